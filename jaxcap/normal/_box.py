"""A caller's problem in standard form: unit variances, zero means, no repeated variable."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._univariate import FAR

_PERFECT = 1 - 2e-15  # a correlation that is 1 but for rounding
_THIN = 1e-6
_THINNEST = 1e-12


class Box(NamedTuple):
    """Limits of standard normals, with FAR for infinity."""

    lower: Array
    upper: Array
    corr: Array


class Probability(NamedTuple):
    log_value: Array
    exceedance: Array
    error: Array  # relative to the smaller of P and 1 - P


def _standard(limit: Array, mean: Array, std: Array) -> Array:
    # Masking only the result would still send 0 * inf into the gradient for std.
    endless = jnp.abs(limit - mean) >= FAR * std
    offset = jnp.where(endless, 0.0, limit - mean)
    return jnp.where(endless, jnp.where(limit > mean, FAR, -FAR), offset / std)


def _merge(box: Box) -> Box:
    """Give the first of each set of perfectly correlated variables the limits of them all."""
    index = np.arange(len(box.corr))
    first = jnp.argmax(jnp.abs(box.corr) >= _PERFECT, axis=1)
    member, same = first == index[:, None], box.corr > 0
    upper = jnp.where(member, jnp.where(same, box.upper, -box.lower), FAR).min(1)
    lower = jnp.where(member, jnp.where(same, box.lower, -box.upper), -FAR).max(1)
    kept = member.any(1)
    return Box(lower, upper, jnp.where(kept & kept[:, None], box.corr, np.eye(len(index))))


def standardise(
    lower: Array | None, upper: Array, mean: Array, cov: Array
) -> tuple[Box, Array, Array]:
    """Return the box, a term to add to its log probability, and whether it is empty.

    Each interval lies mostly below zero, so a half line has only an upper limit. An empty box is
    replaced by the whole space.
    """
    variance = jnp.diagonal(cov)
    fixed = variance <= 0
    std = jnp.sqrt(jnp.where(fixed, 1.0, variance))
    corr = jnp.clip((cov / 2 + cov.T / 2) / std / std[:, None], -1.0, 1.0)
    corr = jnp.where(np.eye(len(cov), dtype=bool), 1.0, corr)
    high = jnp.where(fixed, jnp.where(upper >= mean, FAR, -FAR), _standard(upper, mean, std))
    low, gain = jnp.full_like(high, -FAR), jnp.zeros(())
    if lower is not None:
        low = jnp.where(fixed, jnp.where(lower <= mean, -FAR, FAR), _standard(lower, mean, std))
        # Subtracting the mean rounds a thin interval's width, to which P is proportional.
        finite = (jnp.abs(low) < FAR) & (jnp.abs(high) < FAR)
        width = jnp.where(finite, upper - lower, 0.0) / std
        thin = (width > 0) & (width < _THIN)
        least = lax.stop_gradient(_THINNEST * jnp.maximum(jnp.abs(low), 1.0))
        high = jnp.where(thin & (width < least), low + least, high)
        gain = (
            jnp.log(jnp.where(thin, width, 1.0)) - jnp.log(jnp.where(thin, high - low, 1.0))
        ).sum()
    low, high, corr = _merge(Box(low, high, corr))
    empty = (low >= high).any()
    low, high = jnp.where(empty, -FAR, low), jnp.where(empty, FAR, high)
    if lower is not None:
        flip = low + high > 0
        low, high = jnp.where(flip, -high, low), jnp.where(flip, -low, high)
        corr = jnp.where(flip == flip[:, None], corr, -corr)
    return Box(low, high, corr), gain, empty
