"""Whether a history's worst days are as rare as normal errors would make them."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxcap.studies._fit._covariance import Scatter, independent_days
from jaxcap.studies._history._suspects import Findings

LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_TAIL_LEVELS = (0.9, 0.95, 0.99)
_LEAST_BEYOND = 3
# A season's own quantile is trusted with this many days beyond it. With fewer, it may only lower
# the factor that all seasons together call for.
_AMPLE_BEYOND = 8
_DRAWS = 40_000


def widening(
    scatters: Sequence[Scatter], corr: np.ndarray, labels: list[str], widen: bool, said: Findings
) -> np.ndarray:
    """Return by season the factor on the deviations with which the model's bounds hold.

    Each day's worst standardised error is compared with the model's. Without `widen` the factors
    are 1, and those that were needed are only told.
    """
    days = np.array([scatter.own.sum() for scatter in scatters])
    levels = np.array([lv for lv in _TAIL_LEVELS if days.sum() * (1 - lv) >= _LEAST_BEYOND])
    if not len(levels):
        said.notes.append("Tails: too few days to check them.")
        return np.ones(len(labels))
    # By season, (levels, days): each day's worst error as a multiple of the model's bound.
    ratios = []
    for s, model in zip(scatters, _draw_worst(corr, max(_DRAWS // len(corr), 4000)), strict=True):
        # Against the sample's own deviations: the allowance for a new year is none for tails.
        scores = s.residuals[s.own] / np.maximum(s.residuals.std(axis=0, ddof=1), 1e-9)
        ratios.append(scores.max(axis=1) / np.quantile(model, levels)[:, None])
    every = np.hstack(ratios)
    pooled = _factors(every, levels)
    own = np.array([_factors(ratio, levels) for ratio in ratios])
    ample = days[:, None] * (1 - levels) >= _AMPLE_BEYOND
    factors = np.where(ample, own, np.minimum(own, pooled)).max(axis=1)
    wide = [s for s in np.argsort(-factors, kind="stable") if factors[s] >= 1.005]
    amounts = ", ".join(f"{factors[s] - 1:.0%} in {labels[s]}" for s in wide[:4])
    amounts += f" and less in {len(wide) - 4} more" * (len(wide) > 4)
    if widen:
        said.notes.append(
            f"Deviations widened by {amounts}, to match the tails."
            if wide
            else "No season's tails are heavier than normal, so none is widened."
        )
        return factors
    # At the level where the model falls most short, is that beyond chance?
    level = levels[pooled.argmax()]
    beyond = (every[pooled.argmax()] > 1).astype(float)
    noise = np.sqrt(level * (1 - level) / independent_days(beyond))
    if beyond.mean() > 1 - level + 1.645 * noise and pooled.max() > 1.05:
        said.warnings.append(
            f"The tails are heavier than normal: a bound that should hold on {level:.0%} of days "
            f"held on {1 - beyond.mean():.1%}. Without --no-widen, the fit adds {amounts}."
        )
    elif factors.max() > 1.02:
        said.notes.append(f"Tails: to match the worst days, widening would add {amounts}.")
    return np.ones(len(labels))


def _factors(ratios: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return for each level the least factor, from 1 up, with which its bound holds these days."""
    if not ratios.size:
        return np.ones(len(levels))
    return np.maximum(list(map(np.quantile, ratios, levels)), 1.0)


def level_bounds(corr: np.ndarray) -> list[list[float]]:
    """Return by season the standardised margins that, held in every zone, reach `LEVELS`."""
    # Their sampling errors average out over the seasons.
    draws = max(2 * _DRAWS // len(corr), 2000)
    return [np.quantile(worst, LEVELS).round(3).tolist() for worst in _draw_worst(corr, draws)]


def _draw_worst(corr: np.ndarray, draws: int) -> Iterator[np.ndarray]:
    """Draw days from each season's model, the same each time, and yield their worst errors."""
    rng = np.random.default_rng(0)
    for matrix in corr:
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.maximum(values, 0))
        yield (rng.standard_normal((draws, len(matrix))) @ root.T).max(axis=1)
