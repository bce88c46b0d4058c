"""What an integration rule is. The public functions and the solver use the same object."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._box import Box, Expansion, Probability
from jaxcap.normal._quadrature._path import MAX_DIMENSION, plackett_panel
from jaxcap.normal._sampling._adaptive import sample
from jaxcap.normal._special._univariate import HUGE, TAIL_END, TINY, pdf, quantile

MAX_LIMIT = 36.0  # keeps 1 - F from underflowing
LEAST_EIGENVALUE = 1e-6  # rounds off the kinks of a singular distribution for Newton's method
_CHECK_NODES = 64  # about twice the solver's, so that a check can see the solver's error


@dataclasses.dataclass(frozen=True)
class Rule(abc.ABC):
    """A rule for F(a) = P(X <= a) of standard normals. Most methods take one problem.

    Compiled code is specialised to a rule's fields. Their defaults are the solver's settings, and
    `for_tolerance` gives those of the public functions.

    Attributes:
        chunk: How many problems of a batch run side by side. One is enough for a rule whose own
            points fill the vector units.
        sampled: Whether the rule's points are randomised, so that its results are noisy.
        needs_independence: Whether the correlation matrix must be the identity.
        faithful: Whether the rule aims at the true F. The paper's two are reproduced, errors
            and all.
        exact: Whether `index_model` is too close to the true F to need correcting by `check`.
    """

    dimension: int

    name: ClassVar[str]
    max_dimension, chunk = 1000, 1
    sampled = needs_independence = exact = False
    faithful = True

    @abc.abstractmethod
    def prepare(self, upper: Array, corr: Array) -> Any:
        """Fix whatever would make `expand` jump as the limits move away from `upper`."""

    @abc.abstractmethod
    def expand(self, prepared: Any, upper: Array) -> Expansion:
        """Return F with its gradient and Hessian, as a smooth function of the limits."""

    @abc.abstractmethod
    def probability(self, box: Box, rtol: Array) -> Probability:
        """Return the probability of a box or of a stack, in a form that JAX can differentiate."""

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    def default_rtol(self) -> float:
        return 1e-8 if self.exact else 1e-3

    def for_tolerance(self, rtol: float) -> "Rule":
        """Return this rule with the settings that `probability` needs for this tolerance."""
        return self

    def noise_floor(self, upper: Array) -> Array:
        """Return the value below which the F of `expand` is only underflow or rounding."""
        return jnp.asarray(1e-280)

    def index_model(self, prepared: Any, upper: Array) -> tuple[Array, Array, Array]:
        """Return the reliability index ndtri(F), with its gradient and Hessian."""
        upper = jnp.minimum(upper, MAX_LIMIT)
        found, floor = self.expand(prepared, upper), self.noise_floor(upper)
        lost = (found.value < floor) | ((found.gradient.sum() <= 0) & (found.value < 0.5))
        index = quantile(jnp.where(lost, lax.stop_gradient(floor), found.value), found.exceedance)
        scale = 1 / pdf(index)
        gradient = found.gradient * scale
        hessian = found.hessian * scale + index * gradient * gradient[:, None]
        # Where F is lost in noise, a concave penalty that falls as the limits rise leads back.
        penalty = jnp.exp(-upper / 2)
        return (
            jnp.where(lost, index - penalty.sum(), index),
            jnp.where(lost, penalty / 2, gradient),
            jnp.where(lost, -np.eye(self.dimension) * penalty / 4, hessian),
        )

    def check(self, upper: Array, corr: Array, rtol: Array, seed: Array) -> tuple[Array, Array]:
        """Return the true 1 - F and a bound on its error, whatever this rule is."""
        upper, corr = lax.stop_gradient((jnp.clip(upper, -TAIL_END, TAIL_END), corr))
        if self.dimension <= MAX_DIMENSION:
            whole = plackett_panel(upper, corr, _CHECK_NODES)
            return jnp.clip(whole.above, 0.0, 1.0), whole.error
        box = Box(jnp.full_like(upper, -HUGE), upper, corr)
        _, risk, error = sample(box, jnp.asarray(rtol, float), seed, tilts=False)
        # The relative error is infinite if no point hit the box, and inf * 0 would be NaN.
        return risk, jnp.minimum(error, 1e3) * jnp.minimum(risk, 1 - risk)


def digits(rtol: float) -> float:
    """Return -log10(rtol) to the nearest half, so that close tolerances share compiled code."""
    return round(-2 * math.log10(rtol)) / 2


def with_true_error(found: Probability, truth: Probability) -> Probability:
    """Give a fixed formula its true error, by comparison with an accurate rule."""
    rough, truth = lax.stop_gradient((found, truth))
    by_exceedance = (rough.exceedance - truth.exceedance) / jnp.maximum(rough.exceedance, TINY)
    by_value = jnp.expm1(truth.log_value - rough.log_value)
    relative = jnp.abs(jnp.where(truth.exceedance < 0.5, by_exceedance, by_value))
    error = relative + truth.error * (1 + relative)
    return found._replace(error=jnp.where(jnp.isnan(error), jnp.inf, error))
