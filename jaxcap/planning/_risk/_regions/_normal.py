"""The estimate for regions with normal errors. An event is a set of them, short in one zone."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import scipy.sparse

from jaxcap.adequacy import NO_OUTAGES, SHORTFALL, TAIL, OutageTable
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._normal._adequacy import NormalAdequacy
from jaxcap.planning._risk._normal._fleet import limited_plants
from jaxcap.planning._risk._regions._judge import (
    FEWER_STATES,
    MANY_SETS,
    RegionalAdequacy,
    SetEvents,
)
from jaxcap.planning._risk._regions._overlap import Overlap, overlap, steep, within_reach
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import outage_tables
from jaxcap.system import Case, cuts_of, regional_covariance

_DRAWS, _FEWEST_DRAWS = 60_000, 2_000  # for a period, or for each block that has a level
_MOST_EVENTS = 12_000  # of a block


def set_deviations(case: Case) -> np.ndarray:
    """(sets, N) the deviation of each set's total error."""
    inside, parts = cuts_of(case).regions.astype(float), []
    for block in range(len(case.calendar.days)):
        by_zone = np.einsum("rtqt->trq", regional_covariance(case, block))
        parts.append(np.sqrt(((inside @ by_zone) * inside).sum(axis=2).clip(0)).T)
    return np.hstack(parts)


class RegionalNormalAdequacy(RegionalAdequacy, NormalAdequacy):
    @cached_property
    def margins(self) -> np.ndarray:
        """(sets, N)"""
        case = self.case
        assert case.network is not None
        spare = -case.network.demand.forecast_mw
        np.add.at(spare, case.plant_region, self.supply.workable_mw)
        return cuts_of(case).regions @ spare + self.imports_mw[:, case.calendar.slot_period]

    @cached_property
    def deviations(self) -> np.ndarray:
        return set_deviations(self.case)

    @cached_property
    def scores(self) -> np.ndarray:
        """(sets, N) roughly the normal score of each event."""
        regions, slots = cuts_of(self.case).regions, self.case.calendar.slots
        return np.hstack(
            [
                outages.scores(regions, self.margins[:, slots(b)], self.deviations[:, slots(b)])
                for b, outages in enumerate(self.outages)
            ]
        )

    def faced_by(
        self, region: int, block: int, workable_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In each zone, those of the tightest set that the region is in."""
        case, slots = self.case, self.case.calendar.slots(block)
        sets = cuts_of(case).regions[:, region]
        inside = cuts_of(case).regions[sets]
        change = inside[:, case.plant_region] @ (workable_mw - self.supply.workable_mw[:, slots])
        spare, outage = self.margins[sets, slots] + change, inside @ self.outages[block].variance
        std = np.sqrt(self.deviations[sets, slots] ** 2 + outage[:, None])
        if not sets.any():
            return np.zeros(spare.shape[1]), np.zeros(spare.shape[1])
        tightest = (spare / std.clip(1e-9)).argmin(axis=0), np.arange(spare.shape[1])
        return spare[tightest], std[tightest]

    @cached_property
    def _set_tables(self) -> Callable[[int], list[OutageTable]]:
        case, regions = self.case, cuts_of(self.case).regions
        states = {"states": FEWER_STATES} if len(regions) > MANY_SETS else {}
        ready = self.supply.ready_mw
        return cache(
            lambda cut: outage_tables(case, ready * regions[cut, case.plant_region, None], **states)
        )

    def events_at(self, measure: Measure, cut: np.ndarray, slot: np.ndarray) -> Events:
        calendar = self.case.calendar
        block, laws, law = calendar.slot_block[slot], [NO_OUTAGES], np.zeros(len(cut), int)
        if self.case.units is not None:
            pairs, law = np.unique(np.column_stack([cut, block]), axis=0, return_inverse=True)
            laws = [self._set_tables(c)[b] for c, b in pairs.tolist()] or laws
        weight = calendar.days[block] if measure == "days" else calendar.yearly_hours[slot]
        terms = (
            values[:, None]
            for values in (self.margins[cut, slot], self.deviations[cut, slot], weight)
        )
        what, gain = SHORTFALL if measure == "mwh" else TAIL, cuts_of(self.case).share[cut]
        return Events(what, self.peak_mw, laws, law, block, gain, *terms)

    def _set_events(self, measure: Measure, period: int) -> SetEvents:
        if measure == "mwh":
            found = self.set_events("hours", period)
            events = self.events_at(measure, found.cut, found.when)
            return found._replace(events=events, counted=found.overlap.by_depth)
        case, calendar, seasons = self.case, self.case.calendar, len(self.case.calendar.seasons)
        cuts, slots = [], []
        for block in range(period * seasons, (period + 1) * seasons):
            score = self.scores[:, calendar.slots(block)]
            count = np.count_nonzero(within_reach(score, score.min()))
            kept = np.sort(
                np.argsort(score, axis=None, kind="stable")[: min(max(count, 1), _MOST_EVENTS)]
            )
            cuts.append(kept // score.shape[1])
            slots.append(kept % score.shape[1] + calendar.block_starts[block])
        cut, slot = np.concatenate(cuts), np.concatenate(slots)
        events = self.events_at(measure, cut, slot)
        chance, columns = events.chances()[:, 0], np.array(Overlap.none(len(cut)))
        # Days are short once whatever the zone, but each zone's hours count.
        together = events.block if measure == "days" else slot
        lost = chance * events.weight[:, 0]
        for group in np.unique(together):
            rows = np.flatnonzero(together == group)
            block = events.block[rows[0]]
            share = lost[rows].sum() / max(lost.sum(), 1e-300)
            share = 1.0 if measure == "days" and case.reliability[block] > 0 else share
            draws = max(int(_DRAWS * share), _FEWEST_DRAWS)
            columns[:, rows] = self._overlap(
                events.take(rows), chance[rows], cut[rows], slot[rows], draws
            )
        found_overlap = Overlap._make(columns)
        return SetEvents(events, cut, slot, found_overlap, found_overlap.share)

    def _overlap(
        self, events: Events, chance: np.ndarray, cut: np.ndarray, slot: np.ndarray, draws: int
    ) -> Overlap:
        block, regions = int(events.block[0]), cuts_of(self.case).regions[cut]
        zones, zone = np.unique(slot - self.case.calendar.block_starts[block], return_inverse=True)
        covariance = regional_covariance(self.case, block)[:, zones][..., zones]
        size = regions.shape[1] * len(zones)
        values, vectors = np.linalg.eigh(covariance.reshape(size, size))
        event, region = np.nonzero(regions)
        entries = np.ones(len(event)), (event, region * len(zones) + zone[event])
        loading = scipy.sparse.csr_array(entries, shape=(len(cut), size))
        root = (vectors * np.sqrt(values.clip(0))).T
        return overlap(events, chance, regions, loading, root, self.outages[block], draws)

    def slope_weights(self, measure: Measure, period: int) -> np.ndarray:
        """(sets, N) the weight of each event's slope; a low one for those not listed."""
        found = self.set_events(measure, period)
        own = found.overlap.deepest if measure == "mwh" else steep(found.overlap)
        weights = np.full(self.margins.shape, np.quantile(own, 0.25))
        weights[found.cut, found.when] = np.maximum(own, found.overlap.share / 4)
        return weights

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        held = self.case.constrained
        if self.solution is None or self._problem is None:
            return super().risk
        risk, error = np.zeros((2, len(held))) if held.all() else np.array(super().risk)
        risk[held], error[held] = self.solution.risk, self.solution.reliability_error
        return risk, error

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        """A plant is set against firm MW in its own region. Stores count by their schedule."""
        whole, case, plants, calendar = (
            self.whole_fleet,
            self.case,
            self.case.plants,
            self.case.calendar,
        )
        assert isinstance(whole, RegionalNormalAdequacy)
        # Each region's worth in each slot, from the sets that it is in, as if it were at risk.
        regions, worth = cuts_of(case).regions, np.zeros(case.regional_mw.shape)
        for period in range(len(calendar.periods)):
            slots, weights = calendar.slot_period == period, whole.slope_weights("days", period)
            for region, member in enumerate(regions.T):
                score = whole.scores[member][:, slots].clip(0)
                score -= max(score.min(initial=np.inf) - 6, 0)
                height = weights[member][:, slots] * np.exp(-(score**2) / 2)
                worth[region, slots] = height.sum(axis=0).clip(1e-300)
        worth = (worth * calendar.days[calendar.slot_block])[case.plant_region]
        capacity = whole.supply.fleet.capacity_mw[:, calendar.slot_period]
        limited = limited_plants(case)[:, calendar.slot_block]
        share = np.where(
            limited,
            whole.supply.workable_mw / np.where(capacity > 0, capacity, np.nan),
            plants.firm_share,
        )
        if case.units is not None:
            share = share * whole.unit_credit[:, calendar.slot_block]
        total, credit = (calendar.by_period(calendar.by_block(v)) for v in (worth, worth * share))
        return np.where(plants.in_service, (credit / total).clip(0), np.nan)
