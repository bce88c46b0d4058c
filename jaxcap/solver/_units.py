"""Find the natural size of every variable, row and cost.

The loop keeps the user's numbers and uses these units for its start, its proximal terms and its
Newton matrix, so a residual is always one of the unscaled problem.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._curves import function_sizes
from jaxcap.solver._kernels import add_at, reduce, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._program import Program, inside

_SWEEPS = 18
_LOOSE = 4.0
# Beside a matrix entry, how much a variable's cost and its bounds say about its size.
_COST_WEIGHT = 0.05
_BOUND_WEIGHT = 1e-3


class Units(NamedTuple):
    x: jax.Array
    row: jax.Array
    cost: jax.Array


def _logs(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return log |values| and a weight of 1, or zeros where a value tells no size."""
    usable = jnp.isfinite(values) & (values != 0)
    return jnp.log(jnp.where(usable, jnp.abs(values), 1.0)), usable.astype(float)


def _mean(values: jax.Array, weights: jax.Array) -> jax.Array:
    total, weight = reduce(sums=(values * weights, weights))
    return total / jnp.maximum(weight, 1e-30)


def find_units(layout: Layout, program: Program) -> Units:
    """Fit the logarithms of all entries by least squares (Curtis and Reid 1972).

    Unlike equilibration by norms, this undoes whatever scaling of rows and columns the user chose.
    """
    shape = layout.shape
    count = len(program.values) - len(program.std)
    rows, columns = layout.rows[:count], layout.columns[:count]
    entry, weight = _logs(jnp.where(take(program.kept, rows), program.values[:count], 0.0))
    given = jnp.abs(program.rhs).at[shape.margin_rows].add(program.std)
    rhs, rhs_weight = _logs(given)
    cost, cost_weight = _logs(program.cost)
    lower, upper = jnp.abs(program.lower), jnp.abs(program.upper)
    finite = jnp.maximum(*(jnp.where(jnp.isfinite(side), side, 0.0) for side in (lower, upper)))
    bound, bound_weight = _logs(finite)
    bound_weight *= _BOUND_WEIGHT * (jnp.arange(shape.variables) < shape.own)
    row_weight = jnp.maximum(add_at(rhs_weight, rows, weight), 1e-30)
    x_weight = add_at(_COST_WEIGHT * cost_weight + bound_weight, columns, weight)

    caps = program.paired[2 * shape.variables :] & (program.rhs > 0)

    def sweep(number: jax.Array, sizes: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        x, row = sizes
        # A cap far above its row's terms may be a big M, which says nothing of their size.
        told = jnp.where(caps & (number >= _SWEEPS // 3), jnp.minimum(rhs, row + _LOOSE), rhs)
        row = add_at(told, rows, weight * (entry + take(x, columns))) / row_weight
        pull = _COST_WEIGHT * cost_weight * (_mean(cost + x, cost_weight) - cost)
        pull = add_at(pull + bound_weight * bound, columns, weight * (take(row, rows) - entry))
        x = pull / jnp.maximum(x_weight, 1e-30)
        # The entries leave a common factor open. Bounds are often loose, so they fix it last.
        level = jnp.where(
            rhs_weight.any(), _mean(told - row, rhs_weight), _mean(bound - x, bound_weight)
        )
        return x + level, row + level

    x, _ = lax.fori_loop(0, _SWEEPS, sweep, (jnp.zeros_like(cost), jnp.zeros_like(rhs)))
    least = jnp.maximum(jnp.maximum(program.lower, -program.upper), 0.0)
    most = jnp.where(program.movable, jnp.maximum(lower, upper), jnp.inf)
    unit = jnp.clip(jnp.exp(x), least, most).at[shape.own :].set(1.0)

    moving = jnp.where(program.movable, unit, lower)
    count = len(program.values)
    terms = jnp.abs(program.values) * take(moving, layout.columns[:count])
    row = jnp.zeros_like(rhs).at[layout.rows[:count]].max(terms)
    row = jnp.where(row > 0, row, jnp.where(given > 0, given, 1.0))
    costs = jnp.abs(program.cost) * unit * program.movable
    if len(layout.nonlinear):
        probe = take(inside(program, unit), layout.nonlinear)
        slopes, concave = function_sizes(shape, probe, take(unit, layout.nonlinear))
        costs = add_at(costs, layout.nonlinear, slopes)
        row = row.at[shape.chance_rows.stop :].set(jnp.where(concave > 0, concave, 1.0))
    typical = jnp.sqrt(_mean(costs**2, (costs > 0).astype(float)))
    return Units(unit, row, jnp.where(typical > 0, typical, 1.0))
