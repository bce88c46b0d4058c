"""Find the natural size of every variable, row and cost.

The loop keeps the user's numbers and uses these units for its start, its proximal terms and its
Newton matrix, so a residual is always one of the unscaled problem.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import function_sizes
from jaxcap.solver._form._standard import StandardForm, inside
from jaxcap.solver._linalg._kernels import TINY, add_at, reduce, take

# Sweeps over rows and columns, and those after which the terms' sizes are known well enough to
# spot a big M: a cap more than exp(_BIG_M) times its row's terms, which says nothing of their size.
_SWEEPS, _FIRST_SWEEPS, _BIG_M = 18, 6, 4.0
# Beside a matrix entry, how much a variable's cost and its bounds say about its size.
_COST_WEIGHT, _BOUND_WEIGHT = 0.05, 1e-3


class NaturalUnits(NamedTuple):
    x: jax.Array
    row: jax.Array
    cost: jax.Array


def _logs(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return log |values| and a weight of 1, or zeros where a value tells no size."""
    usable = jnp.isfinite(values) & (values != 0)
    return jnp.log(jnp.where(usable, jnp.abs(values), 1.0)), usable.astype(float)


def _mean(values: jax.Array, weights: jax.Array) -> jax.Array:
    total, weight = reduce(sums=(values * weights, weights))
    return total / jnp.maximum(weight, TINY)


def find_units(layout: Layout, form: StandardForm) -> NaturalUnits:
    """Fit the logarithms of all entries by least squares (Curtis and Reid 1972).

    Unlike equilibration by norms, this undoes whatever scaling of rows and columns the user chose.
    """
    shape = layout.shape
    count = len(form.values) - len(form.std)
    rows, columns = layout.rows[:count], layout.columns[:count]
    entry, weight = _logs(jnp.where(take(form.limited, rows), form.values[:count], 0.0))
    given = jnp.abs(form.rhs).at[shape.margin_rows].add(form.std)
    rhs, rhs_weight = _logs(given)
    cost, cost_weight = _logs(form.cost)
    lower, upper = jnp.abs(form.lower), jnp.abs(form.upper)
    finite = jnp.maximum(*(jnp.where(jnp.isfinite(side), side, 0.0) for side in (lower, upper)))
    bound, bound_weight = _logs(finite)
    bound_weight *= _BOUND_WEIGHT * (jnp.arange(shape.variables) < shape.original)
    row_weight = jnp.maximum(add_at(rhs_weight, rows, weight), TINY)
    x_weight = add_at(_COST_WEIGHT * cost_weight + bound_weight, columns, weight)

    caps = form.has_slack[2 * shape.variables :] & (form.rhs > 0)

    def sweep(number: jax.Array, sizes: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        x, row = sizes
        told = jnp.where(caps & (number >= _FIRST_SWEEPS), jnp.minimum(rhs, row + _BIG_M), rhs)
        row = add_at(told, rows, weight * (entry + take(x, columns))) / row_weight
        pull = _COST_WEIGHT * cost_weight * (_mean(cost + x, cost_weight) - cost)
        pull = add_at(pull + bound_weight * bound, columns, weight * (take(row, rows) - entry))
        x = pull / jnp.maximum(x_weight, TINY)
        # The entries leave a common factor open. Bounds are often loose, so they fix it last.
        level = jnp.where(
            rhs_weight.any(), _mean(told - row, rhs_weight), _mean(bound - x, bound_weight)
        )
        return x + level, row + level

    x, _ = lax.fori_loop(0, _SWEEPS, sweep, (jnp.zeros_like(cost), jnp.zeros_like(rhs)))
    least = jnp.maximum(jnp.maximum(form.lower, -form.upper), 0.0)
    most = jnp.where(form.movable, jnp.maximum(lower, upper), jnp.inf)
    unit = jnp.clip(jnp.exp(x), least, most).at[shape.original :].set(1.0)

    moving = jnp.where(form.movable, unit, lower)
    count = len(form.values)
    terms = jnp.abs(form.values) * take(moving, layout.columns[:count])
    row = jnp.zeros_like(rhs).at[layout.rows[:count]].max(terms)
    row = jnp.where(row > 0, row, jnp.where(given > 0, given, 1.0))
    costs = jnp.abs(form.cost) * unit * form.movable
    if len(layout.nonlinear):
        probe = take(inside(form, unit), layout.nonlinear)
        slopes, concave = function_sizes(shape, probe, take(unit, layout.nonlinear))
        costs = add_at(costs, layout.nonlinear, slopes)
        row = row.at[shape.chance_rows.stop :].set(jnp.where(concave > 0, concave, 1.0))
    typical = jnp.sqrt(_mean(costs**2, (costs > 0).astype(float)))
    return NaturalUnits(unit, row, jnp.where(typical > 0, typical, 1.0))
