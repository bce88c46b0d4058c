"""What the two kinds of regional risk share, once each has listed its events."""

import abc
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._regions._overlap import Overlap, RegionalOutages
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import outage_tables
from jaxcap.system import cuts_of

# With more sets than this, their tables are coarser, and only a shift of 0 is worked out on them.
MANY_SETS, FEWER_STATES = 40, 2**12
_LISTED = 1e-3  # the share of the days short from which a set is listed


class SetEvents(NamedTuple):
    """One period's events that are not negligible."""

    events: Events  # each counted in full
    cut: np.ndarray  # (E,) its set of regions
    when: np.ndarray  # (E,) its slot, or its day of the record
    overlap: Overlap
    counted: np.ndarray  # (E,) the share of its loss that counts


class RegionalAdequacy(Adequacy):
    """Overlaps are sampled, so a plan is held to its target less tightly than in one region."""

    TOLERANCE, NEAR_A_JUMP = 0.015, 5e-5

    @abc.abstractmethod
    def _set_events(self, measure: Measure, period: int) -> SetEvents: ...

    @cached_property
    def set_events(self) -> Callable[[Measure, int], SetEvents]:
        return cache(self._set_events)

    @cached_property
    def _counted(self) -> Callable[[Measure, range], tuple[Events, Events, np.ndarray]]:
        @cache
        def counted(measure: Measure, blocks: range) -> tuple[Events, Events, np.ndarray]:
            found = self.set_events(measure, blocks.start // len(self.case.calendar.seasons))
            inside = np.isin(found.events.block, blocks)
            events = found.events.times(found.counted).take(inside)
            return events, events.simplified(), cuts_of(self.case).regions[found.cut[inside]]

        return counted

    def loss(self, measure: Measure, blocks: range, shift: float, blurred: bool = False) -> float:
        events, simpler, _ = self._counted(measure, blocks)
        if blurred:
            return simpler.loss(shift)
        if len(events.laws) <= MANY_SETS * len(self.tables) or shift == 0:
            return events.loss(shift)
        return simpler.loss(shift) * self._exact_over_simpler(measure, blocks)

    @cached_property
    def _exact_over_simpler(self) -> Callable[[Measure, range], float]:
        @cache
        def ratio(measure: Measure, blocks: range) -> float:
            events, simpler, _ = self._counted(measure, blocks)
            return events.loss(0.0) / max(simpler.loss(0.0), 1e-300)

        return ratio

    def local_loss(
        self, measure: Measure, blocks: range, shift: float, region: int, mw: float
    ) -> float:
        _, simpler, regions = self._counted(measure, blocks)
        return float(simpler.losses(shift * simpler.gain + mw * regions[:, region]).sum())

    @cached_property
    def outages(self) -> list[RegionalOutages]:
        """By block."""
        case, ready = self.case, self.supply.ready_mw
        regions = range(len(case.regional_mw))
        tables = [outage_tables(case, ready * (case.plant_region == r)[:, None]) for r in regions]
        made = cache(lambda own: RegionalOutages(own, self.peak_mw))
        return [made(own) for own in zip(*tables, strict=True)]

    def sampled_risk(self) -> tuple[np.ndarray, np.ndarray]:
        calendar = self.case.calendar
        days, variance = np.zeros((2, len(calendar.days)))
        for period in range(len(calendar.periods)):
            found = self.set_events("days", period)
            lost = found.events.losses()[:, 0]
            days += np.bincount(found.events.block, lost * found.counted, len(days))
            variance += np.bincount(
                found.events.block, (lost * found.overlap.error) ** 2, len(days)
            )
        return (days / calendar.days).clip(max=1), np.sqrt(variance) / calendar.days

    @cached_property
    def days_by_set(self) -> np.ndarray:
        """(sets, K) the days short on which this set lacks most."""
        calendar, count = self.case.calendar, len(cuts_of(self.case).regions)
        found = [self.set_events("days", period) for period in range(len(calendar.periods))]
        lost = (f.events.losses()[:, 0] * f.overlap.deepest for f in found)
        days = np.array(
            [np.bincount(f.cut, days, count) for f, days in zip(found, lost, strict=True)]
        ).T
        return (
            days * calendar.by_period(calendar.days * self.risk[0]) / days.sum(axis=0).clip(1e-300)
        )

    @property
    def days_by_region(self) -> np.ndarray:
        return np.asarray(cuts_of(self.case).regions.T @ self.days_by_set)

    def shortages(self) -> dict[str, np.ndarray]:
        """Return the table of the sets that run short, and of the lines that then are full."""
        network, cuts, days = self.case.network, cuts_of(self.case), self.days_by_set
        assert network is not None
        share = days / days.sum(axis=0).clip(1e-300)
        period, cut = np.nonzero(share.T >= _LISTED)
        order = np.lexsort((-share[cut, period], period))
        period, cut = period[order], cut[order]
        full = cuts.lines[cut] & (self.supply.fleet.line_mw[:, period].T > 0)

        def named(names: tuple[str, ...], chosen: np.ndarray) -> np.ndarray:
            return np.array(["; ".join(np.array(names, object)[row]) for row in chosen], object)

        return {
            "period": self.case.calendar.periods[period],
            "regions": named(network.regions, cuts.regions[cut]),
            "lines": named(network.lines.names, full),
            "loss_of_load_days": days[cut, period],
            "share": share[cut, period],
        }
