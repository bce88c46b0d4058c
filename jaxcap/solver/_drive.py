"""The two ways to run the loop: whole inside JAX, or in stretches from the host."""

import contextlib
import contextvars
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._compiled import Haste, StoredJit
from jaxcap.solver._answer import Answer, read_answer
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._padding import Padding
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
# Below this many, even code that is not optimised solves in a fraction of a second.
_SMALL_STEP = 250_000

_JITTED = jax.jit(start), jax.jit(advance), jax.jit(diagnose)
_STORED = StoredJit(start), StoredJit(advance), StoredJit(diagnose)
_haste = contextvars.ContextVar("haste", default=Haste.IF_STORED)


@contextlib.contextmanager
def compile_in_haste() -> Iterator[None]:
    """Say that the padded solves to come are few, so that compiling matters more than running."""
    token = _haste.set(Haste.ALWAYS)
    try:
        yield
    finally:
        _haste.reset(token)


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


def run_padded(
    padding: Padding, given: ProblemData, warm: tuple[PrimalDual, Any], *options: Any
) -> Answer:
    places, blank = (padding.variables, padding.slacks, padding.slacks), padding.layout.shape
    point = PrimalDual._make(map(np.array, PrimalDual.zero(blank)))
    for whole, part, place in zip(point, warm[0], places, strict=True):
        whole[place] = part
    tol, steps, seconds, watch = options
    data = padding.pad(given)
    found = run_plain(
        padding.layout, data, (point, warm[1]), tol, steps, seconds, watch, _haste.get()
    )
    own = {
        name: getattr(found, name)[: padding.shape.original]
        for name in ("x", "lower", "upper", "ray")
    }
    point = PrimalDual._make(whole[place] for whole, place in zip(found.point, places, strict=True))
    return found._replace(rows=found.rows[padding.rows], point=point, **own)


def run_plain(
    layout: Layout,
    given: ProblemData,
    warm: tuple[PrimalDual, Any],
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    watch: Watcher | None,
    haste: Haste = Haste.NEVER,
) -> Answer:
    """Pause between stretches of steps, so that the clock, the log and Ctrl-C get their turn."""
    cells = sum(stage.block.size + stage.coupling.size for stage in layout.schedule.stages)
    work = math.inf if layout.shape.sampled else layout.schedule.updates.size + cells
    stretch = LOG_ROWS - 1 if work < _QUICK_STEP and time_limit is None else 1
    finding, steps, limit, deadline = Finding.blank(layout.shape), 0, int(max_iterations), None
    begin, go_on, conclude = _programs((layout, given, finding, *warm), haste, work < _SMALL_STEP)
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


def _programs(first: tuple[Any, ...], haste: Haste, small: bool) -> tuple[Callable[..., Any], ...]:
    """Return `start`, `advance` and `diagnose`. `first` are the arguments of `start`."""
    layout = first[0]
    if len(layout.nonlinear):  # the key of stored code cannot cover a user's function
        return _JITTED
    once = loop = haste if small else Haste.NEVER
    if layout.shape.sampled:
        # That loop is the longest to compile, and beside it the other two take no time to run.
        once, loop = Haste.ALWAYS, Haste.A_LITTLE
    # The first compiles while the second is traced.
    if (results := _STORED[0].prepare(*first, haste=once, kind=layout.kind)) is not None:
        setup, state = results
        stop = Termination(np.float64(0), np.int64(0), np.int64(0))
        _STORED[1].prepare(layout, setup, stop, state, haste=loop, kind=layout.kind)
    pairs = zip(_STORED, (once, loop, once), strict=True)
    return tuple(functools.partial(program, haste=own, kind=layout.kind) for program, own in pairs)
