"""The covariance of a day's errors in a year that has not been seen."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap.studies._history._seasons import Season

# A deviation from fewer days is too loose to plan with, so short seasons borrow their neighbours.
_LEAST_DAYS = 30
# The weight, in years, of all seasons' differences between years beside one season's own.
_POOLED_YEARS = 3
# Correlations are left as sampled from this many days for each zone.
AMPLE_DAYS_A_ZONE = 10
# The deviation of one year's load, for a history too short to show it. In Britain, Ohio and Texas,
# seasons' means and yearly peaks differ from those of the year before by about √2 times this.
TYPICAL_YEAR = 0.03


@dataclasses.dataclass(frozen=True)
class Scatter:
    """One season's errors. Matrices have shape (zones, zones)."""

    centre: np.ndarray  # the mean, shape (zones,)
    within: np.ndarray  # the covariance about each year's own mean
    between: np.ndarray  # the covariance of the years' means
    years: float  # fewer than were seen, if some were seen in part
    residuals: np.ndarray  # (days, zones), about the mean of all years, in order of time
    own: np.ndarray  # the rows that are not borrowed


def scatter_of(season: Season, dates: pd.DatetimeIndex, values: np.ndarray) -> Scatter:
    """Split the scatter of a season's values (days, zones) into within and between years."""
    distance = season.distance(dates)
    nearest = np.sort(distance[np.isfinite(distance)])[:_LEAST_DAYS]
    if len(nearest) < 3:  # too few days of this kind, so the other kind must serve
        return scatter_of(dataclasses.replace(season, kind="all"), dates, values)
    chosen = distance <= nearest[-1]
    centre = values[chosen].mean(axis=0)
    residuals = values[chosen] - centre
    by_year = pd.DataFrame(residuals).groupby(season.years(dates[chosen]))
    means, count = by_year.transform("mean").to_numpy(), len(residuals)
    return Scatter(
        centre=centre,
        within=(residuals - means).T @ (residuals - means) / count,
        between=means.T @ means / count,
        years=count**2 / float((by_year.size() ** 2).sum()),
        residuals=residuals,
        own=distance[chosen] == 0,
    )


def predictive_covariances(
    scatters: Sequence[Scatter], sizes: np.ndarray, typical: float = 0.0
) -> np.ndarray:
    """Return each season's covariance about its fitted mean, in a new year.

    A new year's mean differs from the true one, and so does the fitted mean: the variance between
    years counts 1 + 1/n times. A few years give it only roughly, so it is partly pooled over the
    seasons, relative to their `sizes` (seasons, zones). As a history shrinks from two years to
    one, the `typical` deviation of a year takes its place.
    """
    scales = sizes[:, :, None] * sizes[:, None, :]
    years = np.array([scatter.years for scatter in scatters])[:, None, None]
    days = np.array([len(scatter.residuals) for scatter in scatters])[:, None, None]
    squares = years * np.array([scatter.between for scatter in scatters]) / scales
    freedom = (years - 1).sum()
    pooled = squares.sum(axis=0) / max(freedom, 1)
    between = (squares + _POOLED_YEARS * pooled) / (years - 1 + _POOLED_YEARS)
    within = np.array([scatter.within for scatter in scatters]) * days / np.maximum(days - 1, 1)
    between = student_factor(freedom) * between + max(2 - years.mean(), 0) * typical**2
    return within + (1 + 1 / years) * between * scales


def student_factor(freedom: float) -> float:
    """Return how much a variance grows for being estimated: that of Student's t, at most 2."""
    return 1 + 2 / max(freedom - 2, 2)


def split(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return deviations and correlations. A zone that never varies is uncorrelated."""
    std = np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0))
    safe = np.where(std > 0, std, np.inf)
    corr = np.clip(covariances / safe[..., :, None] / safe[..., None, :], -1, 1)
    return std, np.where(np.eye(std.shape[-1], dtype=bool), 1.0, corr)


def independent_days(series: np.ndarray) -> float:
    """Return how many independent days a series is worth, by its autocorrelations."""
    centred, count = series - series.mean(), len(series)
    if centred @ centred <= 1e-24 * (series @ series):
        return float(count)
    inflation = 1.0
    # Summed for as long as they are positive (Geyer 1992); beyond that they are noise.
    for lag in range(1, count // 4):
        rho = centred[lag:] @ centred[:-lag] / (centred @ centred)
        if rho <= 0:
            break
        inflation += 2 * rho
    return count / inflation


def shrink(corr: np.ndarray, days: np.ndarray, regions: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Draw each season's correlations towards those of all seasons, and these towards a chain.

    Neighbouring zones correlate at 0.99, so the identity, the usual target, would be a poor one.
    Returns the correlations and the weight that the target got in each season.
    """
    pooled = np.average(corr, axis=0, weights=days)
    pooled, weight = _towards(pooled, _separable(pooled, regions), days.sum())
    if len(corr) == 1:
        return pooled[None], np.array([weight])
    shrunk, weights = zip(*map(_towards, corr, [pooled] * len(corr), days), strict=True)
    return np.array(shrunk), np.array(weights)


def _separable(corr: np.ndarray, regions: int) -> np.ndarray:
    """Return the regions' mean correlations in one zone, times a chain of the zones."""
    zones = len(corr) // regions
    blocks = corr.reshape(regions, zones, regions, zones)
    return np.kron(
        np.einsum("azbz->ab", blocks) / zones, _chain(np.einsum("rarb->ab", blocks) / regions)
    )


def _chain(corr: np.ndarray) -> np.ndarray:
    """Return the correlations if each zone's error depended on the one before alone."""
    links = np.clip(np.diagonal(corr, 1), -0.9999, 0.9999)
    chain = np.eye(len(corr))
    for zone, link in enumerate(links, 1):
        chain[zone, :zone] = chain[:zone, zone] = link * chain[zone - 1, :zone]
    return chain


def _towards(corr: np.ndarray, target: np.ndarray, days: float) -> tuple[np.ndarray, float]:
    # The weight of least expected squared error (Schäfer and Strimmer 2005), by normal theory.
    noise, distance = ((1 - corr**2) ** 2).sum() / days, ((corr - target) ** 2).sum()
    weight = float(np.clip(noise / max(distance, 1e-300), 0.01, 1))
    return (1 - weight) * corr + weight * target, weight
