"""Proofs of infeasibility and unboundedness, checked on the user's own numbers.

A proof needs certain sums to vanish, or to have one sign. Each such sum is held against its own
terms and against nothing else, so no choice of units can hide a fault. A proof that passes is exact
for a matrix whose entries differ from the user's by at most `_ENTRY_RTOL` (Oettli and Prager 1964).
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import CERTAIN, hessian_entries, row_values
from jaxcap.solver._form._standard import StandardForm, inside
from jaxcap.solver._form._units import NaturalUnits
from jaxcap.solver._linalg._kernels import add_at, reduce, take
from jaxcap.solver._method._point import split_slacks
from jaxcap.solver._method._residuals import jacobian
from jaxcap.solver._method._state import Iterate

_ENTRY_RTOL = 1e-10
# What a proof shows must exceed this share of its terms, or rounding could have made it.
_SIGNIFICANT = 1e-10
# It must also outweigh what its inexact sums could hide this many natural units away, or a problem
# that is barely feasible would pass for infeasible.
_REACH = 1e4


def farkas_weights(
    layout: Layout, form: StandardForm, units: NaturalUnits, it: Iterate, y: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Make row weights of multipliers y; return them, their sum's slopes, and if it is a proof.

    It is one if that sum fails everywhere within the bounds. A curved row enters by its tangent,
    which by convexity every feasible point meets too.
    """
    shape, x, count = layout.shape, it.point.x, len(form.values)
    entries, far = jacobian(form, it.model), jnp.abs(x) + units.x
    # Read as a <= (T x - mean) / std, a margin's row lets it stop where F no longer grows.
    y, upper = y.at[shape.margin_rows].max(0.0), form.upper.at[shape.original :].min(CERTAIN)
    allowance = jnp.zeros_like(x)
    if shape.concave:
        # A tangent's slope vanishes at one exact point, so the point may be off as entries may.
        hessian = hessian_entries(layout, it.model, x, y[shape.linear :], jnp.zeros(()))
        diagonal = jnp.where(layout.hessian_rows == layout.hessian_columns, jnp.abs(hessian), 0.0)
        allowance = add_at(allowance, layout.hessian_rows, diagonal) * far

    def corner(slope: jax.Array) -> jax.Array:
        return jnp.where(slope > 0, form.lower, upper)

    def excess(slope: jax.Array) -> jax.Array:
        return jnp.where(jnp.isfinite(corner(slope)), 0.0, jnp.abs(slope))

    y, slope = _purified(y, entries, layout.rows, layout.columns, excess, allowance)
    parts = [
        -y * form.rhs,
        y[shape.linear :] * row_values(it.model, it.shift),
        -entries[count:] * take(y, layout.rows[count:]) * take(x, layout.columns[count:]),
        slope * jnp.nan_to_num(corner(slope), posinf=0.0, neginf=0.0)
        - _REACH * far * excess(slope),
    ]
    least, size = reduce(sums=(jnp.concatenate(parts), jnp.abs(jnp.concatenate(parts))))
    return y, slope, least > _SIGNIFICANT * size


def descent_ray(
    layout: Layout, form: StandardForm, units: NaturalUnits, x: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Make a direction of x that no constraint blocks, and say whether the cost falls along it."""
    shape, count = layout.shape, len(form.values)
    ray = jnp.where(_pinned(layout), 0.0, jnp.clip(x, *_directions(form)))
    # Without its margin, a margin's row only asks that T x does not fall.
    ray = ray.at[shape.original :].set(0.0)
    one_sided = split_slacks(form.has_slack, len(x))[2].at[shape.margin_rows].set(True)

    def excess(drift: jax.Array) -> jax.Array:
        return form.limited * jnp.where(one_sided, jnp.maximum(drift, 0.0), jnp.abs(drift))

    places = layout.columns[:count], layout.rows[:count]
    ray, drift = _purified(ray, form.values, *places, excess, jnp.zeros(shape.rows))
    (hidden,) = reduce(sums=(excess(drift) / units.row,))
    rise, size = reduce(sums=(form.cost * ray, jnp.abs(form.cost * ray)))
    return ray, -rise > _SIGNIFICANT * size + _REACH * hidden * units.cost


def _purified(
    weights: jax.Array,
    entries: jax.Array,
    sources: jax.Array,
    targets: jax.Array,
    excess: Callable[[jax.Array], jax.Array],
    allowance: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Zero weights until no sum of weighted entries has an excess; return weights and sums.

    An interior point leaves noise where a weight should be 0, and a sum of noise alone fails the
    test. Dropping its terms barely moves a true proof, while a false one unravels to nothing.
    """

    def drop(last: Any) -> Any:
        weights, *_ = last
        terms = entries * take(weights, sources)
        start = jnp.stack([jnp.zeros_like(allowance), allowance], 1)
        sums, sizes = add_at(start, targets, jnp.stack([terms, jnp.abs(terms)], 1)).T
        failed = jnp.where(excess(sums) > _ENTRY_RTOL * sizes, sums, 0.0)
        guilty = jnp.sign(terms) * jnp.sign(take(failed, targets)) > 0
        dropped = add_at(jnp.zeros_like(weights), sources, guilty.astype(float)) > 0
        return jnp.where(dropped, 0.0, weights), sums, dropped.any()

    weights, sums, _ = lax.while_loop(
        lambda last: last[-1], drop, (weights, allowance, jnp.array(True))
    )
    return weights, sums


def recession_cone(
    layout: Layout, form: StandardForm, units: NaturalUnits, wanted: jax.Array
) -> StandardForm:
    """If `wanted`, keep of the program only the directions that stay feasible for ever.

    Margins have lower bounds, so no reliability falls along them. The user's functions could turn
    anywhere, so their variables stay put, inside their bounds and out of the rows.
    """
    (lower, upper), values = _directions(form), form.values
    if len(layout.nonlinear):
        pinned = _pinned(layout)
        lower, upper = (jnp.where(pinned, inside(form, units.x), side) for side in (lower, upper))
        values *= ~take(pinned, layout.columns[: len(values)])
    limited = form.limited & (jnp.arange(len(form.limited)) < layout.shape.linear)
    has_slack = form.has_slack & jnp.concatenate([lower < upper, lower < upper, limited])
    cone = form._replace(values=values, rhs=0 * form.rhs, lower=lower, upper=upper)
    cone = cone._replace(limited=limited, has_slack=has_slack)
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(wanted, a, b), cone, form)


def _directions(form: StandardForm) -> tuple[jax.Array, jax.Array]:
    """Return the bounds on a direction: 0 on each side where x has a bound."""
    lower, upper = (jnp.where(jnp.isfinite(side), 0.0, side) for side in (form.lower, form.upper))
    return lower, upper


def _pinned(layout: Layout) -> jax.Array:
    return jnp.zeros(layout.shape.variables, bool).at[layout.nonlinear].set(True)
