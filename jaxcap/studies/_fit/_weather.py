"""Make a case's weather record from a history of load and profiles."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit import _growth
from jaxcap.studies._fit._covariance import TYPICAL_YEAR, student_factor
from jaxcap.studies._fit._growth import Growth
from jaxcap.studies._fit._options import check_growth
from jaxcap.studies._fit._record import Regions, WeatherFitRecord
from jaxcap.studies._history._days import DAY_MINUTES, MAX_ZONES
from jaxcap.studies._history._seasons import YEAR_DAYS
from jaxcap.studies._history._suspects import Findings
from jaxcap.studies._history._weather import RecordedDays, align_days, uneven_months

# A profile that grows faster than this, and beyond doubt, shows a fleet growing and not weather.
_MOST_DRIFT = 0.05
_MOST_LOAD_ERROR = 0.5
_NEARLY_A_YEAR = 300
# The fleet is not known yet, so the need is taken without the profiles, and with them giving this
# share of the energy in equal parts. The larger scatter holds.
_ENERGY_SHARE = 1 / 3


@dataclasses.dataclass(frozen=True, kw_only=True)
class WeatherOptions:
    """The options of `jaxcap fit --errors weather`."""

    steps: int = 24  # a day
    periods: Sequence[int] = ()  # none: load at the level of the history's middle
    growth: float | None = None  # None: as fitted
    load_error: float | None = None  # None: from the doubt about growth, and the record's length
    keep_suspects: bool = False
    # How the files were read, which a backtest repeats: the history's options, and each profile's.
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    profiles: Mapping[str, str] = dataclasses.field(default_factory=dict)
    regions: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not 1 <= self.steps <= MAX_ZONES or DAY_MINUTES % self.steps:
            raise InputError(
                "A record's zones are equal steps of whole minutes, such as 24, 48 or 96; got "
                f"{self.steps}."
            )
        check_growth(self.growth)
        if self.load_error is not None and not 0 <= self.load_error < _MOST_LOAD_ERROR:
            raise InputError(
                f"The load error is a share of load, such as 0.02 for 2%, got {self.load_error:g}."
            )
        for name in self.profiles:
            if re.match(r"(time|notes)$|load[\W_]*mw", name, re.IGNORECASE):
                raise InputError(f"A profile cannot be called {name}: weather.csv needs that name.")


@dataclasses.dataclass(frozen=True)
class WeatherFit:
    """A record without its growth, and for each period the load's scale and error."""

    days: RecordedDays
    periods: pd.DataFrame
    record: WeatherFitRecord
    said: Findings


def fit_weather(
    history: pd.DataFrame, shares: Mapping[str, pd.Series], options: WeatherOptions
) -> WeatherFit:
    """Take all days of a history on which the load and every profile are whole."""
    days, said = align_days(history, shares, options.steps, options.keep_suspects)
    return fit_days(days, options, said, history.index.tz and str(history.index.tz))


def fit_days(
    days: RecordedDays, options: WeatherOptions, said: Findings, timezone: str | None = None
) -> WeatherFit:
    first, last = (f"{date:%Y-%m-%d}" for date in days.dates[[0, -1]])
    said.notes.append(
        f"The record has {len(days.dates):,} whole days of {options.steps} steps, from {first} to "
        f"{last}."
    )
    growth, fitted = _growth.fit_growth(days.dates, days.load.mean(axis=1), options.growth)
    doubted = options.load_error is None
    _growth.tell_of_growth(growth, fitted, options.growth, options.periods, doubted, said)
    growths = _growth.regional_growth(days.dates, days.regions, None, said)
    days = without_growth(days, growth, growths)
    _tell_of_drift(days, said)
    # Of a record that is shorter than a year, the case's own check tells.
    if len(days.dates) > YEAR_DAYS and (months := uneven_months(days.dates)):
        said.warnings.append(
            f"The record does not cover the calendar evenly: {months}. All days weigh the same in "
            "a plan, so keep whole years with --since or --until if that misstates the peak season."
        )
    sampling, years = _sampling_error(days)
    if doubted and years >= 2:
        said.notes.append(
            f"load_error allows {sampling:.1%} for the weather that {years} years do not show"
            f"{', and the rest for the doubt about growth' * (growth.error > 0)}."
        )
    elif doubted:
        said.warnings.append(
            f"The record has fewer than two whole years, so load_error assumes {sampling:.1%} for "
            "the weather of others, as is typical. --load-error gives your own."
        )
    record = WeatherFitRecord(
        timezone=timezone,
        first_day=first,
        last_day=last,
        growth=growth,
        regions=Regions(list(options.regions), growths),
        reading={name: value for name, value in options.reading.items() if value is not None},
        profiles=dict(options.profiles),
        method={"days": len(days.dates), "sampling_error": round(sampling, 5)},
    )
    return WeatherFit(days, _periods(growth, sampling, options), record, said)


def without_growth(days: RecordedDays, growth: Growth, own: Mapping[str, Growth]) -> RecordedDays:
    """Regions have one load_scale, so each keeps the share that it has at the history's end."""
    time = _growth.decimal_years(days.dates)
    loads = {}
    for name, load in days.loads.items():
        its = own.get(name.partition(".")[2], growth)
        level = its.level(time) / its.level(growth.end) * growth.level(growth.end)
        loads[name] = load / level[:, None]
    return dataclasses.replace(days, loads=loads)


def _sampling_error(days: RecordedDays) -> tuple[float, int]:
    """Return the error of load that stands for the record's sampling error, and its whole years.

    A plan fits the years that it was shown, so on average it is short more often in others. Let
    risk fall as exp(-c / s) with capacity c, and let n years place the capacity needed with a
    variance v. The record's estimate of log risk is low by v / 2s² on average, and the scatter of
    the capacity adds as much again, since risk is convex. A normal error of variance e² raises the
    risk that the plan sees by e² / 2s². So e² = 2v makes up for both, whatever s is.
    """
    year = ((days.dates - days.dates[0]).days.to_numpy() / 365.25 + 1e-3).astype(int)
    whole = np.flatnonzero(np.bincount(year) >= _NEARLY_A_YEAR)
    if len(whole) < 2:
        return 2**0.5 * TYPICAL_YEAR, len(whole)
    load = days.load
    shapes = [p / p.mean() for p in days.profiles.values() if p.any()]
    output = _ENERGY_SHARE * load.mean() * np.mean(shapes, axis=0) if shapes else 0.0
    gross, net = (
        np.array([need[year == y].max() for y in whole]) for need in (load, load - output)
    )
    variance = max(gross.var(ddof=1), net.var(ddof=1)) * student_factor(len(whole) - 1)
    return float(np.sqrt(2 * variance / len(whole)) / gross.mean()), len(whole)


def _periods(growth: Growth, sampling: float, options: WeatherOptions) -> pd.DataFrame:
    """Each period has the load of its first year."""
    # Without periods the level is the history's, but the plan is still for a year to come.
    times = [period + 0.5 for period in options.periods] or [growth.end + 0.5]
    errors = [math.hypot(growth.uncertainty(time), sampling) for time in times]
    return pd.DataFrame(
        {
            "period": list(options.periods) or [1],
            "load_scale": [growth.level(time) for time in times] if options.periods else 1.0,
            "load_error": errors if options.load_error is None else options.load_error,
        }
    ).round(5)


def _tell_of_drift(days: RecordedDays, said: Findings) -> None:
    for name, share in days.profiles.items():
        drift, _ = _growth.fit_growth(days.dates, share.mean(axis=1) + 0.01, None)
        if abs(drift.fitted) > max(_MOST_DRIFT, 4 * drift.error):
            said.warnings.append(
                f"Profile {name} changes by {drift.fitted:+.0%} a year. If its capacity changed "
                f"along the files, give that as a column: --profile {name}=OUTPUT/CAPACITY."
            )
