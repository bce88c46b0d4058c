"""Derivatives of a sampled probability, from integrals over the faces of its box.

dP/da_t is the density at a_t times the probability of the other limits given X_t = a_t, and row t
of the Hessian is one reverse pass through that integral.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcap.normal._batching import anywhere
from jaxcap.normal._bivariate import spread
from jaxcap.normal._box import Box
from jaxcap.normal._conditioning import log_weights, plain_weights
from jaxcap.normal._factor import bounded, factorise
from jaxcap.normal._orthant import complete_hessian
from jaxcap.normal._points import Points, keys, sobol
from jaxcap.normal._tilt import minimax_tilt
from jaxcap.normal._univariate import FAR, NEVER, log_pdf

_FEWER = 8  # the Hessian needs this many times fewer points than the gradient
_MILD = 100.0  # a bound on the exponents that the faster integrand can take


def face(box: Box, t: Array, x: Array) -> tuple[Box, Array]:
    """Return the box given X_t = x, in which t has no limits, and how much each limit stretched."""
    own = jnp.arange(len(box.upper)) == t
    r = jnp.where(own, 0.0, box.corr[t])
    stretch = spread(r)
    corr = (box.corr - r * r[:, None]) * stretch * stretch[:, None]
    corr = jnp.where(own | own[:, None], own & own[:, None], corr)
    lower = jnp.where(own | (box.lower <= -FAR), -FAR, (box.lower - r * x) * stretch)
    upper = jnp.where(own | (box.upper >= FAR), FAR, (box.upper - r * x) * stretch)
    return Box(lower, upper, corr), stretch


def _log_probability(
    points: Points, box: Box, key: Array, count: int, far: Array
) -> tuple[Array, Array]:
    """Return log P and its slopes in the limits, from `count` points."""
    size = len(box.upper)
    factor, steps = factorise(*box, size), bounded(box.lower, box.upper).sum()
    tilt = minimax_tilt(factor, box.lower, box.upper, steps)
    last = factor.column[jnp.maximum(steps - 1, 0)]

    def general(ends: Array) -> Array:
        u, logs = points(key, count, 0, last)
        logs += log_weights(factor, ends[0], ends[1], tilt, u, size - 1)
        return logsumexp(logs) - math.log(count)

    def fast(ends: Array, count: int) -> Array:
        u, _ = sobol(key, count, 0, last)
        return jnp.log(plain_weights(factor, ends[1], u, size - 1, tilt).mean() + 1e-150)

    ends = jnp.stack([box.lower, box.upper])

    def one_pass() -> tuple[Array, Array]:
        return jax.value_and_grad(general)(ends)

    def two_passes() -> tuple[Array, Array]:
        return fast(ends, count), jax.grad(fast)(ends, max(count // _FEWER, 128))

    if points is not sobol:
        return one_pass()
    plain = ~far & (box.lower <= -FAR).all() & (last == steps - 1) & (tilt @ tilt < _MILD)
    return lax.cond(anywhere(~plain), one_pass, two_passes)


def sampled_slopes(points: Points, count: int, box: Box, log_value: Array) -> tuple[Array, Array]:
    """Return the gradient and Hessian of P in the lower and then the upper limits, over P."""
    size = len(box.upper)
    limits = jnp.concatenate([box.lower, box.upper])
    possible = log_value > NEVER / 2
    log_value = jnp.where(possible, log_value, 0.0)

    def integrate(t: Array, x: Array) -> tuple[Array, Array]:
        given, stretch = face(box, t, x)
        # Opposite faces share their points, so that their errors cancel in a thin box.
        key = keys(t, size, 1)
        value, slopes = _log_probability(points, given, key, count, log_value < -_MILD)
        density = jnp.exp(value + log_pdf(x) - log_value)
        return density, density * (slopes * stretch).ravel()

    @jax.checkpoint
    def row(k: Array) -> tuple[Array, Array]:
        present = possible & (jnp.abs(limits[k]) < FAR)
        sign = present * jnp.where(k < size, -1.0, 1.0)
        density, slopes = lax.cond(
            anywhere(present),
            lambda: integrate(k % size, jnp.where(present, limits[k], 0.0)),
            lambda: (jnp.zeros(()), jnp.zeros(2 * size)),
        )
        return jnp.where(present, sign * density, 0.0), jnp.where(present, sign * slopes, 0.0)

    gradient, mixed = lax.map(row, jnp.arange(2 * size))
    corr = jnp.tile(box.corr, (2, 2))
    return gradient, complete_hessian((mixed + mixed.T) / 2, gradient, limits, corr)
