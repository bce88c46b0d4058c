"""Derivatives of a sampled probability, from integrals over the faces of its box.

dP/da_t is the density at a_t times the probability of the other limits given X_t = a_t, and row t
of the Hessian is one reverse pass through that integral.
"""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, box_hessian
from jaxcap.normal._kernels import entry, stored
from jaxcap.normal._sampling._cholesky import bounded, factorise
from jaxcap.normal._sampling._genz import MAX_EXPONENT, box_log_weights, last_column, orthant_mean
from jaxcap.normal._sampling._points import Points, keys, sobol
from jaxcap.normal._sampling._tilt import minimax_tilt
from jaxcap.normal._special._bivariate import inverse_std
from jaxcap.normal._special._univariate import HUGE, LOG_ZERO, log, log_pdf

# The Hessian needs less accuracy than the gradient, so it takes this many times fewer points.
_HESSIAN_THINNING, _LEAST_POINTS = 8, 128


def face(box: Box, t: Array, x: Array) -> tuple[Box, Array]:
    """Return the box given X_t = x, in which t has no limits, and how much each limit stretched.

    A negative t leaves the box as it is.
    """
    own = jnp.arange(len(box.upper)) == t
    r = jnp.where(own | (t < 0), 0.0, entry(box.corr, t))
    stretch = inverse_std(r)
    corr = jnp.clip((box.corr - r * r[:, None]) * stretch * stretch[:, None], -1.0, 1.0)
    corr = jnp.where(own | own[:, None], own & own[:, None], corr)
    lower = jnp.where(own | (box.lower <= -HUGE), -HUGE, (box.lower - r * x) * stretch)
    upper = jnp.where(own | (box.upper >= HUGE), HUGE, (box.upper - r * x) * stretch)
    return Box(stored(lower), stored(upper), stored(corr)), stretch


def _log_probability(
    points: Points, count: int, order: int, far: Array, box: Box, key: Array
) -> tuple[Array, Array]:
    """Return log P from `count` points, and at order 2 its gradient in the limits.

    `far` marks a far tail.
    """
    size = len(box.upper)
    factor, steps = factorise(box, size), bounded(box).sum()
    tilt = minimax_tilt(factor, box.lower, box.upper, steps)
    last, orthant = last_column(box, factor, steps)

    def general(ends: Array) -> Array:
        u, weights = points(key, count, 0, last)
        logs = log(weights) + box_log_weights(factor, ends[0], ends[1], tilt, u, size - 1)
        return logsumexp(logs) - math.log(count)

    def fast(ends: Array, count: int) -> Array:
        return jnp.log(orthant_mean(factor, ends[1], key, count, size - 1, tilt) + 1e-150)

    ends, fewer = jnp.stack([box.lower, box.upper]), max(count // _HESSIAN_THINNING, _LEAST_POINTS)

    def one_pass() -> tuple[Array, Array]:
        return jax.value_and_grad(general)(ends) if order == 2 else (general(ends), 0 * ends)

    def two_passes() -> tuple[Array, Array]:
        return fast(ends, count), jax.grad(fast)(ends, fewer) if order == 2 else 0 * ends

    if points is not sobol:
        return one_pass()
    needs_logs = anywhere(far | ~(orthant & (tilt @ tilt < MAX_EXPONENT)))
    return lax.cond(needs_logs, one_pass, two_passes)


def face_derivatives(
    points: Points, count: int, box: Box, log_value: Array, order: int
) -> tuple[Array, ...]:
    """Return the derivatives of a `Jet`."""
    size = len(box.upper)
    limits = jnp.concatenate([box.lower, box.upper])
    possible = log_value > LOG_ZERO / 2
    log_value = jnp.where(possible, log_value, 0.0)
    log_face = functools.partial(_log_probability, points, count, order, log_value < -MAX_EXPONENT)

    def integrate(t: Array, x: Array) -> tuple[Array, Array]:
        given, stretch = face(box, t, x)
        # Opposite faces share their points, so that their errors cancel in a thin box.
        value, slopes = log_face(given, keys(t, size, 1))
        density = jnp.exp(value + log_pdf(x) - log_value)
        return density, density * (slopes * stretch).ravel()

    @jax.checkpoint
    def row(k: Array) -> tuple[Array, Array]:
        present = possible & (jnp.abs(limits[k]) < HUGE)
        sign = present * jnp.where(k < size, -1.0, 1.0)
        density, slopes = lax.cond(
            anywhere(present),
            lambda: integrate(k % size, jnp.where(present, limits[k], 0.0)),
            lambda: (jnp.zeros(()), jnp.zeros(2 * size)),
        )
        return jnp.where(present, sign * density, 0.0), jnp.where(present, sign * slopes, 0.0)

    gradient, mixed = lax.map(row, jnp.arange(2 * size))
    if order == 1:
        return (gradient,)
    return gradient, box_hessian((mixed + mixed.T) / 2, gradient, box)
