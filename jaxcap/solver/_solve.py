"""`solve`: drive the compiled loop from the host, or hand it whole to a JAX transformation."""

import math
import numbers
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._errors import InputError
from jaxcap._precision import is_traced, plain_call, require_float64
from jaxcap.solver._layout import Layout, Shape, layout_of
from jaxcap.solver._log import Iteration, read_log, watcher
from jaxcap.solver._loop import advance, start
from jaxcap.solver._outcome import Outcome, outcome
from jaxcap.solver._point import Point
from jaxcap.solver._problem import Problem
from jaxcap.solver._program import Numbers, pack
from jaxcap.solver._sensitivity import differentiable
from jaxcap.solver._solution import Solution, solution_of
from jaxcap.solver._state import LOG_ROWS, Settings, Setup, State
from jaxcap.solver._status import Code

# How much of a cold start is mixed into a warm one.
_WARM_BLEND = 0.003
# Below this many indexed operations a step, a full log of steps passes in a blink.
_QUICK_STEP = 1_000_000


def solve(
    problem: Problem,
    *,
    rule: str | None = None,
    tol: float = 1e-9,
    max_iterations: int = 200,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    progress: Callable[[Iteration], object] | bool | None = None,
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
        layout = layout_of(problem, rule)
    warm = _warm(layout.shape, warm_start)
    if is_traced(problem, warm, tol, max_iterations):
        require_float64()
        if time_limit is not None or progress:
            raise InputError("time_limit and progress need the host: drop them under jit or grad.")
        settings = Settings(tol, max_iterations, max_iterations + 1)
        found = _pure(layout, pack(problem, layout.shape), settings, *warm)
    else:
        with plain_call():
            given = jax.device_put(pack(jax.tree.map(np.asarray, problem), layout.shape))
            found = _driven(layout, given, warm, tol, max_iterations, time_limit, watcher(progress))
    return solution_of(problem, layout.shape, found)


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


def _warm(shape: Shape, solution: Solution | None) -> tuple[Point, Any]:
    """Return the point to start from, and the share of a cold start to mix into it."""
    pairs = np.zeros(2 * shape.variables + shape.rows)
    if solution is None:
        return Point(np.zeros(shape.variables), pairs, pairs), np.float64(1.0)
    point = solution._point
    if (point.x.shape, point.slack.shape) != ((shape.variables,), pairs.shape):
        raise InputError("warm_start must come from a problem with as many variables and rows.")
    # A diverged point is a worse start than none.
    code, xp = solution._code, jnp if is_traced(solution) else np
    usable = (code == Code.OPTIMAL) | (code == Code.ITERATION_LIMIT) | (code == Code.TIME_LIMIT)
    return point, xp.where(usable, _WARM_BLEND, 1.0)


@jax.jit
def _pure(layout: Layout, given: Numbers, settings: Settings, warm: Point, share: Any) -> Outcome:
    # Under the caller's jit the layout is constant, and folding it would take longer than a solve.
    layout = lax.optimization_barrier(layout)
    fixed, settings, warm = lax.stop_gradient((given, settings, warm))
    setup, state = start(layout, fixed, warm, share)
    status = jnp.where(_valid(fixed, setup), state.status, Code.NUMERICAL_ERROR)
    state = advance(layout, setup, settings, state._replace(status=status))
    return differentiable(layout, given, setup, state, outcome(layout, fixed, setup, state))


def _valid(given: Numbers, setup: Setup) -> jax.Array:
    """Do for traced numbers what `Problem` does for concrete ones."""
    faults = [jnp.isnan(leaf).any() for leaf in jax.tree.leaves(given)]
    faults.append(((given.alpha <= 0) | (given.alpha >= 1)).any())
    for cov, corr in zip(given.cov, setup.program.corr, strict=True):
        faults.append((jnp.diagonal(cov, axis1=1, axis2=2) < 0).any())
        faults.append(jnp.isnan(jnp.linalg.cholesky(corr + 1e-7 * jnp.eye(corr.shape[1]))).any())
    return ~jnp.array(faults).any()


_start = jax.jit(start)


@jax.jit
def _advance(
    layout: Layout, given: Numbers, setup: Setup, settings: Settings, state: State
) -> tuple[State, Outcome]:
    state = advance(layout, setup, settings, state)
    return state, outcome(layout, given, setup, state)


def _driven(
    layout: Layout,
    given: Numbers,
    warm: tuple[Point, Any],
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    watch: Callable[[Iteration], object] | None,
) -> Outcome:
    """Run the loop in stretches, between which the clock, the log and Ctrl-C get their turn."""
    cells = sum(stage.block.size + stage.coupling.size for stage in layout.schedule.stages)
    quick = layout.schedule.updates.size + cells < _QUICK_STEP and not layout.shape.sampled
    stretch = LOG_ROWS - 1 if quick and time_limit is None else 1
    setup, state = _start(layout, given, *warm)
    steps, limit, deadline = 0, int(max_iterations), None
    while True:
        settings = Settings(np.float64(tol), np.int64(limit), np.int64(steps + stretch))
        state, found = _advance(layout, given, setup, settings, state)
        if deadline is None:
            deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        shown, steps = steps, int(found.steps)
        if watch is not None:
            for iteration in read_log(np.asarray(state.iterate.log), shown, steps):
                watch(iteration)
        if (code := int(found.code)) != Code.RUNNING:
            break
        if time.monotonic() >= deadline:
            limit = steps
    if code == Code.ITERATION_LIMIT and limit < max_iterations:
        found = found._replace(code=np.int64(Code.TIME_LIMIT))
    return jax.tree.map(lambda leaf: np.array(leaf) if leaf.ndim else leaf.item(), found)
