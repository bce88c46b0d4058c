"""Boxes in a few dimensions, as signed sums of the CDF at their corners."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Probability
from jaxcap.normal._orthant import REACH, Model
from jaxcap.normal._plackett import plackett

_NODES = 28  # enough for 1e-8 in one piece at correlations to 0.995
_MOST_PANELS = 8
_LEAST = 1e-290  # below this, terms of the sums have underflowed

Modeller = Callable[[Array, Array], Model]


def _add_corners(box: Box, term: Callable[[Array, Array, Array], Any], zero: Any) -> Any:
    """Add term(limits, which are lower ones, sign) over the corners that hold any probability."""

    def add(total: Any, low: Array) -> tuple[Any, None]:
        limits = jnp.clip(jnp.where(low, box.lower, box.upper), -REACH, REACH)
        counts = (~low | (box.lower > -REACH)).all()
        sign = counts * (1.0 - 2 * (low.sum() % 2))

        def more() -> Any:
            return jax.tree.map(jnp.add, total, term(limits, low, sign))

        return lax.cond(anywhere(counts), more, lambda: total), None

    corners = jnp.array(list(itertools.product([False, True], repeat=len(box.upper))))
    return lax.scan(add, zero, corners)[0]


def _probability(box: Box, orthant: Callable[[Array], tuple[Array, Array, Array]]) -> Probability:
    def term(limits: Array, low: Array, sign: Array) -> tuple[Array, ...]:
        below, above, error = orthant(limits)
        error += 2e-16 * jnp.where(low.any(), below, 0.0)
        return sign * below, jnp.where(low.any(), -sign * below, above), jnp.abs(sign) * error

    below, above, error = _add_corners(box, term, (jnp.zeros(()),) * 3)
    below, above = jnp.clip(below, 0.0, 1.0), jnp.clip(above, 0.0, 1.0)
    small = below < 0.5
    error = jnp.where(
        below > _LEAST, error / jnp.maximum(jnp.minimum(below, above), 1e-305), jnp.inf
    )
    log_value = jnp.where(small, jnp.log(below), jnp.log1p(-above))
    return Probability(log_value, jnp.where(small, 1 - below, above), error)


def plackett_probability(box: Box, rtol: Array) -> Probability:
    """Cut Plackett's path into ever more pieces, until the error is small enough."""

    def halve(state: tuple[Array, Probability]) -> tuple[Array, Probability]:
        panels, old = state
        new = _probability(box, lambda limits: plackett(limits, box.corr, _NODES, panels))
        return 2 * panels, jax.tree.map(lambda a, b: jnp.where(old.error <= rtol, a, b), old, new)

    def unsettled(state: tuple[Array, Probability]) -> Array:
        return anywhere(~(state[1].error <= rtol)) & (state[0] <= _MOST_PANELS)

    nothing = Probability(*[jnp.full((), jnp.nan)] * 3)
    return lax.while_loop(unsettled, halve, (jnp.ones((), int), nothing))[1]


def model_probability(model: Modeller, box: Box) -> Probability:
    """Apply a rule that has no estimate of its own error."""
    return _probability(box, lambda limits: (*model(limits, box.corr)[:2], jnp.zeros(())))


def model_slopes(model: Modeller, box: Box, log_value: Array) -> tuple[Array, Array]:
    """Return the gradient and Hessian of P in the lower and then the upper limits, over P."""

    def term(limits: Array, low: Array, sign: Array) -> tuple[Array, Array]:
        found = model(limits, box.corr)
        moved = jnp.concatenate([low, ~low]) & jnp.tile(jnp.abs(limits) < REACH, 2)
        hessian = jnp.where(moved & moved[:, None], jnp.tile(found.hessian, (2, 2)), 0.0)
        return sign * jnp.where(moved, jnp.tile(found.gradient, 2), 0.0), sign * hessian

    size = 2 * len(box.upper)
    sums = _add_corners(box, term, (jnp.zeros(size), jnp.zeros((size, size))))
    # Where P is lost, another rule's result is used, and this one must merely stay finite.
    scale = jnp.exp(-jnp.where(log_value > np.log(_LEAST), log_value, 0.0))
    gradient, hessian = (jnp.clip(x * scale, -1e100, 1e100) for x in sums)
    return gradient, hessian
