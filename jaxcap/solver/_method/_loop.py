"""The compiled loop: Newton steps until a verdict, then its verification, until a status stands."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._attempt import Attempt, Subproblem
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import blank_model, prepare
from jaxcap.solver._form._stand_in import Sampling, has_stand_ins
from jaxcap.solver._form._standard import ProblemData, standardise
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
from jaxcap.solver._method._verify import verify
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
        sampling=Sampling(
            has_stand_ins(shape) & (finding.attempt == Attempt.FIRST) & (share == 1), zero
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
        prepared=prepare(shape, form, point.x),
        anchor=blocks + jnp.nan,
        risk=blocks + jnp.nan,
        risk_error=blocks,
    )
    primal, dual, _, _ = conditions(layout, form, state.iterate.model, cold, 0.0, subproblem.weight)
    offset = jnp.concatenate([dual, primal.at[shape.linear :].set(0.0)]) / barrier
    return _firm((Setup(form, units, subproblem, cold, offset, enlargement), state))


def advance(layout: Layout, setup: Setup, stop: Termination, state: State) -> State:
    """Run until there is a status, or until the step count reaches `stop.pause_at`."""
    last = jnp.minimum(stop.pause_at, stop.max_iterations)

    def stepping(state: State) -> jax.Array:
        return (state.verdict == Code.RUNNING) & (state.stale | (state.steps < last))

    def unfinished(state: State) -> jax.Array:
        return (state.status == Code.RUNNING) & (state.steps < stop.pause_at)

    def one_round(state: State) -> State:
        state = lax.while_loop(stepping, functools.partial(step, layout, setup, stop), state)
        spent = (state.verdict == Code.RUNNING) & (state.steps >= stop.max_iterations)
        state = state._replace(verdict=jnp.where(spent, Code.ITERATION_LIMIT, state.verdict))
        check = functools.partial(verify, layout, setup, stop)
        return only_if(state.verdict != Code.RUNNING, check, state)

    state = leave_rough(layout, state, state.steps >= stop.max_iterations)
    return _firm(lax.while_loop(unfinished, one_round, state))


def _firm(tree: Any) -> Any:
    """Drop weak types, or the state would be traced and compiled once more as they settle."""
    return jax.tree.map(lambda leaf: lax.convert_element_type(leaf, jnp.result_type(leaf)), tree)
