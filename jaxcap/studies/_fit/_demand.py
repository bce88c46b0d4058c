"""Fit a case's demand, seasons and correlations to a history."""

import dataclasses
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit import _covariance, _tables
from jaxcap.studies._fit._levels import days_without_growth
from jaxcap.studies._fit._options import FitOptions
from jaxcap.studies._fit._record import FitRecord, Regions
from jaxcap.studies._fit._tables import Moments
from jaxcap.studies._fit._tails import LEVELS, Tails, compare_tails, level_bounds
from jaxcap.studies._history import _days
from jaxcap.studies._history._days import Days
from jaxcap.studies._history._seasons import Season
from jaxcap.studies._history._suspects import Findings, Suspect

_LEAST_DAYS = 5
# The Japan Electric Power Survey Committee's rule: probability 0.99 at 6% of the peak.
_RULE_SHARE = 0.06 / NormalDist().inv_cdf(0.99)


@dataclasses.dataclass(frozen=True)
class Fit:
    """The tables of a case, by name, and how they came about."""

    tables: dict[str, pd.DataFrame]  # demand, seasons and correlation
    record: FitRecord
    suspects: list[Suspect]
    notes: list[str]
    warnings: list[str]


def fit_demand(history: pd.DataFrame, options: FitOptions) -> Fit:
    """Fit to all of a history, as `read_history` gives it, on the clock of its index."""
    notes: list[str] = []
    warnings: list[str] = []
    said = Findings([], notes, warnings)
    days, growth, regions = days_without_growth(history, options, said)
    _tables.check_size(len(regions), options)

    seasons, members = _seasons_seen(days, options, warnings)
    if options.follow_curve:
        curves = [
            days.actual[m].mean(axis=0) * s.days**0.5 for s, m in zip(seasons, members, strict=True)
        ]
        edges = _days.curve_edges(options.zones, np.array(curves))
    else:
        edges = _days.equal_edges(options.zones, days.step)
    equal = len(set(np.diff(edges))) == 1
    labels = list(options.zone_labels if equal else ()) or list(map(_days.clock_label, edges[:-1]))
    # From here on each region's zones are further zones of the same day.
    peaks = np.hstack([own.days.peaks(edges) for own in regions.values()])
    means = np.hstack([own.days.means(edges) for own in regions.values()])
    if len(regions) > 1:
        excess = peaks.sum() / days.peaks(edges).sum() - 1
        notes.append(
            f"Each region has its own peak in a zone. Together these are {excess:.1%} above the "
            "system's peaks; more zones narrow that."
        )
    peak_mw = np.array([peaks[member].mean(axis=0) for member in members])
    mean_mw = np.array([means[member].mean(axis=0) for member in members])
    if mean_mw.min() < 0:
        raise InputError("The load is negative on average in some zone. Is it the right column?")

    values = peaks
    if options.errors == "forecast":
        values = np.hstack([own.days.errors(edges) for own in regions.values()])
    known = np.isfinite(values).all(axis=1)
    if known.sum() < _LEAST_DAYS:
        raise InputError(
            f"A fit needs at least {_LEAST_DAYS} complete days"
            f"{' with a forecast' if options.errors == 'forecast' else ''}, and the history has "
            f"{known.sum()}."
        )
    notes.insert(
        0,
        f"Fitted to {known.sum():,} complete days, from {days.dates[0]:%Y-%m-%d} to "
        f"{days.dates[-1]:%Y-%m-%d}.",
    )
    scatters = [_covariance.scatter_of(s, days.dates[known], values[known]) for s in seasons]
    typical = _covariance.TYPICAL_YEAR * (options.errors == "spread")
    std, corr = _covariance.split(
        _covariance.predictive_covariances(scatters, np.maximum(peak_mw, 1e-9), typical)
    )
    corr, method = _steadied(corr, scatters, options, notes)
    if options.errors == "rule":
        highest = peak_mw.reshape(len(seasons), len(regions), -1).max(axis=2)
        std = _RULE_SHARE * highest.repeat(options.zones, axis=1)
    else:
        names = [season.label for season in seasons]
        widening = _widening(_tails(scatters, corr), names, options, said)
        std = std * widening[:, None]
        method["widening"] = dict(zip(names, widening.round(4).tolist(), strict=True))

    growths = {name: own.growth for name, own in regions.items()}
    record = FitRecord(
        errors=options.errors,
        timezone=None if history.index.tz is None else str(history.index.tz),
        first_day=f"{days.dates[0]:%Y-%m-%d}",
        last_day=f"{days.dates[-1]:%Y-%m-%d}",
        zones=labels,
        edges=edges,
        seasons=seasons,
        growth=growth,
        regions=Regions(list(options.regions), growths if len(regions) > 1 else {}),
        bias={
            season.label: scatter.centre.round(6).tolist()
            for season, scatter in zip(seasons, scatters, strict=True)
            if options.errors == "forecast"
        },
        levels=list(LEVELS),
        bounds={s.label: row for s, row in zip(seasons, level_bounds(corr), strict=True)},
        method=method | {"days": int(known.sum())},
    )
    tables = _tables.tables(record, Moments(mean_mw, peak_mw, std, corr), options.periods, growths)
    return Fit(tables, record, said.suspects, notes, warnings)


def _seasons_seen(
    days: Days, options: FitOptions, warnings: list[str]
) -> tuple[list[Season], list[np.ndarray]]:
    """Return the seasons that the history reaches, and which days belong to each."""
    members = {season: season.distance(days.dates) == 0 for season in options.seasons}
    if unseen := [season.label for season, member in members.items() if not member.any()]:
        warnings.append(
            f"The history has no complete day of {', '.join(unseen[:6])}"
            f"{' and others' if len(unseen) > 6 else ''}. The other seasons stand for the whole "
            "year, so the case may miss its peak."
        )
    seen = {season: member for season, member in members.items() if member.any()}
    return list(seen), list(seen.values())


def _steadied(
    corr: np.ndarray, scatters: list[_covariance.Scatter], options: FitOptions, notes: list[str]
) -> tuple[np.ndarray, dict[str, object]]:
    """Return correlations that a few days can support, and the name of the method."""
    fewest = min(len(scatter.residuals) for scatter in scatters)
    size = corr.shape[-1]
    regions = size // options.zones
    ample = fewest >= _covariance.AMPLE_DAYS_A_ZONE * size
    if size == 1 or options.correlation == "sample" or (options.correlation == "auto" and ample):
        return corr, {"correlation": "sample"}
    if options.correlation == "factor":
        from jaxcap.studies._fit._factors import factor_correlations

        factors = min(options.factors, size - 1)
        notes.append(f"Correlations: a model of {factors} factor(s), by maximum likelihood.")
        return factor_correlations(corr, factors), {"correlation": "factor", "factors": factors}
    counts = [_covariance.independent_days(scatter.residuals.mean(axis=1)) for scatter in scatters]
    corr, weights = _covariance.shrink(corr, np.array(counts), regions)
    notes.append(
        f"Correlations: shrunk by {weights.mean():.0%} on average, with as few as {fewest} days "
        f"for {options.zones} zones{f' in {regions} regions' * (regions > 1)}."
    )
    return corr, {"correlation": "shrink"}


def _tails(scatters: list[_covariance.Scatter], corr: np.ndarray) -> Tails | None:
    # Against the sample's own deviations: the allowance for a new year is no allowance for tails.
    scores = [
        s.residuals[s.own] / np.maximum(s.residuals.std(axis=0, ddof=1), 1e-9) for s in scatters
    ]
    return compare_tails(scores, corr)


def _widening(
    tails: Tails | None, labels: list[str], options: FitOptions, said: Findings
) -> np.ndarray:
    """Return the factor on each season's deviations."""
    if tails is None:
        said.notes.append("Tails: too few days to check them.")
        return np.ones(len(labels))
    wide = [s for s in np.argsort(-tails.widening, kind="stable") if tails.widening[s] >= 1.005]
    amounts = ", ".join(f"{tails.widening[s] - 1:.0%} in {labels[s]}" for s in wide[:4])
    amounts += f" and less in {len(wide) - 4} more" * (len(wide) > 4)
    if options.widen:
        said.notes.append(
            f"Deviations widened by {amounts}, to match the tails."
            if wide
            else "No season's tails are heavier than normal, so none is widened."
        )
        return tails.widening
    if tails.heavy:
        said.warnings.append(
            f"The tails are heavier than normal: a bound that should hold on {tails.level:.0%} of "
            f"days held on {tails.covered:.1%}. Without --no-widen, the fit adds {amounts}."
        )
    elif tails.widening.max() > 1.02:
        said.notes.append(f"Tails: to match the worst days, widening would add {amounts}.")
    return np.ones(len(labels))
