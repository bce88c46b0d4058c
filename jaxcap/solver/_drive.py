"""The two ways to run the loop: whole inside JAX, or in stretches from the host."""

import math
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._compiled import stored_jit
from jaxcap.solver._attempt import Attempt
from jaxcap.solver._diagnosis import Finding, diagnose
from jaxcap.solver._layout import Layout
from jaxcap.solver._log import Watcher, read_log
from jaxcap.solver._loop import advance, start
from jaxcap.solver._outcome import Outcome, outcome
from jaxcap.solver._point import Point
from jaxcap.solver._program import Numbers, valid
from jaxcap.solver._sensitivity import differentiable
from jaxcap.solver._state import LOG_ROWS, Settings, Setup, State
from jaxcap.solver._status import Code

# Below this many indexed operations a step, a full log of steps passes in a blink.
_QUICK_STEP = 1_000_000

_JITTED = jax.jit(start), jax.jit(advance), jax.jit(diagnose)
_STORED = stored_jit(start), stored_jit(advance), stored_jit(diagnose)


def _nothing_found(layout: Layout) -> Finding:
    counts = map(np.int64, (Code.RUNNING, Attempt.FIRST, 0))
    return Finding._make((*counts, np.zeros(layout.shape.variables)))


@jax.jit
def run_traced(
    layout: Layout, given: Numbers, settings: Settings, warm: Point, share: Any
) -> Outcome:
    # Under the caller's jit the layout is constant, and folding it would take longer than a solve.
    layout = lax.optimization_barrier(layout)
    fixed, settings, warm = lax.stop_gradient((given, settings, warm))
    begin = _JITTED[0]  # jitted, so that it is traced once for its shapes and its work

    def attempt(last: tuple[Setup, State, Finding]) -> tuple[Setup, State, Finding]:
        setup, state = begin(layout, fixed, last[2], warm, share)
        usable = valid(fixed, setup.program)
        status = jnp.where(usable, state.status, Code.NUMERICAL_ERROR)
        state = advance(layout, setup, settings, state._replace(status=status))
        finding = diagnose(layout, setup, state, last[2])
        return setup, state, finding._replace(status=jnp.where(usable, finding.status, status))

    first = _nothing_found(layout)
    blank = jax.tree.map(jnp.zeros_like, begin.eval_shape(layout, fixed, first, warm, share))
    setup, state, finding = lax.while_loop(
        lambda last: last[2].status == Code.RUNNING, attempt, (blank[0], blank[1], first)
    )
    found = outcome(layout, fixed, setup, state, finding)
    return differentiable(layout, given, setup, state, found)


def run_plain(
    layout: Layout,
    given: Numbers,
    warm: tuple[Point, Any],
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    watch: Watcher | None,
) -> Outcome:
    """Pause between stretches of steps, so that the clock, the log and Ctrl-C get their turn."""
    cells = sum(stage.block.size + stage.coupling.size for stage in layout.schedule.stages)
    quick = layout.schedule.updates.size + cells < _QUICK_STEP and not layout.shape.sampled
    stretch = LOG_ROWS - 1 if quick and time_limit is None else 1
    # The key of stored code cannot cover a user's function.
    begin, go_on, conclude = _JITTED if len(layout.nonlinear) else _STORED
    finding, steps, limit, deadline = _nothing_found(layout), 0, int(max_iterations), None
    while finding.status == Code.RUNNING:
        setup, state = begin(layout, given, finding, *warm)
        status = Code.RUNNING
        while status == Code.RUNNING:
            settings = Settings(np.float64(tol), np.int64(limit), np.int64(steps + stretch))
            state = go_on(layout, setup, settings, state)
            # The clock starts once the loop is compiled.
            deadline = deadline or time.monotonic() + (
                math.inf if time_limit is None else time_limit
            )
            shown, steps, status = steps, int(state.iterate.steps), Code(int(state.status))
            if watch is not None:
                for iteration in read_log(np.asarray(state.iterate.log), shown, steps):
                    watch(iteration)
            if time.monotonic() >= deadline:
                limit = steps
        if status == Code.OPTIMAL and finding.attempt == Attempt.FIRST:
            finding = finding._replace(status=status)  # spares compiling the diagnosis
        else:
            finding = jax.tree.map(np.asarray, conclude(layout, setup, state, finding))
    if finding.status == Code.ITERATION_LIMIT and limit < max_iterations:
        finding = finding._replace(status=Code.TIME_LIMIT)
    with np.errstate(invalid="ignore", over="ignore"):
        found = outcome(layout, given, *jax.tree.map(np.asarray, (setup, state, finding)))
    return jax.tree.map(lambda leaf: np.array(leaf) if leaf.ndim else leaf.item(), found)
