"""Plackett's rule, the default in two to four dimensions. `_path.py` has its integral."""

import dataclasses

from jax import Array

from jaxcap.normal._box import Box, Expansion, Probability
from jaxcap.normal._derivatives import differentiable
from jaxcap.normal._quadrature._base import QuadratureRule, plackett_probability
from jaxcap.normal._quadrature._path import path_expansion


@dataclasses.dataclass(frozen=True)
class Plackett(QuadratureRule):
    # The end of the path, for the Hessian, is one more point: 32 or 80 fill whole SIMD vectors.
    nodes: int = 31

    name, chunk, exact = "plackett", 256, True

    def for_tolerance(self, rtol: float) -> "Plackett":
        # The value adapts as it runs. Derivatives do not, and the matrix may now be singular.
        return self.replace(least_eigenvalue=0.0, nodes=79)

    def expand(self, corr: Array, upper: Array) -> Expansion:
        return path_expansion(upper, corr, self.nodes)

    def integrate(self, box: Box, rtol: Array) -> Probability:
        return plackett_probability(box, rtol)

    def probability(self, box: Box, rtol: Array) -> Probability:
        return differentiable(self, box, rtol)  # it bounds its own error
