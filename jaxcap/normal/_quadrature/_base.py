"""What the quadrature rules share, and Plackett's, against which the others are measured."""

import dataclasses
import itertools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Expansion, Jet, complete_hessian
from jaxcap.normal._covariance import with_nugget
from jaxcap.normal._derivatives import IntegralRule
from jaxcap.normal._quadrature._corners import (
    DERIVATIVE_NODES,
    from_sums,
    in_both_limits,
    over_probability,
    plackett_jet,
)
from jaxcap.normal._quadrature._path import MAX_DIMENSION, least_eigenvalues, plackett_panel
from jaxcap.normal._rule import LEAST_EIGENVALUE, Rule, with_true_error
from jaxcap.normal._special._univariate import TAIL_END


@dataclasses.dataclass(frozen=True)
class QuadratureRule(IntegralRule):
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

    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        below, above, *derivatives = self._over_corners(box, order)
        found = from_sums(below, above, jnp.zeros(()))
        # The reference is a hundred times as accurate, so it adds little to the error.
        truth = plackett_jet(box, rtol / 100, 0).probability
        return Jet(with_true_error(found, truth), over_probability(derivatives, found.log_value))

    def derivatives(self, box: Box, log_value: Array, order: int) -> tuple[Array, ...]:
        return over_probability(self._over_corners(box, order)[2:], log_value)

    def _over_corners(self, box: Box, order: int) -> list[Array]:
        """Sum P, 1 - P and the derivatives of P over the corners that hold any probability."""

        def add(totals: list[Array], low: Array) -> tuple[list[Array], None]:
            limits = jnp.clip(jnp.where(low, box.lower, box.upper), -TAIL_END, TAIL_END)
            counts = (~low | (box.lower > -TAIL_END)).all()
            sign = counts * (1.0 - 2 * (low.sum() % 2))

            def more() -> list[Array]:
                below, above, *derivatives = self.expand(self.prepare(limits, box.corr), limits)
                above = jnp.where(low.any(), -below, above)
                terms = below, above, *in_both_limits(derivatives[:order], limits, low)
                return [total + sign * term for total, term in zip(totals, terms, strict=True)]

            return lax.cond(anywhere(counts), more, lambda: totals), None

        corners = jnp.array(list(itertools.product([False, True], repeat=self.dimension)))
        zeros = [jnp.zeros((2 * self.dimension,) * rank) for rank in (0, *range(order + 1))]
        return lax.scan(add, zeros, corners)[0]


@dataclasses.dataclass(frozen=True)
class Plackett(QuadratureRule):
    """The integral of `_path.py`, which bounds its own error."""

    # The end of the path, for the Hessian, is one more point: 32 fill whole SIMD vectors.
    nodes: int = 31

    name = "plackett"
    chunk = 256
    exact = True

    def for_tolerance(self, rtol: float) -> "Plackett":
        return self.replace(least_eigenvalue=0.0, nodes=DERIVATIVE_NODES)

    def expand(self, corr: Array, upper: Array) -> Expansion:
        whole = plackett_panel(upper, corr, self.nodes, order=2)
        gradient, mixed = whole.derivatives
        hessian = complete_hessian(mixed, gradient, upper, corr)
        return Expansion(whole.below, whole.above, gradient, hessian)

    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        return plackett_jet(box, rtol, order)
