"""Independent variables: the exact product (3.15), and Williams and Yamauchi's (3.14), (3.16)."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxcap.normal._box import Box, Probability
from jaxcap.normal._orthant import Model
from jaxcap.normal._truncated import truncate
from jaxcap.normal._univariate import FAR, cdf, log_cdf


def log_williams_yamauchi(x: Array) -> Array:
    """Return the log of 1/2 + sqrt(1 - exp(-2 x**2 / pi)) / 2, continued below 0 by symmetry."""
    y = 2 * x * x / math.pi
    # sqrt(1 - exp(-y)) is |x| times a smooth function; a series keeps its derivatives at 0.
    near = y < 1e-4
    safe = jnp.where(near, 1.0, y)
    small = jnp.where(near, y, 0.0)
    ratio = jnp.where(
        near, 1 - small / 2 * (1 - small / 3 * (1 - small / 4)), -jnp.expm1(-safe) / safe
    )
    root = jnp.where(x < 0, -x, x) * jnp.sqrt(2 / math.pi * ratio)
    log_tail = -y - jnp.log(2 * (1 + root))
    return jnp.where(x < 0, log_tail, jnp.log1p(-jnp.exp(log_tail)))


def product_model(log_marginal: Callable[[Array], Array], upper: Array) -> Model:
    def with_slope(x: Array) -> tuple[Array, Array]:
        return jax.jvp(log_marginal, (x,), (jnp.ones_like(x),))

    (logs, slope), (_, bend) = jax.jvp(with_slope, (upper,), (jnp.ones_like(upper),))
    below = jnp.exp(logs.sum())
    hessian = slope * slope[:, None] + jnp.diag(bend)
    return Model(below, -jnp.expm1(logs.sum()), below * slope, below * hessian)


def _total(logs: Array) -> Probability:
    total = logs.sum()
    # Not -expm1, whose derivative cancels where P is small.
    exceedance = jnp.where(total > -1, -jnp.expm1(total), 1 - jnp.exp(total))
    return Probability(total, exceedance, jnp.full((), 3e-13))


def _log_upper(log_marginal: Callable[[Array], Array], limit: Array) -> Array:
    return jnp.where(limit < FAR, log_marginal(jnp.where(limit < FAR, limit, 0.0)), 0.0)


def independent_probability(box: Box) -> Probability:
    closed = box.lower > -FAR
    lower, upper = jnp.where(closed, box.lower, -1.0), jnp.where(closed, box.upper, 1.0)
    outside = cdf(lower) + cdf(-upper)
    wide = jnp.log1p(-jnp.where(outside < 0.5, outside, 0.0))
    narrow = truncate(lower, upper, upper - lower, jnp.full_like(lower, 0.5))[0]
    between = jnp.where(outside < 0.5, wide, narrow)
    return _total(jnp.where(closed, between, _log_upper(log_cdf, box.upper)))


def williams_yamauchi_probability(box: Box) -> Probability:
    closed = box.lower > -FAR
    upper = _log_upper(log_williams_yamauchi, box.upper)
    lower = log_williams_yamauchi(jnp.where(closed, box.lower, 0.0))
    return _total(upper + closed * jnp.log1p(-jnp.exp(jnp.where(closed, lower - upper, -1.0))))
