"""The bivariate normal CDF by Owen's T function: one formula for every correlation."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcap.normal._univariate import cdf, pdf

ERROR = 3e-13  # absolute

# The integrand is even, so half of a 16-point rule does the whole rule's work.
_NODES, _WEIGHTS = (half[8:] for half in np.polynomial.legendre.leggauss(16))


def complement(r: Array) -> Array:
    """Return sqrt(1 - r**2), kept above zero."""
    return jnp.sqrt(jnp.maximum((1 - r) * (1 + r), 1e-30))


@jax.jit
def _wedge(h: Array, b: Array) -> Array:
    """Return Q(h) / 2 - T(h, b / h) for h > 0, where Q is the upper tail."""
    size = jnp.abs(b)
    long, short = jnp.maximum(h, size), jnp.minimum(h, size)
    slope = short / long
    total = jnp.zeros_like(h)
    for node, weight in zip(_NODES.tolist(), _WEIGHTS.tolist(), strict=True):
        radius = 1 + node**2 * slope * slope
        total += jnp.exp(-0.5 * long * long * radius) * (weight / radius)
    owen = total * slope / (2 * math.pi)
    tail, other = cdf(-h), cdf(-size)
    # Slopes above 1 are reflected, which keeps the poles of the integrand at a distance.
    owen = jnp.where(size <= h, owen, (tail + other) / 2 - tail * other - owen)
    return tail / 2 - jnp.where(b < 0, -owen, owen)


@jax.custom_jvp
@jax.jit
def bivariate(h: Array, k: Array, r: Array) -> Array:
    """Return P(X <= h, Y <= k) at correlation r. The arguments are finite and of one shape."""
    h, k = (jnp.where(jnp.abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    scale = 1 / complement(r)
    # Stacking the two halves would stop XLA from vectorising them.
    halves = [jnp.sign(x) * _wedge(jnp.abs(x), (r * x - y) * scale) for x, y in ((h, k), (k, h))]
    return jnp.clip(((h > 0) & (k > 0)) - halves[0] - halves[1], 0.0, 1.0)


@bivariate.defjvp
def _bivariate_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (h, k, r), (dh, dk, dr) = primals, tangents
    s = complement(r)
    given_h, given_k = (k - r * h) / s, (h - r * k) / s
    slope = pdf(h) * cdf(given_h) * dh + pdf(k) * cdf(given_k) * dk
    return bivariate(h, k, r), slope + pdf(h) * pdf(given_h) / s * dr
