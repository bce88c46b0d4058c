"""Find the natural size of every variable, row and cost.

The loop keeps the user's numbers and uses these units for its start and wherever a point's own
terms vanish, so a residual is always one of the unscaled problem.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import function_sizes
from jaxcap.solver._form._standard import StandardForm, inside, linear_excess
from jaxcap.solver._linalg._kernels import TINY, add_at, reduce, take

# Sweeps over rows and columns, and those after which the terms' sizes are known well enough to
# spot a big M: a cap more than exp(_BIG_M) times its row's terms, which says nothing of their size.
_SWEEPS, _FIRST_SWEEPS, _BIG_M = 18, 6, 4.0
# Beside a matrix entry, how much a variable's cost and its bounds say about its size.
_COST_WEIGHT, _BOUND_WEIGHT = 0.05, 1e-3
# A cost this many times the median is a penalty, or comes of one tiny entry. Its variable will be
# small, and must not set the scale of the rest.
_DEAR = 1e4
# The least cost counts as no less than this share of the typical one, which rounding could not
# resolve. Nor as more than this in the user's own units, in case the only cost is an outlier.
_CHEAPEST, _LARGEST_LEAST_COST = 1e-6, 1e6
# A start must be nearly as large as the optimum, and the most violated row says how large that is.
_START_SHARE = 0.1


class NaturalUnits(NamedTuple):
    x: jax.Array
    row: jax.Array
    cost: jax.Array  # of a typical variable, for one unit of it
    least_cost: jax.Array  # of the cheapest that costs anything
    start: jax.Array  # the size of a cold start, in the units of x


def _logs(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return log |values| and a weight of 1, or zeros where a value tells no size."""
    usable = jnp.isfinite(values) & (values != 0)
    return jnp.log(jnp.where(usable, jnp.abs(values), 1.0)), usable.astype(float)


def _mean(values: jax.Array, weights: jax.Array) -> jax.Array:
    total, weight = reduce(sums=(values * weights, weights))
    return total / jnp.maximum(weight, TINY)


def find_units(layout: Layout, form: StandardForm) -> NaturalUnits:
    shape, count = layout.shape, len(form.values)
    given = jnp.abs(form.rhs).at[shape.margin_rows].add(form.std)
    unit = _fitted(layout, form, given)
    moving = jnp.where(form.movable, unit, jnp.abs(form.lower))
    terms = jnp.abs(form.values) * take(moving, layout.columns[:count])
    row = jnp.zeros_like(given).at[layout.rows[:count]].max(terms)
    row = jnp.where(row > 0, row, jnp.where(given > 0, given, 1.0))
    costs = jnp.abs(form.cost) * unit * form.movable
    if len(layout.nonlinear):
        probe = take(inside(form, unit), layout.nonlinear)
        slopes, concave = function_sizes(shape, probe, take(unit, layout.nonlinear))
        costs = add_at(costs, layout.nonlinear, slopes) * form.movable
        row = row.at[shape.chance_rows.stop :].set(jnp.where(concave > 0, concave, 1.0))
    unit, cost, least_cost = _cost_units(form, unit, costs)
    excess = linear_excess(layout, form, inside(form, jnp.zeros(())))
    violation = jnp.where(form.has_slack[2 * shape.variables :], excess, jnp.abs(excess))
    (worst,) = reduce(peaks=(violation * form.limited / row,))
    return NaturalUnits(unit, row, cost, least_cost, jnp.maximum(_START_SHARE * worst, 1.0))


def _fitted(layout: Layout, form: StandardForm, given: jax.Array) -> jax.Array:
    """Fit the logarithms of all entries by least squares (Curtis and Reid 1972).

    Unlike equilibration by norms, this undoes whatever scaling of rows and columns the user chose.
    """
    shape = layout.shape
    count = len(form.values) - len(form.std)
    rows, columns = layout.rows[:count], layout.columns[:count]
    entry, weight = _logs(jnp.where(take(form.limited, rows), form.values[:count], 0.0))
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
    return jnp.clip(jnp.exp(x), least, most).at[shape.original :].set(1.0)


def _cost_units(
    form: StandardForm, unit: jax.Array, costs: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Shrink the units of very dear variables; return them, and the typical and the least cost."""
    median = jnp.sort(costs)[-1 - (jnp.maximum((costs > 0).sum(), 1) - 1) // 2]
    # Only a bound can keep a dear variable small.
    held = jnp.isfinite(jnp.where(form.cost > 0, form.lower, form.upper))
    share = jnp.where(held & (costs > _DEAR * median), _DEAR * median / costs, 1.0)
    shrunk = jnp.maximum(unit * share, jnp.maximum(form.lower, -form.upper))
    costs *= shrunk / unit
    typical = jnp.sqrt(_mean(costs**2, (costs > 0).astype(float)))
    typical = jnp.where(typical > 0, typical, 1.0)
    least = jnp.where(costs > 0, costs, typical).min()
    return shrunk, typical, jnp.clip(least, _CHEAPEST * typical, _LARGEST_LEAST_COST)
