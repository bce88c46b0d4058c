"""The two ways to run the loop: whole inside JAX, or in stretches from the host."""

import math
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._compiled import stored_jit
from jaxcap.solver._answer import Answer, read_answer
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._standard import ProblemData, valid
from jaxcap.solver._log import LOG_ROWS, Watcher, read_log
from jaxcap.solver._method._diagnosis import Finding, diagnose
from jaxcap.solver._method._loop import advance, start
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._state import Setup, State, Termination
from jaxcap.solver._sensitivity import differentiable
from jaxcap.solver._status import Code

# Below this many indexed operations a step, a full log of steps takes under a second.
_QUICK_STEP = 1_000_000

_JITTED = jax.jit(start), jax.jit(advance), jax.jit(diagnose)
_STORED = stored_jit(start), stored_jit(advance), stored_jit(diagnose)


@jax.jit
def run_traced(
    layout: Layout, given: ProblemData, stop: Termination, warm: PrimalDual, share: Any
) -> Answer:
    # Under the caller's jit the layout is constant, and folding it would take longer than a solve.
    layout = lax.optimization_barrier(layout)
    fixed, stop, warm = lax.stop_gradient((given, stop, warm))
    begin, _, _ = _JITTED  # jitted, so that one trace gives both its shapes and its work

    def attempt(last: tuple[Setup, State, Finding]) -> tuple[Setup, State, Finding]:
        *_, before = last
        setup, state = begin(layout, fixed, before, warm, share)
        usable = valid(fixed, setup.form)
        status = jnp.where(usable, state.status, Code.NUMERICAL_ERROR)
        state = advance(layout, setup, stop, state._replace(status=status))
        finding = diagnose(layout, setup, state, before)
        return setup, state, finding._replace(status=jnp.where(usable, finding.status, status))

    first = Finding.blank(layout.shape)
    blank: tuple[Setup, State] = jax.tree.map(
        jnp.zeros_like, begin.eval_shape(layout, fixed, first, warm, share)
    )
    setup, state, finding = lax.while_loop(
        lambda last: last[-1].status == Code.RUNNING, attempt, (*blank, first)
    )
    found = read_answer(layout, fixed, setup, state, finding)
    return differentiable(layout, given, setup, state, found)


def run_plain(
    layout: Layout,
    given: ProblemData,
    warm: tuple[PrimalDual, Any],
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    watch: Watcher | None,
) -> Answer:
    """Pause between stretches of steps, so that the clock, the log and Ctrl-C get their turn."""
    cells = sum(stage.block.size + stage.coupling.size for stage in layout.schedule.stages)
    quick = layout.schedule.updates.size + cells < _QUICK_STEP and not layout.shape.sampled
    stretch = LOG_ROWS - 1 if quick and time_limit is None else 1
    # The key of stored code cannot cover a user's function.
    begin, go_on, conclude = _JITTED if len(layout.nonlinear) else _STORED
    finding, steps, limit, deadline = Finding.blank(layout.shape), 0, int(max_iterations), None
    seconds = math.inf if time_limit is None else time_limit
    while finding.status == Code.RUNNING:
        setup, state = begin(layout, given, finding, *warm)
        status = Code.RUNNING
        while status == Code.RUNNING:
            stop = Termination(np.float64(tol), np.int64(limit), np.int64(steps + stretch))
            state = go_on(layout, setup, stop, state)
            # The clock starts once the loop is compiled.
            deadline = deadline or time.monotonic() + seconds
            shown, steps, status = steps, int(state.steps), Code(int(state.status))
            if watch is not None:
                for iteration in read_log(np.asarray(state.log), shown, steps):
                    watch(iteration)
            if time.monotonic() >= deadline:
                limit = steps
        if status == Code.OPTIMAL and not jax.tree.map(np.asarray, setup.subproblem).diagnostic:
            finding = finding._replace(status=status)  # spares compiling the diagnosis
        else:
            finding = jax.tree.map(np.asarray, conclude(layout, setup, state, finding))
    if finding.status == Code.ITERATION_LIMIT and limit < max_iterations:
        finding = finding._replace(status=Code.TIME_LIMIT)
    with np.errstate(invalid="ignore", over="ignore"):
        found = read_answer(layout, given, *jax.tree.map(np.asarray, (setup, state, finding)))
    return jax.tree.map(lambda leaf: np.array(leaf) if leaf.ndim else leaf.item(), found)
