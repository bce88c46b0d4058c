"""Gathers, scatters and reductions in the forms that XLA compiles and runs fastest."""

from typing import Any

import jax
from jax import lax

_TRUSTED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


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
    operations = [lax.add] * len(sums) + [lax.max] * len(peaks)
    vectors = (*sums, *peaks)
    if len(vectors) == 1:  # XLA makes a tree of a lone reduction
        return reduce(sums * 2, peaks * 2)[:1]

    def combine(left: tuple[jax.Array, ...], right: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return tuple(op(a, b) for op, a, b in zip(operations, left, right, strict=True))

    return lax.reduce(vectors, (0.0,) * len(vectors), combine, (0,))
