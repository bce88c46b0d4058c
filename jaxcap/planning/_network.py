"""Regions as a whole: their sum, and the sets of them that can run short together.

A flow that serves every region exists exactly when no connected set of regions lacks more than the
lines across its border can bring (Gale and Hoffman).
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jaxcap.planning._case import Case, Demand, Network

MAX_REGIONS = 14  # every set of them is looked at
# A line is never larger than so many times the peak, which stands in for no limit.
_LARGEST_LINE = 10.0


class Cuts(NamedTuple):
    """The connected sets of regions, the smallest first."""

    regions: np.ndarray  # (sets, regions) bool
    lines: np.ndarray  # (sets, L) bool: crosses the border


def cuts_of(network: Network) -> Cuts:
    return _cuts(len(network.regions), tuple(map(tuple, network.lines.ends.tolist())))


@functools.lru_cache(maxsize=8)
def _cuts(count: int, ends: tuple[tuple[int, int], ...]) -> Cuts:
    members = (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    start, end = np.array(ends, int).reshape(-1, 2).T
    neighbours = np.eye(count)
    neighbours[start, end] = neighbours[end, start] = 1
    reached = np.arange(count) == members.argmax(axis=1)[:, None]
    for _ in range(count):
        reached = members & (reached @ neighbours > 0)
    members = members[(reached == members).all(axis=1)]
    members = members[np.argsort(members.sum(axis=1), kind="stable")]
    return Cuts(members, members[:, start] != members[:, end])


def line_sizes(case: Case) -> np.ndarray:
    """(L, K) what stands of each line, or the most that may. None is infinite."""
    assert case.network is not None
    peak = (case.demand.forecast_mw + case.demand.std_mw).max()
    return case.network.lines.power.size.clip(
        max=_LARGEST_LINE * max(peak, case.demand.mean_mw.max())
    )


def with_network(case: Case, network: Network) -> Case:
    """Give a case with normal errors its regions, and their sum as its own demand."""
    own, count = network.demand, len(network.regions)
    stds, correlations = [], []
    for block, correlation in enumerate(own.correlation):
        std = own.std_mw[:, case.calendar.slots(block)]
        by_region = correlation.reshape(count, std.shape[1], count, -1)
        covariance = np.einsum("rs,rsqt,qt->st", std, by_region, std)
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
    return dataclasses.replace(case, demand=demand, network=network)
