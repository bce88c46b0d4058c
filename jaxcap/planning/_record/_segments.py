"""Merge neighbouring steps into segments.

Averaging steps relaxes the model, so its cost is a lower bound. It is exact once prices are level
within each segment, and stores keep them level for long stretches. So steps are merged by price.
"""

import dataclasses

import numpy as np

from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.system import Case

# The first model has so many segments for a day, but is not made smaller than is quick anyway.
_SEGMENTS_A_DAY, _FEWEST_SEGMENTS = 2, 1_500
# What earlier rounds' prices and the net load weigh, beside the latest prices.
_EARLIER, _NET_LOAD = 0.7, 0.05
_LOST, _FLAT = 10, 0.1  # a factor on the root of a price, and the least spread of those roots
_WEEK_DAYS, _WEEK_STEPS = 7, 168


def first_count(case: Case) -> int:
    """Return the number of segments in each period of the first model."""
    days, steps = case.recorded_mw.shape[1:]
    wanted = max(_SEGMENTS_A_DAY * days, _FEWEST_SEGMENTS)
    wanted += days * np.isfinite(case.plants.daily_mwh).any()
    return int(
        min(wanted if case.ordinary_days is None else case.ordinary_days * steps, days * steps)
    )


def shared_out(counts: np.ndarray, excess: np.ndarray, most: int) -> np.ndarray:
    """Share as many segments out anew among the periods, by what merging cost in each.

    That cost falls about as the count to the power 1.5. No period loses more than half.
    """
    wanted = counts * (excess.clip(0) + 1e-12) ** 0.4
    counts = counts / 2 + wanted * (counts.sum() / 2 / wanted.sum())
    return np.asarray(counts.round().clip(1, most).astype(int))


def week_steps(case: Case) -> int:
    """Return the length of a week. With long steps it has more days, and so fewer loose ends."""
    days, steps = case.recorded_mw.shape[1:]
    return int(min(max(_WEEK_DAYS, _WEEK_STEPS // steps), days) * steps)


def fixed_cuts(case: Case, steps: Snapshots) -> np.ndarray:
    """Mark the steps that begin a week or a season, and where there are dams a day."""
    cuts = (np.arange(len(steps)) % week_steps(case) == 0) | (np.diff(steps.block, prepend=-1) != 0)
    return np.asarray(cuts | (steps.midnight & steps.dammed.any()))


def net_load(case: Case, steps: Snapshots, capacity_mw: np.ndarray) -> np.ndarray:
    """(regions, X) the load less all that plants with no limit on their energy can give."""
    return np.asarray(
        steps.load_mw - (case.located * capacity_mw * ~case.plants.limited) @ steps.share
    )


class Likeness:
    """What is known of which steps of one period are alike. Rows are features, columns steps."""

    def __init__(self, case: Case, steps: Snapshots, period: int) -> None:
        plants = case.plants
        # Nobody knows yet what will be built, so a candidate counts as large as the peak.
        mw = (
            np.minimum(plants.power.size[:, period], steps.load_mw.max())
            * plants.in_service[:, period]
        )
        offered = (mw[:, None] * steps.share)[np.ptp(steps.share, axis=1) > 0]
        self._prices = np.zeros((0, len(steps)))
        self.features = _standard(
            np.vstack([steps.load_mw, offered, steps.inflow_mwh[steps.spills[:, 0]]])
        )

    def learn(self, price: np.ndarray, lost: np.ndarray, net_mw: np.ndarray) -> None:
        """Go by the root of these prices, in units of the mean cost of a MWh, from now on.

        Steps that have `lost` load stand out, however low the price that their week put on it.
        """
        root = np.sign(price) * np.sqrt(abs(price))
        root = root * np.where(lost, _LOST, 1) / max(np.sqrt(root.var(axis=1).sum()), _FLAT)
        self._prices = np.vstack([root, _EARLIER * self._prices[: 4 * len(root)]])
        self.features = np.vstack([self._prices, _NET_LOAD * _standard(net_mw)])


def _standard(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / max(np.sqrt(rows.var(axis=1).sum()), 1e-12))


def merge(features: np.ndarray, count: int, cuts: np.ndarray) -> np.ndarray:
    """Return the first steps of `count` segments, or of as many as the `cuts` leave.

    Neighbours join by Ward's criterion, many pairs at a time, so the time grows as the record does.
    """
    starts, size, mean = np.arange(len(cuts)), np.ones(len(cuts)), features
    # Among equal costs, an order that looks random lets many pairs be the cheapest near them.
    jitter = 1 + np.random.default_rng(0).random(len(cuts))
    while (excess := len(starts) - max(count, int(cuts.sum()))) > 0:
        cost = (np.diff(mean, axis=1) ** 2).sum(axis=0) + 1e-12 * jitter[starts[1:]]
        cost = np.where(
            cuts[starts[1:]], np.inf, cost * size[1:] * size[:-1] / (size[1:] + size[:-1])
        )
        cheapest = np.argpartition(cost, excess // 3)[: excess // 3 + 1]
        offered = np.full(len(cost) + 2, np.inf)
        offered[cheapest + 1] = cost[cheapest]
        joins = (offered[1:-1] < offered[:-2]) & (offered[1:-1] <= offered[2:])
        kept = np.flatnonzero(np.append(True, ~joins))
        total, size = np.add.reduceat(mean * size, kept, axis=1), np.add.reduceat(size, kept)
        starts, mean = starts[kept], total / size
    return starts


@dataclasses.dataclass(frozen=True, eq=False)
class Segments:
    """Runs of the steps of one period."""

    steps: Snapshots
    starts: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.steps))

    @property
    def lasts(self) -> np.ndarray:
        return np.asarray(self.starts + self.lengths - 1)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.total(values) / self.lengths)

    def least(self, values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values, self.starts, axis=-1)

    def each_step(self, values: np.ndarray) -> np.ndarray:
        return values.repeat(self.lengths, axis=-1)

    def relaxed(self, standing_loss: np.ndarray) -> Snapshots:
        """Return the segments as snapshots, in which all that the steps allow is allowed.

        So energy goes into a store as late as it could, and out as early. A store with a standing
        loss (P,) may then have too much, and can spill that.
        """
        steps, starts, lengths = self.steps, self.starts, self.lengths
        hours, before = self.total(steps.hours), steps.before[starts]
        leaks = (standing_loss[:, None] > 0) & (lengths > 1)
        return Snapshots(
            block=steps.block[starts],
            hours=hours,
            weight=self.total(steps.weight),
            before=np.where(before < 0, -1, np.searchsorted(starts, before, side="right") - 1),
            midnight=steps.midnight[starts],
            load_mw=self.mean(steps.load_mw),
            share=self.mean(steps.share),
            line_share=steps.line_share[:, starts],
            runs=steps.runs[:, starts],
            inflow_mwh=self.total(steps.inflow_mwh),
            spills=steps.spills[:, starts],
            spill_mw=np.where(leaks, np.inf, self.mean(steps.spill_mw)),
            dammed=steps.dammed[:, starts],
            most_mwh=steps.most_mwh[:, self.lasts],
            kept_in=steps.kept_in[:, starts],
            kept_out=(1 - standing_loss[:, None]) ** (hours - steps.hours[starts]),
        )
