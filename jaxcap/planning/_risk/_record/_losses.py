"""An estimate of what one period's fleet loses on each day of the record, as events."""

from functools import cached_property

import numpy as np

from jaxcap.adequacy import SHORTFALL, TAIL
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._record._days import DailyNeeds
from jaxcap.planning._risk._targets import Measure

# Where stores run, steps are worked out only on days within reach of the tightest ones: by an
# outage that is this rare, and by so many deviations of the load.
_TIGHTEST_DAYS, _RARE_OUTAGE, _RARE_ERROR = 100, 1e-9, 6.0
# Unserved energy is interpolated over firm capacities, most of them just below the day's need.
_DEPTHS = np.linspace(0, 1, 64) ** 2


class DailyLosses:
    def __init__(self, adequacy: Adequacy, needs: DailyNeeds) -> None:
        self._adequacy, self.needs, self.days = adequacy, needs, needs.days
        self.every = np.arange(len(needs.steady_mw))
        # The need is linear in the error of load, around the error at which the day is likeliest
        # to be short: `need` is taken at `score` deviations, and rises by `std` with each.
        self.need, self.score, self.std = self._linearised()

    @property
    def margin(self) -> np.ndarray:
        return self._margin(self.every, self.need[:, None])[:, 0]

    def error(self, days: np.ndarray) -> np.ndarray:
        return self.score[days] * self.days.load_error

    def _margin(self, days: np.ndarray, need: np.ndarray) -> np.ndarray:
        return (self.needs.steady_mw + self.score * self.std)[days, None] - need

    def _linearised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        needs, sigma, zeros = self.needs, self.days.load_error, np.zeros(len(self.every))
        need = needs.of_days(self.every, zeros)
        if not sigma:
            return need, zeros, zeros
        outage = np.array([table.std for table in self._adequacy.tables])[self.days.block]
        std, score = sigma * self.days.load[self.every, needs.net_load.argmax(axis=1)], zeros
        for _ in range(2):
            both = np.hypot(std, outage).clip(1e-9)
            score = ((needs.steady_mw - need + score * std) * std / both**2).clip(-4, 8)
            # A chord over the error's spread on a short day is right on average.
            spread = (outage / both).clip(0.02)
            low, high = (needs.of_days(self.every, sigma * (score + s)) for s in (-spread, spread))
            need, std = (low + high) / 2, ((high - low) / (2 * spread)).clip(0)
        return need, score, std

    def events(self, measure: Measure, days: np.ndarray) -> Events:
        """Return some days as events. In hours, the terms of each are its steps."""
        record, std = self.days.record, self.std[days, None]
        weight: np.ndarray | float = 1.0 if measure == "days" else record.step_hours
        if measure == "days":
            margin = self.margin[days, None]
        elif not self.needs.stands.any():
            margin = self.needs.steady_mw[days, None] - self.needs.net_load[days]
            std = self.days.load_error * self.days.load[days]
        elif measure == "hours":
            need = self.needs.of_steps(days, self.error(days))
            margin = self._margin(days, np.minimum(need, self.need[days, None]))
        else:
            margin, by_step = self._energy_terms(days)
            weight = by_step.sum(axis=2)
        what = SHORTFALL if measure == "mwh" else TAIL
        terms = np.broadcast_arrays(margin, std, weight / record.years)
        return self._adequacy.events_of(what, self.days.block[days], *terms)

    def _energy_terms(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return margins (n, G) at which unserved energy bends, and how much in each step."""
        depth = (self._widest - self.margin[days]).clip(self._reach / 4)[:, None] * _DEPTHS
        # One node lies at the fleet's own capacity, which makes a fleet that never fails exact.
        lack = self.need[days] - self.needs.steady_mw[days]
        inside = (lack > 1e-6 * depth[:, 1]) & (lack < depth[:, -2])
        nearest = abs(depth[:, 1:] - lack[:, None]).argmin(axis=1) + 1
        depth[inside, nearest[inside]] = lack[inside]
        firm = self.need[days, None] - depth
        unserved = self.needs.unserved_mwh(days, self.error(days), firm[:, 1:])
        slopes = np.diff(unserved, axis=1, prepend=0) / np.diff(depth)[:, :, None]
        return self._margin(days, firm[:, :-1]), np.diff(slopes, axis=1, prepend=0)

    @cached_property
    def _reach(self) -> float:
        adequacy = self._adequacy
        outage = max(adequacy.tables[block].reach(_RARE_OUTAGE) for block in self.days.blocks)
        return float(
            outage + _RARE_ERROR * max(self.std.max(), *map(adequacy.blur, self.days.blocks))
        )

    @cached_property
    def _widest(self) -> float:
        return float(max(np.sort(self.margin)[:_TIGHTEST_DAYS][-1], 0)) + self._reach

    @cached_property
    def within_reach(self) -> np.ndarray:
        """The days whose steps may be short."""
        return np.flatnonzero((self.margin < self._widest) | ~self.needs.stands.any())
