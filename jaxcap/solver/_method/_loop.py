"""The compiled loop: Newton steps until a verdict, then its verification, until a status stands.

`advance` is the whole loop. The host runs its parts as programs of their own, which compile side
by side.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._attempt import Attempt, Subproblem
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import blank_model, prepare
from jaxcap.solver._form._stand_in import Sampling, has_stand_ins, is_costly
from jaxcap.solver._form._standard import ProblemData, inside, standardise
from jaxcap.solver._form._units import find_units
from jaxcap.solver._linalg._kernels import only_if
from jaxcap.solver._log import LOG_COLUMNS, LOG_ROWS
from jaxcap.solver._method._certificates import recession_cone
from jaxcap.solver._method._diagnosis import Finding
from jaxcap.solver._method._newton import PROXIMAL
from jaxcap.solver._method._point import PrimalDual, blend, cold_start, refit
from jaxcap.solver._method._residuals import Residuals, Sizes, conditions
from jaxcap.solver._method._state import Iterate, Progress, Proximal, Setup, State, Termination
from jaxcap.solver._method._step import leave_rough, step
from jaxcap.solver._method._trust import FIRST_RADIUS
from jaxcap.solver._method._verify import Check, check_of, true_risk, verify
from jaxcap.solver._status import Code


def start(
    layout: Layout, data: ProblemData, finding: Finding, warm: PrimalDual, cold_share: Any
) -> tuple[Setup, State]:
    """Scale the problem and place an attempt's first point. A `cold_share` of 1 ignores `warm`."""
    shape, form = layout.shape, standardise(layout, data)
    crossed, units = (form.lower > form.upper).any(), find_units(layout, form)
    form = recession_cone(layout, form, units, finding.attempt == Attempt.CONE)
    subproblem, enlargement = Subproblem.of(finding.attempt), finding.enlargement
    cold, barrier = cold_start(layout, form, units, enlargement)
    restoring = finding.attempt == Attempt.RESTORE
    share = jnp.where((finding.attempt == Attempt.FIRST) | restoring, cold_share, 1.0)
    point = blend(refit(form, warm), cold, share)
    point = blend(finding.best.point, point, 1.0 - (restoring & finding.best.found))

    zero, count, blocks = jnp.zeros(()), jnp.zeros((), int), jnp.zeros(shape.blocks)
    rows, variables = jnp.zeros(shape.rows), jnp.zeros(shape.variables)
    residual = Residuals(rows, variables, Sizes(variables, rows, rows, variables))
    state = State(
        iterate=Iterate(point, blank_model(layout, form), residual, blocks),
        stale=jnp.array(True),
        unordered=jnp.array(shape.sampled),
        sampling=Sampling(
            has_stand_ins(shape) & (finding.attempt == Attempt.FIRST) & (share == 1),
            zero + jnp.inf,
            jnp.array(False),
        ),
        least_barrier=barrier,
        length=zero + 1,
        best=finding.best,
        radius=zero + FIRST_RADIUS,
        proximal=Proximal(PROXIMAL, PROXIMAL),
        progress=Progress(residual.errors, count),
        steps=count + finding.steps,
        log=jnp.zeros((LOG_ROWS, LOG_COLUMNS)),
        verdict=count + Code.RUNNING,
        status=count + jnp.where(crossed, Code.INFEASIBLE, finding.status),
        checks=count,
        anchor=blocks + jnp.nan,
        risk=blocks + jnp.nan,
        risk_error=blocks,
    )
    primal, dual, _, _ = conditions(layout, form, state.iterate.model, cold, 0.0, subproblem.weight)
    offset = jnp.concatenate([dual, primal.at[shape.linear :].set(0.0)]) / barrier
    # At a start F can be all but 1, and a rule would settle for too few nodes.
    lowest = inside(form, zero)
    prepared = tuple(
        None if rule.sampled else prepare(shape, form, lowest, k)
        for k, rule in enumerate(shape.rules)
    )
    return _firm((Setup(form, units, subproblem, cold, offset, enlargement, prepared), state))


def reordered(layout: Layout, setup: Setup, state: State) -> tuple[Any, ...]:
    """Return `Setup.prepared`, with the sampled rules ordered at the present point."""

    def ordered(k: int) -> Any:
        def choose(_: Any = None) -> Any:
            return prepare(layout.shape, setup.form, state.iterate.point.x, k)

        if not is_costly(layout.shape.groups[k]):
            return choose()
        return only_if(~state.sampling.rough, choose, _zeros(choose))

    pairs = enumerate(zip(layout.shape.rules, setup.prepared, strict=True))
    return _firm(tuple(ordered(k) if rule.sampled else old for k, (rule, old) in pairs))


def take_steps(
    layout: Layout, setup: Setup, stop: Termination, state: State
) -> tuple[State, Check]:
    """Step until there is a verdict, the rules need ordering, or the count reaches `pause_at`.

    If they needed it before, `setup` has the new order.
    """
    last = jnp.minimum(stop.pause_at, stop.max_iterations)

    def stepping(state: State) -> jax.Array:
        due = state.stale | (state.steps < last)
        return (state.verdict == Code.RUNNING) & ~state.unordered & due

    state = state._replace(unordered=jnp.array(False))
    state = leave_rough(layout, state, state.steps >= stop.max_iterations)
    state = lax.while_loop(stepping, functools.partial(step, layout, setup, stop), state)
    spent = (state.verdict == Code.RUNNING) & ~state.stale & (state.steps >= stop.max_iterations)
    state = state._replace(verdict=jnp.where(spent, Code.ITERATION_LIMIT, state.verdict))
    return _firm((state, check_of(layout, setup, state)))


def advance(layout: Layout, setup: Setup, stop: Termination, state: State) -> State:
    """Run until there is a status. `stop` must ask for no pause."""

    def one_round(last: tuple[Any, State]) -> tuple[Any, State]:
        prepared, state = last
        if layout.shape.sampled:
            prepared = only_if(state.unordered, lambda _: reordered(layout, setup, state), prepared)
        state, check = take_steps(layout, setup._replace(prepared=prepared), stop, state)

        def verified(state: State) -> State:
            return verify(layout, setup, stop, state, *true_risk(layout.shape.rules, check))

        return prepared, only_if(state.verdict != Code.RUNNING, verified, state)

    first = setup.prepared
    if layout.shape.sampled:
        first = _zeros(lambda: reordered(layout, setup, state))
    _, state = lax.while_loop(lambda c: c[1].status == Code.RUNNING, one_round, (first, state))
    return _firm(state)


def _zeros(function: Callable[[], Any]) -> Any:
    return jax.tree.map(jnp.zeros_like, jax.eval_shape(function))


def _firm(tree: Any) -> Any:
    """Drop weak types, or the state would be traced and compiled once more as they settle."""
    return jax.tree.map(lambda leaf: lax.convert_element_type(leaf, jnp.result_type(leaf)), tree)
