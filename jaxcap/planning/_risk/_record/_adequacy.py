"""The true risk of a fleet over all days of a record."""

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

    def __init__(self, case: Case, supply: Supply, best: bool = False) -> None:
        super().__init__(case, supply)
        assert case.record is not None
        self._record, self._best = case.record, best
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
        return DailyLosses(self, needs, self._best)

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

    def thorough(self) -> Adequacy:
        several = any(np.count_nonzero(losses.needs.stands) > 1 for losses in self.periods)
        return RecordAdequacy(self.case, self.supply, True) if several and not self._best else self

    def loss(self, measure: Measure, blocks: range, shift: float, blurred: bool = False) -> float:
        events = self._events(measure, blocks.start // len(self.case.calendar.seasons))
        return float(events.within(blocks).losses(shift, blurred).sum())

    @cached_property
    def day_risk(self) -> np.ndarray:
        """(K, D)"""
        record, periods = self._record, map(self.day_events, range(len(self.periods)))
        days = [
            np.bincount(day, events.losses()[:, 0], len(record.dates)) for events, day in periods
        ]
        return (np.array(days) * record.years).clip(max=1)

    @cached_property
    def step_risk(self) -> np.ndarray:
        """(K, D, T)"""
        return self._by_step("hours")

    @cached_property
    def step_unserved(self) -> np.ndarray:
        return np.where(self.step_risk > 0, self._by_step("mwh"), 0.0)

    def _by_step(self, measure: Measure) -> np.ndarray:
        values = np.zeros((len(self.periods), *self._record.load_mw.shape))
        for losses, own in zip(self.periods, values, strict=True):
            own[losses.within_reach] = losses.by_step(measure, losses.within_reach)
        return values

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        """Add a year's days up into the typical days that stand for them."""
        assert self.case.typical_day is not None
        sums = np.zeros((self.case.typical_day.max() + 1, len(values), values.shape[2]))
        np.add.at(sums, self.case.typical_day, values.swapaxes(0, 1))
        return sums.swapaxes(0, 1).ravel() / self._record.years

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        season = self._record.season
        risk = np.ravel([np.bincount(season, days) / np.bincount(season) for days in self.day_risk])
        return risk, np.zeros_like(risk)

    @cached_property
    def zone_risk(self) -> np.ndarray:
        cycles = self.case.calendar.cycles
        return self._by_slot(self.step_risk) / cycles.days[cycles.of_slot]

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        return self._by_slot(self.step_unserved)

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
    def own_tables(self) -> dict[str, dict[str, np.ndarray]]:
        return record_tables(self)

    def cautions(self) -> list[str]:
        return record_cautions(self)

    def worst_days(self, count: int) -> dict[str, np.ndarray]:
        calendar, record, periods = self.case.calendar, self._record, self.periods
        margin = np.array([losses.margin for losses in periods])
        day = np.lexsort((margin, -self.day_risk))[:, :count]
        period, day = np.arange(len(day)).repeat(day.shape[1]), day.ravel()
        return {
            "period": calendar.periods[period],
            "date": record.dates[day].astype("datetime64[D]").astype(str).astype(object),
            "season": calendar.block_season[record.season[day]],
            "risk": self.day_risk[period, day],
            "hours_short": self.step_risk[period, day].sum(axis=1) * record.step_hours,
            "unserved_mwh": self.step_unserved[period, day].sum(axis=1),
            "peak_mw": record.load_mw[day].max(axis=1) * record.load_scale[period],
            "margin_mw": margin[period, day],
        }
