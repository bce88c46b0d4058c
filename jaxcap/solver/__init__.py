"""Joint chance-constrained programs, solved by an augmented-Lagrangian trust-region loop."""

from jaxcap.solver._drive._programs import compile_in_haste
from jaxcap.solver._log import LOG_HEADER, Iteration
from jaxcap.solver._problem import ChanceConstraint, Problem
from jaxcap.solver._solution import Multipliers, Solution
from jaxcap.solver._solve import risks_at, solve, solve_batch, solve_padded, solve_series
from jaxcap.solver._status import Status

__all__ = [
    "LOG_HEADER",
    "ChanceConstraint",
    "Iteration",
    "Multipliers",
    "Problem",
    "Solution",
    "Status",
    "compile_in_haste",
    "risks_at",
    "solve",
    "solve_batch",
    "solve_padded",
    "solve_series",
]
