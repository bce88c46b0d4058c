"""The risk of a fleet over all days of a record, on which everything that stands is ready."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._record._credits import capacity_credits
from jaxcap.planning._record._events import PeriodEvents, sets_short
from jaxcap.planning._record._margin import reserve_margin
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._targets import Measure


class RecordAdequacy(Adequacy):
    def __init__(self, judged: Judgement, sets: Mapping[int, set[int]] | None = None) -> None:
        """`sets` of regions, as bits, get events in each period. By default, those found short."""
        super().__init__(judged)
        self._sets, self._periods = sets, dict[int, PeriodEvents]()

    def period(self, period: int) -> PeriodEvents:
        if period not in self._periods:
            known = sets_short(self.judged, period) if self._sets is None else self._sets[period]
            self._periods[period] = PeriodEvents(self.judged, period, set(known))
        return self._periods[period]

    def _events(self, measure: Measure, period: int) -> Events:
        return self.period(period).events(measure)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        periods = range(len(self.case.calendar.periods))
        return np.column_stack([capacity_credits(self.period(k)) for k in periods])

    def reserve_margin(self, blocks: int) -> np.ndarray:
        firsts = range(0, len(self.case.calendar.days), blocks)
        return np.array(
            [reserve_margin(self.case, self.fleet, range(b, b + blocks)) for b in firsts]
        )
