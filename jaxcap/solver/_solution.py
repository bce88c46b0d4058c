"""What a solve returns."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from jaxcap._precision import is_traced
from jaxcap.solver._answer import Answer
from jaxcap.solver._arrays import Array, namespace
from jaxcap.solver._form._layout import Shape
from jaxcap.solver._problem import Problem
from jaxcap.solver._status import Code, Status

_STATUSES = np.array([Status[code.name] for code in Code if code < Code.RUNNING], object)

_MESSAGES = {
    Status.OPTIMAL: "Optimal: the KKT conditions and every reliability are verified.",
    Status.INFEASIBLE: "No x meets all constraints. `certificate` weighs those that conflict.",
    Status.UNBOUNDED: "The objective falls without end from `x` along `ray`. Is a bound missing?",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit. Raise it, or use a warm start. {}",
    Status.TIME_LIMIT: "Stopped at the time limit. Raise it, or use a warm start. {}",
    Status.NUMERICAL_ERROR: "The solver stopped making progress. {}",
}
# Errors below this are small enough to say that a failed solve came close.
_CLOSE = 1e-5


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Multipliers:
    """Derivatives of the optimal objective, in the user's units and with linprog's signs."""

    ub: Array  # by b_ub
    eq: Array  # by b_eq
    lower: Array  # by each bound
    upper: Array
    alpha: Array  # by each chance constraint's level
    mean: tuple[Array, ...]  # by each chance constraint's mean
    constraints: Array  # by a floor on each output of the concave constraints


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of `solve`. It is a pytree, so it can be returned from `jit` and `vmap`.

    Attributes:
        x: The optimum, or else the best point met. NaN if infeasible.
        objective: Its value: inf if infeasible, -inf if unbounded.
        risk: For each chance constraint, the probability at x that it fails, by the accurate rule.
        reliability_error: A bound on the absolute error of each risk and reliability.
        iterations: Newton steps, rejected ones included.
        kkt_residual: The largest relative error in the unscaled optimality conditions.
    """

    x: Array
    objective: Any
    risk: Array
    reliability_error: Array
    iterations: Any
    kkt_residual: Any
    _code: Any
    _errors: Array
    _feasible: Any
    _slopes: Multipliers
    _ray: Array
    _target: Array
    _point: Any

    @property
    def status(self) -> Any:
        """A `Status`, or an array of them after `vmap`. Traced code reads `success` instead."""
        if is_traced(self._code):
            raise TypeError("A traced solution has no status yet. Use `success`, or return it.")
        return _STATUSES[np.asarray(self._code)]

    @property
    def success(self) -> Any:
        """Whether the status is optimal. Works under `jit` and `vmap`."""
        return self._code == Code.OPTIMAL

    @property
    def primal_residual(self) -> Any:
        """The largest relative error in the constraints alone."""
        return self._errors[..., 0]

    @property
    def reliability(self) -> Array:
        return 1 - self.risk

    @property
    def multipliers(self) -> Multipliers:
        """Shadow prices; NaN where the problem is infeasible or unbounded."""
        priced = (self._code != Code.INFEASIBLE) & (self._code != Code.UNBOUNDED)
        xp = namespace(priced)
        return jax.tree.map(
            lambda a: xp.where(xp.asarray(priced)[..., None], a, np.nan), self._slopes
        )

    @property
    def certificate(self) -> Multipliers | None:
        """If infeasible, weights on the constraints whose sum no x can meet (Farkas)."""
        return self._slopes if np.any(self._code == Code.INFEASIBLE) else None

    @property
    def ray(self) -> Array | None:
        """If unbounded, a direction from x that stays feasible while the objective falls."""
        return self._ray if np.any(self._code == Code.UNBOUNDED) else None

    @property
    def message(self) -> str:
        """The status in words, with what to try next."""
        status = self.status
        if not isinstance(status, Status):
            return f"{np.sum(self.success)} of {status.size} problems are solved to optimality."
        wanted = np.array([math.erfc(index / math.sqrt(2)) / 2 for index in self._target])
        excess = np.asarray(self.risk - self.reliability_error - 1.001 * wanted)
        if status == Status.OPTIMAL and (excess > 0).any():
            k = excess.argmax()
            return (
                "Optimal for the named rule only, which overrates reliability here: the true one "
                f"is {self.reliability[k]:.6g} where {1 - wanted[k]:.6g} was asked for."
            )
        return _MESSAGES[status].format(self._reached(short=bool((excess > 0).any())))

    def _reached(self, short: bool) -> str:
        """Say how good the point of an unfinished solve is, and what that shows."""
        primal, dual, gap = np.asarray(self._errors)
        if not np.isfinite(self.kkt_residual):
            return "It has no usable point: a number or a function's value is not finite or valid."
        reached = (
            f"The best point met has a KKT residual of {self.kkt_residual:.1e} (constraints "
            f"{primal:.1e}, stationarity {dual:.1e}, gap {gap:.1e})."
        )
        if self._code != Code.NUMERICAL_ERROR:
            return reached
        if self.kkt_residual <= _CLOSE and short:
            return f"{reached} But its true reliability falls short. Try the default rule."
        if self.kkt_residual <= _CLOSE:
            return f"{reached} It is nearly optimal, and a looser `tol` may accept it."
        doubts = "not convex, or the rule too inexact for its correlations"
        if self._feasible:
            return f"{reached} A feasible point exists. The problem may be unbounded or {doubts}."
        return f"{reached} Nothing is proved. The problem may be barely feasible or {doubts}."

    def __repr__(self) -> str:
        status = "traced" if is_traced(self._code) else self.status
        return f"<Solution {status}: objective {self.objective} after {self.iterations} steps>"


def solution_of(problem: Problem, shape: Shape, found: Answer) -> Solution:
    """Put an outcome back into the order of the problem's own rows and chance constraints."""
    places = np.argsort([k for group in shape.groups for k in group.members]).astype(int)
    first = shape.margin_rows.start - shape.original
    starts = [first + start for g in shape.groups for start in np.r_[g.margins][:: g.size]]
    means = tuple(
        found.rows[starts[place] : starts[place] + len(block.mean)]
        for place, block in zip(places, problem.chance, strict=True)
    )
    ub, eq = -found.rows[: shape.ub], -found.rows[shape.ub : shape.ub + shape.eq]
    concave = found.rows[shape.chance_rows.stop :]
    return Solution(
        x=found.x,
        objective=found.objective,
        risk=found.risk[places],
        reliability_error=found.risk_error[places],
        iterations=found.steps,
        kkt_residual=found.errors.max() if is_traced(found) else float(found.errors.max()),
        _errors=found.errors,
        _feasible=found.feasible,
        _code=found.code,
        _slopes=Multipliers(ub, eq, found.lower, found.upper, found.alpha[places], means, concave),
        _ray=found.ray,
        _target=found.target[places],
        _point=found.point,
    )
