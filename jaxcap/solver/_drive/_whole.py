"""Run the loop whole inside JAX: under a caller's transformation, or for a series of problems."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._compiled import Haste, StoredJit
from jaxcap._devices import stack_to
from jaxcap.solver._answer import Answer, on_host, read_answer
from jaxcap.solver._drive._host import Controls, Warm, cold_start, run_plain
from jaxcap.solver._drive._programs import JITTED
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._standard import ProblemData, valid
from jaxcap.solver._method._diagnosis import Finding, diagnose
from jaxcap.solver._method._loop import advance, start
from jaxcap.solver._method._point import WARM_BLEND, PrimalDual
from jaxcap.solver._method._state import Setup, State, Termination
from jaxcap.solver._sensitivity import differentiable
from jaxcap.solver._status import Code

# One call solves at most so many problems, with at most so many variables in all.
_MOST_PROBLEMS, _MOST_VARIABLES = 32, 40_000


@jax.jit
def run_traced(
    layout: Layout, given: ProblemData, stop: Termination, warm: PrimalDual, share: Any
) -> Answer:
    # Under the caller's jit the layout is constant, and folding it would take longer than a solve.
    layout = lax.optimization_barrier(layout)
    fixed, stop, warm = lax.stop_gradient((given, stop, warm))

    def attempt(last: tuple[Setup, State, Finding]) -> tuple[Setup, State, Finding]:
        *_, before = last
        setup, state = JITTED.start(layout, fixed, before, warm, share)
        usable = valid(fixed, setup.form)
        status = jnp.where(usable, state.status, Code.NUMERICAL_ERROR)
        state = advance(layout, setup, stop, state._replace(status=status))
        finding = diagnose(layout, setup, state, before)
        return setup, state, finding._replace(status=jnp.where(usable, finding.status, status))

    first = Finding.blank(layout.shape)
    # Being jitted, `start` is traced once for both its shapes and its work.
    blank: tuple[Setup, State] = jax.tree.map(
        jnp.zeros_like, JITTED.start.eval_shape(layout, fixed, first, warm, share)
    )
    setup, state, finding = lax.while_loop(
        lambda last: last[-1].status == Code.RUNNING, attempt, (*blank, first)
    )
    found = read_answer(layout, fixed, setup, state, finding)
    return differentiable(layout, given, setup, state, found)


@jax.jit
def _first_attempt(layout: Layout, data: ProblemData, stop: Termination, warm: Warm) -> Answer:
    finding = Finding.blank(layout.shape)
    setup, state = start(layout, data, finding, *warm)
    state = advance(layout, setup, stop, state)
    return read_answer(layout, data, setup, state, finding._replace(status=state.status))


@StoredJit
def series(
    layout: Layout, stack: ProblemData, count: Any, stop: Termination, warm: Warm, blend: Any
) -> tuple[Answer, Warm]:
    """Attempt the first `count` problems of a stack, each from the last if that was solved.

    That start has the share `blend` of a cold one.
    """

    def problem(k: Any) -> ProblemData:
        return jax.tree.map(lambda a: a[k], stack)

    def solve_one(k: Any, last: tuple[Answer, Warm]) -> tuple[Answer, Warm]:
        found = _first_attempt(layout, problem(k), stop, last[1])
        answers = jax.tree.map(lambda a, new: a.at[k].set(new), last[0], found)
        return answers, (found.point, jnp.where(found.code == Code.OPTIMAL, blend, 1.0))

    shapes = _first_attempt.eval_shape(layout, problem(0), stop, warm)
    blank = jax.tree.map(lambda a: jnp.zeros((len(stack.c), *a.shape), a.dtype), shapes)
    return lax.fori_loop(0, count, solve_one, (blank, warm))


def run_series(
    layout: Layout, given: Sequence[ProblemData], controls: Controls, cold: bool = False
) -> list[Answer]:
    """Python holds its lock while it drives a solve, but not during a whole series.

    Further attempts would take half as long again to compile, so they are left to the host.
    """
    width = int(np.clip(_MOST_VARIABLES // layout.shape.variables, 1, _MOST_PROBLEMS))
    stop = _stop(controls)
    warm = cold_start(layout.shape)
    found = []
    blend = np.float64(1.0 if cold else WARM_BLEND)
    for first in range(0, len(given), width):
        count = len(chunk := given[first : first + width])
        arguments = stack_to(chunk, width), np.int64(count), stop, warm, blend
        answers, warm = series(layout, *arguments, haste=Haste.NEVER, kind=layout.kind)
        found += _finished(layout, chunk, answers, controls)
    return found


_side_by_side = jax.jit(jax.vmap(_first_attempt, (None, 0, None, None)))


def run_together(layout: Layout, given: Sequence[ProblemData], controls: Controls) -> list[Answer]:
    """Solve from cold starts under `vmap`, for a device that takes as long for one as for many."""
    # Near counts share their code.
    width = 1 << (len(given) - 1).bit_length()
    stack = stack_to(given, width)
    answers = _side_by_side(layout, stack, _stop(controls), cold_start(layout.shape))
    return _finished(layout, given, answers, controls)


def _stop(controls: Controls) -> Termination:
    limit = np.int64(controls.max_iterations)
    return Termination(np.float64(controls.tol), limit, limit + 1)


def _finished(
    layout: Layout, given: Sequence[ProblemData], answers: Answer, controls: Controls
) -> list[Answer]:
    """Take a stack of first attempts apart, and give each that failed a whole solve."""
    leaves, tree = jax.tree.flatten(jax.device_get(answers))
    each = (on_host(jax.tree.unflatten(tree, [a[k] for a in leaves])) for k in range(len(given)))
    return [
        answer
        if answer.code == Code.OPTIMAL
        else run_plain(layout, data, cold_start(layout.shape), controls)
        for answer, data in zip(each, given, strict=True)
    ]
