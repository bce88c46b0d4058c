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
