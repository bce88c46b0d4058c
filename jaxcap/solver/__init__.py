"""Joint chance-constrained programs, solved by an augmented-Lagrangian trust-region loop."""

from jaxcap.solver._drive import compile_in_haste
from jaxcap.solver._log import LOG_HEADER, Iteration
from jaxcap.solver._problem import ChanceConstraint, Problem
from jaxcap.solver._solution import Multipliers, Solution
from jaxcap.solver._solve import solve, solve_padded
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
    "solve",
    "solve_padded",
]
