"""Batches in the form that suits the device, and branches that stay branches under vmap."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap, sequential_vmap

from jaxcap.normal._box import Box


def only_cpu() -> bool:
    """Say whether there is no accelerator. Unlike `on_cpu`, this holds wherever a trace is run."""
    return jax.default_backend() == "cpu"


def by_device(narrow: Callable[..., Any], wide: Callable[..., Any], *arguments: Any) -> Any:
    """Call `narrow` on a CPU and `wide` on any other device. They give the same result."""
    if only_cpu():  # `platform_dependent` would trace both
        return narrow(*arguments)
    return lax.platform_dependent(*arguments, cpu=narrow, default=wide)


def in_turn(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function whose problems, under vmap on a CPU, should run one after another."""
    once = jax.jit(function)  # the rule for vmap would trace it again
    return by_device(sequential_vmap(once), once, *arguments)


def each_box(function: Callable[[Box], Any], box: Box, *, side_by_side: bool = True) -> Any:
    """Apply a function to one box, or to a stack that may share its correlations."""
    if box.upper.ndim == 1:
        return function(box)
    shared = box.corr.ndim == 2
    together = jax.vmap(function, (Box._make([0, 0, None if shared else 0]),))

    def one_by_one(box: Box) -> Any:
        if shared:
            return lax.map(lambda ends: function(Box(ends[0], ends[1], box.corr)), box[:2])
        return lax.map(function, box)

    return together(box) if side_by_side else by_device(one_by_one, together, box)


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


def in_step(count: Array | int, step: Callable[[Array, Any, Any], Any], start: Any) -> Any:
    """Repeat `step(i, live, state)`, which must change no result unless it is `live`.

    Problems that run side by side all take as many steps as the longest, to spare copying.
    """

    def own(start: Any) -> Any:
        return lax.fori_loop(0, count, lambda i, state: step(i, True, state), start)

    def shared(start: Any) -> Any:
        return lax.fori_loop(0, largest(count), lambda i, state: step(i, i < count, state), start)

    return own(start) if isinstance(count, int) else by_device(own, shared, start)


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
