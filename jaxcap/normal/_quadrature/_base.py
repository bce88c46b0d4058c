"""What the quadrature rules share. A box is the signed sum of the CDF at its corners."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Probability
from jaxcap.normal._covariance import with_nugget
from jaxcap.normal._derivatives import differentiable
from jaxcap.normal._quadrature._path import MAX_DIMENSION, least_eigenvalues, plackett
from jaxcap.normal._rule import LEAST_EIGENVALUE, Rule, with_true_error
from jaxcap.normal._special._univariate import TAIL_END, TINY

_PANEL_NODES = 28  # enough for 1e-8 on one panel at correlations to 0.995
_MAX_PANELS = 8
_UNDERFLOW = 1e-290  # below this, terms of the sums have underflowed


@dataclasses.dataclass(frozen=True)
class QuadratureRule(Rule):
    """A rule that needs only `expand`: boxes, their derivatives and the error follow from it."""

    least_eigenvalue: float = LEAST_EIGENVALUE  # of the correlations; 0 leaves them as they are

    max_dimension = MAX_DIMENSION

    def prepare(self, upper: Array, corr: Array) -> Any:
        least = self.least_eigenvalue
        return with_nugget(corr, least - least_eigenvalues(corr)[0]) if least else corr

    def for_tolerance(self, rtol: float) -> Rule:
        return self.replace(least_eigenvalue=0.0)

    def noise_floor(self, upper: Array) -> Array:
        # The sums subtract terms of about the independent F, and a millionth of that is noise.
        return 1e-13 + 1e-6 * jnp.exp(-(jnp.minimum(upper, 0.0) ** 2).sum() / 2)

    def probability(self, box: Box, rtol: Array) -> Probability:
        found = differentiable(self, box, rtol)
        # The reference is a hundred times as accurate, so it adds little to the error.
        return with_true_error(found, plackett_probability(*lax.stop_gradient((box, rtol / 100))))

    def integrate(self, box: Box, rtol: Array) -> Probability:
        return _probability(box, lambda a: (*self.expand(self.prepare(a, box.corr), a)[:2], 0.0))

    def derivatives(self, box: Box, log_value: Array) -> tuple[Array, Array]:
        def term(limits: Array, low: Array, sign: Array) -> tuple[Array, Array]:
            found = self.expand(self.prepare(limits, box.corr), limits)
            moved = jnp.concatenate([low, ~low]) & jnp.tile(jnp.abs(limits) < TAIL_END, 2)
            hessian = jnp.where(moved & moved[:, None], jnp.tile(found.hessian, (2, 2)), 0.0)
            return sign * jnp.where(moved, jnp.tile(found.gradient, 2), 0.0), sign * hessian

        size = 2 * self.dimension
        sums = _add_corners(box, term, (jnp.zeros(size), jnp.zeros((size, size))))
        # Where P underflows, the fallback's result is used, and this one must merely stay finite.
        scale = jnp.exp(-jnp.where(log_value > np.log(_UNDERFLOW), log_value, 0.0))
        return jax.tree.map(lambda x: jnp.clip(x * scale, -1e100, 1e100), sums)


def _add_corners(box: Box, term: Callable[[Array, Array, Array], Any], zero: Any) -> Any:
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


def _probability(box: Box, orthant: Callable[[Array], tuple]) -> Probability:
    """Sum over the corners, at each of which `orthant` gives F, 1 - F and their absolute error."""

    def term(limits: Array, low: Array, sign: Array) -> tuple[Array, ...]:
        below, above, error = orthant(limits)
        error += 2e-16 * jnp.where(low.any(), below, 0.0)  # the rounding of the sum
        return sign * below, jnp.where(low.any(), -sign * below, above), jnp.abs(sign) * error

    below, above, error = _add_corners(box, term, (jnp.zeros(()),) * 3)
    below, above = jnp.clip(below, 0.0, 1.0), jnp.clip(above, 0.0, 1.0)
    small, smaller = below < 0.5, jnp.maximum(jnp.minimum(below, above), TINY)
    error = jnp.where(below > _UNDERFLOW, error / smaller, jnp.inf)
    log_value = jnp.where(small, jnp.log(below), jnp.log1p(-above))
    return Probability(log_value, jnp.where(small, 1 - below, above), error)


def plackett_probability(box: Box, rtol: Array) -> Probability:
    """Cut Plackett's path into ever more panels, until the error is small enough."""

    def halve(state: tuple[Array, Probability]) -> tuple[Array, Probability]:
        panels, old = state
        new = _probability(box, lambda limits: plackett(limits, box.corr, _PANEL_NODES, panels))
        return 2 * panels, jax.tree.map(lambda a, b: jnp.where(old.error <= rtol, a, b), old, new)

    def unconverged(state: tuple[Array, Probability]) -> Array:
        return anywhere(~(state[1].error <= rtol)) & (state[0] <= _MAX_PANELS)

    unknown = Probability(*[jnp.full((), jnp.nan)] * 3)
    return lax.while_loop(unconverged, halve, (jnp.ones((), int), unknown))[1]
