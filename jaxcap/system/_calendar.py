"""Time in a case: K periods, B blocks and N slots, all running period by period.

A block is one season of one period: it has a level of reliability, limits on fuel, and one day. A
slot is one zone of that day. With a weather record, it is the season's mean day.
"""

import dataclasses
from functools import cached_property

import numpy as np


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
        return self.hours * self.days[self.slot_block]

    def yearly(self, hourly: np.ndarray) -> np.ndarray:
        """Add the last axis up over the hours of a year of each period."""
        return self.by_period(self.by_block(hourly * self.yearly_hours))

    def blocks(self, period: int) -> range:
        return range(period * len(self.seasons), (period + 1) * len(self.seasons))

    @cached_property
    def block_starts(self) -> np.ndarray:
        """Each block's first slot, and then N."""
        return np.searchsorted(self.slot_block, np.arange(len(self.days) + 1))

    def slots(self, block: int) -> slice:
        return slice(self.block_starts[block], self.block_starts[block + 1])

    @property
    def most_zones(self) -> int:
        return int(np.diff(self.block_starts).max())

    def by_block(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from slots to blocks."""
        return np.add.reduceat(values, self.block_starts[:-1], axis=-1)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from blocks to periods."""
        return values.reshape(*values.shape[:-1], len(self.periods), len(self.seasons)).sum(axis=-1)
