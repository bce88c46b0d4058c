"""The estimate for regions over a record. An event is a set of them, short on one day.

Each set is judged as one region, with the lines across its border as steady capacity and its
stores pooled. That leaves out the losses of lines within the set, and that they may keep a store
from charging. The judge counts both.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from jaxcap.planning._risk._adequacy import Supply
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.planning._risk._record._days import PeriodDays
from jaxcap.planning._risk._regions._judge import (
    FEWER_STATES,
    MANY_SETS,
    RegionalAdequacy,
    SetEvents,
)
from jaxcap.planning._risk._regions._overlap import Overlap, overlap, steep, within_reach
from jaxcap.planning._risk._targets import Measure, yearly_measure
from jaxcap.system import Fleet, area_case, cuts_of

_DRAWS, _FEWEST_DRAWS = 100_000, 64  # for a period, and for a day
# A day's events are sampled if they hold this share of their block's risk, and listed at all if
# they hold this one or are among their set's tightest.
_SAMPLED, _SLIGHT, _TIGHTEST_DAYS = 1e-5, 1e-8, 8
_WEIGHTY = 0.02  # the share of the risk from which a set counts in a credit
_CREDIT_SETS = 4
_JUDGED_ANYWAY = 330  # sets, each of which then has a place among the stress days
_NUMBERS_AT_ONCE = 4_000_000


class RegionalRecordAdequacy(RegionalAdequacy, RecordAdequacy):
    """`period` still gives the whole system as one region, for what is drawn and tabled so."""

    @cached_property
    def area(self) -> Callable[[int], RecordAdequacy]:
        return cache(self._area)

    def _area(self, cut: int) -> RecordAdequacy:
        cuts, supply = cuts_of(self.case), self.supply
        own = cuts.regions[cut, self.case.plant_region, None]
        fleet = Fleet(supply.fleet.capacity_mw * own, supply.fleet.capacity_mwh * own)
        supply = Supply(fleet, supply.workable_mw, supply.exposed_mw, supply.ready_mw * own)
        area = RecordAdequacy(area_case(self.case, cuts.regions[cut]), supply)
        area.imported_mw, area.peak_mw = self.imports_mw[cut], self.peak_mw * cuts.share[cut]
        area.lead_days = [losses.needs.lead_days for losses in self.periods]
        area.states = FEWER_STATES if len(cuts.regions) > MANY_SETS else area.states
        return area

    def _sets_at_risk(self, period: int) -> np.ndarray:
        """Screen all sets by their tightest step in each season, without and with their stores."""
        case, regions, whole = self.case, cuts_of(self.case).regions, self.period(period).days
        mw, spare, relief, peaks = self.supply.fleet.capacity_mw[:, period], [], [], []
        for region in np.eye(regions.shape[1], dtype=bool):
            days, own = PeriodDays(area_case(case, region), period), mw * region[case.plant_region]
            spare.append(days.steady_mw(own)[:, None] - days.net_load(own))
            relief.append(own[days.limited].sum())
            peaks.append(days.load.max())
        tightest = np.full((len(regions), len(whole.blocks)), np.inf)
        for season in range(len(whole.blocks)):
            steps = np.array(spare)[:, self._record.season == season].reshape(len(spare), -1)
            for part in np.array_split(
                steps, -(-steps.shape[1] * len(regions) // _NUMBERS_AT_ONCE), axis=1
            ):
                tightest[:, season] = np.minimum(
                    tightest[:, season], (regions @ part).min(axis=1, initial=np.inf)
                )
        tightest += self.imports_mw[:, period, None]
        std = whole.load_error * (regions @ peaks)[:, None]
        low, high = (
            np.hstack(
                [
                    self.outages[b].scores(regions, margin[:, [s]], std)
                    for s, b in enumerate(whole.blocks)
                ]
            )
            for margin in (tightest, tightest + (regions @ relief)[:, None])
        )
        likeliest = np.where(case.reliability[whole.blocks] > 0, high.min(axis=0), high.min())
        return np.flatnonzero((within_reach(low, likeliest) | (low == low.min(axis=0))).any(axis=1))

    def _whole_events(
        self, measure: Measure, period: int, cut: np.ndarray, day: np.ndarray
    ) -> Events:
        """`cut` ascends."""
        share, parts = cuts_of(self.case).share, []
        for one in np.unique(cut).tolist():
            events = self.area(one).period(period).events(measure, day[cut == one])
            parts.append(replace(events, peak_mw=self.peak_mw, gain=events.gain * share[one]))
        return Events.joined(parts)

    def _set_events(self, measure: Measure, period: int) -> SetEvents:
        if measure != "days":
            found = self.set_events("days", period)
            counted = found.overlap.by_hours if measure == "hours" else found.overlap.by_energy
            return found._replace(
                events=self._whole_events(measure, period, found.cut, found.when), counted=counted
            )
        sets, count = np.arange(len(cuts_of(self.case).regions)), len(self._record.dates)
        sets = sets if len(sets) <= _JUDGED_ANYWAY else self._sets_at_risk(period)
        cut, day = sets.repeat(count), np.tile(np.arange(count), len(sets))
        events = self._whole_events("days", period, cut, day)
        near = events.losses(blurred=True)[:, 0]
        ranks = (
            events.margin.reshape(-1, count).argsort(axis=1, kind="stable").argsort(axis=1).ravel()
        )
        kept = (near > _SLIGHT * np.bincount(events.block, near)[events.block]) | (
            ranks < _TIGHTEST_DAYS
        )
        events, cut, day = events.take(kept), cut[kept], day[kept]
        chance, columns = events.chances()[:, 0], np.array(Overlap.none(len(cut)))
        by_day, block = np.bincount(day, chance, count), self.period(period).days.block
        own = by_day / np.bincount(block, by_day)[block].clip(1e-300)
        share = np.where(self.case.reliability[block] > 0, own, by_day / max(by_day.sum(), 1e-300))
        for one in np.flatnonzero(share > _SAMPLED).tolist():
            rows, draws = np.flatnonzero(day == one), max(int(_DRAWS * share[one]), _FEWEST_DRAWS)
            together, regions = events.take(rows), cuts_of(self.case).regions[cut[rows]]
            outages = self.outages[block[one]]
            columns[:, rows] = overlap(
                together, chance[rows], regions, together.std, np.eye(1), outages, draws
            )
        found_overlap = Overlap._make(columns)
        return SetEvents(events, cut, day, found_overlap, found_overlap.share)

    def candidates(self, period: int) -> np.ndarray:
        found = self.set_events("days", period)
        return np.asarray(found.cut * len(self._record.dates) + found.when)

    def events_at(self, measure: Measure, period: int, places: np.ndarray) -> Events:
        listed, found = self.candidates(period), self.set_events(measure, period)
        own = steep(found.overlap) if measure == "days" else found.counted
        own = np.maximum(own, found.overlap.share / 4)
        nearest = np.searchsorted(listed, places).clip(max=len(listed) - 1)
        events = self._whole_events(measure, period, *np.divmod(places, len(self._record.dates)))
        return events.times(np.where(listed[nearest] == places, own[nearest], 1.0))

    def day_events(self, period: int) -> tuple[Events, np.ndarray]:
        found = self.set_events("days", period)
        return found.events.times(found.counted), found.when

    def _credits(self, period: int) -> np.ndarray:
        """A plant is set against firm MW in its own region, over the weightiest sets with that."""
        found, regions = (
            self.set_events(yearly_measure(self.case) or "days", period),
            cuts_of(self.case).regions,
        )
        worth = np.bincount(
            found.cut, found.events.slopes(0.0) * steep(found.overlap), len(regions)
        )
        worth = worth + 1e-300 * regions.sum(axis=1)
        credits, weights = np.zeros((2, len(self.case.plants.names)))
        ranked = np.argsort(-(worth[:, None] * regions), axis=0, kind="stable")[:_CREDIT_SETS]
        for cut in np.unique(ranked).tolist():
            plants = (regions[cut] & (ranked == cut).any(axis=0))[self.case.plant_region]
            if (
                plants.any()
                and worth[cut]
                >= _WEIGHTY * (worth[:, None] * regions).max(axis=0)[regions[cut]].min()
            ):
                credits[plants] += (
                    worth[cut]
                    * self.area(cut).credits(self.area(cut).period(period), plants)[plants]
                )
                weights[plants] += worth[cut]
        return credits / np.where(weights > 0, weights, np.nan)
