"""Run the loop in stretches from the host, so that the clock, the log and Ctrl-C get their turn."""

import math
import time
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcap._compiled import Haste
from jaxcap.solver._answer import Answer, on_host, read_answer
from jaxcap.solver._drive._programs import checker, present_haste, programs_for, work_of
from jaxcap.solver._form._layout import Layout, Shape
from jaxcap.solver._form._padding import Padding
from jaxcap.solver._form._standard import ProblemData
from jaxcap.solver._log import LOG_ROWS, Watcher, read_log, watcher
from jaxcap.solver._method._diagnosis import Finding
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._state import Termination
from jaxcap.solver._status import Code

Warm = tuple[PrimalDual, Any]  # a point, and the share of a cold start to mix into it

# The indexed operations of one stretch, which take about a second. Each call gets its memory anew
# from the system, and on a large problem that takes half as long as a step.
_WORK_AT_ONCE = 150_000_000


class Controls(NamedTuple):
    """The options of `solve` that change no compiled code."""

    tol: float = 1e-9
    max_iterations: int = 200
    time_limit: float | None = None
    progress: Watcher | bool | None = None
    enlargement: float = 1.0  # of the first start, for a problem that is known to outgrow it
    # Primal, dual and gap errors that will do, where a solve stalls short of `tol`.
    enough: tuple[float, float, float] = (0.0, 0.0, 0.0)


def cold_start(shape: Shape) -> Warm:
    return PrimalDual.zero(shape), np.float64(1.0)


def run_padded(padding: Padding, given: ProblemData, warm: Warm, controls: Controls) -> Answer:
    places, blank = (padding.variables, padding.slacks, padding.slacks), padding.layout.shape
    point = PrimalDual._make(map(np.array, PrimalDual.zero(blank)))
    for whole, part, place in zip(point, warm[0], places, strict=True):
        whole[place] = part
    data = padding.pad(given)
    found = run_plain(padding.layout, data, (point, warm[1]), controls, present_haste())
    own = {
        name: getattr(found, name)[: padding.shape.original]
        for name in ("x", "lower", "upper", "ray")
    }
    point = PrimalDual._make(whole[place] for whole, place in zip(found.point, places, strict=True))
    return found._replace(rows=found.rows[padding.rows], point=point, **own)


def run_plain(
    layout: Layout, given: ProblemData, warm: Warm, controls: Controls, haste: Haste = Haste.NEVER
) -> Answer:
    tol, max_iterations, time_limit, progress, enlargement, enough = controls
    stretch = int(np.clip(_WORK_AT_ONCE / work_of(layout), 1, LOG_ROWS - 1))
    stretch = stretch if time_limit is None else 1
    finding = Finding.blank(layout.shape)
    finding = finding._replace(enlargement=np.float64(enlargement), enough=np.array(enough, float))
    steps, limit, deadline = 0, int(max_iterations), None
    run, watch = programs_for((layout, given, finding, *warm), haste), watcher(progress)
    true_risk, checked = checker(layout.shape.rules, haste), False
    seconds = math.inf if time_limit is None else time_limit
    while finding.status == Code.RUNNING:
        setup, state = run.start(layout, given, finding, *warm)
        ordered = setup
        while (status := Code(int(state.status))) == Code.RUNNING:
            if layout.shape.sampled and state.unordered:
                ordered = setup._replace(prepared=run.reordered(layout, setup, state))
            stop = Termination(np.float64(tol), np.int64(limit), np.int64(steps + stretch))
            state, check = run.take_steps(layout, ordered, stop, state)
            shown, steps = steps, int(state.steps)
            if watch is not None:
                for iteration in read_log(np.asarray(state.log), shown, steps):
                    watch(iteration)
            # The clock starts once the loop is compiled.
            deadline = deadline or time.monotonic() + seconds
            if int(state.verdict) != Code.RUNNING:
                began = time.monotonic()
                state = run.verify(layout, setup, stop, state, *true_risk(check))
                # The first check may wait for its own compilation.
                deadline, checked = deadline + (time.monotonic() - began) * (not checked), True
            if time.monotonic() >= deadline:
                limit = steps
        if status == Code.OPTIMAL and not jax.tree.map(np.asarray, setup.subproblem).diagnostic:
            finding = finding._replace(status=status)  # spares compiling the diagnosis
        else:
            finding = jax.tree.map(np.asarray, run.diagnose(layout, setup, state, finding))
    if finding.status == Code.ITERATION_LIMIT and limit < max_iterations:
        finding = finding._replace(status=Code.TIME_LIMIT)
    with np.errstate(invalid="ignore", over="ignore"):
        found = read_answer(layout, given, *jax.tree.map(np.asarray, (setup, state, finding)))
    return on_host(found)
