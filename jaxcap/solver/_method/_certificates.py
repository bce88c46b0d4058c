"""Proofs of infeasibility and unboundedness, checked on the user's own numbers."""

import jax
import jax.numpy as jnp

from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import CERTAIN, LocalModel, row_values
from jaxcap.solver._form._standard import StandardForm, inside
from jaxcap.solver._form._units import NaturalUnits
from jaxcap.solver._linalg._kernels import add_at, reduce, take
from jaxcap.solver._method._point import PrimalDual, jacobian, split_slacks

# A proof must hold for every point up to this many natural units from the origin.
_REACH = 1e7
# What it proves must exceed this share of its terms, or rounding could have made it.
_SIGNIFICANT = 1e-10


def proves_infeasible(
    layout: Layout,
    form: StandardForm,
    units: NaturalUnits,
    model: LocalModel,
    point: PrimalDual,
    shift: jax.Array,
) -> jax.Array:
    """Say whether the rows, weighted by the point's multipliers, fail everywhere in the bounds.

    A curved row enters by its tangent, which by convexity every feasible point meets too.
    """
    shape, x, count = layout.shape, point.x, len(form.values)
    # Read as a <= (T x - mean) / std, a margin's row lets it stop where F no longer grows.
    y = point.y.at[shape.margin_rows].max(0.0)
    upper = form.upper.at[shape.original :].min(CERTAIN)
    terms = jacobian(form, model) * take(y, layout.rows)
    slope = add_at(jnp.zeros_like(x), layout.columns, terms)
    corner = jnp.where(slope > 0, form.lower, upper)
    far = -jnp.sign(slope) * (jnp.abs(x) + _REACH * units.x)
    parts = jnp.concatenate(
        [
            -y * form.rhs,
            y[shape.linear :] * row_values(model, shift),
            -terms[count:] * take(x, layout.columns[count:]),
            slope * jnp.where(jnp.isfinite(corner), corner, far),
        ]
    )
    least, size = reduce(sums=(parts, jnp.abs(parts)))
    return least > _SIGNIFICANT * size


def recession_cone(
    layout: Layout, form: StandardForm, units: NaturalUnits, wanted: jax.Array
) -> StandardForm:
    """If `wanted`, keep of the program only the directions that stay feasible for ever.

    Margins have lower bounds, so no reliability falls along them. The user's functions could turn
    anywhere, so their variables stay put, inside their bounds and out of the rows.
    """
    lower = jnp.where(jnp.isfinite(form.lower), 0.0, -jnp.inf)
    upper = jnp.where(jnp.isfinite(form.upper), 0.0, jnp.inf)
    values = form.values
    if len(layout.nonlinear):
        pinned = _pinned(layout)
        lower, upper = (jnp.where(pinned, inside(form, units.x), side) for side in (lower, upper))
        values *= ~take(pinned, layout.columns[: len(values)])
    limited = form.limited & (jnp.arange(len(form.limited)) < layout.shape.linear)
    has_slack = form.has_slack & jnp.concatenate([lower < upper, lower < upper, limited])
    cone = form._replace(
        values=values,
        rhs=0 * form.rhs,
        lower=lower,
        upper=upper,
        limited=limited,
        has_slack=has_slack,
    )
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(wanted, a, b), cone, form)


def descent_ray(
    layout: Layout, cone: StandardForm, units: NaturalUnits, x: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Return a point of the recession cone as a ray, and whether the cost falls along it."""
    ray = jnp.where(_pinned(layout), 0.0, jnp.clip(x, cone.lower, cone.upper))
    count = len(cone.values)
    terms = cone.values * take(ray, layout.columns[:count])
    drift = add_at(jnp.zeros_like(cone.rhs), layout.rows[:count], terms)
    drift = jnp.where(
        split_slacks(cone.has_slack, len(x))[2], jnp.maximum(drift, 0.0), jnp.abs(drift)
    )
    (drift,) = reduce(sums=(drift * cone.limited / units.row,))
    rise, size = reduce(sums=(cone.cost * ray, jnp.abs(cone.cost * ray)))
    return ray, -rise > _SIGNIFICANT * size + _REACH * drift * units.cost


def _pinned(layout: Layout) -> jax.Array:
    return jnp.zeros(layout.shape.variables, bool).at[layout.nonlinear].set(True)
