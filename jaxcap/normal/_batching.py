"""Batches with bounded memory, and branches that stay branches under vmap."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap


@custom_vmap
def largest(x: Array) -> Array:
    """Return `x.max()`, taken over every enclosing vmap too.

    A branch on a batched predicate runs both ways, and a loop with a batched bound copies its
    whole state at each step. With this result they stay plain branches and loops.
    """
    return x.max()


@largest.def_vmap
def _largest_batched(size: int, batched: list[bool], x: Array) -> tuple[Array, bool]:
    return largest(x), False


def anywhere(flag: Array) -> Array:
    """Say whether any flag is set, here or elsewhere in an enclosing vmap."""
    return largest(flag)


def in_chunks(function: Callable[..., Any], arguments: tuple[Any, ...], most: int) -> Any:
    """Map over the leading axis, at most `most` at a time, compiling `function` only once."""
    count = len(jax.tree.leaves(arguments)[0])
    if count <= most:
        return jax.vmap(function)(*arguments)
    chunks = -(-count // most)
    size = -(-count // chunks)
    index = jnp.minimum(jnp.arange(chunks * size), count - 1).reshape(chunks, size)

    @jax.checkpoint
    def chunk(chosen: Array) -> Any:
        return jax.vmap(function)(*jax.tree.map(lambda x: x[chosen], arguments))

    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], lax.map(chunk, index))
