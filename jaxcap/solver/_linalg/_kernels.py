"""Gathers, scatters, reductions, branches and LAPACK calls, in the forms that suit XLA."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

# Keeps a divisor or the argument of a quantile off 0, and changes no other value.
TINY = 1e-300
_TRUSTED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
# Flops, safely below those from which JAX shares a batch of LAPACK calls among its threads.
_UNSHARED_FLOPS = 50_000


def take(values: jax.Array, indices: jax.Array) -> jax.Array:
    """Gather by indices that the set-up guarantees, without the cost of checking them."""
    return values.at[indices].get(**_TRUSTED)


def add_at(values: jax.Array, indices: jax.Array, terms: jax.Array) -> jax.Array:
    return values.at[indices].add(terms, **_TRUSTED)


def set_at(values: jax.Array, indices: jax.Array, new: jax.Array) -> jax.Array:
    return values.at[indices].set(new, **_TRUSTED)


def reduce(
    sums: tuple[jax.Array, ...] = (), peaks: tuple[jax.Array, ...] = ()
) -> tuple[jax.Array, ...]:
    """Return the sums and then the maxima (at least 0) of vectors of one length.

    This is one kernel. Apart, each reduction would be a tree of three, and compile time goes by the
    number of kernels.
    """
    operations = [lax.add] * len(sums) + [_larger] * len(peaks)
    vectors = (*sums, *peaks)
    if len(vectors) == 1:  # XLA makes a tree of a lone reduction
        return tuple(lax.optimization_barrier(reduce(sums * 2, peaks * 2))[:1])

    def combine(left: tuple[jax.Array, ...], right: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return tuple(op(a, b) for op, a, b in zip(operations, left, right, strict=True))

    return lax.reduce(vectors, (0.0,) * len(vectors), combine, (0,))


def _larger(left: jax.Array, right: jax.Array) -> jax.Array:
    """`lax.max`, which also passes NaN on, but takes half as long again in a loop."""
    return lax.select((right > left) | (right != right), right, left)


def only_if(wanted: jax.Array, function: Callable[[Any], Any], value: Any) -> Any:
    """Return `function(value)` if it is wanted, and `value` otherwise.

    This is a loop of one pass or none. Under `vmap`, `lax.cond` would run the function even if no
    member wants it, and on a copy for each member of every array that it closes over.
    """
    carry = wanted, value
    return lax.while_loop(lambda c: c[0], lambda c: (jnp.array(False), function(c[1])), carry)[1]


def each_matrix(routine: Callable[..., Any], *stacks: jax.Array) -> Any:
    """Apply a LAPACK routine to stacks of matrices; on a CPU, to a large stack piece by piece.

    JAX hands a large stack to its thread pool and waits. When several solves run at once, all the
    threads can be the ones that wait, and the process hangs.
    """

    @jax.custom_batching.custom_vmap
    def apply(*stacks: jax.Array) -> Any:
        count, size, columns = stacks[-1].shape
        most = max(1, _UNSHARED_FLOPS // (size * size * columns))
        if count <= most:
            return routine(*stacks)
        piece = max(k for k in range(1, most + 1) if count % k == 0)

        def in_turn(*stacks: jax.Array) -> Any:
            return lax.map(lambda matrices: routine(*matrices), stacks, batch_size=piece)

        return lax.platform_dependent(*stacks, cpu=in_turn, default=routine)

    @apply.def_vmap
    def merged(batch: int, batched: list[bool], *stacks: jax.Array) -> tuple[Any, Any]:
        full = (jnp.broadcast_to(stack, (batch, *stack.shape[-3:])) for stack in stacks)
        found = apply(*(lax.collapse(stack, 0, 2) for stack in full))
        found = jax.tree.map(lambda leaf: leaf.reshape(batch, -1, *leaf.shape[1:]), found)
        return found, jax.tree.map(lambda _: True, found)

    return apply(*stacks)
