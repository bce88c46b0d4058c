"""A box is the signed sum of the CDF at its corners, each by Plackett's integral in panels."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import anywhere, largest
from jaxcap.normal._box import Box, Jet, Probability, box_hessian
from jaxcap.normal._quadrature._path import plackett_panel
from jaxcap.normal._special._univariate import TAIL_END, TINY

_UNDERFLOW = 1e-290  # below this, terms of the sums have underflowed
_VALUE_NODES = 28  # enough for 1e-8 on one panel at correlations to 0.995
# Derivatives have no estimate of their error, and the matrix may be singular. The end of the path
# is one more point, and 80 fill whole SIMD vectors.
DERIVATIVE_NODES = 79
_MOST_NODES = 320
_WORTH_REFINING = 0.01  # the least share of the error that more nodes could remove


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


def plackett_jet(box: Box, rtol: Array, order: int) -> Jet:
    """Cut the path into ever more panels, until the error is small enough."""
    size, nodes = len(box.upper), DERIVATIVE_NODES if order else _VALUE_NODES
    closed = box.lower > -TAIL_END
    # The bits of a corner's number choose among the variables that have a lower limit.
    bit = 1 << (closed & np.tri(size, k=-1, dtype=bool)).sum(1)
    corners = bit[-1] << closed[-1]
    # The sums are P, 1 - P, their error, the part of it that is the rule's, and the derivatives.
    ends = np.cumsum([4, 2 * size, 4 * size * size][: order + 1])

    def integrate(panels: Array) -> Array:
        def add(k: Array, total: Array) -> Array:
            corner, panel = lax.div(k, panels), lax.rem(k, panels)
            low = closed & (corner & bit != 0)
            limits = lax.clamp(-TAIL_END, lax.select(low, box.lower, box.upper), TAIL_END)
            sign = (corner < corners) * (1.0 - 2 * (lax.population_count(corner) & 1))
            part = plackett_panel(limits, box.corr, nodes, panel, panels, order)
            error = part.error + 2e-16 * (corner > 0) * lax.abs(part.below)  # the sum's rounding
            above = jnp.where(corner > 0, -sign * part.below, part.above)
            numbers = [
                sign * part.below,
                above,
                lax.abs(sign) * error,
                lax.abs(sign) * part.truncation,
            ]
            derivatives = (sign * x.ravel() for x in in_both_limits(part.derivatives, limits, low))
            return total + jnp.concatenate([jnp.stack(numbers), *derivatives])

        return lax.fori_loop(0, largest(corners) * panels, add, jnp.zeros(ends[-1]))

    def rough(total: Array) -> Array:
        missed = ~(from_sums(*total[:3]).error <= rtol)
        return missed & ~(total[3] < _WORTH_REFINING * total[2])

    def halve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        panels, total = state
        return 2 * panels, lax.select(rough(total), integrate(panels), total)

    def unconverged(state: tuple[Array, Array]) -> Array:
        return anywhere(rough(state[1])) & (state[0] * nodes <= _MOST_NODES)

    total = lax.while_loop(unconverged, halve, (jnp.ones((), int), jnp.full(ends[-1], jnp.nan)))[1]
    found = from_sums(*total[:3])
    derivatives = [total[4 : 4 + 2 * size]][:order]
    if order == 2:
        derivatives.append(box_hessian(total[ends[1] :].reshape(2 * size, -1), derivatives[0], box))
    return Jet(found, over_probability(derivatives, found.log_value))
