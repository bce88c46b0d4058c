"""Joint chance-constrained programs, solved by an augmented-Lagrangian trust-region loop."""

from jaxcap.solver._problem import ChanceConstraint, Problem

__all__ = ["ChanceConstraint", "Problem"]
