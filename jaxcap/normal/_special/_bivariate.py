"""The bivariate normal CDF by Owen's T function: one formula for every correlation."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._special._univariate import cdf, mills, pdf, polynomial

BIVARIATE_ERROR = 3e-13  # absolute

# The integrand is even, so half of a 16-point rule does the whole rule's work.
_NODES, _WEIGHTS = (half[8:].tolist() for half in np.polynomial.legendre.leggauss(16))


@jax.jit
def inverse_std(r: Array) -> Array:
    """Return 1 / sqrt(1 - r**2), kept finite: one over the std of Y given X, at correlation r."""
    return lax.rsqrt(jnp.maximum((1 - r) * (1 + r), 1e-30))


@jax.jit
def _owen_term(h: Array, b: Array) -> Array:
    """Return sign(h) (Q(|h|) / 2 - T(h, b / |h|)), where Q is the upper tail."""
    long, short = jnp.maximum(jnp.abs(h), jnp.abs(b)), jnp.minimum(jnp.abs(h), jnp.abs(b))
    slope = short / long
    short_squared, slope_squared = short * short, slope * slope
    # The quadrature's terms go over a common denominator, which saves a division for each node.
    top, bottom = jnp.zeros_like(h), jnp.ones_like(h)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        divisor = polynomial((1 / weight, node**2 / weight), slope_squared)
        term = lax.exp(lax.mul(short_squared, -(node**2) / 2))
        top = lax.add(lax.mul(top, divisor), lax.mul(bottom, term))
        bottom = lax.mul(bottom, divisor)
    far, near = (jnp.exp(-x * x / 2) for x in (long, short))
    owen = far * slope * top / (2 * math.pi)
    far, near = far * mills(long), near * mills(short)
    # Slopes above 1 are reflected, which keeps the poles of the integrand at a distance.
    steep = jnp.abs(b) > jnp.abs(h)
    owen = jnp.where(steep, ((far + near) / 2 - far * near) * bottom - owen, owen)
    half = jnp.where(steep, near, far) * bottom / 2 - jnp.where(b < 0, -owen, owen)
    # Dividing last makes XLA store the result, where it would recompute a product for each use.
    return jnp.where(h < 0, -half, half) / bottom


@jax.custom_jvp
@jax.jit
def bivariate(h: Array, k: Array, r: Array) -> Array:
    """Return P(X <= h, Y <= k) at correlation r. The arguments are finite and of one shape."""
    h, k = (jnp.where(jnp.abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    scale, positive = inverse_std(r), (h > 0) & (k > 0)
    # Stacking the two halves would stop XLA from vectorising them.
    return positive - _owen_term(h, (r * h - k) * scale) - _owen_term(k, (r * k - h) * scale)


@bivariate.defjvp
def _bivariate_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (h, k, r), (dh, dk, dr) = primals, tangents
    scale = inverse_std(r)
    given_h, given_k = (k - r * h) * scale, (h - r * k) * scale
    slope = pdf(h) * cdf(given_h) * dh + pdf(k) * cdf(given_k) * dk
    return bivariate(h, k, r), slope + pdf(h) * pdf(given_h) * scale * dr
