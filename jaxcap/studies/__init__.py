"""Studies around a plan: adequacy, sweeps, diffs, fitting demand to a history, and backtests."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcap.studies._adequacy._assess import (
    Assessment,
    assess,
)
from jaxcap.studies._adequacy._verify import (
    verify,
)
from jaxcap.studies._diff import DIFF_MEASURES, Change, Diff, StoredPlan
from jaxcap.studies._sweep import BUILT, LEVEL, layout_of_table, sweep, sweep_fault

if TYPE_CHECKING:
    from jaxcap.studies._backtest._coverage import Backtest, BacktestOptions, backtest
    from jaxcap.studies._backtest._judged import KeptReady
    from jaxcap.studies._backtest._weather import (
        PlanOnRecord,
        WeatherBacktest,
        backtest_weather,
        fit_for,
    )
    from jaxcap.studies._fit._demand import Fit, fit_demand
    from jaxcap.studies._fit._options import FitOptions
    from jaxcap.studies._fit._record import FIRST_YEAR, FitRecord, WeatherFitRecord
    from jaxcap.studies._fit._weather import WeatherFit, WeatherOptions, fit_days, fit_weather
    from jaxcap.studies._history._seasons import (
        Season,
        divide_the_year,
        seasons_named,
        standard_seasons,
    )
    from jaxcap.studies._history._suspects import Findings, Suspect, find_suspects
    from jaxcap.studies._history._weather import RecordedDays

__all__ = [
    "BUILT",
    "DIFF_MEASURES",
    "FIRST_YEAR",
    "LEVEL",
    "Assessment",
    "Backtest",
    "BacktestOptions",
    "Change",
    "Diff",
    "Findings",
    "Fit",
    "FitOptions",
    "FitRecord",
    "KeptReady",
    "PlanOnRecord",
    "RecordedDays",
    "Season",
    "StoredPlan",
    "Suspect",
    "WeatherBacktest",
    "WeatherFit",
    "WeatherFitRecord",
    "WeatherOptions",
    "assess",
    "backtest",
    "backtest_weather",
    "divide_the_year",
    "find_suspects",
    "fit_days",
    "fit_demand",
    "fit_for",
    "fit_weather",
    "layout_of_table",
    "seasons_named",
    "standard_seasons",
    "sweep",
    "sweep_fault",
    "verify",
]

# These load pandas, which checking a case does without.
_LATE = (
    "_history._weather",
    "_history._suspects",
    "_history._seasons",
    "_fit._weather",
    "_fit._record",
    "_fit._options",
    "_fit._demand",
    "_backtest._weather",
    "_backtest._coverage",
)


def __getattr__(name: str) -> Any:
    for module in _LATE if name in __all__ else ():
        if hasattr(found := importlib.import_module(f"{__name__}.{module}"), name):
            return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
