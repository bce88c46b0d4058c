"""A primal-dual point, where to start one, and how far it is from optimal."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._arrays import Array, namespace
from jaxcap.solver._form._attempt import Subproblem
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import LocalModel, row_values
from jaxcap.solver._form._standard import StandardForm, inside
from jaxcap.solver._form._units import NaturalUnits
from jaxcap.solver._linalg._kernels import add_at, reduce, take

# The share of its natural unit that counts among a row's or a variable's terms. For a row it
# shrinks with x, down to the second figure, as an optimum near 0 makes all terms small.
_UNIT_SHARE, _LEAST_EXTENT = 0.1, 1e-4
# A margin must be right relative to this many deviations, however small they are beside the mean.
_DEVIATIONS = 100
# Rounding limits every sum: none is held against less than this share of its terms. An objective
# whose terms all vanish is held against the second figure, in natural units.
_LEAST_SHARE, _LEAST_OBJECTIVE = 1e-5, 1e-11


class PrimalDual(NamedTuple):
    """Slacks and multipliers are laid out like `StandardForm.has_slack`.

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
    """The optimality conditions at a point. The defaults stand for a point not yet evaluated."""

    primal: jax.Array  # rows(x) + slack - rhs
    dual: jax.Array  # the gradient of the Lagrangian; at a fixed variable, its reduced cost
    objective: Array = 0.0
    complementarity: Array = 0.0  # the sum of slack times multiplier
    # The relative errors of the stopping test.
    primal_error: Array = jnp.inf
    dual_error: Array = jnp.inf
    gap_error: Array = jnp.inf
    # The largest entries of the two residuals, of x and of y, in natural units.
    primal_norm: Array = 0.0
    dual_norm: Array = 0.0
    x_norm: Array = 0.0
    y_norm: Array = 0.0

    @property
    def errors(self) -> Array:
        return namespace(self).stack([self.primal_error, self.dual_error, self.gap_error])


def split_slacks(vector: jax.Array, variables: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Split a vector laid out like the slacks into lower bounds, upper bounds and rows."""
    return vector[:variables], vector[variables : 2 * variables], vector[2 * variables :]


def cold_start(layout: Layout, form: StandardForm, units: NaturalUnits) -> PrimalDual:
    """Return a perfectly centred point, at which no row need hold."""
    x, count = inside(form, units.x), len(form.values)
    terms = form.values * take(x, layout.columns[:count])
    room = jnp.maximum(jnp.abs(add_at(-form.rhs, layout.rows[:count], terms)), units.row)
    slack = jnp.concatenate([x - form.lower, form.upper - x, room])
    slack = jnp.where(form.has_slack, slack, 1.0)
    return PrimalDual(x, slack, jnp.where(form.has_slack, units.cost / slack, 0.0))


def refit(form: StandardForm, point: PrimalDual) -> PrimalDual:
    """Move a point of a problem with other numbers into this one's bounds."""
    x = jnp.clip(point.x, form.lower, form.upper)
    slack = jnp.concatenate([x - form.lower, form.upper - x, split_slacks(point.slack, len(x))[2]])
    free = jnp.concatenate([jnp.zeros(2 * len(x), bool), form.limited])
    dual = jnp.where(form.has_slack, jnp.maximum(point.dual, 0.0), free * point.dual)
    return PrimalDual(x, jnp.where(form.has_slack, slack, 1.0), dual)


def blend(warm: PrimalDual, cold: PrimalDual, share: jax.Array) -> PrimalDual:
    """Pull a point off its bounds by mixing in a cold start (Skajaa, Andersen and Ye 2013)."""
    return jax.tree.map(lambda w, c: jnp.where(share < 1, w + share * (c - w), c), warm, cold)


def jacobian(form: StandardForm, model: LocalModel) -> jax.Array:
    return jnp.concatenate([form.values, model.jacobian])


def conditions(
    layout: Layout,
    form: StandardForm,
    model: LocalModel,
    point: PrimalDual,
    shift: Any,
    weight: Any,
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """Return the primal and dual residuals, then the summed magnitudes of the terms of each."""
    *_, slack = split_slacks(jnp.where(form.has_slack, point.slack, 0.0), len(point.x))
    below, above, y = split_slacks(point.dual, len(point.x))
    entries, rows = jacobian(form, model), len(y)
    by_row, by_column = entries * take(point.x, layout.columns), entries * take(y, layout.rows)
    curved = jnp.concatenate([jnp.zeros(layout.shape.linear), row_values(model, shift)])
    gradient = weight * add_at(form.cost, layout.nonlinear, model.gradient)
    # One scatter serves all four: sums and magnitudes side by side, over rows and then variables.
    sums = jnp.concatenate([curved + slack - form.rhs, gradient - below + above])
    sizes = jnp.concatenate([slack + jnp.abs(form.rhs), jnp.abs(gradient) + below + above])
    linear = jnp.where(jnp.arange(len(entries)) < len(form.values), by_row, 0.0)
    terms = jnp.concatenate([linear, by_column]), jnp.abs(jnp.concatenate([by_row, by_column]))
    places = jnp.concatenate([layout.rows, rows + layout.columns])
    sums, sizes = add_at(jnp.stack([sums, sizes], 1), places, jnp.stack(terms, 1)).T
    return jnp.where(form.limited, sums[:rows], 0.0), sums[rows:], sizes[:rows], sizes[rows:]


def residuals(
    layout: Layout,
    form: StandardForm,
    units: NaturalUnits,
    subproblem: Subproblem,
    model: LocalModel,
    point: PrimalDual,
    shift: jax.Array,
) -> Residuals:
    """Evaluate the optimality conditions of the unscaled problem.

    Each row and each variable is held against the size of its own terms. A share of its natural
    unit is added, for those whose terms all vanish at the optimum.
    """
    shape, x, y, weight = layout.shape, point.x, point.y, subproblem.weight
    primal, dual, primal_size, dual_size = conditions(layout, form, model, point, shift, weight)
    # The quadratic terms of the two diagnostic subproblems.
    stretch = subproblem.elasticity * y * units.row**2 / units.cost
    shrinkage = subproblem.tikhonov * x * units.cost / units.x**2
    primal, dual = primal - stretch, dual + shrinkage

    moving = jnp.where(form.movable, dual, 0.0)
    scaled = jnp.abs(x) / units.x * (jnp.arange(len(x)) < shape.original)
    dual_errors = jnp.abs(moving) / (dual_size + _UNIT_SHARE * units.cost / units.x)
    linear, dual_gap, terms, dual_error, dual_norm, x_norm, extent = reduce(
        sums=(x * (weight * form.cost + shrinkage / 2), x * moving, jnp.abs(x) * dual_size),
        peaks=(dual_errors, jnp.abs(moving) * units.x / units.cost, scaled * form.movable, scaled),
    )
    size = primal_size + _UNIT_SHARE * jnp.clip(extent, _LEAST_EXTENT, 1.0) * units.row
    margin, concave = size[shape.margin_rows], size[shape.chance_rows.stop :]
    deviations = jnp.clip(_DEVIATIONS * form.std, _LEAST_SHARE * margin, margin)
    margin = jnp.where(form.std > 0, deviations, margin)
    size = jnp.concatenate([size[: shape.ub + shape.eq], margin, jnp.ones(shape.blocks), concave])
    off = jnp.abs(primal)
    penalty, primal_gap, primal_error, primal_norm, y_norm = reduce(
        sums=(y * stretch / 2, y * primal),
        peaks=(off / size, off / units.row, jnp.abs(y) * units.row / units.cost),
    )
    (products,) = reduce(sums=(jnp.where(form.has_slack, point.slack * point.dual, 0.0),))
    objective = linear + penalty + weight * model.objective
    least = jnp.where(subproblem.diagnostic, _LEAST_SHARE, _LEAST_OBJECTIVE) * units.cost
    gap = products + jnp.abs(primal_gap) + jnp.abs(dual_gap)
    errors = primal_error, dual_error, gap / (jnp.abs(objective) + _LEAST_SHARE * terms + least)
    norms = primal_norm, dual_norm, x_norm, y_norm
    return Residuals(primal, dual, objective, products, *errors, *norms)
