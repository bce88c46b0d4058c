"""Cholesky factors in Genz's order, the most binding variable first, for any rank."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._univariate import FAR

_DEPENDENT = 1e-10  # a conditional variance this small is rounding


class Factor(NamedTuple):
    """X[order[i]] = scale[i] * (z[column[i]] + rows[i] @ z), for independent standard z.

    A variable that the earlier ones determine has no column of its own. It follows the last of
    them and narrows that one's interval, which keeps the integrand continuous.
    """

    order: Array
    column: Array
    scale: Array
    rows: Array


def bounded(lower: Array, upper: Array) -> Array:
    return (lower > -FAR) | (upper < FAR)


def _rough_mean(upper: Array) -> Array:
    """Approximate E[X | X < upper], well enough to choose an order."""
    return (upper - jnp.sqrt(upper * upper + 8 / math.pi)) / 2 * (upper < 3)


def factorise(
    lower: Array, upper: Array, corr: Array, steps: Array | int, floor: Array | None = None
) -> Factor:
    """Factor the first `steps` variables; those without limits come last.

    `floor` is a least conditional variance for each variable, which blurs a singular matrix.
    """
    size = len(corr)
    index = jnp.arange(size)
    lower, upper = lax.stop_gradient((lower, upper))
    free = jnp.where(bounded(lower, upper), 0.0, 1e200)

    def place(i: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        columns, variance, shift, position, rank = state
        left = jnp.maximum(variance, _DEPENDENT if floor is None else floor)
        inverse = lax.rsqrt(left)
        low, high = (lower - shift) * inverse, (upper - shift) * inverse
        # The limit of a half line with about the interval's probability.
        room = jnp.minimum(high, -low) - 0.7 * lax.rsqrt(jnp.maximum(high - low, 1e-60))
        if floor is None:
            room = jnp.where(variance <= _DEPENDENT, -1e190, room)
        pick = jnp.argmin(jnp.where(position[0] < size, jnp.inf, room + free))
        fresh = variance[pick] > _DEPENDENT if floor is None else True
        new = jnp.where(index == pick, left, corr[pick] - columns[:, pick] @ columns)
        new = jnp.where(fresh & (position[0] == size), new * inverse[pick], 0.0)
        mean = jnp.clip(_rough_mean(high) - _rough_mean(-low), low, high)[pick]
        rank += fresh
        return (
            # A dependent variable writes zeros to a column that is still empty.
            lax.dynamic_update_index_in_dim(columns, new, rank - fresh, 0),
            variance - new * new,
            shift + lax.stop_gradient(new * mean),
            jnp.where(index == pick, jnp.stack([i, rank - 1])[:, None], position),
            rank,
        )

    start = (jnp.zeros((size, size)), jnp.ones(size), jnp.zeros(size), jnp.full((2, size), size))
    columns, _, _, position, _ = lax.fori_loop(0, steps, place, (*start, jnp.zeros((), int)))
    order = jnp.zeros(size, int).at[position[0]].set(index, mode="drop")
    column = jnp.where(index < steps, position[1][order], size - 1)
    rows, own = columns.T[order], column[:, None] == index
    scale = (rows * own).sum(1)
    scale = jnp.where(scale == 0, 1.0, scale)
    return Factor(order, column, scale, jnp.where(own, 0.0, rows / scale[:, None]))
