"""How far a point is from optimal, measured on the unscaled problem."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._arrays import Array, namespace
from jaxcap.solver._form._attempt import Subproblem
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import LocalModel, row_values
from jaxcap.solver._form._standard import StandardForm
from jaxcap.solver._form._units import NaturalUnits
from jaxcap.solver._linalg._kernels import add_at, reduce, take
from jaxcap.solver._method._point import PrimalDual, split_slacks

# The share of its natural unit that counts among a row's or a variable's terms.
_UNIT_SHARE = 0.1
# Near an optimum of 0 all terms are small, so the units shrink with the point: that of x down to
# the first share, and that of cost down to the second share of the least cost.
_LEAST_EXTENT, _LEAST_COST = 1e-4, 1e-2
# A margin must be right relative to this many deviations, however small they are beside the mean.
_DEVIATIONS = 100
# Rounding limits every sum, so none is held against less than this share of its terms.
_LEAST_SHARE = 1e-5
# Multipliers can be huge where they are not unique. So the gap's terms count only up to this
# multiple of the objective's, or they would excuse any error.
_MOST_TERMS = 1e3
# An objective whose terms all vanish is held against this share of the least cost.
_LEAST_OBJECTIVE = 1e-6


class Sizes(NamedTuple):
    """How large things are at a point. A share of each natural unit keeps them above 0."""

    x: jax.Array
    y: jax.Array
    primal: jax.Array  # the summed magnitudes of each row's terms
    dual: jax.Array  # the same for each entry of the Lagrangian's gradient


class Residuals(NamedTuple):
    """The optimality conditions at a point. The defaults stand for a point not yet evaluated."""

    primal: jax.Array  # rows(x) + slack - rhs
    dual: jax.Array  # the gradient of the Lagrangian; at a fixed variable, its reduced cost
    sizes: Sizes
    objective: Array = 0.0
    complementarity: Array = 0.0  # the sum of slack times multiplier
    # The relative errors of the stopping test.
    primal_error: Array = jnp.inf
    dual_error: Array = jnp.inf
    gap_error: Array = jnp.inf
    # The largest entries of x and of y, in natural units.
    x_norm: Array = 0.0
    y_norm: Array = 0.0

    @property
    def errors(self) -> Array:
        return namespace(self).stack([self.primal_error, self.dual_error, self.gap_error])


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
    """Evaluate the optimality conditions, each against the size of its own terms."""
    x, y, weight, diagnostic = point.x, point.y, subproblem.weight, subproblem.diagnostic
    primal, dual, primal_size, dual_size = conditions(layout, form, model, point, shift, weight)
    # The quadratic terms of the two diagnostic subproblems.
    stretch = subproblem.elasticity * y * units.row**2 / units.cost
    shrinkage = subproblem.tikhonov * x * units.cost / units.x**2
    primal, dual = primal - stretch, dual + shrinkage
    moving = jnp.where(form.movable, dual, 0.0)

    scaled = jnp.abs(x) / units.x * (jnp.arange(len(x)) < layout.shape.original)
    costs = x * (weight * form.cost + shrinkage / 2)
    linear, cost_terms, dual_gap, terms, x_norm, extent = reduce(
        sums=(costs, jnp.abs(costs), x * moving, jnp.abs(x) * dual_size),
        peaks=(scaled * form.movable, scaled),
    )
    x_share = _UNIT_SHARE * jnp.clip(extent, _LEAST_EXTENT, 1.0)
    least_cost = jnp.where(diagnostic, units.cost, _LEAST_COST * units.least_cost)
    cost_share = _UNIT_SHARE * jnp.clip(terms, least_cost, units.cost)
    sizes = Sizes(
        x=jnp.abs(x) + x_share * units.x,
        y=jnp.abs(y) + cost_share / units.row,
        primal=primal_size + x_share * units.row,
        dual=dual_size + cost_share / units.x,
    )

    dual_size = sizes.dual
    for risk in layout.risk_variables:
        # A risk's unit is the risk itself: one of 1e-9 can change the cost only that little.
        dual_size = add_at(dual_size, risk, cost_share / take(x, risk)) if len(risk) else dual_size
    (dual_error,) = reduce(peaks=(jnp.abs(moving) / dual_size,))
    row_errors = jnp.abs(primal) / _row_yardsticks(layout, form, sizes.primal)
    penalty, primal_gap, primal_error, y_norm = reduce(
        sums=(y * stretch / 2, y * primal), peaks=(row_errors, jnp.abs(y) * units.row / units.cost)
    )
    (products,) = reduce(sums=(jnp.where(form.has_slack, point.slack * point.dual, 0.0),))

    objective = linear + penalty + weight * model.objective
    counted = jnp.minimum(terms, _MOST_TERMS * (cost_terms + units.least_cost))
    floor = _LEAST_SHARE * counted + _LEAST_OBJECTIVE * units.least_cost
    floor = jnp.where(diagnostic, _LEAST_SHARE * (terms + units.cost), floor)
    gap = (products + jnp.abs(primal_gap) + jnp.abs(dual_gap)) / (jnp.abs(objective) + floor)
    errors = primal_error, dual_error, gap
    return Residuals(primal, dual, sizes, objective, products, *errors, x_norm, y_norm)


def _row_yardsticks(layout: Layout, form: StandardForm, size: jax.Array) -> jax.Array:
    """Return what each row's residual is divided by. Chance constraints count in deviations."""
    shape = layout.shape
    margin, concave = size[shape.margin_rows], size[shape.chance_rows.stop :]
    deviations = jnp.clip(_DEVIATIONS * form.std, _LEAST_SHARE * margin, margin)
    margin = jnp.where(form.std > 0, deviations, margin)
    return jnp.concatenate([size[: shape.ub + shape.eq], margin, jnp.ones(shape.blocks), concave])
