"""Tables as text, figures, and the HTML pages."""

from jaxcap.report._grids import brief_grids, comparison_grid
from jaxcap.report._plan import plan_page
from jaxcap.report._words import caveat, describe_case, plan_facts, solver_line

__all__ = [
    "brief_grids",
    "caveat",
    "comparison_grid",
    "describe_case",
    "plan_facts",
    "plan_page",
    "solver_line",
]
