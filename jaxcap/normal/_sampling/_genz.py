"""Genz's integrand: draw each variable inside its limits, given the ones before it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import in_step
from jaxcap.normal._box import Box
from jaxcap.normal._kernels import entry, permuted, put, stored
from jaxcap.normal._sampling._cholesky import Cholesky
from jaxcap.normal._sampling._points import sobol
from jaxcap.normal._special._truncated import truncate
from jaxcap.normal._special._univariate import HUGE, TAIL_END, TINY, cdf, fitted_quantile, log, pdf

MAX_EXPONENT = 100.0  # beyond it `orthant_weights`, which takes no logs, may under- or overflow


@jax.custom_jvp
def _draw_below(limit: Array, mass: Array, u: Array) -> Array:
    """Return the u-quantile of a standard normal below the limit, whose CDF is `mass`."""
    p = u * mass
    # This is `quantile` split into two short loops, which a CPU runs faster than one long loop.
    x = fitted_quantile(stored(-2 * log(jnp.maximum(jnp.minimum(p, 1 - p), 1e-300))))
    return jnp.where(p < 0.5, -x, x)


@_draw_below.defjvp
def _draw_below_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    limit, _, u = primals
    z = _draw_below(*primals)
    return z, _draw_slope(limit, z, u) * tangents[0]


def _draw_slope(limit: Array, z: Array, u: Array) -> Array:
    return u * jnp.exp((z - limit) * (z + limit) / 2)


def last_column(box: Box, factor: Cholesky, steps: Array) -> tuple[Array, Array]:
    """Return the last column that the limits depend on, and whether `orthant_weights` applies."""
    last = entry(factor.column, steps - 1)
    return last, (box.lower <= -HUGE).all() & (last == steps - 1)


def orthant_weights(
    factor: Cholesky, upper: Array, u: Array, steps: Array | int, tilt: Array | None = None
) -> Array:
    """Return samples of P(X <= upper), twice as fast as `box_log_weights`.

    The box must have no lower limits, the factor full rank, and the probability no underflow.
    """
    limits = permuted(upper, factor.order) / factor.scale
    if tilt is not None:
        limits -= tilt + factor.rows @ tilt
    z, weights = _draw_in_turn(factor.rows, limits, u, steps)
    return weights if tilt is None else weights * jnp.exp(-tilt @ z - tilt @ tilt / 2)


def _draw_in_turn(rows: Array, limits: Array, u: Array, steps: Array | int) -> tuple[Array, Array]:
    """Return z and the weights. The last variable is not drawn, since no limit depends on it."""

    def step(i: Array, live: Any, state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, limit, mass, weight = state
        z = put(z, i, jnp.where(live, _draw_below(limit, mass, entry(u, i)), 0.0))
        limit = entry(limits, i + 1) - entry(rows, i + 1) @ z
        mass = cdf(limit)
        return z, limit, mass, weight * jnp.where(live, mass, 1.0)

    limit = jnp.full_like(u[0], limits[0])
    mass = jnp.full_like(u[0], cdf(limits[0]))
    start = jnp.zeros((len(limits), u.shape[1])), limit, mass, mass
    z, _, _, weights = in_step(steps - 1, step, start)
    return z, weights


def orthant_gradient(factor: Cholesky, upper: Array, u: Array, steps: int) -> tuple[Array, Array]:
    """Return the mean of `orthant_weights`, and its gradient in the limits.

    This is the reverse pass written out. JAX's own adds an outer product to all of z's cotangent at
    each step, and takes four times as long as reading one column of the factor does.
    """
    limits = permuted(upper, factor.order) / factor.scale
    z, weights = _draw_in_turn(factor.rows, limits, u, steps)
    drawn = (np.arange(len(upper)) < steps)[:, None]
    limit = jnp.where(drawn, limits[:, None] - factor.rows @ z, TAIL_END)
    own = stored(pdf(limit) * (weights / jnp.maximum(cdf(limit), TINY)))
    slopes, columns = stored(_draw_slope(limit, z, u)), factor.rows.T

    def step(k: Array, effects: Array) -> Array:
        i = steps - 1 - k
        return put(effects, i, entry(own, i) - entry(slopes, i) * (entry(columns, i) @ effects))

    effects = lax.fori_loop(0, steps, step, jnp.zeros_like(z)).mean(1) / factor.scale
    places = factor.order == np.arange(len(upper))[:, None]
    return weights.mean(), jnp.where(places & drawn.T, effects, 0.0).sum(1)


def orthant_mean(
    factor: Cholesky, upper: Array, key: Array, count: int, steps: Any, tilt: Array | None = None
) -> Array:
    """Estimate P(X <= upper) by the mean of `orthant_weights` over `count` Sobol points."""
    return orthant_weights(factor, upper, sobol(key, count, 0, steps)[0], steps, tilt).mean()


def scaled_limits(factor: Cholesky, lower: Array, upper: Array) -> Array:
    """Return each row's two limits and their distance, in units of its own column; (3, size)."""
    lower, upper = permuted(jnp.stack([lower, upper], axis=1), factor.order).T
    rising = factor.scale > 0
    low, high = lax.select(rising, lower, upper), lax.select(rising, upper, lower)
    return jnp.stack([low, high, high - low]) / factor.scale


def box_log_weights(
    factor: Cholesky, lower: Array, upper: Array, tilt: Array, u: Array, steps: Array | int
) -> Array:
    """Return logs of samples of P(lower <= X <= upper), drawing z about the means `tilt`."""
    limits = scaled_limits(factor, lower, upper)

    def step(i: Array, live: Any, state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, held_low, held_high, held_width, closed, pending = state
        column = entry(factor.column, i)
        fresh = (i == 0) | (column != entry(factor.column, i - 1))
        low, high, width = entry(limits.T, i)
        centre = entry(tilt, column)
        shift = entry(factor.rows, i) @ z + centre
        low, high = low - shift, high - shift
        # A dependent row narrows the interval of the row before it, and draws that column again.
        overlap = jnp.minimum(held_width, jnp.minimum(high - held_low, held_high - low))
        width = stored(jnp.minimum(width, jnp.where(fresh, HUGE, overlap)))
        low = stored(lax.select(fresh | (low > held_low), low, held_low))
        high = stored(lax.select(fresh | (high < held_high), high, held_high))
        log_mass, drawn = truncate(low, high, width, entry(u, column))
        z = put(z, column, drawn + centre)
        closed += jnp.where(fresh & live, pending, 0.0)
        pending = jnp.where(live, log_mass - centre * (drawn + centre / 2), pending)
        return z, low, high, width, closed, pending

    z = jnp.zeros((len(upper), u.shape[1]))
    state = in_step(steps, step, (z, *[jnp.zeros_like(u[0])] * 5))
    return state[-2] + state[-1]
