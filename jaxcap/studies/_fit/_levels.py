"""The complete days of a history, for the system and for each region, at one level of demand."""

from typing import NamedTuple

import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit._growth import (
    Growth,
    decimal_years,
    fit_growth,
    regional_growth,
    tell_of_growth,
)
from jaxcap.studies._fit._options import FitOptions
from jaxcap.studies._history._days import Days, cut_into_days
from jaxcap.studies._history._regions import regions_of, screened
from jaxcap.studies._history._suspects import Findings
from jaxcap.studies._history._weather import common_dates


class Levelled(NamedTuple):
    days: Days
    growth: Growth  # that the days were divided by


def days_without_growth(
    history: pd.DataFrame, options: FitOptions, said: Findings
) -> tuple[Days, Growth, dict[str, Levelled]]:
    """Return the system's days and growth, and each region's. A lone region is the system."""
    each = {}
    for region, frame in regions_of(history).items():
        wanted = frame if options.errors == "forecast" else frame[["actual_mw"]]
        kept, suspects = screened(region, wanted, options.keep_suspects)
        said.suspects.extend(suspects)
        try:
            each[region] = cut_into_days(kept)
        except InputError as error:
            raise InputError(f"Region {region}: {error}" if region else str(error)) from None
    system = next(iter(each.values()))
    if len(each) > 1:
        dates = common_dates({f"The load of {name}": days for name, days in each.items()}, said)
        system = cut_into_days(history[["actual_mw"]])
        system = system.take(system.dates.isin(dates))
        each = {name: days.take(days.dates.isin(system.dates)) for name, days in each.items()}
    growth, fitted = fit_growth(system.dates, system.actual.mean(axis=1), options.growth)
    doubted = options.errors == "spread"
    tell_of_growth(growth, fitted, options.growth, options.periods, doubted, said)
    loads = {name: days.actual for name, days in each.items()}
    growths = regional_growth(system.dates, loads, options.growth, said)
    regions = {name: Levelled(_over(each[name], own), own) for name, own in growths.items()}
    return _over(system, growth), growth, regions


def _over(days: Days, growth: Growth) -> Days:
    level = growth.level(decimal_years(days.dates))[:, None]
    return Days(
        days.dates, days.actual / level, None if days.forecast is None else days.forecast / level
    )
