"""The steady load at which a fleet's risk reaches a level: a search on a bracket."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FARTHEST = 20.0  # the logarithm of a risk over its level, beyond which it says nothing of distance
_CLEAR = 4  # errors, by which two risks must differ to give a slope


class Risk(NamedTuple):
    value: float
    error: float  # as a share of it, and never 0


class Crossing(NamedTuple):
    mw: float
    risk: Risk  # at `mw`, or the level where the risk jumps past that
    mw_per_log: float  # the load that would raise the risk there by a factor of e


class Search(NamedTuple):
    """Loads from `least` to `most` are tried, until a bracket is `near` wide."""

    risk_at: Callable[[float], Risk]
    least: float
    most: float
    near: Callable[[float], float]
    apart_mw: float  # a slope over less would be that of a single stair

    def crossing(self, level: float, start: float, mw_per_log: float) -> Crossing:
        """Return a load whose risk is the level within its error, or the most that keeps below it.

        If the level is not crossed, that is the nearer bound. `mw_per_log` is a first estimate.
        """
        tried: dict[float, tuple[float, Risk]] = {}

        def excess(mw: float) -> float:
            if mw not in tried:
                risk = self.risk_at(mw)
                log = math.log(max(risk.value / level, 1e-300))
                tried[mw] = float(np.clip(log, -_FARTHEST, _FARTHEST)), risk
            log, risk = tried[mw]
            return log * (abs(log) > risk.error)

        mw = self._narrowed(excess, *self._bracket(excess, start, mw_per_log))
        log, risk = tried[mw]
        clear = [at for at, (other, _) in tried.items() if abs(other - log) > _CLEAR * risk.error]
        if apart := [at for at in clear if abs(at - mw) >= self.apart_mw]:
            nearest = min(apart, key=lambda at: abs(at - mw))
            mw_per_log = abs((nearest - mw) / (tried[nearest][0] - log))
        return Crossing(mw, risk._replace(value=level) if excess(mw) else risk, mw_per_log)

    def _bracket(
        self, excess: Callable[[float], float], mw: float, mw_per_log: float
    ) -> tuple[float, float]:
        """Walk towards the level. A step is never much less than the last, so the walk ends."""
        step = abs(excess(mw)) * mw_per_log
        for trial in itertools.count(1):
            if not excess(mw):
                return mw, mw
            step = max(step, self.near(mw))
            onward = float(np.clip(mw - math.copysign(step, excess(mw)), self.least, self.most))
            if onward == mw or excess(onward) * excess(mw) < 0:
                return min(mw, onward), max(mw, onward)
            gained = abs(excess(mw)) - abs(excess(onward))
            step *= (
                np.clip(abs(excess(onward)) / gained, min(trial / 16, 1), 4) if gained > 0 else 4
            )
            mw = onward
        raise AssertionError

    def _narrowed(self, excess: Callable[[float], float], low: float, high: float) -> float:
        """Interpolate, but halve the bracket after any trial that does not halve the excess."""
        smooth = True
        while high - low > 1.01 * (near := self.near(high)):
            below, above = excess(low), excess(high)
            mw = low + (high - low) * (below / (below - above) if smooth else 0.5)
            mw = float(np.clip(mw, low + near / 2, high - near / 2))
            if not (found := excess(mw)):
                return mw
            smooth = abs(found) < abs(above if found > 0 else below) / 2
            low, high = (low, mw) if found > 0 else (mw, high)
        return low
