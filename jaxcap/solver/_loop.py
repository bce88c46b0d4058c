"""The compiled loop: Newton steps until a verdict, then a review, until a status stands."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._attempt import Aim, Attempt
from jaxcap.solver._certificates import recession_cone
from jaxcap.solver._curves import blank_curves, prepare
from jaxcap.solver._diagnosis import Finding
from jaxcap.solver._layout import Layout
from jaxcap.solver._newton import PROXIMAL
from jaxcap.solver._point import Point, Residuals, blend, cold_start, refit
from jaxcap.solver._program import Numbers, standardise
from jaxcap.solver._review import review
from jaxcap.solver._state import LOG_COLUMNS, LOG_ROWS, Iterate, Round, Settings, Setup, State
from jaxcap.solver._status import Code
from jaxcap.solver._step import step
from jaxcap.solver._trust import FIRST_RADIUS
from jaxcap.solver._units import find_units


def start(
    layout: Layout, numbers: Numbers, finding: Finding, warm: Point, cold_share: Any
) -> tuple[Setup, State]:
    """Scale the problem and place an attempt's first point. A `cold_share` of 1 ignores `warm`."""
    shape = layout.shape
    program = standardise(layout, numbers)
    crossed = (program.lower > program.upper).any()
    units = find_units(layout, program)
    program = recession_cone(layout, program, units, finding.attempt == Attempt.CONE)
    cold = cold_start(layout, program, units)
    share = jnp.where(finding.attempt == Attempt.FIRST, cold_share, 1.0)
    point = blend(refit(program, warm), cold, share)

    zero, count = jnp.zeros(()), jnp.zeros((), int)
    rows, variables, blocks = (jnp.zeros(n) for n in (shape.rows, shape.variables, shape.blocks))
    iterate = Iterate(
        point=point,
        curves=blank_curves(layout, program),
        residual=Residuals(
            rows, variables, zero, zero, jnp.full(3, jnp.inf, float), *jnp.zeros((2, 2))
        ),
        shift=blocks,
        fresh=jnp.array(True),
        radius=zero + FIRST_RADIUS,
        proximal=jnp.full(2, PROXIMAL, float),
        best=jnp.zeros(3),
        improved_at=count,
        steps=count + finding.steps,
        verdict=count + Code.RUNNING,
        log=jnp.zeros((LOG_ROWS, LOG_COLUMNS)),
    )
    first = Round(prepare(shape, program, point.x), blocks + jnp.nan, count)
    status = count + jnp.where(crossed, Code.INFEASIBLE, Code.RUNNING)
    setup = Setup(program, units, Aim.of(finding.attempt), cold)
    return _firm((setup, State(iterate, first, blocks + jnp.nan, blocks, status)))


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

    return _firm(lax.while_loop(unfinished, one_round, state))


def _firm(tree: Any) -> Any:
    """Drop weak types, or the state would be traced and compiled once more as they settle."""
    return jax.tree.map(lambda leaf: lax.convert_element_type(leaf, leaf.dtype), tree)
