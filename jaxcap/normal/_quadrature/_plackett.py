"""Plackett's rule, the default in two to four dimensions. `_path.py` has its integral."""

import dataclasses

from jax import Array

from jaxcap.normal._box import Box, Expansion, Jet, Probability
from jaxcap.normal._derivatives import IntegralRule
from jaxcap.normal._quadrature._base import QuadratureRule
from jaxcap.normal._quadrature._panels import DERIVATIVE_NODES, plackett_jet
from jaxcap.normal._quadrature._path import path_expansion


@dataclasses.dataclass(frozen=True)
class Plackett(QuadratureRule):
    # The end of the path, for the Hessian, is one more point: 32 fill whole SIMD vectors.
    nodes: int = 31

    name, chunk, exact = "plackett", 256, True

    def for_tolerance(self, rtol: float) -> "Plackett":
        return self.replace(least_eigenvalue=0.0, nodes=DERIVATIVE_NODES)

    def expand(self, corr: Array, upper: Array) -> Expansion:
        return path_expansion(upper, corr, self.nodes)

    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        return plackett_jet(box, rtol, order)

    def probability(self, box: Box, rtol: Array) -> Probability:
        return IntegralRule.probability(self, box, rtol)  # it bounds its own error
