"""The compiled loop: Newton steps until a verdict, then a review, until a status stands."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._curves import evaluate, prepare
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import Point, Residuals, blend, cold_start, refit
from jaxcap.solver._program import Numbers, standardise
from jaxcap.solver._review import review
from jaxcap.solver._state import LOG_COLUMNS, LOG_ROWS, Iterate, Round, Settings, Setup, State
from jaxcap.solver._status import Code
from jaxcap.solver._step import PROXIMAL, step
from jaxcap.solver._termination import Errors
from jaxcap.solver._trust import FIRST_RADIUS
from jaxcap.solver._units import find_units


def start(layout: Layout, numbers: Numbers, warm: Point, cold_share: Any) -> tuple[Setup, State]:
    """Scale the problem and place the first point. A `cold_share` of 1 ignores `warm`."""
    shape = layout.shape
    program = standardise(layout, numbers)
    units = find_units(layout, program)
    cold = cold_start(layout, program, units)
    point = blend(refit(program, warm), cold, cold_share)
    prepared = prepare(shape, program, point.x)
    curves = jax.eval_shape(evaluate, layout, program, prepared, point.x)

    zero, count = jnp.zeros(()), jnp.zeros((), int)
    rows, variables, blocks = (jnp.zeros(n) for n in (shape.rows, shape.variables, shape.blocks))
    crossed = (program.lower > program.upper).any()
    iterate = Iterate(
        point=point,
        curves=jax.tree.map(jnp.zeros_like, curves),
        residual=Residuals(rows, variables, rows, variables, zero),
        errors=Errors(zero + jnp.inf, zero + jnp.inf, zero + jnp.inf),
        shift=blocks,
        fresh=jnp.array(True),
        radius=zero + FIRST_RADIUS,
        proximal=zero + PROXIMAL,
        best=zero + jnp.inf,
        stalled=count,
        steps=count,
        verdict=count + Code.RUNNING,
        weights=rows,
        ray=variables,
        log=jnp.zeros((LOG_ROWS, LOG_COLUMNS)),
    )
    first = Round(prepared, blocks + jnp.nan, zero + 1, jnp.array(False), count)
    status = count + jnp.where(crossed, Code.INFEASIBLE, Code.RUNNING)
    state = State(iterate, first, blocks + jnp.nan, blocks, variables, status)
    return Setup(program, units, cold), state


def advance(layout: Layout, setup: Setup, settings: Settings, state: State) -> State:
    """Run until there is a status, or until the step count reaches `settings.pause_at`."""
    last = jnp.minimum(settings.pause_at, settings.max_iterations)

    def stepping(it: Iterate) -> jax.Array:
        return (it.verdict == Code.RUNNING) & (it.fresh | (it.steps < last))

    def unfinished(state: State) -> jax.Array:
        return (state.status == Code.RUNNING) & (state.iterate.steps < settings.pause_at)

    def one_round(state: State) -> State:
        take_step = functools.partial(step, layout, setup, settings, state.round)
        it = lax.while_loop(stepping, take_step, state.iterate)
        spent = (it.verdict == Code.RUNNING) & (it.steps >= settings.max_iterations)
        it = it._replace(verdict=jnp.where(spent, Code.ITERATION_LIMIT, it.verdict))
        return lax.cond(
            it.verdict == Code.RUNNING,
            lambda state: state,
            functools.partial(review, layout, setup, settings),
            state._replace(iterate=it),
        )

    return lax.while_loop(unfinished, one_round, state)
