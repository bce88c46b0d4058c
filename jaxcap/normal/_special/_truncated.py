"""The standard normal on an interval: its log mass and its quantiles, however far or thin."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._kernels import stored
from jaxcap.normal._special._univariate import HUGE, LOG_ZERO, log, log_pdf, mills, tail_quantile

_THIN = 1e-3  # below this width, in units of the density's own scale, a series replaces subtraction
_FAR_OUT = 300.0  # beyond this limit, the formula for the variance has cancelled to noise


def _tail(end: Array, peak: Array) -> Array:
    """Return the smaller tail at `end`, in units of exp(-peak**2 / 2)."""
    return stored(jnp.exp((peak - end) * (peak + end) / 2) * mills(jnp.abs(end)))


@jax.custom_jvp
@jax.jit
def truncate(lower: Array, upper: Array, width: Array, u: Array) -> tuple[Array, Array]:
    """Return log P(lower < X < upper), and the u-quantile of X on that interval.

    `width` is upper - lower as it was before rounding. An empty interval has mass LOG_ZERO.
    """
    empty = width <= 0
    flip = lower + upper > 0
    b = lax.clamp(-HUGE, lax.min(upper, -lower), HUGE)
    a = lax.clamp(-HUGE, lax.min(lower, -upper), b)
    u, v = jnp.where(flip, 1 - u, u), jnp.where(flip, u, 1 - u)
    middle = (a + b) / 2
    thin = width * (1 - middle) < _THIN
    # Probabilities are in units of exp(-peak**2 / 2), so that none underflows.
    peak = jnp.where(thin, middle, jnp.minimum(b, 0.0))
    before, after = _tail(a, peak), _tail(b, peak)
    series = width * (1 + width * width * (middle * middle - 1) / 24) / math.sqrt(2 * math.pi)
    mass = jnp.where(thin, series, jnp.where(b < 0, after, 1 - after) - before)
    mass = stored(jnp.maximum(mass, 1e-300))
    p = before + u * mass
    high = (b > 0) & (p > 0.5)
    tail = stored(jnp.maximum(jnp.where(high, after + v * mass, p), 1e-300))
    x = stored(tail_quantile(stored(peak * peak - 2 * log(tail))))
    x = jnp.where(thin, a + width * u * (1 - v * width * middle / 2), jnp.where(high, x, -x))
    x = jnp.where(empty, 0.0, jnp.clip(x, a, b))
    log_mass = jnp.where(empty, LOG_ZERO, log(mass) - peak * peak / 2)
    return log_mass, stored(jnp.where(flip, -x, x))


def _edge_densities(lower: Array, upper: Array, log_mass: Array) -> tuple[Array, Array]:
    """Return the truncated density at both ends; zero for an empty interval."""
    log_mass = jnp.where(log_mass > LOG_ZERO, log_mass, -LOG_ZERO)
    logs = (log_pdf(jnp.clip(end, -HUGE, HUGE)) - log_mass for end in (lower, upper))
    low, high = (jnp.exp(jnp.minimum(x, 300.0)) for x in logs)  # products of two stay finite
    return low, high


@truncate.defjvp
def _truncate_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[tuple, tuple]:
    (lower, upper, _, u), (d_lower, d_upper, _, _) = primals, tangents
    log_mass, x = truncate(*primals)
    nonempty = log_mass > LOG_ZERO
    low, high = _edge_densities(lower, upper, log_mass)
    # dx/d(limit) is proportional to the density at that limit over the density at x.
    by_low, by_high = _edge_densities(lower, upper, jnp.where(nonempty, log_pdf(x), LOG_ZERO))
    dx = (1 - u) * by_low * d_lower + u * by_high * d_upper
    return (log_mass, x), (high * d_upper - low * d_lower, dx)


def moments(ends: Array, width: Array) -> tuple[Array, Array]:
    """Return the mean and variance of X between ends[0] and ends[1], well enough for a tilt."""
    lower, upper = ends = lax.clamp(-HUGE, ends, HUGE)
    peak = lax.min(lax.max(lower, 0.0), upper)
    densities = jnp.exp(lax.min((peak - ends) * (peak + ends) / 2, 0.0))
    first, second = stored(densities * mills(lax.abs(ends)))
    mass = lax.select((lower < 0) & (upper > 0), 1 - first - second, lax.abs(first - second))
    low, high = densities
    mass *= math.sqrt(2 * math.pi)
    # The formulas cancel where the mass is packed against one end.
    packed = (width < _THIN) | (lax.abs(peak) > _FAR_OUT)
    inside = lax.min(lax.max(peak + peak / (peak * peak + 1), lower), upper)
    mean = stored(lax.select(packed, inside, (low - high) / mass))
    variance = lax.clamp(0.0, 1 + ((lower - mean) * low - (upper - mean) * high) / mass, 1.0)
    return mean, jnp.where(packed, 0.0, variance)
