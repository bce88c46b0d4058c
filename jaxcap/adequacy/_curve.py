"""The risk of a day with correlated errors and an outage that is common to all its zones.

risk = sum over the outage's states x of P(x) * P(error[t] > spare[t] - x in some zone t)

The joint probability is a smooth function of the one number x. It is integrated at a few nodes, and
between them its ratio to that of independent zones is interpolated, which for one zone is exact.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from jaxcap.adequacy._outages import OutageTable
from jaxcap.normal import mvn_estimate

# Both are margins of the tightest zone, in its standard deviations.
_NODES = np.array([-3, -2, -1, -0.25, 0.5, 1.25, 2, 2.75, 3.5, 4.5, 5.5, 7])
_FINE = np.concatenate([np.arange(-7, 10, 1 / 32), np.arange(10, 36)])
_INTERPOLATION_ERROR = 1e-3  # relative; the tests hold it against direct sums
_BLUR_STEPS, _BLUR_SIGMAS, _MOST_STEPS = 16, 6, 20_000  # to a deviation, each way, and in all


def exceedances(
    margins: Sequence[np.ndarray], correlations: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return P(some standard normal exceeds its margin) and its error, for days of any sizes."""
    sizes, (risk, error) = np.array(list(map(len, margins))), np.zeros((2, len(margins)))
    for size in np.unique(sizes):
        days = np.flatnonzero(sizes == size).tolist()
        found = mvn_estimate(
            *(np.stack([part[d] for d in days]) for part in (margins, correlations))
        )
        risk[days], error[days] = found.exceedance, found.error
    return risk, error


class RiskCurve:
    """One block's risk, as a function of more firm capacity in all its zones."""

    def __init__(
        self, spare: np.ndarray, std: np.ndarray, correlation: np.ndarray, table: OutageTable
    ) -> None:
        from scipy.interpolate import CubicSpline

        self._table, random = table, std > 0
        self._certain = spare[~random].min(initial=np.inf)
        self._std, self.relative_error = 0.0, 0.0
        if not random.any():
            return
        spare, std, correlation = spare[random], std[random], correlation[np.ix_(random, random)]
        self._std = float(std[np.argmin(spare / std)])

        def apart(tightest: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            shifts = (tightest[:, None] * std - spare).max(axis=1)
            margins = (spare + shifts[:, None]) / std
            return shifts, margins, -np.expm1(special.log_ndtr(margins).sum(axis=1))

        (self._shifts, _, risks), self._indices = apart(_FINE), _FINE
        if len(std) > 1:
            _, margins, independent = apart(_NODES)
            joint, error = exceedances(list(margins), [correlation] * len(margins))
            ratio = CubicSpline(_NODES, np.log(joint / independent))
            risks = risks * np.exp(ratio(_FINE.clip(_NODES[0], _NODES[-1])))
            self.relative_error = float((error / joint).max()) + _INTERPOLATION_ERROR
            self._indices = -special.ndtri(risks.clip(max=1 - 1e-15))

    def risk(self, shift: float, blur: float = 0.0) -> float:
        """Return the risk. A `blur` adds a common error where the zones' own are smaller."""
        mw, probability = self._table.mw, self._table.probability
        if (extra := np.sqrt(max(blur**2 - self._std**2, 0.0))) > 0:
            mw, probability = self._blurred(extra)
        left = shift - mw
        short = np.zeros(len(mw))
        if self._std:
            short = special.ndtr(-np.interp(left, self._shifts, self._indices, -np.inf, np.inf))
        return float(probability @ np.where(self._certain + left < 0, 1.0, short))

    def _blurred(self, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        mw = self._table.mw
        step = max(sigma / _BLUR_STEPS, np.ptp(mw) / _MOST_STEPS)
        half = int(_BLUR_SIGMAS * sigma / step)
        reach = np.arange(-half, half + 1)
        kernel = np.exp(-((reach * step / sigma) ** 2) / 2)
        binned = np.bincount(np.rint((mw - mw[0]) / step).astype(int), self._table.probability)
        probability = np.convolve(binned, kernel / kernel.sum())
        return mw[0] + (np.arange(len(probability)) + reach[0]) * step, probability
