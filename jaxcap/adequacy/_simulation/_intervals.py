"""Means over independent samples, with intervals that also hold where shortages are rare."""

from typing import NamedTuple

import numpy as np
from scipy import special

CONFIDENCE = 0.999
EACH_TAIL = (1 - CONFIDENCE) / 2
# Fewer short samples than this say little about how large a shortage can be.
_FEW = 10


class Interval(NamedTuple):
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Tally:
    """Running sums of figures that are never negative, and often zero."""

    def __init__(self, outlier: np.ndarray) -> None:
        """The `outlier` is a sample that is as bad as one can be expected to be."""
        self.outlier, self.count = outlier, 0
        self._sum, self._squares, self._largest, self._seen = np.zeros((4, *outlier.shape))

    def add(self, samples: np.ndarray) -> None:
        """Take samples along the last axis."""
        self.count += samples.shape[-1]
        self._sum += samples.sum(axis=-1)
        self._squares += (samples**2).sum(axis=-1)
        self._largest = np.maximum(self._largest, samples.max(axis=-1))
        self._seen += np.count_nonzero(samples, axis=-1)

    def interval(self, tail: float = EACH_TAIL) -> Interval:
        """Return gamma limits, each of which is passed with probability `tail`.

        The upper one allows for one more sample: beyond the largest as far as their sizes spread,
        and the outlier while few are short. For rare counts that is the exact Poisson limit, and
        with many it tends to the normal one.
        """
        mean = self._sum / self.count
        # Where every sample is short, what counts is how far one can stray from the mean.
        extreme = np.maximum(self._largest - mean, np.minimum(self._largest, self.outlier))
        # 1 where all shortages are of one size, and 2 where they are exponential.
        spread = self._squares * self._seen / np.where(self._sum > 0, self._sum, 1.0) ** 2
        unseen = np.maximum(spread * extreme, np.where(self._seen < _FEW, self.outlier, 0.0))
        scatter = (self._squares - self._sum**2 / self.count).clip(0)
        # Widened as Student's interval is, since the variance too comes from the samples.
        freedom = max(self.count - 1, 1)
        scatter *= (
            self.count / freedom * (special.stdtrit(freedom, tail) / special.ndtri(tail)) ** 2
        )
        low = _gamma_quantile(self._sum, scatter + extreme**2, tail)
        high = _gamma_quantile(self._sum + unseen, scatter + unseen**2, 1 - tail)
        return Interval(mean, low / self.count, high / self.count)


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, probability: float) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        quantile = special.gammaincinv(mean**2 / variance, probability) * variance / mean
    return np.where(mean > 0, quantile, 0.0)
