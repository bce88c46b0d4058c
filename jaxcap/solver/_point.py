"""A primal-dual point, where to start one, and how far it is from optimal."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._curves import Curves, row_values
from jaxcap.solver._factor import add_at, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._program import Program
from jaxcap.solver._units import Units

# The start lies this many units inside its bounds, with this complementarity in cost units.
_START_DEPTH = 1.0
_START_GAP = 3.0


class Point(NamedTuple):
    """Slacks and multipliers are laid out like `Program.paired`.

    Where there is no slack it is held at 1. An equality's multiplier has either sign.
    """

    x: jax.Array
    slack: jax.Array
    dual: jax.Array

    @property
    def y(self) -> jax.Array:
        """The multipliers of the rows."""
        return self.dual[2 * len(self.x) :]


class Residuals(NamedTuple):
    primal: jax.Array  # rows(x) + slack - rhs
    dual: jax.Array  # the gradient of the Lagrangian; at a fixed variable, its reduced cost
    primal_size: jax.Array  # the sum of the magnitudes of the terms of each
    dual_size: jax.Array
    objective: jax.Array


def thirds(vector: jax.Array, variables: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Split a vector laid out like the slacks into lower bounds, upper bounds and rows."""
    return vector[:variables], vector[variables : 2 * variables], vector[2 * variables :]


def cold_start(layout: Layout, program: Program, units: Units) -> Point:
    """Return a point well inside its bounds and perfectly centred. No row need hold at it."""
    depth = jnp.minimum(_START_DEPTH * units.x, (program.upper - program.lower) / 2)
    x = jnp.clip(0.0, program.lower + depth, program.upper - depth)
    count = len(program.values)
    terms = program.values * take(x, layout.columns[:count])
    room = jnp.abs(add_at(-program.rhs, layout.rows[:count], terms))
    room = jnp.maximum(room, _START_DEPTH * units.row)
    slack = jnp.concatenate([x - program.lower, program.upper - x, room])
    slack = jnp.where(program.paired, slack, 1.0)
    return Point(x, slack, jnp.where(program.paired, _START_GAP * units.cost / slack, 0.0))


def refit(program: Program, point: Point) -> Point:
    """Move a point of a problem with other numbers into this one's bounds."""
    x = jnp.clip(point.x, program.lower, program.upper)
    slack = jnp.concatenate([x - program.lower, program.upper - x, thirds(point.slack, len(x))[2]])
    free = jnp.concatenate([jnp.zeros(2 * len(x), bool), program.kept])
    dual = jnp.where(program.paired, jnp.maximum(point.dual, 0.0), free * point.dual)
    return Point(x, jnp.where(program.paired, slack, 1.0), dual)


def blend(warm: Point, cold: Point, share: jax.Array) -> Point:
    """Pull a point off its bounds by mixing in a cold start (Skajaa, Andersen and Ye 2013)."""
    return jax.tree.map(lambda w, c: jnp.where(share < 1, w + share * (c - w), c), warm, cold)


def jacobian(program: Program, curves: Curves) -> jax.Array:
    return jnp.concatenate([program.values, curves.slopes])


def cost_gradient(layout: Layout, program: Program, curves: Curves) -> jax.Array:
    return add_at(program.cost, layout.nonlinear, curves.gradient)


def residuals(
    layout: Layout,
    program: Program,
    curves: Curves,
    point: Point,
    shift: jax.Array,
    weight: jax.Array,
) -> Residuals:
    """Evaluate the optimality conditions, with the objective multiplied by `weight`."""
    variables, count = len(point.x), len(program.values)
    slack = thirds(jnp.where(program.paired, point.slack, 0.0), variables)[2]
    below, above, y = thirds(point.dual, variables)
    entries = jacobian(program, curves)

    terms = entries * take(point.x, layout.columns)
    curved = jnp.concatenate([jnp.zeros(layout.shape.linear), row_values(curves, shift)])
    primal = add_at(curved + slack - program.rhs, layout.rows[:count], terms[:count])
    primal_size = add_at(slack + jnp.abs(program.rhs), layout.rows, jnp.abs(terms))

    terms = entries * take(y, layout.rows)
    gradient = weight * cost_gradient(layout, program, curves)
    return Residuals(
        primal=jnp.where(program.kept, primal, 0.0),
        dual=add_at(gradient - below + above, layout.columns, terms),
        primal_size=primal_size,
        dual_size=add_at(jnp.abs(gradient) + below + above, layout.columns, jnp.abs(terms)),
        objective=weight * ((program.cost * point.x).sum() + curves.objective),
    )
