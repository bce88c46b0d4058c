"""Tables as text, figures, and the HTML pages."""

from jaxcap.report._assessment import (
    assessment_facts,
    assessment_grids,
    assessment_page,
    assessment_remarks,
    fleet_name,
)
from jaxcap.report._backtest import (
    backtest_grid,
    backtest_page,
    backtest_verdict,
    weather_backtest_grid,
    weather_backtest_page,
    weather_backtest_verdict,
)
from jaxcap.report._case_words import describe_case, omissions, size_note
from jaxcap.report._comparison import comparison_grids, comparison_remarks
from jaxcap.report._diff._page import diff_grids, diff_page
from jaxcap.report._diff._sentences import diff_facts, diff_notes, diff_sentences
from jaxcap.report._fit import fit_grid, record_grids
from jaxcap.report._page import Grid
from jaxcap.report._plan._facts import caveat, check_line, plan_facts, solver_line
from jaxcap.report._plan._page import brief_grids, plan_page
from jaxcap.report._sweep._page import sweep_page
from jaxcap.report._sweep._view import SweepView

__all__ = [
    "Grid",
    "SweepView",
    "assessment_facts",
    "assessment_grids",
    "assessment_page",
    "assessment_remarks",
    "backtest_grid",
    "backtest_page",
    "backtest_verdict",
    "brief_grids",
    "caveat",
    "check_line",
    "comparison_grids",
    "comparison_remarks",
    "describe_case",
    "diff_facts",
    "diff_grids",
    "diff_notes",
    "diff_page",
    "diff_sentences",
    "fit_grid",
    "fleet_name",
    "omissions",
    "plan_facts",
    "plan_page",
    "record_grids",
    "size_note",
    "solver_line",
    "sweep_page",
    "weather_backtest_grid",
    "weather_backtest_page",
    "weather_backtest_verdict",
]
