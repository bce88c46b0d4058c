"""Ordinary operations, in the forms from which XLA makes the fewest and fastest CPU kernels.

A kernel takes some 15 ms to compile, however little it does.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike


def stored(x: Array) -> Array:
    """Return x, computed once. XLA repeats a chain of cheap operations in each of its users."""
    if jax.__version_info__ >= (0, 12) and jax.default_backend() == "cpu":
        return lax.optimization_barrier(x)
    # Earlier releases fuse across a barrier, and on a GPU it would cost the launch of a kernel.
    # Neither repeats a division, and this barrier hides that it is by 1.
    return lax.div(x, lax.optimization_barrier(lax.full(x.shape, 1, x.dtype)))


def entry(x: ArrayLike, index: Array) -> Array:
    """Return x[index]. A negative index gives the first entry, which spares wrapping it."""
    return lax.dynamic_index_in_dim(
        jnp.asarray(x), index, keepdims=False, allow_negative_indices=False
    )


def put(x: Array, index: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(x, row, index, 0, allow_negative_indices=False)


def permuted(x: Array, order: Array) -> Array:
    """Return x[order], without the kernels that check the indices."""
    return x.at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


def diagonal(matrix: Array) -> Array:
    """Return the diagonal, by a slice: a gather's derivative is a scatter."""
    return lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))


def sums(*arrays: Array) -> tuple[Array, ...]:
    """Sum arrays of one shape over their last axis. Apart, each takes up to three kernels."""

    def add(left: tuple[Array, ...], right: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(map(lax.add, left, right))

    return lax.reduce(arrays, (0.0,) * len(arrays), add, (arrays[0].ndim - 1,))


def ranks(x: Array) -> Array:
    """Return each entry's place in rising order, the earlier of equal ones first."""
    index = np.arange(len(x))
    return ((x < x[:, None]) | ((x == x[:, None]) & (index < index[:, None]))).sum(1)
