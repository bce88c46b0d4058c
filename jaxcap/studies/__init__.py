"""Studies around a plan: sweeps, fitting demand to a history, and backtests."""

from jaxcap.studies._backtest._coverage import Backtest, BacktestOptions, backtest
from jaxcap.studies._fit._demand import Fit, fit_demand
from jaxcap.studies._fit._options import FitOptions
from jaxcap.studies._fit._record import FIRST_YEAR, RECORD_FILE, FitRecord
from jaxcap.studies._history._seasons import (
    Season,
    divide_the_year,
    seasons_named,
    standard_seasons,
)
from jaxcap.studies._history._suspects import Suspect, find_suspects
from jaxcap.studies._sweep import BUILT, LEVEL, layout_of_table, sweep, sweep_fault

__all__ = [
    "BUILT",
    "FIRST_YEAR",
    "LEVEL",
    "RECORD_FILE",
    "Backtest",
    "BacktestOptions",
    "Fit",
    "FitOptions",
    "FitRecord",
    "Season",
    "Suspect",
    "backtest",
    "divide_the_year",
    "find_suspects",
    "fit_demand",
    "layout_of_table",
    "seasons_named",
    "standard_seasons",
    "sweep",
    "sweep_fault",
]
