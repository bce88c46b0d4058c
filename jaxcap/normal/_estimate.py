"""From the caller's arrays to their estimates, by any rule."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._arguments import Arguments
from jaxcap.normal._box import Box, Probability, standardise
from jaxcap.normal._covariance import is_covariance
from jaxcap.normal._rule import Rule
from jaxcap.normal._special._univariate import LOG_ROUNDING, cdf


class Estimate(NamedTuple):
    """A probability in three forms, each accurate where the others round or underflow."""

    value: Array
    log_value: Array
    exceedance: Array  # 1 - value
    error: Array  # an absolute bound, for `value` and `exceedance` alike
    converged: Array  # whether the error is within rtol of the smaller of the two


def _sanitise(independent: bool, arrays: Arguments, slack: Array) -> tuple[Arguments, Array]:
    """Replace invalid input by harmless values, and return a term to add to every result.

    That term is zero for valid input. Otherwise it is NaN, and so are its derivatives.
    """
    lower, upper, mean, cov = lax.stop_gradient(arrays)
    eye = np.eye(len(cov))
    sound = is_covariance(cov, slack)
    valid = sound & jnp.isfinite(mean).all() & ~jnp.isnan(upper).any()
    if lower is not None:
        valid &= ~jnp.isnan(lower).any()
    if independent:
        valid &= ((cov == 0) | eye.astype(bool)).all()
    total = sum(jnp.where(jnp.isinf(x), 0.0, x).sum() for x in jax.tree.leaves(arrays))
    lower, upper, mean = jax.tree.map(lambda x: jnp.where(valid, x, 0.0), arrays[:3])
    # The covariance is judged alone, so that a batch which shares it shares the work on it.
    harmless = Arguments(lower, upper, mean, jnp.where(sound, arrays.cov, eye))
    return harmless, jnp.where(valid, 0.0, total) * jnp.where(valid, 0.0, jnp.nan)


@functools.partial(jax.jit, static_argnums=0)
def _standard_form(independent: bool, arrays: Arguments, slack: Array) -> tuple:
    def one(arrays: Arguments) -> tuple:
        arrays, nan_term = _sanitise(independent, arrays, slack)
        return *standardise(*arrays), nan_term

    if arrays.upper.ndim == 1:
        return one(arrays)
    cov_axis = 0 if arrays.cov.ndim == 3 else None
    # Lower limits decide which variables are reflected, and so the signs of the correlations.
    box_axes = Box._make([0, 0, cov_axis if arrays.lower is None else 0])
    return jax.vmap(one, (Arguments(0, 0, 0, cov_axis),), (box_axes, 0, 0, 0))(arrays)


def estimate_batch(
    rule: Rule, arrays: Arguments, rtol: Array, slack: Array
) -> tuple[Estimate, Array]:
    """Estimate one problem or a stack of them, and give the rule's own relative errors.

    The covariance of a stack is stacked too, or is one matrix for all.
    """
    box, *terms = _standard_form(rule.needs_independence, arrays, slack)
    found = rule.probability(box, rtol)
    return _finish(box, found, rtol, *terms), found.error


@jax.jit
def _finish(
    box: Box, found: Probability, rtol: Array, log_factor: Array, empty: Array, nan_term: Array
) -> Estimate:
    log_value = jnp.where(empty, -jnp.inf, found.log_value + log_factor) + nan_term
    value = jnp.exp(log_value)
    exceedance = jnp.where(empty | (log_factor != 0), 1 - value, found.exceedance) + nan_term

    # Far below 1e-300, the rounding of log P itself is the error of P.
    rounding = jnp.where(log_value > -jnp.inf, LOG_ROUNDING * (1 - log_value), 0.0)
    relative = jnp.where(empty, 0.0, found.error)
    smaller = jnp.minimum(value, exceedance)
    bound = jnp.maximum(value, cdf(box.upper).min(-1))  # the marginals bound P if nothing else does
    error = jnp.where(relative < jnp.inf, (relative + rounding) * smaller, bound)
    allowed = jnp.where(value > 0, rtol - rounding, jnp.maximum(rtol, 2 * rounding))
    converged = (relative <= allowed) & (nan_term == 0)
    error = lax.stop_gradient(error + nan_term)
    return Estimate(value, log_value, exceedance, error, converged)
