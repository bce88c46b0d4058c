"""Count the real days on which a plan would have covered every zone."""

import dataclasses
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._backtest._judged import KeptReady, judge_days
from jaxcap.studies._backtest._reference import Reference, reference_for
from jaxcap.studies._fit._covariance import independent_days
from jaxcap.studies._fit._growth import decimal_years
from jaxcap.studies._fit._record import FIRST_YEAR, FitRecord
from jaxcap.studies._history._days import Days, cut_into_days
from jaxcap.studies._history._regions import regions_of, screened
from jaxcap.studies._history._suspects import Findings
from jaxcap.studies._history._weather import common_dates

CONFIDENCE = 0.95
_COLUMNS = ["date", "period", "season", "zone", "margin_mw", "covered"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class BacktestOptions:
    """The options of `jaxcap backtest`. None takes what the fit recorded."""

    errors: str | None = None
    growth: float | None = None
    period: int | None = None
    keep_suspects: bool = False


@dataclasses.dataclass(frozen=True)
class Backtest:
    """Shares of days are `asked` for, `expected` by the plan's own model, and `covered`."""

    errors: str
    total: dict[str, float]  # days, asked, expected, covered, low, high, independent_days
    seasons: pd.DataFrame  # season, and the fields of `total`
    days: pd.DataFrame  # date, period, season, zone (the tightest), margin_mw, covered (a chance)
    curve: pd.DataFrame  # asked, covered, low, high: for plans with nothing to spare
    said: Findings

    def summary(self) -> dict[str, object]:
        """Return all but the single days, as plain data."""
        return self.total | {
            "errors": self.errors,
            "first_day": f"{self.days['date'].min():%Y-%m-%d}",
            "last_day": f"{self.days['date'].max():%Y-%m-%d}",
            "seasons": self.seasons.to_dict("records"),
            "curve": self.curve.to_dict("records"),
            "suspects": [str(suspect) for suspect in self.said.suspects],
            "warnings": self.said.warnings,
        }


def backtest(
    tables: Mapping[str, pd.DataFrame],
    history: pd.DataFrame,
    record: FitRecord | None,
    options: BacktestOptions,
    ready: KeptReady | None = None,
) -> Backtest:
    """Set each complete day of a history beside the result tables of a plan.

    With units or regions a margin does not settle a day, and the judge tries what is `ready`.
    """
    zones, reliability = tables["zones"], tables["reliability"]
    reference, said = reference_for(zones, record, options.errors, options.growth)
    by_region = tables.get("region_zones", zones.assign(region=""))
    loads = regions_of(history)
    each = {}
    for region in by_region["region"].unique():
        own = loads[region] if reference.errors == "forecast" else loads[region][["actual_mw"]]
        each[region] = cut_into_days(screened(region, own, options.keep_suspects, said))
    titled = {f"The load of {region}": days for region, days in each.items()}
    dates = common_dates(titled, said if len(each) > 1 else Findings())
    periods = periods_for(dates, zones["period"].unique(), options.period)
    blocks = []
    for (period, label), plan in zones.groupby(["period", "season"], sort=False):
        chosen = dates[(periods == period) & (reference.seasons[label].distance(dates) == 0)]
        if len(chosen):
            regional = by_region[(by_region["period"] == period) & (by_region["season"] == label)]
            members = {region: days.take(days.dates.isin(chosen)) for region, days in each.items()}
            blocks.append(_try_block(plan, regional, members, reference))
    if not any(len(block) for block in blocks):
        raise InputError(
            "No complete day of the history"
            f"{', with its forecast,' if reference.errors == 'forecast' else ''} falls in a season "
            "of the plan."
        )
    levels = reliability[["period", "season", "target", "achieved"]]
    tried = pd.concat(blocks).merge(levels, on=["period", "season"]).sort_values("date")
    if ready is not None:
        tried = judge_days(tried, tables["dispatch"], ready, said)
    by_season = dict(list(tried.groupby("season")))
    seasons = [{"season": s} | _share(by_season[s]) for s in reference.seasons if s in by_season]
    said.warnings.extend(_cautions(tried, record))
    return Backtest(
        errors=reference.errors,
        total=_share(tried),
        seasons=pd.DataFrame(seasons),
        days=tried[_COLUMNS].reset_index(drop=True),
        curve=_curve(tried, reference.record),
        said=said,
    )


def periods_for(dates: pd.DatetimeIndex, periods: np.ndarray, chosen: int | None) -> np.ndarray:
    """Return the period in force on each date, or the first for dates before it."""
    if chosen is None:
        periods = np.sort(periods)
        periods = periods if periods[0] >= FIRST_YEAR else periods[:1]
        return periods[np.maximum(np.searchsorted(periods, dates.year, side="right") - 1, 0)]
    if chosen not in periods:
        raise InputError(f"The plan has no period {chosen}. It has {', '.join(map(str, periods))}.")
    return np.full(len(dates), chosen)


def _try_block(
    plan: pd.DataFrame, regional: pd.DataFrame, days: Mapping[str, Days], reference: Reference
) -> pd.DataFrame:
    """Return each day's tightest zone and its margin, in the MW of the plan's year."""
    period, season = plan["period"].iloc[0], plan["season"].iloc[0]
    edges, dates = [0, *(60 * plan["hours"].cumsum())], next(iter(days.values())).dates
    # Each is (regions, zones), and the table runs zone by zone.
    forecast, std = (
        regional[c].to_numpy().reshape(len(plan), -1).T for c in ("forecast_mw", "std_mw")
    )
    errors = np.zeros((len(dates), *forecast.shape))
    for place, (region, own) in enumerate(days.items()):
        growth = reference.regions.get(region, reference.growth)
        # A case without years is at the level of the history.
        level = growth.level(period + 0.5) if period >= FIRST_YEAR else 1.0
        scale = level / growth.level(decimal_years(dates))[:, None]
        if reference.errors == "forecast":
            # forecast_mw is the mean of real peaks, so it holds the forecast's bias already.
            errors[:, place] = scale * own.errors(edges) - level * reference.bias(season, region)
        else:
            errors[:, place] = scale * own.peaks(edges) - forecast[place]
    known = np.isfinite(errors).all(axis=(1, 2))
    loads, workable = forecast + errors[known], plan["workable_mw"].to_numpy()
    margins = workable - loads.sum(axis=1)
    return pd.DataFrame(
        {
            "date": dates[known],
            "period": period,
            "season": season,
            "zone": plan["zone"].to_numpy()[margins.argmin(axis=1)],
            "margin_mw": margins.min(axis=1),
            # A solver leaves a binding row a hair to either side.
            "covered": (margins >= -1e-7 * workable).all(axis=1),
            "score": (errors[known] / np.maximum(std, 1e-9)).max(axis=(1, 2)),
            "load_mw": list(loads),
        }
    )


def _share(days: pd.DataFrame) -> dict[str, float]:
    means = {"asked": float(days["target"].mean()), "expected": float(days["achieved"].mean())}
    covered = interval(days["covered"].to_numpy(), days["margin_mw"].to_numpy())
    return {"days": len(days)} | means | covered


def interval(covered: np.ndarray, margins: np.ndarray) -> dict[str, float]:
    """Return the share covered, with Wilson's interval on the number of independent days.

    A few misses say little of how misses cluster, so the tightest tenth of the days by margin is
    consulted too, and the smaller count holds.
    """
    tight = margins <= np.quantile(margins, 0.1)
    count = min(independent_days(covered.astype(float)), independent_days(tight.astype(float)))
    share, z = float(covered.mean()), NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    centre = (share * count + z**2 / 2) / (count + z**2)
    half = z * np.sqrt(count * share * (1 - share) + z**2 / 4) / (count + z**2)
    return {
        "covered": share,
        "low": float(np.clip(centre - half, 0, share)),
        "high": float(np.clip(centre + half, share, 1)),
        "independent_days": count,
    }


def _curve(tried: pd.DataFrame, record: FitRecord | None) -> pd.DataFrame:
    """Try for each level a plan with equal standardised margins that just reach it."""
    rows = []
    if record is not None and set(tried["season"]) <= record.bounds.keys():
        bounds = np.array([record.bounds[season] for season in tried["season"]])
        for level, spare in zip(record.levels, bounds.T - tried["score"].to_numpy(), strict=True):
            rows.append({"asked": level} | interval(spare >= 0, spare))
    return pd.DataFrame(rows, columns=["asked", "covered", "low", "high"])


def _cautions(tried: pd.DataFrame, record: FitRecord | None) -> list[str]:
    if record is None:
        return []
    cautions = []
    if seen := tried["date"].between(record.first_day, record.last_day).sum():
        after = pd.Timestamp(record.last_day) + pd.Timedelta(days=1)
        cautions.append(
            f"{seen:,} of these days were part of the fit, which flatters the plan. "
            f"--since {after:%Y-%m-%d} leaves them out."
        )
    ahead = (tried["period"] - tried["date"].dt.year).min()
    if ahead > 2 and record.errors == "spread" and record.growth.error > 0:
        cautions.append(
            f"The plan's year is at least {ahead} years after these days. Its reserve also allows "
            "for growth that they cannot show, so they are easier to cover."
        )
    return cautions
