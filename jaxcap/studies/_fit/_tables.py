"""Fitted moments, projected to a case's periods, as the tables of the case format."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap.studies._fit._covariance import split
from jaxcap.studies._fit._record import FitRecord
from jaxcap.studies._history._seasons import YEAR_DAYS


@dataclasses.dataclass(frozen=True)
class Moments:
    """Demand in MW, shape (seasons, zones), and correlations, (seasons, zones, zones)."""

    mean: np.ndarray
    peak: np.ndarray
    std: np.ndarray
    corr: np.ndarray


def tables(record: FitRecord, moments: Moments, periods: Sequence[int]) -> dict[str, pd.DataFrame]:
    """Return demand, seasons and correlation. Each period has the demand of its first year."""
    growth = record.growth
    # Without periods the level is the history's, but the plan is still for a year to come.
    horizons = [period + 0.5 for period in periods] or [growth.end + 0.5]
    levels = [float(growth.level(time)) for time in horizons] if periods else [1.0]
    # A forecast made the day before already knows how far demand has grown.
    doubts = [growth.uncertainty(time) * (record.errors == "spread") for time in horizons]
    projected = [_projected(moments, *pair) for pair in zip(levels, doubts, strict=True)]
    days = np.array([season.days for season in record.seasons])
    return {
        "demand": _by_period([_demand(record, each) for each in projected], periods),
        "seasons": pd.DataFrame(
            {
                "season": [season.label for season in record.seasons],
                "days": (days * YEAR_DAYS / days.sum()).round(6),
            }
        ),
        "correlation": (
            _by_period([_correlation(record, each) for each in projected], periods)
            if any(doubts) and len(periods) > 1
            else _correlation(record, projected[0])
        ),
    }


def _projected(moments: Moments, level: float, doubt: float) -> Moments:
    """Scale to a level whose relative deviation, `doubt`, moves all zones together."""
    shift = doubt * moments.peak
    cov = moments.corr * moments.std[:, :, None] * moments.std[:, None, :]
    std, corr = split(cov + shift[:, :, None] * shift[:, None, :])
    return Moments(level * moments.mean, level * moments.peak, level * std, corr)


def _by_period(frames: list[pd.DataFrame], periods: Sequence[int]) -> pd.DataFrame:
    if not periods:
        return frames[0]
    return pd.concat(frames, keys=periods, names=["period"]).reset_index(0).reset_index(drop=True)


def _demand(record: FitRecord, moments: Moments) -> pd.DataFrame:
    seasons, zones = moments.mean.shape
    digits = 5 - int(np.log10(max(moments.peak.max(), 1e-9)))
    return pd.DataFrame(
        {
            "season": np.repeat([season.label for season in record.seasons], zones),
            "zone": record.zones * seasons,
            "hours": np.tile(np.diff(record.edges) / 60, seasons),
            "mean_mw": moments.mean.ravel().round(digits),
            "std_mw": moments.std.ravel().round(digits),
            "forecast_mw": moments.peak.ravel().round(digits),
        }
    )


def _correlation(record: FitRecord, moments: Moments) -> pd.DataFrame:
    first, second = np.triu_indices(len(record.zones), 1)
    zones, seasons = np.array(record.zones), len(record.seasons)
    # Rounding could take a singular matrix below zero; a slight pull to the identity outweighs it.
    values = (moments.corr[:, first, second] * (1 - 1e-8 * len(zones))).round(8)
    return pd.DataFrame(
        {
            "season": np.repeat([season.label for season in record.seasons], len(first)),
            "zone_a": np.tile(zones[first], seasons),
            "zone_b": np.tile(zones[second], seasons),
            "correlation": values.ravel(),
        }
    )
