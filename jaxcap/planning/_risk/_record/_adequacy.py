"""The estimate of a fleet's risk over all days of a record, and what its plants count for."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from jaxcap.planning._risk._adequacy import Adequacy, Supply
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._record._days import DailyNeeds, PeriodDays
from jaxcap.planning._risk._record._losses import DailyLosses
from jaxcap.planning._risk._record._margin import counted_mw, median_peak
from jaxcap.planning._risk._record._tables import record_cautions, record_tables
from jaxcap.planning._risk._targets import Measure, yearly_measure
from jaxcap.system import Case

# A capacity credit is a difference over this share of the peak, on the days that weigh most.
_ONE_MORE, _CREDIT_DAYS = 1e-3, 256


class RecordAdequacy(Adequacy):
    TOLERANCE, NEAR_A_JUMP = 0.01, 5e-5

    def __init__(self, case: Case, supply: Supply) -> None:
        super().__init__(case, supply)
        assert case.record is not None
        self._record = case.record
        # Set where this is one set of regions in a larger system.
        self.imported_mw, self.lead_days = (
            np.zeros(len(case.calendar.periods)),
            [0] * len(case.calendar.periods),
        )
        self.period, self._events = cache(self._period), cache(self._events_of)

    def _period(self, period: int) -> DailyLosses:
        sizes = (size[:, period] for size in self.supply.fleet[:2])
        needs = DailyNeeds(PeriodDays(self.case, period), *sizes)
        needs.steady_mw += self.imported_mw[period]
        needs.lead_days = self.lead_days[period] or needs.lead_days
        return DailyLosses(self, needs)

    @property
    def periods(self) -> list[DailyLosses]:
        return [self.period(period) for period in range(len(self.case.calendar.periods))]

    def _events_of(self, measure: Measure, period: int) -> Events:
        losses = self.period(period)
        return losses.events(measure, losses.every if measure == "days" else losses.within_reach)

    @cached_property
    def area(self) -> "Callable[[int], RecordAdequacy]":
        """Each set of regions, judged as one."""
        return lambda _: self

    def candidates(self, period: int) -> np.ndarray:
        """Return the events that may be stress days, as set * D + day, ascending."""
        return self.period(period).every

    def events_at(self, measure: Measure, period: int, places: np.ndarray) -> Events:
        """Return such events, weighted for their slopes."""
        return self.period(period).events(measure, places)

    def day_events(self, period: int) -> tuple[Events, np.ndarray]:
        """Return events that add up to the days short, and the day of each."""
        return self._events("days", period), self.period(period).every

    def loss(self, measure: Measure, blocks: range, shift: float, blurred: bool = False) -> float:
        events = self._events(measure, blocks.start // len(self.case.calendar.seasons))
        return float(events.within(blocks).losses(shift, blurred).sum())

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        credits = np.array([self._credits(period) for period in range(len(self.periods))]).T
        return np.where(self.case.plants.in_service, credits, np.nan)

    def _credits(self, period: int) -> np.ndarray:
        return self.credits(self.period(period), np.ones(len(self.case.plants.names), bool))

    def credits(self, losses: DailyLosses, wanted: np.ndarray) -> np.ndarray:
        """Average what one more MW adds to each day's margin, by what that margin is worth."""
        case, period, needs = self.case, losses.days, losses.needs
        measure = yearly_measure(case) or "days"
        # A fleet with no risk to speak of is judged where its risk would begin.
        events = self._events("days", period.period)
        shift = float((events.fitting_margins(0.0) - events.margin).max())
        days = losses.every if measure == "days" else losses.within_reach
        worth = self._events(measure, period.period).slopes(shift)
        chosen = np.argsort(-worth, kind="stable")[:_CREDIT_DAYS]
        days, worth = days[chosen], worth[chosen].clip(1e-300)
        gain = self._record.share[:, period.block[days], 0]
        step, error = _ONE_MORE * self.peak_mw, losses.error(days)
        before = needs.of_days(days, error)
        for plant in np.flatnonzero(
            wanted & ~period.steady & case.plants.in_service[:, period.period]
        ):
            more = step * (np.arange(len(gain)) == plant)
            hours = (
                case.plants.duration_hours[plant, period.period]
                if case.plants.storage[plant]
                else 0
            )
            if needs.capacity_mw[plant] > 0:
                hours = needs.capacity_mwh[plant] / needs.capacity_mw[plant]
            larger = DailyNeeds(
                period, needs.capacity_mw + more, needs.capacity_mwh + more * np.nan_to_num(hours)
            )
            larger.lead_days = needs.lead_days
            gain[plant] = (
                np.nan if np.isnan(hours) else (before - larger.of_days(days, error)).clip(0) / step
            )
        carried = self.carried(measure, period.blocks, shift)[:, self._record.season[days]]
        return (gain * carried) @ worth / worth.sum()

    def reserve_margin(self, blocks: int) -> np.ndarray:
        margins = []
        for losses in self.periods:
            needs = losses.needs
            for first in losses.days.blocks[::blocks]:
                days = (first <= losses.days.block) & (losses.days.block < first + blocks)
                counted = counted_mw(losses.days, days, needs.capacity_mw, needs.capacity_mwh)
                margins.append(counted / (median_peak(losses.days, days) or np.nan) - 1)
        return np.array(margins)

    @cached_property
    def record_tables(self) -> dict[str, dict[str, np.ndarray]]:
        return record_tables(self)

    def cautions(self) -> list[str]:
        return record_cautions(self)
