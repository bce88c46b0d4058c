"""Cholesky factors in Genz's order, the most binding variable first, for any rank."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._box import Box
from jaxcap.normal._kernels import entry, permuted, put
from jaxcap.normal._special._univariate import HUGE

_DEPENDENT = 1e-10  # a conditional variance this small is rounding
# Pivot scores that put a determined variable first, and one without limits last.
_FIRST, _LAST = -1e190, 1e200


class Cholesky(NamedTuple):
    """X[order[i]] = scale[i] * (z[column[i]] + rows[i] @ z), for independent standard z.

    A variable that the earlier ones determine has no column of its own. It follows the last of
    them and narrows that one's interval, which keeps the integrand continuous.
    """

    order: Array
    column: Array
    scale: Array
    rows: Array


def bounded(box: Box) -> Array:
    return (box.lower > -HUGE) | (box.upper < HUGE)


def _approximate_mean(upper: Array) -> Array:
    """Approximate E[X | X < upper], well enough to choose an order. Above 3 it is about 0."""
    return (upper - jnp.sqrt(upper * upper + 8 / math.pi)) / 2 * (upper < 3)


def factorise(box: Box, steps: Array | int, floor: Array | None = None) -> Cholesky:
    """Factor the first `steps` variables; those without limits come last.

    `floor` is a least conditional variance for each variable, which regularises a singular matrix.
    """
    size, corr = len(box.corr), box.corr
    index = jnp.arange(size)
    lower, upper = lax.stop_gradient((box.lower, box.upper))
    free = jnp.where(bounded(box), 0.0, _LAST)

    def place(i: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        columns, variance, shift, position, rank = state
        residual = jnp.maximum(variance, _DEPENDENT if floor is None else floor)
        inverse = lax.rsqrt(residual)
        low, high = (lower - shift) * inverse, (upper - shift) * inverse
        # The pivot has the least probability. Its score is the limit of a half line with about
        # the interval's probability: the nearer limit, less a term for a narrow interval.
        score = jnp.minimum(high, -low) - 0.7 * lax.rsqrt(jnp.maximum(high - low, 1e-60))
        if floor is None:
            score = jnp.where(variance <= _DEPENDENT, _FIRST, score)
        pivot = jnp.argmin(jnp.where(position[0] < size, jnp.inf, score + free))
        independent = entry(variance, pivot) > _DEPENDENT if floor is None else True
        earlier = lax.dynamic_index_in_dim(columns, pivot, 1, False, allow_negative_indices=False)
        new = lax.select(index == pivot, residual, entry(corr, pivot) - earlier @ columns)
        new = jnp.where(independent & (position[0] == size), new * entry(inverse, pivot), 0.0)
        low, high = entry(low, pivot), entry(high, pivot)
        mean = jnp.clip(_approximate_mean(high) - _approximate_mean(-low), low, high)
        return (
            # A dependent variable writes zeros to a column that is still empty.
            put(columns, rank, new),
            variance - new * new,
            shift + lax.stop_gradient(new * mean),
            jnp.where(index == pivot, jnp.stack([i, rank + independent - 1])[:, None], position),
            rank + independent,
        )

    start = (jnp.zeros((size, size)), jnp.ones(size), jnp.zeros(size), jnp.full((2, size), size))
    columns, _, _, position, _ = lax.fori_loop(0, steps, place, (*start, jnp.zeros((), int)))
    order = ((position[0] == index[:, None]) * index).sum(1)
    column = jnp.where(index < steps, permuted(position[1], order), size - 1)
    rows, own = permuted(columns.T, order), column[:, None] == index
    scale = (rows * own).sum(1)
    scale = jnp.where(scale == 0, 1.0, scale)
    return Cholesky(order, column, scale, jnp.where(own, 0.0, rows / scale[:, None]))
