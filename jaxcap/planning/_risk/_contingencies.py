"""The states of the lines around a set of regions. Each state makes events of its own."""

import math
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy import binomial
from jaxcap.planning._risk._units import in_detail
from jaxcap.system import Case, inward_share

_MOST_STATES = 16


class Contingencies(NamedTuple):
    """n pairs of a set and a state, by set and the likeliest first."""

    cut: np.ndarray  # (n,) a place among the sets
    state: np.ndarray  # (n,) counted from 0 in each set
    running: np.ndarray  # (n, L) shares. A line that does not cross the border has its mean.
    chance: np.ndarray  # (n,)

    def take(self, pairs: np.ndarray) -> "Contingencies":
        return Contingencies(*(values[pairs] for values in self))


def failing_lines(case: Case, period: int) -> np.ndarray:
    """(L,)"""
    lines = case.lines
    return np.asarray(
        (~np.isnan(lines.unit_mw) & lines.in_service & (lines.power.size > 0))[:, period]
    )


def contingencies(case: Case, line_mw: np.ndarray, period: int, sets: np.ndarray) -> Contingencies:
    """`line_mw` is (L, K), and `sets` are (n, regions)."""
    usual, count = 1 - case.lines.outage_rate[:, period], len(sets)
    crosses = (inward_share(case, sets, period).T > 0) & failing_lines(case, period)
    crosses &= in_detail(sets)[:, None]
    parts = [(usual[None], np.ones(1))] * count
    for cut, line in np.argwhere(crosses).tolist():
        running, chance = parts[cut]
        shares, odds = _states(case, line_mw[line, period], line, period)
        running, chance = running.repeat(len(shares), axis=0), np.outer(chance, odds).ravel()
        running[:, line] = np.resize(shares, len(running))
        likeliest = np.argsort(-chance, kind="stable")[:_MOST_STATES]
        parts[cut] = running[likeliest], chance[likeliest]
    sizes = np.array([len(chance) for _, chance in parts])
    cuts = np.arange(count).repeat(sizes)
    state = np.arange(len(cuts)) - (sizes.cumsum() - sizes)[cuts]
    return Contingencies(cuts, state, *map(np.concatenate, zip(*parts, strict=True)))


def _states(case: Case, mw: float, line: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shares of a line that may run, and their chances, as if its units were equal."""
    count = max(math.ceil(mw / case.lines.unit_mw[line, period] - 1e-9), 1)
    failed, chance = binomial(count, case.lines.outage_rate[line, period])
    return 1 - failed / count, chance
