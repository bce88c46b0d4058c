"""Time in a case: K periods, B blocks and N snapshots, all running period by period.

A block is one season of one period: it has a level of reliability, limits on fuel, and one day. A
snapshot is one zone of that day. With a weather record, it is the season's mean day.
With futures, the K periods are those of the first future, then those of the second, and so on.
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
    snapshot_block: np.ndarray  # (N,) ascending
    futures: tuple[str, ...] = ()
    probability: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(1))  # of each
    decided_until: int | None = None  # the last period whose choices all futures share

    @property
    def period_count(self) -> int:
        """The number of periods in one future."""
        return len(self.periods) // len(self.probability)

    @cached_property
    def future(self) -> np.ndarray:
        """(K,) a place among the futures; 0 without any."""
        return np.arange(len(self.periods)) // self.period_count

    @cached_property
    def chance(self) -> np.ndarray:
        """(K,) the probability of each period's future."""
        return np.asarray(self.probability[self.future])

    @cached_property
    def decided(self) -> np.ndarray:
        """(K,) whether the period's builds and retirements are the same in all futures."""
        return self.periods <= (np.inf if self.decided_until is None else self.decided_until)

    @cached_property
    def decider(self) -> np.ndarray:
        """(K,) the period in which its choices are made: its own, or that of the first future."""
        own = np.arange(len(self.periods))
        return np.where(self.decided, own % self.period_count, own)

    @cached_property
    def decides(self) -> np.ndarray:
        """(K,) whether the period has choices of its own."""
        return np.asarray(self.decider == np.arange(len(self.periods)))

    @cached_property
    def age(self) -> np.ndarray:
        """(K, K) the years from the second period to the first; -1 unless it leads to that."""
        years = (self.periods[:, None] - self.periods).clip(-1)
        return np.where(self.future[:, None] == self.future, years, -1)

    @cached_property
    def previous(self) -> np.ndarray:
        """(K,) the period before in the same future, or -1."""
        earlier = self.age > 0
        return np.where(earlier.any(axis=1), np.where(earlier, self.age, np.inf).argmin(axis=1), -1)

    @property
    def keys(self) -> dict[str, np.ndarray]:
        """The (K,) columns by which tables name a period."""
        futures = {"future": np.array(self.futures, object)[self.future]} if self.futures else {}
        return futures | {"period": self.periods}

    def keys_at(self, periods: np.ndarray) -> dict[str, np.ndarray]:
        """Return those columns for rows that lie in these places among the K periods."""
        return {name: labels[periods] for name, labels in self.keys.items()}

    @property
    def block_keys(self) -> dict[str, np.ndarray]:
        return self.keys_at(self.block_period) | {"season": self.block_season}

    @property
    def labels(self) -> list[str]:
        """Each period's keys in a few words."""
        return [", ".join(map(str, key[::-1])) for key in zip(*self.keys.values(), strict=True)]

    @cached_property
    def weight(self) -> np.ndarray:
        """The discounted number of years in each period, times the probability of its future."""
        factor = 1 / (1 + self.discount_rate)
        start = self.periods - self.periods.min()
        years = zip(start, self.years, strict=True)
        sums = [(factor ** (first + np.arange(count))).sum() for first, count in years]
        return np.asarray(sums * self.chance)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Give each period the sum, on the last axis, over all those that share its choices."""
        return np.asarray(values @ (self.decider[:, None] == self.decider))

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
    def snapshot_period(self) -> np.ndarray:
        return self.block_period[self.snapshot_block]

    @cached_property
    def yearly_hours(self) -> np.ndarray:
        """The hours of a year that each snapshot stands for."""
        return self.hours * self.days[self.snapshot_block]

    def yearly(self, hourly: np.ndarray) -> np.ndarray:
        """Add the last axis up over the hours of a year of each period."""
        return self.by_period(self.by_block(hourly * self.yearly_hours))

    def blocks(self, period: int) -> range:
        return range(period * len(self.seasons), (period + 1) * len(self.seasons))

    @cached_property
    def block_starts(self) -> np.ndarray:
        """Each block's first snapshot, and then N."""
        return np.searchsorted(self.snapshot_block, np.arange(len(self.days) + 1))

    def snapshots(self, block: int) -> slice:
        return slice(self.block_starts[block], self.block_starts[block + 1])

    @property
    def most_zones(self) -> int:
        return int(np.diff(self.block_starts).max())

    def by_block(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from snapshots to blocks."""
        return np.add.reduceat(values, self.block_starts[:-1], axis=-1)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from blocks to periods."""
        return values.reshape(*values.shape[:-1], len(self.periods), len(self.seasons)).sum(axis=-1)
