"""Fit a case's demand, seasons and correlations to a history."""

import dataclasses
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit import _covariance, _growth, _tables, _tails
from jaxcap.studies._fit._growth import Growth
from jaxcap.studies._fit._options import FitOptions
from jaxcap.studies._fit._record import FitRecord, Regions
from jaxcap.studies._history import _days
from jaxcap.studies._history._days import Days
from jaxcap.studies._history._regions import regions_of, screened
from jaxcap.studies._history._seasons import Season
from jaxcap.studies._history._suspects import Findings
from jaxcap.studies._history._weather import common_dates

_LEAST_DAYS = 5
# The Japan Electric Power Survey Committee's rule: probability 0.99 at 6% of the peak.
_RULE_SHARE = 0.06 / NormalDist().inv_cdf(0.99)


@dataclasses.dataclass(frozen=True)
class Fit:
    """The tables of a case, by name, and how they came about."""

    tables: dict[str, pd.DataFrame]  # demand, seasons and correlation
    record: FitRecord
    said: Findings


def fit_demand(history: pd.DataFrame, options: FitOptions) -> Fit:
    """Fit to all of a history, as `read_history` gives it, on the clock of its index."""
    said = Findings()
    days, growth, regions, growths = _days_without_growth(history, options, said)
    _tables.check_size(len(regions), options)

    members = _seasons_seen(days, options, said)
    seasons = list(members)
    if options.follow_curve:
        curves = [days.actual[members[s]].mean(axis=0) * s.days**0.5 for s in seasons]
        edges = _days.curve_edges(options.zones, np.array(curves))
    else:
        edges = _days.equal_edges(options.zones, days.step)
    equal = len(set(np.diff(edges))) == 1
    labels = list(options.zone_labels if equal else ()) or list(map(_days.clock_label, edges[:-1]))
    # From here on each region's zones are further zones of the same day.
    peaks = np.hstack([own.peaks(edges) for own in regions])
    means = np.hstack([own.means(edges) for own in regions])
    if len(regions) > 1:
        excess = peaks.sum() / days.peaks(edges).sum() - 1
        said.notes.append(
            f"Each region has its own peak in a zone. Together these are {excess:.1%} above the "
            "system's peaks; more zones narrow that."
        )
    peak_mw = np.array([peaks[member].mean(axis=0) for member in members.values()])
    mean_mw = np.array([means[member].mean(axis=0) for member in members.values()])
    if mean_mw.min() < 0:
        raise InputError("The load is negative on average in some zone. Is it the right column?")

    values = peaks
    if options.errors == "forecast":
        values = np.hstack([own.errors(edges) for own in regions])
    known = np.isfinite(values).all(axis=1)
    if known.sum() < _LEAST_DAYS:
        raise InputError(
            f"A fit needs at least {_LEAST_DAYS} complete days"
            f"{' with a forecast' if options.errors == 'forecast' else ''}, and the history has "
            f"{known.sum()}."
        )
    first, last = (f"{date:%Y-%m-%d}" for date in days.dates[[0, -1]])
    said.notes.insert(0, f"Fitted to {known.sum():,} complete days, from {first} to {last}.")
    scatters = [_covariance.scatter_of(s, days.dates[known], values[known]) for s in seasons]
    typical = _covariance.TYPICAL_YEAR * (options.errors == "spread")
    std, corr = _covariance.split(
        _covariance.predictive_covariances(scatters, np.maximum(peak_mw, 1e-9), typical)
    )
    corr, method = _steadied(corr, scatters, options, said)
    names = [season.label for season in seasons]
    if options.errors == "rule":
        highest = peak_mw.reshape(len(seasons), len(regions), -1).max(axis=2)
        std = _RULE_SHARE * highest.repeat(options.zones, axis=1)
    else:
        widening = _tails.widening(scatters, corr, names, options.widen, said)
        std = std * widening[:, None]
        method["widening"] = dict(zip(names, widening.round(4).tolist(), strict=True))

    centres = [scatter.centre.round(6).tolist() for scatter in scatters]
    record = FitRecord(
        errors=options.errors,
        timezone=None if history.index.tz is None else str(history.index.tz),
        first_day=first,
        last_day=last,
        zones=labels,
        edges=edges,
        seasons=seasons,
        growth=growth,
        regions=Regions(list(options.regions), growths if len(regions) > 1 else {}),
        bias=dict(zip(names, centres, strict=True)) if options.errors == "forecast" else {},
        levels=list(_tails.LEVELS),
        bounds=dict(zip(names, _tails.level_bounds(corr), strict=True)),
        method=method | {"days": int(known.sum())},
    )
    moments = _tables.Moments(mean_mw, peak_mw, std, corr)
    tables = _tables.tables(record, moments, options.periods, growths)
    return Fit(tables, record, said)


def _days_without_growth(
    history: pd.DataFrame, options: FitOptions, said: Findings
) -> tuple[Days, Growth, list[Days], dict[str, Growth]]:
    """Return the system's days at one level and its growth, and the same for each region.

    A lone region is the system.
    """
    each = {}
    for region, frame in regions_of(history).items():
        wanted = frame if options.errors == "forecast" else frame[["actual_mw"]]
        kept = screened(region, wanted, options.keep_suspects, said)
        try:
            each[region] = _days.cut_into_days(kept)
        except InputError as error:
            raise InputError(f"Region {region}: {error}" if region else str(error)) from None
    system = next(iter(each.values()))
    if len(each) > 1:
        dates = common_dates({f"The load of {name}": days for name, days in each.items()}, said)
        system = _days.cut_into_days(history[["actual_mw"]])
        system = system.take(system.dates.isin(dates))
        each = {name: days.take(days.dates.isin(system.dates)) for name, days in each.items()}
    growth, fitted = _growth.fit_growth(system.dates, system.actual.mean(axis=1), options.growth)
    doubted = options.errors == "spread"
    _growth.tell_of_growth(growth, fitted, options.growth, options.periods, doubted, said)
    loads = {name: days.actual for name, days in each.items()}
    growths = _growth.regional_growth(system.dates, loads, options.growth, said)
    regions = [_over(each[name], own) for name, own in growths.items()]
    return _over(system, growth), growth, regions, growths


def _over(days: Days, growth: Growth) -> Days:
    level = growth.level(_growth.decimal_years(days.dates))[:, None]
    forecast = None if days.forecast is None else days.forecast / level
    return Days(days.dates, days.actual / level, forecast)


def _seasons_seen(days: Days, options: FitOptions, said: Findings) -> dict[Season, np.ndarray]:
    """Return the seasons that the history reaches, and which days belong to each."""
    members = {season: season.distance(days.dates) == 0 for season in options.seasons}
    if unseen := [season.label for season, member in members.items() if not member.any()]:
        said.warnings.append(
            f"The history has no complete day of {', '.join(unseen[:6])}"
            f"{' and others' if len(unseen) > 6 else ''}. The other seasons stand for the whole "
            "year, so the case may miss its peak."
        )
    return {season: member for season, member in members.items() if member.any()}


def _steadied(
    corr: np.ndarray, scatters: list[_covariance.Scatter], options: FitOptions, said: Findings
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
        said.notes.append(f"Correlations: a model of {factors} factor(s), by maximum likelihood.")
        return factor_correlations(corr, factors), {"correlation": "factor", "factors": factors}
    counts = [_covariance.independent_days(scatter.residuals.mean(axis=1)) for scatter in scatters]
    corr, weights = _covariance.shrink(corr, np.array(counts), regions)
    said.notes.append(
        f"Correlations: shrunk by {weights.mean():.0%} on average, with as few as {fewest} days "
        f"for {options.zones} zones{f' in {regions} regions' * (regions > 1)}."
    )
    return corr, {"correlation": "shrink"}
