"""When to stop: optimality on the unscaled residuals, and the two kinds of certificate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._curves import Curves, row_values
from jaxcap.solver._factor import add_at, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import Point, Residuals, jacobian, thirds
from jaxcap.solver._program import Program
from jaxcap.solver._units import Units

# A certificate must hold for every point up to this many natural units from the origin.
_REACH = 1e7
# What it proves must exceed this share of its terms, or rounding could have made it.
_SIGNIFICANT = 1e-9


class Errors(NamedTuple):
    primal: jax.Array
    dual: jax.Array
    gap: jax.Array

    @property
    def worst(self) -> jax.Array:
        return jnp.maximum(jnp.maximum(self.primal, self.dual), self.gap)


def _largest(values: jax.Array) -> jax.Array:
    return jnp.max(jnp.abs(values), initial=0.0)


def kkt_errors(
    layout: Layout, program: Program, units: Units, point: Point, residual: Residuals
) -> Errors:
    """Hold each row and each variable against the size of its own terms.

    A small share of its natural unit is added, for those whose terms all vanish at the optimum.
    """
    shape = layout.shape
    extent = jnp.clip(_largest((point.x / units.x)[: shape.own]), 1e-4, 1.0)
    size = residual.primal_size + 0.1 * extent * units.row
    # A margin must be right in deviations, however small they are beside the mean.
    margin = size[shape.margin_rows]
    margin = jnp.where(program.std > 0, jnp.clip(100 * program.std, 1e-5 * margin, margin), margin)
    size = size.at[shape.margin_rows].set(margin).at[shape.chance_rows].set(1.0)
    dual = jnp.where(program.movable, residual.dual, 0.0)
    dual_size = residual.dual_size + 0.1 * units.cost / units.x

    gap = jnp.where(program.paired, point.slack * point.dual, 0.0).sum()
    gap += jnp.abs((point.y * residual.primal).sum()) + jnp.abs((point.x * dual).sum())
    terms = (jnp.abs(point.x) * residual.dual_size).sum()
    floor = 1e-5 * (terms + units.cost)
    return Errors(
        _largest(residual.primal / size),
        _largest(dual / dual_size),
        gap / (jnp.abs(residual.objective) + floor),
    )


class Farkas(NamedTuple):
    """Weights on the rows whose sum no point within the bounds can meet."""

    y: jax.Array
    reduced: jax.Array  # the sum's coefficients, which the bounds take up
    excess: jax.Array  # by how much it fails at best; a proof if positive


def farkas(
    layout: Layout,
    program: Program,
    units: Units,
    curves: Curves,
    x: jax.Array,
    shift: jax.Array,
    weights: jax.Array,
) -> Farkas:
    """Try `weights` as a proof of infeasibility. A curved row enters by its tangent at x."""
    unequal = thirds(program.paired, len(x))[2]
    y = jnp.where(unequal, jnp.maximum(weights, 0.0), weights)
    y /= jnp.maximum(_largest(y * units.row), 1e-300)
    terms = jacobian(program, curves) * take(y, layout.rows)
    reduced = add_at(jnp.zeros_like(x), layout.columns, terms)
    count = len(program.values)
    corner = jnp.where(reduced > 0, program.lower, program.upper)
    far = jnp.abs(x) + _REACH * units.x
    parts = jnp.concatenate(
        [
            -y * program.rhs,
            y[layout.shape.linear :] * row_values(curves, shift),
            -terms[count:] * take(x, layout.columns[count:]),
            reduced * jnp.where(jnp.isfinite(corner), corner, -jnp.sign(reduced) * far),
        ]
    )
    return Farkas(y, reduced, parts.sum() - _SIGNIFICANT * jnp.abs(parts).sum())


def descent_ray(
    layout: Layout, program: Program, units: Units, dx: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Return dx within the bounds' recession cone, and whether cost falls along it for ever.

    Margins have lower bounds, so no reliability falls along it. The user's functions could turn
    anywhere, so their variables stay put.
    """
    ray = jnp.clip(
        dx,
        jnp.where(jnp.isfinite(program.lower), 0.0, -jnp.inf),
        jnp.where(jnp.isfinite(program.upper), 0.0, jnp.inf),
    )
    ray = ray.at[layout.nonlinear].set(0.0)
    ray /= jnp.maximum(_largest(ray / units.x), 1e-300)
    count = len(program.values)
    terms = program.values * take(ray, layout.columns[:count])
    drift = add_at(jnp.zeros_like(program.rhs), layout.rows[:count], terms)
    unequal = thirds(program.paired, len(dx))[2]
    drift = jnp.where(unequal, jnp.maximum(drift, 0.0), drift) * program.kept / units.row
    costs = program.cost * ray
    fall = -(costs.sum() + _SIGNIFICANT * jnp.abs(costs).sum()) / units.cost
    return ray, fall > _REACH * jnp.abs(drift).sum()
