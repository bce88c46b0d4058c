"""A problem in standard form, and the results that a rule gives for it.

The standard form has unit variances, zero means and no repeated variable.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._kernels import diagonal
from jaxcap.normal._special._univariate import HUGE

_PERFECT = 1 - 2e-15  # a correlation that is 1 but for rounding
_THIN = 1e-6  # a narrower interval has a probability proportional to its width
_THINNEST = 1e-12  # a narrower one is widened to this, so that its limits differ after rounding


class Box(NamedTuple):
    """Limits of standard normals, with HUGE for infinity."""

    lower: Array
    upper: Array
    corr: Array


class Probability(NamedTuple):
    log_value: Array
    exceedance: Array
    error: Array  # relative to the smaller of P and 1 - P


class Jet(NamedTuple):
    """A probability with its derivatives up to some order: none, the gradient, or the Hessian too.

    They are those of P in the lower and then the upper limits, divided by P.
    """

    probability: Probability
    derivatives: tuple[Array, ...]


class Expansion(NamedTuple):
    """F(a) = P(X <= a) to second order in the limits."""

    value: Array
    exceedance: Array  # 1 - F, without cancellation
    gradient: Array
    hessian: Array


def complete_hessian(mixed: Array, gradient: Array, upper: Array, corr: Array) -> Array:
    """Return the Hessian of F: its diagonal follows from the mixed derivatives and the gradient."""
    eye = np.eye(len(upper), dtype=bool)
    mixed = jnp.where(eye, 0.0, mixed)
    return jnp.where(eye, -upper * gradient - (corr * mixed).sum(1), mixed)


def box_hessian(mixed: Array, gradient: Array, box: Box) -> Array:
    """Return `complete_hessian` in the lower and then the upper limits."""
    limits = jnp.concatenate([box.lower, box.upper])
    return complete_hessian(mixed, gradient, limits, jnp.tile(box.corr, (2, 2)))


def _standard(offset: Array, std: Array, fixed: Array) -> Array:
    """Return an upper limit that is this far above the mean. A `fixed` variable has no variance."""
    infinite = fixed | (jnp.abs(offset) >= HUGE * std)
    # Masking only the result would still send 0 * inf into the gradient for std.
    finite = jnp.where(infinite, 0.0, offset) / std
    return jnp.where(infinite, jnp.where(offset >= 0, HUGE, -HUGE), finite)


def _merge(box: Box) -> Box:
    """Give the first of each set of perfectly correlated variables the limits of them all."""
    index = np.arange(len(box.corr))
    first = jnp.argmax(jnp.abs(box.corr) >= _PERFECT, axis=1)
    member, same = first == index[:, None], box.corr > 0
    ends = jnp.stack([box.upper, -box.lower])[:, None]
    upper, negated = jnp.where(member, jnp.where(same, ends, ends[::-1]), HUGE).min(2)
    kept = member.any(1)
    return Box(-negated, upper, jnp.where(kept & kept[:, None], box.corr, np.eye(len(index))))


def standardise(
    lower: Array | None, upper: Array, mean: Array, cov: Array
) -> tuple[Box, Array, Array]:
    """Return the box, a term to add to its log probability, and whether it is empty.

    Each interval lies mostly below zero, so a half line has only an upper limit. An empty box is
    replaced by the whole space.
    """
    variance = diagonal(cov)
    fixed = variance <= 0
    std = jnp.sqrt(jnp.where(fixed, 1.0, variance))
    corr = jnp.clip((cov / 2 + cov.T / 2) / std / std[:, None], -1.0, 1.0)
    corr = jnp.where(np.eye(len(cov), dtype=bool), 1.0, corr)
    high = _standard(upper - mean, std, fixed)
    low, log_factor = jnp.full_like(high, -HUGE), jnp.zeros(())
    if lower is not None:
        low = -_standard(mean - lower, std, fixed)
        # Subtracting the mean rounds a thin interval's width, to which P is proportional.
        finite = (jnp.abs(low) < HUGE) & (jnp.abs(high) < HUGE)
        width = jnp.where(finite, upper - lower, 0.0) / std
        thin = (width > 0) & (width < _THIN)
        least = lax.stop_gradient(_THINNEST * jnp.maximum(jnp.abs(low), 1.0))
        high = jnp.where(thin & (width < least), low + least, high)
        true, rounded = (jnp.log(jnp.where(thin, x, 1.0)) for x in (width, high - low))
        log_factor = (true - rounded).sum()
    low, high, corr = _merge(Box(low, high, corr))
    empty = (low >= high).any()
    low, high = jnp.where(empty, -HUGE, low), jnp.where(empty, HUGE, high)
    if lower is not None:
        flip = low + high > 0
        low, high = jnp.where(flip, -high, low), jnp.where(flip, -low, high)
        corr = jnp.where(flip == flip[:, None], corr, -corr)
    return Box(low, high, corr), log_factor, empty
