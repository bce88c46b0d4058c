"""The problems that one compiled loop solves: the user's, and two that explain its failure.

A solve that diverges says little. So the loop turns to two problems that always have a solution,
and whose solutions are the certificates:

- CONE projects the steepest descent onto the directions that no constraint ever blocks.
- ELASTIC drops the objective and minimises the squared violation of the rows.

They are the augmented Lagrangian with the centre of one proximal term held at zero.
"""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp

# The softness of the rows in natural units. It leaves multipliers of a cold start's size.
_ELASTICITY = 1e-2
# A ray rests on its primal residual and Farkas weights on their dual one, so that one is tight.
_TIGHT, _LOOSE = 1e-11, 1e-8


class Attempt(enum.IntEnum):
    FIRST = 0
    CONE = 1
    ELASTIC = 2
    CAUTIOUS = 3  # the user's problem again, in shorter steps, and not given up if it diverges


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
        cone, elastic = attempt == Attempt.CONE, attempt == Attempt.ELASTIC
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
        ray, weights = jnp.array([_TIGHT, _LOOSE, _LOOSE]), jnp.array([_LOOSE, _TIGHT, _LOOSE])
        return jnp.where(self.diagnostic, jnp.where(self.curved, weights, ray), tol)
