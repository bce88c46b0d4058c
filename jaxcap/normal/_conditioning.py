"""Genz's integrand: draw each variable inside its limits, given the ones before it."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._factor import Factor
from jaxcap.normal._truncated import truncate
from jaxcap.normal._univariate import FAR, cdf, pdf, quantile


@jax.custom_jvp
def _draw_below(limit: Array, u: Array) -> tuple[Array, Array]:
    mass = cdf(limit)
    return mass, quantile(u * mass, 1 - u * mass)


@_draw_below.defjvp
def _draw_below_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    limit, u = primals
    mass, z = _draw_below(limit, u)
    drag = u * jnp.exp((z - limit) * (z + limit) / 2)
    return (mass, z), (pdf(limit) * tangents[0], drag * tangents[0])


def plain_weights(
    factor: Factor, upper: Array, u: Array, steps: Array | int, tilt: Array | None = None
) -> Array:
    """Return samples of P(X <= upper), twice as fast as `log_weights`.

    The factor must have full rank, and the probability must not underflow.
    """
    limits = upper[factor.order] / factor.scale
    if tilt is not None:
        limits -= tilt + factor.rows @ tilt

    def step(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        z, weight = state
        mass, drawn = _draw_below(limits[i] - factor.rows[i] @ z, u[i])
        return lax.dynamic_update_index_in_dim(z, drawn, i, 0), weight * mass

    z, weights = lax.fori_loop(0, steps, step, (jnp.zeros_like(u), jnp.ones_like(u[0])))
    return weights if tilt is None else weights * jnp.exp(-tilt @ z - tilt @ tilt / 2)


def scaled_limits(factor: Factor, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Return each row's limits and their distance, in units of its own column."""
    lower, upper = lower[factor.order], upper[factor.order]
    rising, scale = factor.scale > 0, factor.scale
    low, high = jnp.where(rising, lower, upper) / scale, jnp.where(rising, upper, lower) / scale
    return low, high, (upper - lower) / jnp.abs(scale)


def log_weights(
    factor: Factor, lower: Array, upper: Array, tilt: Array, u: Array, steps: Array | int
) -> Array:
    """Return logs of samples of P(lower <= X <= upper), drawing z about the means `tilt`."""
    lows, highs, widths = scaled_limits(factor, lower, upper)
    opens = jnp.diff(factor.column, prepend=-1) != 0

    def step(i: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, held_low, held_high, held_width, closed, pending = state
        column = factor.column[i]
        centre = tilt[column]
        shift = factor.rows[i] @ z + centre
        low, high = lows[i] - shift, highs[i] - shift
        # A dependent row narrows the interval of the row before it, and draws that column again.
        overlap = jnp.minimum(held_width, jnp.minimum(high - held_low, held_high - low))
        width = jnp.minimum(widths[i], jnp.where(opens[i], FAR, overlap))
        low = jnp.where(opens[i] | (low > held_low), low, held_low)
        high = jnp.where(opens[i] | (high < held_high), high, held_high)
        log_mass, drawn = truncate(low, high, width, u[column])
        z = lax.dynamic_update_index_in_dim(z, drawn + centre, column, 0)
        closed += jnp.where(opens[i], pending, 0.0)
        return z, low, high, width, closed, log_mass - centre * (drawn + centre / 2)

    state = lax.fori_loop(0, steps, step, (jnp.zeros_like(u), *[jnp.zeros_like(u[0])] * 5))
    return state[-2] + state[-1]
