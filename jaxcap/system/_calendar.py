"""Time in a case: K periods, B blocks, C cycles and N slots, all running period by period.

A block is one season of one period: it has a level of reliability and limits on fuel. A cycle is
a day that is dispatched: a store ends it as it began, and hydro has a day's water for it. A slot
is one zone of one cycle.
"""

import dataclasses
from functools import cached_property

import numpy as np


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Cycles:
    """The days that are dispatched. Every block has one or more, side by side."""

    block: np.ndarray  # (C,) ascending
    days: np.ndarray  # (C,) of a year, that each stands for
    starts: np.ndarray  # each cycle's first slot, and then N

    @cached_property
    def of_slot(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.block)), np.diff(self.starts))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calendar:
    """Periods, seasons and zones. Seasons may differ in their zones."""

    periods: np.ndarray  # (K,) first years
    years: np.ndarray  # (K,)
    discount_rate: float
    seasons: tuple[str, ...]
    days: np.ndarray  # (B,)
    zones: np.ndarray  # (N,) labels
    hours: np.ndarray  # (N,)
    slot_block: np.ndarray  # (N,) ascending
    typical_days: Cycles | None = None  # of a record; otherwise each block is one cycle

    @cached_property
    def weight(self) -> np.ndarray:
        """The discounted number of years in each period."""
        factor = 1 / (1 + self.discount_rate)
        start = self.periods - self.periods.min()
        years = zip(start, self.years, strict=True)
        return np.array([(factor ** (first + np.arange(count))).sum() for first, count in years])

    @cached_property
    def block_period(self) -> np.ndarray:
        return np.arange(len(self.days)) // len(self.seasons)

    @cached_property
    def block_season(self) -> np.ndarray:
        """The label of each block's season."""
        return np.array(self.seasons * len(self.periods), dtype=object)

    @cached_property
    def year_days(self) -> np.ndarray:
        """The days of the whole year that each block is part of."""
        return np.bincount(self.block_period, self.days)[self.block_period]

    @cached_property
    def slot_period(self) -> np.ndarray:
        return self.block_period[self.slot_block]

    @cached_property
    def yearly_hours(self) -> np.ndarray:
        """The hours of a year that each slot stands for."""
        return self.hours * self.cycles.days[self.cycles.of_slot]

    @cached_property
    def block_starts(self) -> np.ndarray:
        """Each block's first slot, and then N."""
        return np.searchsorted(self.slot_block, np.arange(len(self.days) + 1))

    def slots(self, block: int) -> slice:
        return slice(self.block_starts[block], self.block_starts[block + 1])

    @cached_property
    def cycles(self) -> Cycles:
        blocks = np.arange(len(self.days))
        return self.typical_days or Cycles(block=blocks, days=self.days, starts=self.block_starts)

    @cached_property
    def day_hours(self) -> np.ndarray:
        """The hours of its block's mean day that each slot stands for."""
        return self.hours * (self.cycles.days / self.days[self.cycles.block])[self.cycles.of_slot]

    @property
    def most_zones(self) -> int:
        return int(np.diff(self.cycles.starts).max())

    def by_block(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from slots to blocks."""
        return np.add.reduceat(values, self.block_starts[:-1], axis=-1)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from blocks to periods."""
        return values.reshape(*values.shape[:-1], len(self.periods), len(self.seasons)).sum(axis=-1)
