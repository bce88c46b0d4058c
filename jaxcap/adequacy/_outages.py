"""The capacity outage table: the exact law of the MW that a fleet's failed units take away.

A table holds the deviation from the mean outage, so that it is added to a margin at that mean.
"""

import functools

import numpy as np
from scipy import special

# The three things to know of a loss Y at a margin m. Each is minus the slope of the next in m.
DENSITY, TAIL, SHORTFALL = range(3)  # the density at m, P(Y > m) and E[max(Y - m, 0)]

Kinds = tuple[tuple[tuple[float, float], int], ...]  # of units, each as ((MW, rate), count)

MOST_STATES = 2**16
_NEGLIGIBLE = 1e-18  # a state's probability
# With a normal error, a margin takes one term for each state. Beyond this many terms in all,
# neighbouring states merge into a normal of their own mean and variance.
_MOST_TERMS, _FEWEST_STATES = 500_000, 128
# Among very many margins, those that carry less than this share of the tightest one's risk are 0.
_MANY_MARGINS, _SLIGHT, _SLIGHT_SIGMAS = 200, 1e-8, 6.0
# A grid this fine, in deviations and in their logarithm, interpolates the log to about 1e-5.
_MARGIN_STEP, _LOG_STD_STEP = 0.25, 0.1


class OutageTable:
    """States `mw`, ascending and of mean zero, with their probabilities."""

    def __init__(self, mw: np.ndarray, probability: np.ndarray, largest_unit: float) -> None:
        self.mw, self.probability, self.largest_unit = mw, probability, largest_unit
        self.std = float(np.sqrt(probability @ mw**2))
        self._beyond = _sums_from(probability)
        self._moment_beyond = _sums_from(probability * mw)
        self.merged = functools.cache(self._merge)

    def tails(self) -> np.ndarray:
        """(2, states) the probability of each state and those beyond it, and its moment in MW."""
        return np.stack([self._beyond, self._moment_beyond])[:, :-1]

    def reach(self, probability: float) -> float:
        """Return the least loss that is exceeded with no more than this probability."""
        return float(self.mw[np.searchsorted(-self._beyond[1:], -probability)])

    def evaluate(
        self, what: int, margin: np.ndarray, std: np.ndarray, roughly: bool = False
    ) -> np.ndarray:
        """Return `what` of the outage plus a normal error of deviation `std`, at each margin."""
        values, random = np.zeros(margin.shape), std > 0
        if what != DENSITY:
            certain = margin[~random]
            first = np.searchsorted(self.mw, certain, side="right")
            beyond = self._beyond[first]
            values[~random] = (
                beyond if what == TAIL else self._moment_beyond[first] - certain * beyond
            )
        if np.count_nonzero(random) > _MANY_MARGINS and len(self.mw) > 1:
            tightest = self._beyond[np.searchsorted(self.mw, margin.min())]
            random &= margin - _SLIGHT_SIGMAS * std <= self.reach(_SLIGHT * tightest)
        if random.any():
            values[random] = self._interpolated(what, margin[random], std[random], roughly)
        return values.clip(0)

    def _interpolated(
        self, what: int, margin: np.ndarray, std: np.ndarray, roughly: bool
    ) -> np.ndarray:
        """Take the values from a grid, where that has far fewer nodes than there are margins."""
        low, high = std.min(), std.max()
        across = int(np.ptp(margin) / (_MARGIN_STEP * low)) + 4
        stds = 1 if high - low <= 1e-9 * high else int(np.log(high / low) / _LOG_STD_STEP) + 4
        if len(self.mw) == 1 or 2 * across * stds > max(len(margin) - _MANY_MARGINS, 0):
            return self._with_error(what, margin, std, roughly)
        from scipy.interpolate import CubicSpline, RectBivariateSpline

        nodes = (
            np.linspace(margin.min(), margin.max() + _MARGIN_STEP * low, across),
            np.geomspace(low, high, stds),
        )
        margins, deviations = np.meshgrid(*nodes, indexing="ij")
        grid = self._with_error(what, margins.ravel(), deviations.ravel(), roughly)
        logs = np.log(grid.clip(1e-300)).reshape(across, stds)
        if stds == 1:
            return np.exp(CubicSpline(nodes[0], logs[:, 0])(margin))
        return np.exp(RectBivariateSpline(*nodes, logs).ev(margin, std))

    def _with_error(
        self, what: int, margin: np.ndarray, std: np.ndarray, roughly: bool
    ) -> np.ndarray:
        allowed = max(0 if roughly else _MOST_TERMS // len(margin), _FEWEST_STATES)
        mw, variance, probability = self.merged(2 ** int(np.log2(allowed)))
        values, rows = np.empty(len(margin)), max(_MOST_TERMS // len(mw), 1)
        for first in range(0, len(margin), rows):
            part = slice(first, first + rows)
            sigma = np.sqrt(std[part, None] ** 2 + variance)
            values[part] = _normal(what, (margin[part, None] - mw) / sigma, sigma) @ probability
        return values

    def _merge(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mean, variance and probability of at most `count` groups of states."""
        if len(self.mw) <= count:
            return self.mw, np.zeros_like(self.mw), self.probability
        cell = ((self.mw - self.mw[0]) * ((count - 1) / np.ptp(self.mw))).astype(int)
        group = np.unique(cell, return_inverse=True)[1]
        probability = np.bincount(group, self.probability)
        mean = np.bincount(group, self.probability * self.mw) / probability
        spread = np.bincount(group, self.probability * (self.mw - mean[group]) ** 2)
        return mean, spread / probability, probability


def _normal(what: int, z: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    if what == TAIL:
        return special.ndtr(-z)
    return density(z) / sigma if what == DENSITY else sigma * (density(z) - z * special.ndtr(-z))


def density(z: np.ndarray | float) -> np.ndarray:
    return np.exp(-np.square(z) / 2) / np.sqrt(2 * np.pi)


def _sums_from(values: np.ndarray) -> np.ndarray:
    return np.append(values[::-1].cumsum()[::-1], 0.0)


NO_OUTAGES = OutageTable(np.zeros(1), np.ones(1), 0.0)


@functools.lru_cache(maxsize=256)
def convolve(kinds: Kinds, states: int = MOST_STATES) -> OutageTable:
    """Convolve the binomial laws of kinds of units. Beyond so many states, they lie on a grid."""
    if not kinds:
        return NO_OUTAGES
    size, rate, count = np.array([(*kind, count) for kind, count in kinds]).T
    mw, probability = _every_sum(size, rate, count, states) or _on_grid(size, rate, count, states)
    return OutageTable(mw - count @ (size * rate), probability, float(size.max()))


def _every_sum(
    size: np.ndarray, rate: np.ndarray, count: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray] | None:
    mw: np.ndarray = np.zeros(1)
    probability: np.ndarray = np.ones(1)
    for unit, q, n in zip(size, rate, count, strict=True):
        failed, chance = binomial(int(n), q)
        if len(mw) * len(failed) > _MOST_TERMS:
            return None
        joint = np.outer(chance, probability)
        likely = joint > _NEGLIGIBLE
        # Sums that differ by rounding alone are one state.
        sums = np.add.outer(failed * unit, mw)[likely].round(9)
        mw, same = np.unique(sums, return_inverse=True)
        probability = np.bincount(same, joint[likely])
        if len(mw) > states:
            return None
    return mw, probability


def _on_grid(
    size: np.ndarray, rate: np.ndarray, count: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray]:
    mean, std = count @ (size * rate), np.sqrt(count @ (size**2 * rate * (1 - rate)))
    widest = min(count @ size, mean + 10 * (std + size.max()))
    # A round step holds round sizes exactly. Any other size is shared between two states.
    decade = 10.0 ** np.floor(np.log10(widest / states))
    step = next(m * decade for m in (1, 2, 5, 10) if widest / (m * decade) <= states)
    table, most = np.ones(1), int(widest / step) + len(size) + 2
    for unit, q, n in zip(size, rate, count, strict=True):
        failed, chance = binomial(int(n), q)
        place = np.round(failed * unit / step, 6)
        below, part = place.astype(int), place % 1
        own = np.bincount(
            np.append(below, below + 1), np.append(1 - part, part) * np.tile(chance, 2)
        )
        wider = np.zeros(len(table) + len(own))
        for state in np.flatnonzero(own).tolist():
            wider[state : state + len(table)] += own[state] * table
        table = wider[:most]
    likely = np.flatnonzero(table > _NEGLIGIBLE)
    return likely * step, table[likely]


def binomial(n: int, q: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the likely numbers of failed units, and their probabilities."""
    width = 12 * (np.sqrt(n * q * (1 - q)) + 2)
    k = np.arange(max(int(n * q - width), 0), min(int(n * q + width), n) + 1)
    ways = -np.log1p(n) - special.betaln(n - k + 1, k + 1)
    return k, np.exp(ways + k * np.log(q) + (n - k) * np.log1p(-q))
