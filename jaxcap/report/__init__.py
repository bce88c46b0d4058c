"""Tables as text, figures, and the HTML pages."""

from jaxcap.report._backtest import backtest_grid, backtest_page, backtest_verdict
from jaxcap.report._fit import fit_grid
from jaxcap.report._grids import brief_grids, comparison_grid
from jaxcap.report._plan import plan_page
from jaxcap.report._sweep import sweep_page
from jaxcap.report._sweep_view import SweepView
from jaxcap.report._words import caveat, describe_case, plan_facts, solver_line

__all__ = [
    "SweepView",
    "backtest_grid",
    "backtest_page",
    "backtest_verdict",
    "brief_grids",
    "caveat",
    "comparison_grid",
    "describe_case",
    "fit_grid",
    "plan_facts",
    "plan_page",
    "solver_line",
    "sweep_page",
]
