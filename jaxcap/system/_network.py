"""The sets of regions that can run short together.

A flow that serves every region exists exactly when no connected set of regions lacks more than the
lines across its border can bring (Gale and Hoffman).
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from jaxcap.system._case import Case, peak_mw

MAX_REGIONS = 14  # every set of them is looked at
# A line is never larger than so many times the peak, which stands in for no limit.
_LARGEST_LINE = 10.0
_LEAST_SHARE = 1e-3


class Cuts(NamedTuple):
    """The connected sets of regions that can run short, the smallest first."""

    regions: np.ndarray  # (sets, regions) bool
    share: np.ndarray  # (sets,) of the regions' peaks


_ONE_REGION = Cuts(np.ones((1, 1), bool), np.ones(1))


def cuts_of(case: Case) -> Cuts:
    if case.network is None:
        return _ONE_REGION
    demand, ends = case.network.demand, case.network.lines.ends
    regions = connected_sets(len(demand.mean_mw), tuple(map(tuple, ends.tolist())))
    peaks = (demand.forecast_mw + demand.std_mw).max(axis=1)
    lines = regions[:, ends[:, 0]] != regions[:, ends[:, 1]]
    share = regions @ peaks / (peaks.sum() or 1)
    # Without load a set is never short, unless a store in it charges beyond what its lines bring.
    stores = np.bincount(case.plant_region, case.plants.storage, len(peaks))
    kept = (share > 0) | ((regions @ stores > 0) & lines.any(axis=1)) | ~share.any()
    return Cuts(regions[kept], share[kept].clip(_LEAST_SHARE))


@functools.lru_cache(maxsize=8)
def connected_sets(count: int, ends: tuple[tuple[int, int], ...]) -> np.ndarray:
    """(sets, regions) the sets that these lines hold together, the smallest first."""
    members = (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    start, end = np.array(ends, int).reshape(-1, 2).T
    neighbours = np.eye(count)
    neighbours[start, end] = neighbours[end, start] = 1
    reached = np.arange(count) == members.argmax(axis=1)[:, None]
    for _ in range(count):
        reached = members & (reached @ neighbours > 0)
    members = members[(reached == members).all(axis=1)]
    return members[np.argsort(members.sum(axis=1), kind="stable")]


def regional_covariance(case: Case, block: int) -> np.ndarray:
    """(regions, T, regions, T) of a block's normal errors, also where there is one region."""
    demand = case.demand if case.network is None else case.network.demand
    std = np.atleast_2d(demand.std_mw)[:, case.calendar.snapshots(block)]
    return (demand.correlation[block] * np.outer(std, std)).reshape(*std.shape, *std.shape)


def line_sizes(case: Case) -> np.ndarray:
    """(L, K) what stands of each line, or the most that may. None is infinite."""
    return case.lines.power.size.clip(max=_LARGEST_LINE * peak_mw(case))


def with_lines(case: Case, **changes: Any) -> Case:
    """Change fields of the lines, if there are any."""
    if case.network is None:
        return case
    lines = dataclasses.replace(case.lines, **changes)
    return dataclasses.replace(case, network=dataclasses.replace(case.network, lines=lines))


def reverse_share(case: Case) -> np.ndarray:
    """(L, K) the MW that may be sent back, for each MW of a line's size."""
    if not case.lines.names:
        return case.lines.reverse_mw
    return np.nan_to_num(case.lines.reverse_mw / line_sizes(case).clip(1e-300), nan=1.0)


def inward_share(case: Case, regions: np.ndarray, period: np.ndarray | int) -> np.ndarray:
    """(L, n) what a running MW of each line can bring into each of (n, R) sets, in its period."""
    lines, period = case.lines, np.broadcast_to(period, len(regions))
    start, end = (regions[:, ends].T for ends in lines.ends.T)
    sent = (end & ~start) + (start & ~end) * reverse_share(case)[:, period]
    return np.asarray(sent * (1 - lines.loss[:, period]))
