"""The last step to a target: a search along one direction, with the judge alone."""

import itertools
from collections.abc import Callable

import numpy as np

from jaxcap.planning._risk._adequacy import Standing

_EQUAL = 1e-9


def on_target(
    judge: Callable[[float], Standing], step: float, least: float, most: float, near: float
) -> float | None:
    """Return where, from `least` to `most`, all targets are met and the tightest only just.

    It starts at 0, and goes on in steps that grow from `step` until it has a bracket. A trial that
    does not halve the distance in risk is followed by one that halves the bracket, so the search
    ends whatever the risk does. If the risk jumps past its band, the answer is the safe end of a
    bracket that is `near` wide. None means that even `most` is short.
    """
    ends: dict[bool, tuple[float, float]] = {}  # by whether it is short: the place and the excess
    at = 0.0
    for trial in itertools.count():
        standing = judge(at)
        tightest = standing.excess.argmax()
        short = bool(standing.short[tightest])
        # A count of days can equal its limit over a long stretch, whose cheap end is the answer.
        spare = standing.spare[tightest] or standing.excess[tightest] > -_EQUAL
        if not short and (at <= least or not spare):
            return at
        if short and at >= most:
            return None
        # The aim is the middle of the band.
        excess = standing.excess[tightest] + standing.tolerance[tightest] / 2
        earlier, ends[short] = ends.get(short), (at, excess)
        if len(ends) == 1:
            if earlier is not None:
                step = abs(at - earlier[0])
                gained = abs(earlier[1]) - abs(excess)
                step *= np.clip(abs(excess) / gained, trial / 8, 4) if gained > 0 else 4
            at = float(np.clip(at + abs(step) * (1 if short else -1), least, most))
            continue
        (low, above), (high, below) = ends[True], ends[False]
        if high - low <= near:
            return high
        # Where there is no risk at all, its logarithm says nothing of the distance.
        smooth = below > -50 and (earlier is None or abs(excess) < abs(earlier[1]) / 2)
        share = above / (above - below) if smooth else 0.5
        at = low + (high - low) * float(np.clip(share, 0.02, 0.98))
    raise AssertionError
