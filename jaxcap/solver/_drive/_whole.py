"""Run the loop whole inside JAX: under a caller's transformation, or for a series of problems."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap._compiled import Haste, StoredJit
from jaxcap.solver._answer import Answer, on_host, read_answer
from jaxcap.solver._drive._programs import JITTED
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._standard import ProblemData, valid
from jaxcap.solver._method._diagnosis import Finding, diagnose
from jaxcap.solver._method._loop import advance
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
    setup, state, finding = _attempts(layout, fixed, stop, warm, share, trusted=False)
    found = read_answer(layout, fixed, setup, state, finding)
    return differentiable(layout, given, setup, state, found)


def _attempts(
    layout: Layout,
    data: ProblemData,
    stop: Termination,
    warm: PrimalDual,
    share: Any,
    trusted: bool,
) -> tuple[Setup, State, Finding]:
    """Numbers are `trusted` if `Problem` has seen them, which it has not if they were traced."""

    def attempt(last: tuple[Setup, State, Finding]) -> tuple[Setup, State, Finding]:
        *_, before = last
        setup, state = JITTED.start(layout, data, before, warm, share)
        usable = trusted or valid(data, setup.form)
        status = jnp.where(usable, state.status, Code.NUMERICAL_ERROR)
        state = advance(layout, setup, stop, state._replace(status=status))
        finding = diagnose(layout, setup, state, before)
        return setup, state, finding._replace(status=jnp.where(usable, finding.status, status))

    first = Finding.blank(layout.shape)
    # Being jitted, `start` is traced once for both its shapes and its work.
    blank: tuple[Setup, State] = jax.tree.map(
        jnp.zeros_like, JITTED.start.eval_shape(layout, data, first, warm, share)
    )
    return lax.while_loop(lambda last: last[-1].status == Code.RUNNING, attempt, (*blank, first))


class _Series(NamedTuple):
    place: Any
    warm: PrimalDual
    share: Any
    answers: Any


@jax.jit
def _answer(
    layout: Layout, data: ProblemData, stop: Termination, warm: PrimalDual, share: Any
) -> Answer:
    return read_answer(layout, data, *_attempts(layout, data, stop, warm, share, trusted=True))


@StoredJit
def series(
    layout: Layout, stack: ProblemData, count: Any, stop: Termination, warm: PrimalDual, share: Any
) -> _Series:
    """Solve the first `count` problems of a stack, each from the optimum of the last."""

    def arguments(last: _Series) -> tuple[Any, ...]:
        return layout, jax.tree.map(lambda a: a[last.place], stack), stop, last.warm, last.share

    def solve_one(last: _Series) -> _Series:
        found = _answer(*arguments(last))
        answers = jax.tree.map(lambda a, new: a.at[last.place].set(new), last.answers, found)
        optimal = found.code == Code.OPTIMAL
        proved = optimal | (found.code == Code.INFEASIBLE) | (found.code == Code.UNBOUNDED)
        # A warm start that settles nothing is followed by a cold one.
        place = last.place + (proved | (last.share == 1))
        return _Series(place, found.point, jnp.where(optimal, WARM_BLEND, 1.0), answers)

    first = _Series(jnp.zeros((), int), warm, share, None)
    shapes = _answer.eval_shape(*arguments(first))
    blank = jax.tree.map(lambda a: jnp.zeros((len(stack.c), *a.shape), a.dtype), shapes)
    return lax.while_loop(lambda s: s.place < count, solve_one, first._replace(answers=blank))


def run_series(
    layout: Layout, given: Sequence[ProblemData], stop: Termination, haste: Haste
) -> Iterator[Answer]:
    """Python holds its lock while it drives a solve, but not during a whole series."""
    width = int(np.clip(_MOST_VARIABLES // layout.shape.variables, 1, _MOST_PROBLEMS))
    warm: Any = PrimalDual.zero(layout.shape), np.float64(1.0)
    for first in range(0, len(given), width):
        count = len(chunk := given[first : first + width])
        stack = jax.tree.map(lambda *a: np.array(a), *chunk, *[chunk[-1]] * (width - count))
        done = series(layout, stack, np.int64(count), stop, *warm, haste=haste, kind=layout.kind)
        leaves, tree = jax.tree.flatten(jax.device_get(done.answers))
        warm = done.warm, done.share
        yield from (on_host(jax.tree.unflatten(tree, [a[k] for a in leaves])) for k in range(count))
