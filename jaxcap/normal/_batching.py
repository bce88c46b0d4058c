"""Batches in the form that suits the device, and branches that stay branches under vmap."""

import math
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


def each_box(function: Callable[..., Any], box: Box, *others: Any, side_by_side: bool) -> Any:
    """Apply a function to one box, or to a stack that may share its correlations.

    The `others` are further arguments, stacked as the limits are.
    """
    if box.upper.ndim == 1:
        return function(box, *others)
    shared = box.corr.ndim == 2

    def one(lower: Any, upper: Any, corr: Any, *others: Any) -> Any:
        return function(Box(lower, upper, box.corr if shared else corr), *others)

    def one_by_one(*stacks: Any) -> Any:
        return lax.map(lambda row: one(*row), stacks)

    stacks = box.lower, box.upper, None if shared else box.corr, *others
    return jax.vmap(one)(*stacks) if side_by_side else by_device(one_by_one, jax.vmap(one), *stacks)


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


def in_chunks(function: Callable[[Array], Any], count: int, most: int) -> Any:
    """Call a function on the indices below `count`, at most `most` at a time, and join the rows.

    The chunks are of one size, so that it is compiled once.
    """
    chunks = math.ceil(count / most)
    index = jnp.minimum(jnp.arange(chunks * math.ceil(count / chunks)), count - 1)
    found = lax.map(function, index.reshape(chunks, -1))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)
