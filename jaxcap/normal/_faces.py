"""Derivatives of a sampled probability, from integrals over the faces of its box.

dP/da_t is the density at a_t times the probability of the other limits given X_t = a_t, and row t
of the Hessian is one reverse pass through that integral.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcap.normal._batching import anywhere
from jaxcap.normal._bivariate import spread
from jaxcap.normal._box import Box
from jaxcap.normal._conditioning import log_weights
from jaxcap.normal._factor import bounded, factorise
from jaxcap.normal._orthant import complete_hessian
from jaxcap.normal._points import Points, keys
from jaxcap.normal._tilt import minimax_tilt
from jaxcap.normal._univariate import FAR, NEVER, log_pdf

_TILT_BELOW = -3.0  # log P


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


def sampled_slopes(points: Points, count: int, box: Box, log_value: Array) -> tuple[Array, Array]:
    """Return the gradient and Hessian of P in the lower and then the upper limits, over P."""
    size = len(box.upper)
    limits = jnp.concatenate([box.lower, box.upper])
    possible = log_value > NEVER / 2
    log_value = jnp.where(possible, log_value, 0.0)

    def integrate(t: Array, x: Array) -> tuple[Array, Array]:
        given, stretch = face(box, t, x)
        factor = factorise(*given, size)
        steps = bounded(given.lower, given.upper).sum()
        tilt = minimax_tilt(factor, given.lower, given.upper, steps, log_value < _TILT_BELOW)
        # Opposite faces share their points, so that their errors cancel in a thin box.
        u, logs = points(keys(t, size, 1), count, 0, factor.column[jnp.maximum(steps - 1, 0)])

        def log_face(ends: Array) -> Array:
            weights = log_weights(factor, ends[0], ends[1], tilt, u, size - 1)
            return logsumexp(weights + logs) - jnp.log(count)

        value, slopes = jax.value_and_grad(log_face)(jnp.stack([given.lower, given.upper]))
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
