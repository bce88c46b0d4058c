"""Whether a history's worst days are as rare as normal errors would make them."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from jaxcap.studies._fit._covariance import independent_days

LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_TAIL_LEVELS = (0.9, 0.95, 0.99)
_LEAST_BEYOND = 3
_DRAWS = 40_000


@dataclasses.dataclass(frozen=True)
class Tails:
    """The history beside the normal model, at the level where the model falls most short."""

    level: float
    covered: float  # the share of the history's days inside the model's bound for that level
    widening: float  # the factor on the deviations with which the bound holds them
    heavy: bool  # beyond chance


def compare_tails(scores: Sequence[np.ndarray], corr: np.ndarray) -> Tails | None:
    """Compare each day's worst standardised error with the model's. None if days are too few.

    `scores` holds an array (days, zones) for each season, and `corr` its correlations.
    """
    worst = np.concatenate([score.max(axis=1) for score in scores])
    draws = [_DRAWS * len(score) // len(worst) for score in scores]
    model = np.concatenate(list(_draw_worst(corr, draws)))
    comparisons = [
        _compare(worst, float(np.quantile(model, level)), level)
        for level in _TAIL_LEVELS
        if len(worst) * (1 - level) >= _LEAST_BEYOND
    ]
    return max(comparisons, key=lambda tails: tails.widening, default=None)


def _compare(worst: np.ndarray, bound: float, level: float) -> Tails:
    beyond = (worst > bound).astype(float)
    noise = np.sqrt(level * (1 - level) / independent_days(beyond))
    widening = max(float(np.quantile(worst, level)) / bound, 1.0)
    heavy = beyond.mean() > 1 - level + 1.645 * noise and widening > 1.05
    return Tails(level, float(1 - beyond.mean()), widening, bool(heavy))


def level_bounds(corr: np.ndarray) -> list[list[float]]:
    """Return by season the standardised margins that, held in every zone, reach `LEVELS`."""
    # Their sampling errors average out over the seasons.
    draws = [max(2 * _DRAWS // len(corr), 2000)] * len(corr)
    return [np.quantile(worst, LEVELS).round(3).tolist() for worst in _draw_worst(corr, draws)]


def _draw_worst(corr: np.ndarray, draws: Sequence[int]) -> Iterator[np.ndarray]:
    """Draw days from each season's model, the same each time, and yield their worst errors."""
    rng = np.random.default_rng(0)
    for matrix, count in zip(corr, draws, strict=True):
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.maximum(values, 0))
        yield (rng.standard_normal((count, len(matrix))) @ root.T).max(axis=1)
