"""`solve`: drive the compiled loop from the host, or hand it whole to a JAX transformation."""

import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcap._errors import InputError
from jaxcap._precision import is_traced, plain_call, require_float64
from jaxcap.solver._arrays import namespace
from jaxcap.solver._drive import run_padded, run_plain, run_traced
from jaxcap.solver._form._layout import Shape, Sparsity, layout_of
from jaxcap.solver._form._padding import padding_of
from jaxcap.solver._form._standard import pack
from jaxcap.solver._log import Watcher, watcher
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._state import Termination
from jaxcap.solver._problem import Problem
from jaxcap.solver._solution import Solution, solution_of
from jaxcap.solver._status import Code

# How much of a cold start is mixed into a warm one: enough to let its active bounds change.
_WARM_BLEND = 0.003


def solve(
    problem: Problem,
    *,
    rule: str | None = None,
    tol: float = 1e-9,
    max_iterations: int = 200,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    progress: Watcher | bool | None = None,
) -> Solution:
    """Solve a joint chance-constrained program.

    Where the problem's numbers are traced this is a pure function: it works under `jit` and `vmap`,
    and `x` and `objective` have first derivatives. A change of numbers alone never recompiles.

    Args:
        rule: The integration rule; by default the best for each block's size.
        tol: The relative KKT residual at which to stop.
        max_iterations: The most Newton steps.
        time_limit: Seconds, not counting compilation. Plain calls only.
        warm_start: A solution of a problem of the same shape.
        progress: True prints each step to standard error as it happens, and a function receives
            it. Plain calls only.
    """
    _check(problem, tol, max_iterations, time_limit, warm_start)
    with plain_call():
        layout = layout_of(Sparsity.of(problem, rule))
    warm = _warm(layout.shape, warm_start)
    if is_traced(problem, warm, tol, max_iterations):
        require_float64()
        if time_limit is not None or progress:
            raise InputError("time_limit and progress need the host: drop them under jit or grad.")
        stop = Termination(tol, max_iterations, max_iterations + 1)
        found = run_traced(layout, pack(problem, layout.shape, jnp), stop, *warm)
    else:
        with plain_call():
            given = pack(problem, layout.shape, np)
            found = run_plain(
                layout, given, warm, tol, max_iterations, time_limit, watcher(progress)
            )
    return solution_of(problem, layout.shape, found)


def solve_padded(
    problem: Problem,
    *,
    rule: str | None = None,
    tol: float = 1e-9,
    max_iterations: int = 200,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    progress: Watcher | bool | None = None,
) -> Solution:
    """`solve` for plain numbers and no user's functions, on code that near sizes share."""
    _check(problem, tol, max_iterations, time_limit, warm_start)
    with plain_call():
        padding = padding_of(Sparsity.of(problem, rule))
        given, warm = pack(problem, padding.shape, np), _warm(padding.shape, warm_start)
        found = run_padded(padding, given, warm, tol, max_iterations, time_limit, watcher(progress))
    return solution_of(problem, padding.shape, found)


def _check(problem: Any, tol: Any, max_iterations: Any, time_limit: Any, warm_start: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a jaxcap.Problem, got {type(problem).__name__}.")
    if not is_traced(tol) and not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
        raise InputError(f"tol must lie between 0 and 1, got {tol!r}.")
    whole = isinstance(max_iterations, numbers.Integral)
    if not is_traced(max_iterations) and not (whole and max_iterations >= 0):
        raise InputError(
            f"max_iterations must be a whole number, 0 or more; got {max_iterations!r}."
        )
    if time_limit is not None and not (
        isinstance(time_limit, numbers.Real) and float(time_limit) >= 0
    ):
        raise InputError(f"time_limit must be 0 or more seconds, got {time_limit!r}.")
    if warm_start is not None and not isinstance(warm_start, Solution):
        raise InputError(f"warm_start takes a Solution, got {type(warm_start).__name__}.")


def _warm(shape: Shape, solution: Solution | None) -> tuple[PrimalDual, Any]:
    """Return the point to start from, and the share of a cold start to mix into it."""
    blank = PrimalDual.zero(shape)
    if solution is None:
        return blank, np.float64(1.0)
    point = solution._point
    if (point.x.shape, point.slack.shape) != (blank.x.shape, blank.slack.shape):
        raise InputError("warm_start must come from a problem with as many variables and rows.")
    # A diverged point is a worse start than none.
    code, xp = solution._code, namespace(solution._code)
    usable = (code == Code.OPTIMAL) | (code == Code.ITERATION_LIMIT) | (code == Code.TIME_LIMIT)
    return point, xp.where(usable, _WARM_BLEND, 1.0)
