"""The risk of a plan's fleet on the days of a history, beside what the plan was asked."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.adequacy import ERROR_CONFIDENCE, Judgement
from jaxcap.studies._backtest._coverage import BacktestOptions, periods_for
from jaxcap.studies._fit._growth import Growth, decimal_years, projected
from jaxcap.studies._fit._options import check_growth
from jaxcap.studies._fit._record import WeatherFitRecord
from jaxcap.studies._fit._weather import without_growth
from jaxcap.studies._history._seasons import YEAR_DAYS
from jaxcap.studies._history._suspects import Findings
from jaxcap.studies._history._weather import align_days, uneven_months
from jaxcap.system import YEARLY_TARGETS, Case, Fleet

_LOSSES = {"loss_of_load_days": "risk", "loss_of_load_hours": "hours_short"}
_COLUMNS = ["date", "period", "risk", "hours_short", "unserved_mwh", "peak_mw", "margin_mw"]


@dataclasses.dataclass(frozen=True)
class PlanOnRecord:
    """What a backtest needs of a stored plan."""

    summary: Mapping[str, Any]
    reliability: pd.DataFrame
    dates: np.ndarray  # of the record that it was made for
    steps: int
    fit: WeatherFitRecord | None
    on_record: Callable[[pd.DataFrame], tuple[Case, Fleet]]  # given another weather.csv


@dataclasses.dataclass(frozen=True)
class WeatherBacktest:
    """Figures of `total` are for a year; those of `years` are sums over the days that each has."""

    target: str  # one of the yearly targets; levels count as days
    total: dict[str, Any]  # over the days that the plan had not seen, if there are any
    years: pd.DataFrame  # year, seen, days, asked, the losses, with_load_error, worst_day
    days: pd.DataFrame  # date, period, risk, hours_short, unserved_mwh, peak_mw, margin_mw, seen
    seen_years: list[int]  # of the plan's record, whether the history has them or not
    said: Findings

    def summary(self) -> dict[str, object]:
        """Return all but the single days, as plain data."""
        return self.total | {
            "errors": "weather",
            "target": self.target,
            "first_day": f"{self.days['date'].min():%Y-%m-%d}",
            "last_day": f"{self.days['date'].max():%Y-%m-%d}",
            "seen_years": self.seen_years,
            "years": self.years.to_dict("records"),
            "suspects": [str(suspect) for suspect in self.said.suspects],
            "warnings": self.said.warnings,
        }


def fit_for(text: bytes | None, dates: np.ndarray) -> WeatherFitRecord | None:
    """Return the fit in a fit.json, unless the plan's record cannot have come from it."""
    fit = None if text is None else WeatherFitRecord.from_json(text)
    return (
        fit if fit and fit.first_day <= str(dates[0]) and str(dates[-1]) <= fit.last_day else None
    )


def backtest_weather(
    plan: PlanOnRecord,
    history: pd.DataFrame,
    shares: Mapping[str, pd.Series],
    options: BacktestOptions,
) -> WeatherBacktest:
    """Judge a plan's fleet on each day that is whole in a history and its profiles."""
    if options.errors is not None:
        raise InputError("--errors is for a plan with normal errors, and this one has a record.")
    recorded, said = align_days(history, shares, plan.steps, options.keep_suspects)
    dates, own = recorded.dates, pd.DatetimeIndex(plan.dates)
    growths = projected(plan.fit.regions.growth if plan.fit else {}, options.growth)
    recorded = without_growth(recorded, _growth(plan.fit, own, options.growth, said), growths)
    case, fleet = plan.on_record(recorded.table())
    record = case.record
    assert record is not None
    periods = periods_for(dates, case.calendar.periods, options.period)
    place = pd.Index(case.calendar.periods).get_indexer(periods)

    # These days are as they were, so their load has no error.
    certain = dataclasses.replace(record, load_error=0 * record.load_error)
    judged = Judgement(dataclasses.replace(case, record=certain), fleet)
    days = _by_day(judged, dates, periods)
    if judged.sampled:
        share = (judged.yearly_error / judged.yearly.clip(1e-300))[:, np.unique(place)].max()
        said.notes.append(
            f"The risk is sampled. Over all these days its error is {share:.1%} at most, with "
            f"{ERROR_CONFIDENCE:.0%} confidence. That of a single year or day is larger."
        )
    days["seen"] = dates.isin(own)
    target, asked = _asked(plan, periods, np.array(case.calendar.seasons)[record.season])
    loss = _LOSSES.get(target, "unserved_mwh")
    erring = record.load_error[place].any()
    energy = record.load_mw.sum(axis=1) * record.step_hours * record.load_scale[place]
    tried = days.assign(
        energy=energy,
        asked=asked * energy if target == "unserved_share" else asked,
        with_load_error=_by_day(Judgement(case, fleet), dates, periods)[loss] if erring else np.nan,
    )
    if erring:
        said.notes.append(
            "Real days are judged without the case's load_error. The figure with it, which is "
            "what the plan held to its target, stands beside."
        )
    years = [
        {"year": year, "seen": seen} | _figures(part, target, 1.0)
        for (year, seen), part in tried.groupby([dates.year, "seen"])
    ]
    counted = tried if tried["seen"].all() else tried[~tried["seen"]]
    total: dict[str, Any] = {"seen": bool(tried["seen"].all())}
    total |= _figures(counted, target, YEAR_DAYS / len(counted))
    total["ratio"] = total[target] / total["asked"] if total["asked"] > 0 else np.nan
    _caution(counted, said)
    seen_years = own.year.unique().tolist()
    return WeatherBacktest(target, total, pd.DataFrame(years), days, seen_years, said)


def _growth(
    fit: WeatherFitRecord | None, own: pd.DatetimeIndex, given: float | None, said: Findings
) -> Growth:
    """Return the level of the history's load, beside that of the plan's record."""
    check_growth(given)
    if fit is not None:
        growth = fit.growth if given is None else dataclasses.replace(fit.growth, projected=given)
    elif given is None:
        said.notes.append(
            "The plan's record was not written by jaxcap fit, so no growth is taken out of these "
            "loads (else give --growth). The period's load_scale multiplies them."
        )
        return Growth(0.0, 0.0, 0.0, 0.0, 0.0)
    else:
        middle = float(decimal_years(own).mean())
        growth = Growth(given, given, 0.0, middle, middle)
    after = f", and {growth.projected:.1%} after the record" * (growth.projected != growth.fitted)
    said.notes.append(
        f"Growth of {growth.fitted:.1%} a year{after} is taken out of the loads, and the period's "
        "load_scale multiplies them."
    )
    return growth


def _by_day(judged: Judgement, dates: pd.DatetimeIndex, periods: np.ndarray) -> pd.DataFrame:
    """Return a row for each day, as the fleet of its period meets it."""
    every = pd.DataFrame(judged.worst_days(len(dates)))
    wanted = pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), "period": periods})
    return wanted.merge(every, how="left").assign(date=dates)[_COLUMNS]


def _asked(plan: PlanOnRecord, periods: np.ndarray, seasons: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the plan's target, and each day's even part of it; NaN if it had none."""
    for name in YEARLY_TARGETS:
        if (value := plan.summary.get(f"target_{name}")) is not None:
            return name, np.full(len(periods), value / (YEAR_DAYS if name in _LOSSES else 1))
    days = pd.DataFrame({"period": periods, "season": seasons})
    levels = days.merge(plan.reliability, how="left")["target"].to_numpy()
    return "loss_of_load_days", np.where(levels > 0, 1 - levels, np.nan)


def _figures(days: pd.DataFrame, target: str, scale: float) -> dict[str, Any]:
    sums, worst = days.drop(columns="date").sum(skipna=False), days["margin_mw"].idxmin()
    if days["risk"].any():
        worst = days.sort_values(["risk", "unserved_mwh"]).index[-1]
    unit = 1 / sums["energy"] if target == "unserved_share" else scale
    return {
        "days": len(days),
        "asked": float(unit * sums["asked"]),
        **{name: float(scale * sums[column]) for name, column in _LOSSES.items()},
        "unserved_mwh": float(scale * sums["unserved_mwh"]),
        "unserved_share": float(sums["unserved_mwh"] / sums["energy"]),
        "with_load_error": float(unit * sums["with_load_error"]),
        "worst_day": f"{days['date'][worst]:%Y-%m-%d}",
    }


def _caution(counted: pd.DataFrame, said: Findings) -> None:
    if counted["seen"].all():
        said.warnings.append(
            "All of these days were in the plan's record, which flatters the plan. Fit with "
            "--until, and keep some years back."
        )
    if months := uneven_months(pd.DatetimeIndex(counted["date"])):
        said.warnings.append(
            f"These days do not cover the calendar evenly: {months}. Risk falls in few months, "
            "so their figure for a year may be far too high or too low."
        )
