"""Whether a history's worst days are as rare as normal errors would make them."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from jaxcap.studies._fit._covariance import independent_days

LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_TAIL_LEVELS = (0.9, 0.95, 0.99)
_LEAST_BEYOND = 3
# A season's own quantile is trusted with this many days beyond it. With fewer, it may only lower
# the factor that all seasons together call for.
_AMPLE_BEYOND = 8
_DRAWS = 40_000


@dataclasses.dataclass(frozen=True)
class Tails:
    """The history beside the normal model, at the level where the model falls most short."""

    level: float
    covered: float  # the share of the history's days inside the model's bound for that level
    heavy: bool  # beyond chance
    widening: np.ndarray  # by season, the factor on the deviations with which all bounds hold


def compare_tails(scores: Sequence[np.ndarray], corr: np.ndarray) -> Tails | None:
    """Compare each day's worst standardised error with the model's. None if days are too few.

    `scores` holds an array (days, zones) for each season, and `corr` its correlations.
    """
    days = np.array([len(score) for score in scores])
    levels = np.array([lv for lv in _TAIL_LEVELS if days.sum() * (1 - lv) >= _LEAST_BEYOND])
    if not len(levels):
        return None
    draws = [max(_DRAWS // len(corr), 4000)] * len(corr)
    # By season, (levels, days): each day's worst error as a multiple of the model's bound.
    ratios = [
        score.max(axis=1) / np.quantile(model, levels)[:, None]
        for score, model in zip(scores, _draw_worst(corr, draws), strict=True)
    ]
    every = np.hstack(ratios)
    pooled, own = _factors(every, levels), np.array([_factors(ratio, levels) for ratio in ratios])
    ample = days[:, None] * (1 - levels) >= _AMPLE_BEYOND
    widening = np.where(ample, own, np.minimum(own, pooled)).max(axis=1)
    level, beyond = float(levels[pooled.argmax()]), (every[pooled.argmax()] > 1).astype(float)
    noise = np.sqrt(level * (1 - level) / independent_days(beyond))
    heavy = beyond.mean() > 1 - level + 1.645 * noise and pooled.max() > 1.05
    return Tails(level, float(1 - beyond.mean()), bool(heavy), widening)


def _factors(ratios: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return for each level the least factor, from 1 up, with which its bound holds these days."""
    if not ratios.size:
        return np.ones(len(levels))
    return np.array(
        [max(np.quantile(row, lv), 1.0) for row, lv in zip(ratios, levels, strict=True)]
    )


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
