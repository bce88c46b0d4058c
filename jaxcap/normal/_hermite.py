"""Gauss-Hermite quadrature of the first-exceedance form.

1 - F is the sum over t of P(X_t > a_t, and X_j <= a_j for j < t). Each term is integrated by
conditioning, the exceeding variable first, so the error is relative to 1 - F. With the limits in
rising order, the steep part of each integrand lies at the end of its range, where nodes crowd.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from jaxcap.normal._bivariate import complement
from jaxcap.normal._orthant import REACH, Orthant, closed_form, condition
from jaxcap.normal._univariate import cdf, quantile

# Below this limit F is so small that it is better integrated directly.
_LOW = -1.1
OUTER=(20,.6,.5)
INNER=(10,.8,0.)


@functools.cache
def _nodes(count: int, spread: float, centre: float) -> tuple[np.ndarray, ...]:
    """Return u = ndtr(z), 1 - u and weights, for Gauss-Hermite nodes z of a narrower normal."""
    x, weights = np.polynomial.hermite_e.hermegauss(count)
    z = centre + spread * x
    weights = weights * np.exp((x * x - z * z) / 2)
    return ndtr(z), ndtr(-z), weights / weights.sum()


def _conditioned(upper: Array, corr: Array, nodes: tuple) -> Array:
    """Return P(X <= upper); variables lead, and further axes are a batch."""
    if len(upper) <= 2:
        return closed_form(upper, corr)
    u, rest, weights = _nodes(*nodes)
    upper, corr = upper[..., None], corr[..., None]
    inside = cdf(upper[0])
    x = quantile(u * inside, rest + u * (1 - inside))
    moved = jnp.concatenate([x[None], jnp.broadcast_to(upper[1:], (len(upper) - 1, *x.shape))])
    return (inside * weights * _conditioned(*condition(moved, corr), INNER)).sum(-1)


def gauss_hermite(upper: Array, corr: Array, rtol: Array) -> Orthant:
    size = len(upper)
    order = jnp.argsort(upper)
    upper, corr = upper[order], corr[order][:, order]
    above = cdf(-upper[0])
    for t in range(1, size):
        chosen = np.arange(t, -1, -1)
        sign = np.where(chosen == t, -1.0, 1.0)
        above += _conditioned(sign * upper[chosen], np.outer(sign, sign) * corr[chosen][:, chosen], OUTER)
    return Orthant(1 - above, above, jnp.zeros(()))
