"""Regions as a whole: their sum, and the sets of them that can run short together.

A flow that serves every region exists exactly when no connected set of regions lacks more than the
lines across its border can bring (Gale and Hoffman).
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jaxcap.system._case import Case, Demand, Network

MAX_REGIONS = 14  # every set of them is looked at
# A line is never larger than so many times the peak, which stands in for no limit.
_LARGEST_LINE = 10.0
_LEAST_SHARE = 1e-3


class Cuts(NamedTuple):
    """The connected sets of regions that can run short, the smallest first."""

    regions: np.ndarray  # (sets, regions) bool
    lines: np.ndarray  # (sets, L) bool: crosses the border
    share: np.ndarray  # (sets,) of the regions' peaks


_ONE_REGION = Cuts(np.ones((1, 1), bool), np.zeros((1, 0), bool), np.ones(1))


def cuts_of(case: Case) -> Cuts:
    if case.network is None:
        return _ONE_REGION
    demand, ends = case.network.demand, case.network.lines.ends
    regions = connected_sets(len(demand.mean_mw), tuple(map(tuple, ends.tolist())))
    peaks = (demand.forecast_mw + demand.std_mw).max(axis=1)
    lines, share = (
        regions[:, ends[:, 0]] != regions[:, ends[:, 1]],
        regions @ peaks / (peaks.sum() or 1),
    )
    # Without load a set is never short, unless a store in it charges beyond what its lines bring.
    stores = np.bincount(case.plant_region, case.plants.storage, len(peaks))
    kept = (share > 0) | ((regions @ stores > 0) & lines.any(axis=1)) | ~share.any()
    return Cuts(regions[kept], lines[kept], share[kept].clip(_LEAST_SHARE))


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
    std = np.atleast_2d(demand.std_mw)[:, case.calendar.slots(block)]
    return (demand.correlation[block] * np.outer(std, std)).reshape(*std.shape, *std.shape)


def area_case(case: Case, regions: np.ndarray) -> Case:
    """Return a case with a record as one region, with the load of the regions in a mask."""
    if case.network is None:
        return case
    assert case.record is not None and case.network.load_mw is not None
    record = dataclasses.replace(case.record, load_mw=case.network.load_mw[regions].sum(axis=0))
    return dataclasses.replace(case, record=record, network=None)


def line_sizes(case: Case) -> np.ndarray:
    """(L, K) what stands of each line, or the most that may. None is infinite."""
    assert case.network is not None
    peak = (case.demand.forecast_mw + case.demand.std_mw).max()
    return case.network.lines.power.size.clip(
        max=_LARGEST_LINE * max(peak, case.demand.mean_mw.max())
    )


def with_network(case: Case, network: Network) -> Case:
    """Give a case with normal errors its regions, and their sum as its own demand."""
    case, own, stds, correlations = (
        dataclasses.replace(case, network=network),
        network.demand,
        [],
        [],
    )
    for block in range(len(own.correlation)):
        covariance = regional_covariance(case, block).sum(axis=(0, 2))
        stds.append(np.sqrt(covariance.diagonal().clip(0)))
        total = covariance / np.outer(*[np.where(stds[-1] > 0, stds[-1], np.inf)] * 2)
        np.fill_diagonal(total, 1.0)
        correlations.append(total.clip(-1, 1))
    demand = Demand(
        mean_mw=own.mean_mw.sum(axis=0),
        forecast_mw=own.forecast_mw.sum(axis=0),
        std_mw=np.concatenate(stds),
        correlation=tuple(correlations),
    )
    return dataclasses.replace(case, demand=demand)
