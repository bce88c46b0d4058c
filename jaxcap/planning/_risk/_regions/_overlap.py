"""How much of each event's probability to count, when several can happen on one day.

P(any) = sum over e of P(e) * E[1 / (the number that happen) | e]      (Karp and Luby)

Each P(e) is exact. Only the expectation is sampled, from fixed draws, and as it lies between 0 and
1 the relative error does not grow for rare events.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy import special

from jaxcap.adequacy import OutageTable
from jaxcap.planning._risk._events import Events

_TILTS, _STATES = 48, 512
_FEWEST_DRAWS, _MOST_SAMPLED, _NUMBERS_AT_ONCE = 16, 1_500, 4_000_000
# An event is left out if its Chernoff bound is below exp(-this) times that of the likeliest.
_SLIGHT = 16.0


class Overlap(NamedTuple):
    """For each event, given that it happens."""

    share: np.ndarray  # E[1 / the number that happen]
    alone: np.ndarray  # P(no other happens)
    # The chance that no other is deeper, plain, and weighted as the hours and the energy of a
    # day's shortage grow with its depth, and as the energy of one hour's does.
    deepest: np.ndarray
    by_hours: np.ndarray
    by_energy: np.ndarray
    by_depth: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Overlap":
        return cls._make(np.ones((6, count)))


class RegionalOutages:
    """The regions' independent outages in one block, and their exponential tilts."""

    def __init__(self, tables: Sequence[OutageTable], peak_mw: float) -> None:
        self.random = any(len(table.mw) > 1 for table in tables)
        self.variance = np.array([table.std**2 for table in tables])
        self.tilts = np.append(0, np.geomspace(0.3, 1e5, _TILTS - 1) / peak_mw)
        self._states, self._cdfs, cumulants, means = [], [], [], []
        for table in tables:
            mw, _, probability = table.merged(_STATES)
            logs = np.log(probability) + np.outer(self.tilts, mw)
            cumulants.append(special.logsumexp(logs, axis=1))
            tilted = np.exp(logs - cumulants[-1][:, None])
            means.append(tilted @ mw)
            self._states.append(mw)
            # One ascending array for all tilts, so that one search serves all draws.
            self._cdfs.append(
                (tilted.cumsum(axis=1).clip(max=1) + np.arange(_TILTS)[:, None]).ravel()
            )
        self._cumulants, self._means = np.array(cumulants), np.array(means)

    def scores(self, regions: np.ndarray, margin: np.ndarray, std: np.ndarray) -> np.ndarray:
        """Return sqrt(-2 log of Chernoff's bound), a normal score, for (sets, X) margins."""
        plain = margin / np.sqrt(std**2 + (regions @ self.variance)[:, None]).clip(1e-9)
        if not self.random:
            return plain
        cumulants, best = regions @ self._cumulants, np.zeros(margin.shape)
        for tilt, cumulant in zip(self.tilts, cumulants.T, strict=True):
            best = np.maximum(best, tilt * margin - (tilt * std) ** 2 / 2 - cumulant[:, None])
        return np.where(margin > 0, np.sqrt(2 * best), plain)

    def tilt_to(self, regions: np.ndarray, margin: np.ndarray, std: np.ndarray) -> np.ndarray:
        """Return the place of the tilt under which each set's loss is about its margin."""
        means = regions @ self._means + np.outer(std**2, self.tilts)
        return (means < margin[:, None]).sum(axis=1).clip(max=_TILTS - 1)

    def draw(self, tilt: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """(n, regions) under a tilt for each draw and region."""
        columns = zip(self._states, self._cdfs, (tilt + uniforms).T, tilt.T, strict=True)
        return np.column_stack(
            [
                mw[(np.searchsorted(cdf, u) - t * len(mw)).clip(0, len(mw) - 1)]
                for mw, cdf, u, t in columns
            ]
        )


def within_reach(score: np.ndarray, likeliest: np.ndarray | float) -> np.ndarray:
    return np.asarray(score < np.sqrt(np.clip(likeliest, 0, 37) ** 2 + 2 * _SLIGHT))


def overlap(
    events: Events,
    chance: np.ndarray,
    regions: np.ndarray,
    loading: scipy.sparse.csr_array | np.ndarray,
    root: np.ndarray,
    outages: RegionalOutages,
    draws: int,
) -> Overlap:
    """Sample events of one day, each of probability `chance` and in the set `regions` (E, R).

    The normal errors are `standard normals @ root`, and an event's own is their sum by `loading`.
    """
    found = Overlap.none(len(chance))
    if len(chance) < 2 or not chance.any():
        return found
    margin, std, inside = events.margin[:, 0], events.std[:, 0], regions.astype(float)
    order = np.argsort(-chance, kind="stable")
    sampled = np.sort(order[:_MOST_SAMPLED])
    counts = np.ceil(draws * chance[sampled] / chance.sum()).astype(int).clip(_FEWEST_DRAWS)
    tilts, rng = outages.tilt_to(inside, margin, std), np.random.default_rng(0)
    own = loading[sampled] @ (root.T @ root)  # how all errors move with each event's
    places, sums = np.arange(len(sampled)).repeat(counts), np.zeros((10, len(sampled)))
    dense = scipy.sparse.csr_array(loading).toarray().astype(np.float32)
    for place in np.array_split(places, -(-len(places) * len(chance) // _NUMBERS_AT_ONCE)):
        event, rows = sampled[place], np.arange(len(place))
        lost = outages.draw(
            tilts[event, None] * regions[event], rng.random((len(place), inside.shape[1]))
        )
        room, sigma = margin[event] - (lost * inside[event]).sum(axis=1), std[event].clip(1e-9)
        log_tail = special.log_ndtr(-room / sigma)
        # The likelihood ratio, times the chance that the normal error does the rest.
        weight = np.exp((log_tail + outages.tilts[tilts[event]] * room).clip(max=300))
        error = -std[event] * special.ndtri_exp(
            (log_tail + np.log1p(-rng.random(len(place)))).clip(-700, -1e-12)
        )
        errors = rng.standard_normal((len(place), len(root))) @ root
        errors += ((error - (errors * dense[event]).sum(axis=1)) / sigma**2 * (std[event] > 0))[
            :, None
        ] * own[place]
        depth = errors.astype(np.float32) @ dense.T - margin.astype(np.float32)
        if outages.random:
            depth += lost.astype(np.float32) @ inside.T.astype(np.float32)
        mine = depth[rows, event] = depth[rows, event].clip(1e-9 * events.peak_mw)
        share, deepest = 1 / np.count_nonzero(depth > 0, axis=1), depth.argmax(axis=1) == event
        growth = mine.astype(float) ** np.array([0, 0.5, 1.5, 1])[:, None]
        terms = [share, share == 1, *(growth * deepest), *growth]
        sums += [np.bincount(place, weight * term, len(sampled)) for term in terms]
    seen = (sums[6:10] > 0).all(axis=0)
    means = sums[:6, seen] / sums[[6, 6, 6, 7, 8, 9]][:, seen]
    columns = np.array(found)
    columns[:, sampled[seen]] = means
    # Events too slight to sample overlap as the slightest that were sampled do.
    slightest = order[_MOST_SAMPLED * 9 // 10 : _MOST_SAMPLED]
    if len(order) > _MOST_SAMPLED:
        columns[:, order[_MOST_SAMPLED:]] = columns[:, slightest].mean(axis=1, keepdims=True)
    return Overlap._make(columns)


def steep(found: Overlap) -> np.ndarray:
    """Return the weight of each event's slope in a budget.

    The true one is `alone`. But that answers so sharply to the margins of the others that rounds
    would swing, and half-way to `share` they settle, at nearly the same cost.
    """
    return (found.share + found.alone) / 2
