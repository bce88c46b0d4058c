"""The default rule in two to four dimensions: Plackett's, and a lattice where that misses."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._precision import is_traced
from jaxcap.normal._batching import anywhere, each_box
from jaxcap.normal._box import Box, Jet
from jaxcap.normal._quadrature._base import Plackett
from jaxcap.normal._sampling._sobol import Lattice

# A result with this error is kept whatever rtol is: the lattice would do no better.
_LATTICE_ERROR = 1e-10
_LATTICE_POINTS = 2**12  # on each face, for the derivatives


def misses(error: Any, rtol: Any) -> Any:
    """Mark the relative errors that call for the lattice."""
    return ~(error <= (jnp if is_traced(rtol) else np).maximum(rtol, _LATTICE_ERROR))


class WithFallback(Plackett):
    def first(self) -> Plackett:
        return Plackett(self.dimension, self.least_eigenvalue, self.nodes)

    def second(self) -> Lattice:
        return Lattice(self.dimension, face_points=_LATTICE_POINTS)

    def jets(self, order: int, box: Box, rtol: Array) -> Jet:
        """Keep the better result. Chosen here, it leaves a gradient no branch to differentiate."""

        def missed(first: Jet) -> Array:
            return misses(first.probability.error, rtol)

        def resample(box: Box, first: Jet) -> Jet:
            again = self.second().jets(order, box, jnp.where(missed(first), rtol, 1.0))
            better = missed(first) & ~(first.probability.error < again.probability.error)
            return jax.tree.map(lambda a, b: lax.select(better, a, b), again, first)

        def if_missed(redo: Callable[[Box, Jet], Jet], box: Box, first: Jet) -> Jet:
            return lax.cond(anywhere(missed(first)), redo, lambda _, first: first, box, first)

        # Most stacks have no miss at all, and the others few.
        redo_one = functools.partial(if_missed, resample)
        redo_stack = functools.partial(each_box, redo_one, side_by_side=False)
        return if_missed(redo_stack, box, self.first().jets(order, box, rtol))
