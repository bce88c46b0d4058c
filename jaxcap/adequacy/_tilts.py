"""Outages drawn at raised rates: the exponential tilts of an outage table.

Under a tilt t, a state of x MW is exp(t x) times as likely, over the mean of that factor. Tilts lie
on one ladder for all tables, so that what is worked out for a rung serves every day.
"""

import functools

import numpy as np

from jaxcap.adequacy._outages import Kinds, convolve

# Rung 0 is no tilt. The others rise by a constant ratio, in units of one over the peak load.
RUNGS, RATIO, _LOWEST = 128, 1.12, 0.3
_STATES = 4096


def ladder(peak_mw: float) -> np.ndarray:
    return np.append(0, _LOWEST * RATIO ** np.arange(RUNGS - 1)) / peak_mw


class Tilted:
    """A table on each rung. Its `cumulant` is the logarithm of the mean of exp(t x)."""

    def __init__(self, kinds: Kinds, peak_mw: float) -> None:
        self.table, self._tilts = convolve(kinds, _STATES), ladder(peak_mw)
        laws, self.cumulant = self._laws(np.arange(RUNGS))
        self.mean_mw = laws @ self.table.mw

    def _laws(self, rungs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log(self.table.probability) + np.outer(self._tilts[rungs], self.table.mw)
        most = logs.max(axis=1, keepdims=True)
        laws = np.exp((logs - most).clip(-700))
        total = laws.sum(axis=1, keepdims=True)
        return laws / total, (most + np.log(total))[:, 0]

    def draw(self, rung: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Return the MW out beyond the mean. They rise with the uniform number."""
        used = np.bincount(rung, minlength=RUNGS) > 0
        row, states = (used.cumsum() - 1)[rung], len(self.table.mw)
        # One ascending array for all rungs, so that one search serves all draws.
        below = self._laws(np.flatnonzero(used))[0].cumsum(axis=1).clip(max=1)
        below += np.arange(len(below))[:, None]
        state = np.searchsorted(below.ravel(), row + uniform) - row * states
        return self.table.mw[state.clip(0, states - 1)]


tilted = functools.lru_cache(maxsize=1024)(Tilted)
