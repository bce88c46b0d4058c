"""Fitted moments, projected to a case's periods, as the tables of the case format."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit._covariance import split
from jaxcap.studies._fit._growth import Growth
from jaxcap.studies._fit._options import FitOptions
from jaxcap.studies._fit._record import FitRecord
from jaxcap.studies._history._seasons import YEAR_DAYS

_MOST_CORRELATIONS = 1_000_000


@dataclasses.dataclass(frozen=True)
class Moments:
    """Demand in MW, shape (seasons, zones), and correlations, (seasons, zones, zones).

    With regions, the zones run region by region.
    """

    mean: np.ndarray
    peak: np.ndarray
    std: np.ndarray
    corr: np.ndarray


def check_size(regions: int, options: FitOptions) -> None:
    """Refuse a table of correlations that a case could hardly read."""
    size = regions * options.zones
    periods = len(options.periods) if options.errors == "spread" and options.growth is None else 1
    rows = size * (size - 1) // 2 * len(options.seasons) * max(periods, 1)
    if regions > 1 and rows > _MOST_CORRELATIONS:
        raise InputError(
            f"{regions} regions of {options.zones} zones need {rows:,} correlations, and the limit "
            f"is {_MOST_CORRELATIONS:,}. Give fewer zones or seasons, or --errors weather."
        )


def tables(
    record: FitRecord, moments: Moments, periods: Sequence[int], growths: Mapping[str, Growth]
) -> dict[str, pd.DataFrame]:
    """Return demand, seasons and correlation. Each period has the demand of its first year.

    `growths` has each region's, in the order of `moments`. A lone region has no name.
    """
    # Without periods the level is the history's, but the plan is still for a year to come.
    horizons = [period + 0.5 for period in periods] or [record.growth.end + 0.5]
    by_zone = [growth for growth in growths.values() for _ in record.zones]
    levels = np.array([[g.level(time) if periods else 1.0 for g in by_zone] for time in horizons])
    doubts = np.array([[g.uncertainty(time) for g in by_zone] for time in horizons])
    # A forecast made the day before already knows how far demand has grown.
    doubts *= record.errors == "spread"
    projected = [_projected(moments, *pair) for pair in zip(levels, doubts, strict=True)]
    snapshots = pd.MultiIndex.from_product([list(growths), record.zones], names=["region", "zone"])
    labels = snapshots.to_frame(index=False)[["region", "zone"] if len(growths) > 1 else ["zone"]]
    days = np.array([season.days for season in record.seasons])
    return {
        "demand": _by_period([_demand(record, each, labels) for each in projected], periods),
        "seasons": pd.DataFrame(
            {
                "season": [season.label for season in record.seasons],
                "days": (days * YEAR_DAYS / days.sum()).round(6),
            }
        ),
        "correlation": (
            _by_period([_correlation(record, each, labels) for each in projected], periods)
            if doubts.any() and len(periods) > 1
            else _correlation(record, projected[0], labels)
        ),
    }


def _projected(moments: Moments, level: np.ndarray, doubt: np.ndarray) -> Moments:
    """Scale to a level whose relative deviation, `doubt`, moves all zones and regions together."""
    shift = doubt * moments.peak
    cov = moments.corr * moments.std[:, :, None] * moments.std[:, None, :]
    std, corr = split(cov + shift[:, :, None] * shift[:, None, :])
    return Moments(level * moments.mean, level * moments.peak, level * std, corr)


def _by_period(frames: list[pd.DataFrame], periods: Sequence[int]) -> pd.DataFrame:
    if not periods:
        return frames[0]
    return pd.concat(frames, keys=periods, names=["period"]).reset_index(0).reset_index(drop=True)


def _demand(record: FitRecord, moments: Moments, labels: pd.DataFrame) -> pd.DataFrame:
    seasons, zones = moments.mean.shape
    digits = 5 - int(np.log10(max(moments.peak.max(), 1e-9)))
    return pd.DataFrame(
        {
            "season": np.repeat([season.label for season in record.seasons], zones),
            **{kind: np.tile(labels[kind], seasons) for kind in labels},
            "hours": np.tile(np.diff(record.edges) / 60, seasons * zones // len(record.zones)),
            "mean_mw": moments.mean.ravel().round(digits),
            "std_mw": moments.std.ravel().round(digits),
            "forecast_mw": moments.peak.ravel().round(digits),
        }
    )


def _correlation(record: FitRecord, moments: Moments, labels: pd.DataFrame) -> pd.DataFrame:
    first, second = np.triu_indices(len(labels), 1)
    seasons = len(record.seasons)
    # Rounding could take a singular matrix below zero; a slight pull to the identity outweighs it.
    values = (moments.corr[:, first, second] * (1 - 1e-8 * len(labels))).round(8)
    return pd.DataFrame(
        {
            "season": np.repeat([season.label for season in record.seasons], len(first)),
            **{
                f"{kind}_{end}": np.tile(labels[kind].to_numpy()[rows], seasons)
                for end, rows in [("a", first), ("b", second)]
                for kind in labels
            },
            "correlation": values.ravel(),
        }
    )
