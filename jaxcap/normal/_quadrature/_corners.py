"""A box is the signed sum of the CDF at its corners."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Probability
from jaxcap.normal._special._univariate import TAIL_END, TINY

_UNDERFLOW = 1e-290  # below this, terms of the sums have underflowed


def add_corners(box: Box, term: Callable[[Array, Array, Array], Any], zero: Any) -> Any:
    """Add term(limits, which are lower ones, sign) over the corners that hold any probability."""

    def add(total: Any, low: Array) -> tuple[Any, None]:
        limits = jnp.clip(jnp.where(low, box.lower, box.upper), -TAIL_END, TAIL_END)
        counts = (~low | (box.lower > -TAIL_END)).all()
        sign = counts * (1.0 - 2 * (low.sum() % 2))

        def more() -> Any:
            return jax.tree.map(jnp.add, total, term(limits, low, sign))

        return lax.cond(anywhere(counts), more, lambda: total), None

    corners = jnp.array(list(itertools.product([False, True], repeat=len(box.upper))))
    return lax.scan(add, zero, corners)[0]


@jax.jit
def from_sums(below: Array, above: Array, error: Array) -> Probability:
    """Return the probability, given the sums for P and 1 - P and their absolute error."""
    below, above = lax.clamp(0.0, below, 1.0), lax.clamp(0.0, above, 1.0)
    small, smaller = below < 0.5, lax.max(lax.min(below, above), TINY)
    error = jnp.where(below > _UNDERFLOW, error / smaller, jnp.inf)
    log_value = lax.select(small, lax.log(below), lax.log1p(-above))
    return Probability(log_value, lax.select(small, 1 - below, above), error)


def in_both_limits(derivatives: Sequence[Array], limits: Array, low: Array) -> list[Array]:
    """Spread a corner's gradient, and its Hessian if given, over the lower and upper limits."""
    moved = jnp.concatenate([low, ~low]) & jnp.tile(jnp.abs(limits) < TAIL_END, 2)
    masks = moved, moved & moved[:, None]
    return [jnp.where(masks[x.ndim - 1], jnp.tile(x, (2,) * x.ndim), 0.0) for x in derivatives]


def over_probability(derivatives: Sequence[Array], log_value: Array) -> tuple[Array, ...]:
    # Where P underflows, the fallback's result is used, and this one must merely stay finite.
    scale = jnp.exp(-jnp.where(log_value > math.log(_UNDERFLOW), log_value, 0.0))
    return tuple(jnp.clip(x * scale, -1e100, 1e100) for x in derivatives)
