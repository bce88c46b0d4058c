"""From the caller's arrays to their estimates, by any rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._arguments import Arguments
from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Probability, standardise
from jaxcap.normal._covariance import is_covariance
from jaxcap.normal._rule import Rule
from jaxcap.normal._sampling._sobol import Lattice
from jaxcap.normal._special._univariate import LOG_ROUNDING, cdf

# A result with this error is kept whatever rtol is: the lattice would do no better.
_LATTICE_ERROR = 1e-10
_LATTICE_POINTS = 2**12  # on each face, for the derivatives


class Estimate(NamedTuple):
    """A probability in three forms, each accurate where the others round or underflow."""

    value: Array
    log_value: Array
    exceedance: Array  # 1 - value
    error: Array  # an absolute bound, for `value` and `exceedance` alike
    converged: Array  # whether the error is within rtol of the smaller of the two


def _fall_back(rtol: Array, box: Box, found: Probability, needed: Array) -> Probability:
    """Where `needed`, integrate again by a tilted lattice rule, and keep the better result."""
    lattice = Lattice(len(box.upper), face_points=_LATTICE_POINTS)

    def resample() -> Probability:
        again = lattice.probability(box, jnp.where(needed, rtol, 1.0))
        better = needed & ~(found.error < again.error)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), again, found)

    return lax.cond(anywhere(needed), resample, lambda: found)


def _sanitise(rule: Rule, arrays: Arguments, slack: Array) -> tuple[Arguments, Array]:
    """Replace invalid input by harmless values, and return a term to add to every result.

    That term is zero for valid input. Otherwise it is NaN, and so are its derivatives.
    """
    lower, upper, mean, cov = lax.stop_gradient(arrays)
    eye = np.eye(len(cov))
    sound = is_covariance(cov, slack)
    valid = sound & jnp.isfinite(mean).all() & ~jnp.isnan(upper).any()
    if lower is not None:
        valid &= ~jnp.isnan(lower).any()
    if rule.needs_independence:
        valid &= ((cov == 0) | eye.astype(bool)).all()
    total = sum(jnp.where(jnp.isinf(x), 0.0, x).sum() for x in jax.tree.leaves(arrays))
    lower, upper, mean = jax.tree.map(lambda x: jnp.where(valid, x, 0.0), arrays[:3])
    # The covariance is judged alone, so that a batch which shares it shares the work on it.
    harmless = Arguments(lower, upper, mean, jnp.where(sound, arrays.cov, eye))
    return harmless, jnp.where(valid, 0.0, total) * jnp.where(valid, 0.0, jnp.nan)


def estimate_batch(
    rule: Rule, arrays: Arguments, rtol: Array, slack: Array
) -> tuple[Estimate, Array]:
    """Estimate a stack of problems, and mark those that the lattice should redo.

    The covariance is stacked too, or is one matrix for all.
    """

    def integrate(arrays: Arguments) -> tuple:
        arrays, nan_term = _sanitise(rule, arrays, slack)
        box, log_factor, empty = standardise(*arrays)
        return box, rule.probability(box, rtol), log_factor, empty, nan_term

    axes = Arguments(0, 0, 0, 0 if arrays.cov.ndim == 3 else None)
    box, found, log_factor, empty, nan_term = jax.vmap(integrate, (axes,))(arrays)
    needed = ~(found.error <= jnp.maximum(rtol, _LATTICE_ERROR))
    if rule.fallback:
        found = lax.cond(
            anywhere(needed),
            lambda: lax.map(lambda x: _fall_back(rtol, *x), (box, found, needed)),
            lambda: found,
        )
    log_value = jnp.where(empty, -jnp.inf, found.log_value + log_factor) + nan_term
    value = jnp.exp(log_value)
    exceedance = jnp.where(empty | (log_factor != 0), 1 - value, found.exceedance) + nan_term

    # Far below 1e-300, the rounding of log P itself is the error of P.
    rounding = jnp.where(log_value > -jnp.inf, LOG_ROUNDING * (1 - log_value), 0.0)
    relative = jnp.where(empty, 0.0, found.error)
    smaller = jnp.minimum(value, exceedance)
    bound = jnp.maximum(value, cdf(box.upper).min(1))  # the marginals bound P if nothing else does
    error = jnp.where(relative < jnp.inf, (relative + rounding) * smaller, bound)
    allowed = jnp.where(value > 0, rtol - rounding, jnp.maximum(rtol, 2 * rounding))
    converged = (relative <= allowed) & (nan_term == 0)
    error = lax.stop_gradient(error + nan_term)
    return Estimate(value, log_value, exceedance, error, converged), needed
