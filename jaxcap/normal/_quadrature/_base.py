"""What the quadrature rules share."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._box import Box, Probability
from jaxcap.normal._covariance import with_nugget
from jaxcap.normal._derivatives import IntegralRule
from jaxcap.normal._quadrature._corners import (
    add_corners,
    from_sums,
    in_both_limits,
    over_probability,
)
from jaxcap.normal._quadrature._panels import plackett_jet
from jaxcap.normal._quadrature._path import MAX_DIMENSION, least_eigenvalues
from jaxcap.normal._rule import LEAST_EIGENVALUE, Rule, with_true_error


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

    def probability(self, box: Box, rtol: Array) -> Probability:
        # The reference is a hundred times as accurate, so it adds little to the error.
        truth = plackett_jet(*lax.stop_gradient((box, rtol / 100)), 0).probability
        return with_true_error(super().probability(box, rtol), truth)

    def integrate(self, box: Box, rtol: Array) -> Probability:
        def term(limits: Array, low: Array, sign: Array) -> tuple[Array, Array]:
            below, above = self.expand(self.prepare(limits, box.corr), limits)[:2]
            return sign * below, jnp.where(low.any(), -sign * below, above)

        return from_sums(*add_corners(box, term, (jnp.zeros(()),) * 2), jnp.zeros(()))

    def derivatives(self, box: Box, log_value: Array, order: int) -> tuple[Array, ...]:
        def term(limits: Array, low: Array, sign: Array) -> list[Array]:
            found = self.expand(self.prepare(limits, box.corr), limits)
            return [sign * x for x in in_both_limits(found[2 : 2 + order], limits, low)]

        zeros = [jnp.zeros((2 * self.dimension,) * (k + 1)) for k in range(order)]
        return over_probability(add_corners(box, term, zeros), log_value)
