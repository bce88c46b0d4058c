"""Independent variables: the exact product (3.15), and Williams and Yamauchi's (3.14), (3.16)."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxcap.normal._box import Box, Expansion, Probability
from jaxcap.normal._rule import Rule, with_true_error
from jaxcap.normal._special._truncated import truncate
from jaxcap.normal._special._univariate import HUGE, cdf, log_cdf

_ROUNDING = 3e-13  # the relative error of the univariate CDF, far into its tail


def log_williams_yamauchi(x: Array) -> Array:
    """Return the log of 1/2 + sqrt(1 - exp(-2 x**2 / pi)) / 2, continued below 0 by symmetry."""
    y = 2 * x * x / math.pi
    # sqrt(1 - exp(-y)) is |x| times a smooth function; a series keeps its derivatives at 0.
    near = y < 1e-4
    safe = jnp.where(near, 1.0, y)
    small = jnp.where(near, y, 0.0)
    series = 1 - small / 2 * (1 - small / 3 * (1 - small / 4))
    ratio = jnp.where(near, series, -jnp.expm1(-safe) / safe)
    root = jnp.where(x < 0, -x, x) * jnp.sqrt(2 / math.pi * ratio)
    log_tail = -y - jnp.log(2 * (1 + root))
    return jnp.where(x < 0, log_tail, jnp.log1p(-jnp.exp(log_tail)))


def _total(logs: Array) -> Probability:
    total = logs.sum(-1)
    # Not -expm1, whose derivative cancels where P is small.
    exceedance = jnp.where(total > -1, -jnp.expm1(total), 1 - jnp.exp(total))
    return Probability(total, exceedance, jnp.full(total.shape, _ROUNDING))


class Independent(Rule):
    name, chunk = "independent", 256
    needs_independence = exact = True
    log_marginal = staticmethod(log_cdf)

    def prepare(self, upper: Array, corr: Array) -> Array:
        return jnp.zeros(0)

    def expand(self, prepared: Array, upper: Array) -> Expansion:
        def with_slope(x: Array) -> tuple[Array, Array]:
            return jax.jvp(self.log_marginal, (x,), (jnp.ones_like(x),))

        (logs, slope), (_, curvature) = jax.jvp(with_slope, (upper,), (jnp.ones_like(upper),))
        value = jnp.exp(logs.sum())
        hessian = slope * slope[:, None] + jnp.diag(curvature)
        return Expansion(value, -jnp.expm1(logs.sum()), value * slope, value * hessian)

    def probability(self, box: Box, rtol: Array) -> Probability:
        closed = box.lower > -HUGE
        lower, upper = jnp.where(closed, box.lower, -1.0), jnp.where(closed, box.upper, 1.0)
        outside = cdf(lower) + cdf(-upper)
        wide = jnp.log1p(-jnp.where(outside < 0.5, outside, 0.0))
        narrow = truncate(lower, upper, upper - lower, jnp.full_like(lower, 0.5))[0]
        between = jnp.where(outside < 0.5, wide, narrow)
        return _total(jnp.where(closed, between, self._log_below(box.upper)))

    def _log_below(self, limit: Array) -> Array:
        return jnp.where(limit < HUGE, self.log_marginal(jnp.where(limit < HUGE, limit, 0.0)), 0.0)


class WilliamsYamauchi(Independent):
    name = "williams-yamauchi"
    faithful = exact = False
    log_marginal = staticmethod(log_williams_yamauchi)

    def probability(self, box: Box, rtol: Array) -> Probability:
        closed = box.lower > -HUGE
        upper = self._log_below(box.upper)
        lower = self.log_marginal(jnp.where(closed, box.lower, 0.0))
        logs = upper + closed * jnp.log1p(-jnp.exp(jnp.where(closed, lower - upper, -1.0)))
        return with_true_error(_total(logs), Independent(self.dimension).probability(box, rtol))
