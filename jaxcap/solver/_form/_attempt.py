"""The problems that one compiled loop solves: the user's, and two that explain its failure.

A solve that diverges may say little. So the loop turns to two problems that always have a solution,
and whose solutions are the certificates:

- CONE projects the steepest descent onto the directions that no constraint ever blocks.
- ELASTIC drops the objective and minimises the squared violation of the rows.

They are the augmented Lagrangian with the centre of one proximal term held at zero. If they prove
nothing, the user's problem is tried again.
"""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp

# How far the rows give, in natural units. It leaves multipliers of a cold start's size.
_ELASTICITY = 1e-2
# The errors at which a diagnostic attempt has settled. But a ray rests on the primal residual and
# Farkas weights on the dual one, so that one goes further.
SETTLED, _TIGHT, _ROUNDING = 1e-8, 1e-11, 1e-15


class Attempt(enum.IntEnum):
    FIRST = 0
    CONE = 1
    ELASTIC = 2
    FINE_ELASTIC = 3  # again, down to rounding, if it converged and yet proved nothing
    ENLARGED = 4  # from a start beyond all that was met, as often as it outgrows that start
    CAUTIOUS = 5  # in shorter steps, and not given up if it diverges
    RESTORE = 6  # takes no step: it evaluates the best point met, for the answer


class Subproblem(NamedTuple):
    """What an attempt minimises, in natural units.

    weight * objective + tikhonov / 2 * |x|^2 + |violation|^2 / (2 * elasticity)
    """

    attempt: jax.Array
    weight: jax.Array
    tikhonov: jax.Array
    elasticity: jax.Array

    @classmethod
    def of(cls, attempt: jax.Array) -> "Subproblem":
        cone = attempt == Attempt.CONE
        elastic = (attempt == Attempt.ELASTIC) | (attempt == Attempt.FINE_ELASTIC)
        return cls(attempt, 1.0 - elastic, 1.0 * cone, _ELASTICITY * elastic)

    @property
    def diagnostic(self) -> jax.Array:
        return self.tikhonov + self.elasticity > 0

    @property
    def curved(self) -> jax.Array:
        """Whether the curved rows take part. The recession cone has none."""
        return self.attempt != Attempt.CONE

    @property
    def cautious(self) -> jax.Array:
        return self.attempt == Attempt.CAUTIOUS

    def tolerances(self, tol: jax.Array) -> jax.Array:
        """Return the primal, dual and gap errors to stop at. Certificates ignore the user's."""
        dual = jnp.where(self.attempt == Attempt.ELASTIC, _TIGHT, _ROUNDING)
        ray, weights = jnp.array([_ROUNDING, SETTLED, SETTLED]), jnp.array([SETTLED, dual, SETTLED])
        return jnp.where(self.diagnostic, jnp.where(self.curved, weights, ray), tol)
