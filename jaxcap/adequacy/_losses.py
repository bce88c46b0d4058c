"""What each day of a timeline is expected to lose."""

from typing import Self

import numpy as np

from jaxcap.adequacy._runner import Outcomes
from jaxcap.adequacy._timeline import Timeline


class Losses:
    """Sums over weighted trials. Figures come in the order days, hours and MWh."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        days, regions, steps = timeline.load_mw.shape
        self.day_risk = np.zeros(days)
        self.step_risk, self.unserved_mwh = np.zeros((2, days, steps))
        self.by_set = np.zeros(2**regions)  # the days of a year, by the regions that are short
        # (Q + 1, 3) a bound on the error of each season's figures for a year, and of their sum
        self.error = np.zeros((len(timeline.blocks) + 1, 3))
        self.sampled, self.trials = False, 0

    def add(self, day: np.ndarray, weight: np.ndarray, found: Outcomes) -> None:
        self.trials += len(day)
        rows = np.flatnonzero(found.unserved_mwh.any(axis=1))
        day, weight, unserved = day[rows], weight[rows], found.unserved_mwh[rows]
        self.day_risk += np.bincount(day, weight, len(self.day_risk))
        places = (day[:, None] * unserved.shape[1] + np.arange(unserved.shape[1])).ravel()
        for total, values in (self.step_risk, unserved > 0), (self.unserved_mwh, unserved):
            sums = np.bincount(places, (weight[:, None] * values).ravel(), total.size)
            total += sums.reshape(total.shape)
        yearly = weight * self._timeline.weight[day]
        self.by_set += np.bincount(found.lacking[rows], yearly, len(self.by_set))

    def divided(self, count: float) -> Self:
        for total in self.day_risk, self.step_risk, self.unserved_mwh, self.by_set:
            total /= count
        return self

    def figures(self, day: np.ndarray, unserved_mwh: np.ndarray) -> np.ndarray:
        """(n, 3) what trials would lose in a year, if they were certain."""
        timeline, short = self._timeline, unserved_mwh > 0
        hours = np.einsum("nt,nt->n", short, timeline.hours[timeline.season[day]])
        each = np.column_stack([hours > 0, hours, unserved_mwh.sum(axis=1)])
        return each * timeline.weight[day, None]

    @property
    def by_step(self) -> np.ndarray:
        """(2, D, T) the hours and the MWh."""
        timeline = self._timeline
        return np.stack([self.step_risk * timeline.hours[timeline.season], self.unserved_mwh])

    @property
    def by_day(self) -> np.ndarray:
        """(D, 3)"""
        return np.column_stack([self.day_risk, *self.by_step.sum(axis=2)])

    @property
    def by_season(self) -> np.ndarray:
        """(Q, 3) in a year."""
        timeline = self._timeline
        yearly = self.by_day * timeline.weight[:, None]
        return sums_by(timeline.season, yearly, len(timeline.blocks))


def sums_by(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Add the rows of (n, X) values up by their group."""
    return np.column_stack([np.bincount(group, column, count) for column in values.T]) + 0.0
