"""The rule for any dimension: Genz's integrand on scrambled Sobol points.

A probability is sampled until it meets its tolerance (`_adaptive.py`). Newton's method needs a
smooth function instead, so `expand` keeps its points and its order of variables fixed
(`_fixed_order.py`). Both split 1 - P by `first_exceedance`, and differentiate on a `face`.
"""

import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcap.normal._batching import in_turn
from jaxcap.normal._box import Box, Expansion, Jet
from jaxcap.normal._covariance import with_nugget
from jaxcap.normal._derivatives import IntegralRule
from jaxcap.normal._rule import LEAST_EIGENVALUE, MAX_LIMIT, Rule, digits
from jaxcap.normal._sampling._adaptive import sample
from jaxcap.normal._sampling._faces import face_derivatives
from jaxcap.normal._sampling._fixed_order import Orderings, fix_order, fixed_order_expansion
from jaxcap.normal._sampling._points import LATTICE_DIMENSION, lattice, sobol
from jaxcap.normal._sampling._tasks import lattice_jet


@dataclasses.dataclass(frozen=True)
class Sobol(IntegralRule):
    face_points: int = 256  # for each derivative of `probability`

    name, sampled = "sobol", True
    points = staticmethod(sobol)

    def default_rtol(self) -> float:
        return 1e-4 if self.dimension <= 12 else 1e-3 if self.dimension <= 48 else 3e-3

    def for_tolerance(self, rtol: float) -> Rule:
        # Four times the points for each digit, from 256 at 1e-2 to 16,384 at 1e-5.
        return self.replace(face_points=round(16 * 4 ** min(max(digits(rtol), 2), 5)))

    def prepare(self, upper: Array, corr: Array) -> Orderings:
        least = 1 - jnp.abs(corr - np.eye(self.dimension)).max()  # eigenvalue of a 2 x 2 block
        return fix_order(jnp.minimum(upper, MAX_LIMIT), with_nugget(corr, LEAST_EIGENVALUE - least))

    def expand(self, prepared: Orderings, upper: Array) -> Expansion:
        return fixed_order_expansion(prepared, upper)

    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        found = sample(box, rtol)
        return Jet(found, self.derivatives(box, found.log_value, order) if order else ())

    def derivatives(self, box: Box, log_value: Array, order: int) -> tuple[Array, ...]:
        return face_derivatives(self.points, self.face_points, box, log_value, order)


class Lattice(Sobol):
    """The same on a lattice, which converges faster in a few dimensions."""

    name, max_dimension = "lattice", LATTICE_DIMENSION
    points = staticmethod(lattice)

    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        # Above four dimensions, a quarter as many lattice points match the Sobol points.
        points = max(self.face_points // 4, 1024) if self.dimension > 4 else self.face_points
        return in_turn(functools.partial(lattice_jet, points, order), box, rtol)
