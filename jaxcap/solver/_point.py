"""A primal-dual point, where to start one, and how far it is from optimal."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._attempt import Aim
from jaxcap.solver._curves import Curves, row_values
from jaxcap.solver._kernels import add_at, reduce, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._program import Program, inside
from jaxcap.solver._units import Units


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
    objective: jax.Array
    products: jax.Array  # the sum of slack times multiplier
    errors: jax.Array  # relative: primal, dual, gap
    norms: jax.Array  # the largest dual and primal residual, in natural units
    extents: jax.Array  # the largest variable and the largest multiplier, in natural units


def thirds(vector: jax.Array, variables: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Split a vector laid out like the slacks into lower bounds, upper bounds and rows."""
    return vector[:variables], vector[variables : 2 * variables], vector[2 * variables :]


def cold_start(layout: Layout, program: Program, units: Units) -> Point:
    """Return a perfectly centred point, at which no row need hold."""
    x, count = inside(program, units.x), len(program.values)
    terms = program.values * take(x, layout.columns[:count])
    room = jnp.maximum(jnp.abs(add_at(-program.rhs, layout.rows[:count], terms)), units.row)
    slack = jnp.concatenate([x - program.lower, program.upper - x, room])
    slack = jnp.where(program.paired, slack, 1.0)
    return Point(x, slack, jnp.where(program.paired, units.cost / slack, 0.0))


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


def conditions(
    layout: Layout,
    program: Program,
    curves: Curves,
    point: Point,
    shift: jax.Array,
    weight: jax.Array,
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """Return the primal and dual residuals, then the summed magnitudes of the terms of each."""
    variables, count = len(point.x), len(program.values)
    slack = thirds(jnp.where(program.paired, point.slack, 0.0), variables)[2]
    below, above, y = thirds(point.dual, variables)
    entries = jacobian(program, curves)
    by_row, by_column = entries * take(point.x, layout.columns), entries * take(y, layout.rows)
    curved = jnp.concatenate([jnp.zeros(layout.shape.linear), row_values(curves, shift)])
    gradient = weight * cost_gradient(layout, program, curves)
    # One scatter serves all four, as two columns over the rows and then the variables.
    rows = len(y)
    start = jnp.stack(
        [
            jnp.concatenate([curved + slack - program.rhs, gradient - below + above]),
            jnp.concatenate([slack + jnp.abs(program.rhs), jnp.abs(gradient) + below + above]),
        ],
        axis=1,
    )
    linear = jnp.where(jnp.arange(len(entries)) < count, by_row, 0.0)
    terms = jnp.stack(
        [jnp.concatenate([linear, by_column]), jnp.abs(jnp.concatenate([by_row, by_column]))],
        axis=1,
    )
    total = add_at(start, jnp.concatenate([layout.rows, rows + layout.columns]), terms)
    primal = jnp.where(program.kept, total[:rows, 0], 0.0)
    return primal, total[rows:, 0], total[:rows, 1], total[rows:, 1]


def residuals(
    layout: Layout,
    program: Program,
    units: Units,
    aim: Aim,
    curves: Curves,
    point: Point,
    shift: jax.Array,
) -> Residuals:
    """Evaluate the optimality conditions of the unscaled problem.

    Each row and each variable is held against the size of its own terms. A share of its natural
    unit is added, for those whose terms all vanish at the optimum.
    """
    shape, x, y = layout.shape, point.x, point.y
    primal, dual, primal_size, dual_size = conditions(
        layout, program, curves, point, shift, aim.weight
    )
    give = aim.elasticity * y * units.row**2 / units.cost
    pull = aim.tether * x * units.cost / units.x**2
    primal, dual = primal - give, dual + pull

    moving = jnp.where(program.movable, dual, 0.0)
    linear, dual_gap, terms, dual_error, dual_norm, x_extent, own_extent = reduce(
        sums=(x * (aim.weight * program.cost + pull / 2), x * moving, jnp.abs(x) * dual_size),
        peaks=(
            jnp.abs(moving) / (dual_size + 0.1 * units.cost / units.x),
            jnp.abs(moving) * units.x / units.cost,
            jnp.abs(x) / units.x * (jnp.arange(len(x)) < shape.own) * program.movable,
            jnp.abs(x) / units.x * (jnp.arange(len(x)) < shape.own),
        ),
    )
    size = primal_size + 0.1 * jnp.clip(own_extent, 1e-4, 1.0) * units.row
    # A margin must be right in deviations, however small they are beside the mean.
    margin = size[shape.margin_rows]
    margin = jnp.where(program.std > 0, jnp.clip(100 * program.std, 1e-5 * margin, margin), margin)
    size = jnp.concatenate(
        [
            size[: shape.margin_rows.start],
            margin,
            jnp.ones(shape.blocks),
            size[shape.chance_rows.stop :],
        ]
    )
    penalty, primal_gap, primal_error, primal_norm, y_extent = reduce(
        sums=(y * give / 2, y * primal),
        peaks=(
            jnp.abs(primal) / size,
            jnp.abs(primal) / units.row,
            jnp.abs(y) * units.row / units.cost,
        ),
    )
    (products,) = reduce(sums=(jnp.where(program.paired, point.slack * point.dual, 0.0),))
    objective = linear + penalty + aim.weight * curves.objective
    gap = products + jnp.abs(primal_gap) + jnp.abs(dual_gap)
    gap /= jnp.abs(objective) + 1e-5 * terms + jnp.where(aim.diagnostic, 1e-5, 1e-11) * units.cost
    errors = jnp.stack([primal_error, dual_error, gap])
    norms, extents = jnp.stack([dual_norm, primal_norm]), jnp.stack([x_extent, y_extent])
    return Residuals(primal, dual, objective, products, errors, norms, extents)
