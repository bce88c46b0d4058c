"""Batches with bounded memory, and branches that stay branches under vmap."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap


@custom_vmap
def anywhere(flag: Array) -> Array:
    """Return `flag.any()`, taken over every enclosing vmap too.

    `lax.cond` on a batched predicate runs both branches; on this one it runs only one.
    """
    return flag.any()


@anywhere.def_vmap
def _anywhere_batched(size: int, batched: list[bool], flag: Array) -> tuple[Array, bool]:
    return anywhere(flag), False


def in_chunks(function: Callable[..., Any], arguments: Any, most: int) -> Any:
    """Map over the leading axis, at most `most` at a time, compiling `function` only once."""
    count = len(jax.tree.leaves(arguments)[0])
    if count <= most:
        return jax.vmap(function)(arguments)
    if most == 1:
        return lax.map(jax.checkpoint(function), arguments)
    chunks = -(-count // most)
    size = -(-count // chunks)
    index = jnp.minimum(jnp.arange(chunks * size), count - 1).reshape(chunks, size)

    @jax.checkpoint
    def chunk(chosen: Array) -> Any:
        return jax.vmap(function)(jax.tree.map(lambda x: x[chosen], arguments))

    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], lax.map(chunk, index))
