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


class Attempt(enum.IntEnum):
    FIRST = 0
    CONE = 1
    ELASTIC = 2
    PATIENT = 3  # the user's problem again, in cautious steps, and not given up if it diverges


class Aim(NamedTuple):
    """What an attempt minimises, in natural units.

    weight * objective + tether / 2 * |x|^2 + |violation|^2 / (2 * elasticity)
    """

    attempt: jax.Array
    weight: jax.Array
    tether: jax.Array
    elasticity: jax.Array

    @classmethod
    def of(cls, attempt: jax.Array) -> "Aim":
        elastic = attempt == Attempt.ELASTIC
        tether = jnp.where(attempt == Attempt.CONE, 1.0, 0.0)
        return cls(attempt, jnp.where(elastic, 0.0, 1.0), tether, elastic * _ELASTICITY)

    @property
    def diagnostic(self) -> jax.Array:
        return self.tether + self.elasticity > 0

    @property
    def cautious(self) -> jax.Array:
        return self.attempt == Attempt.PATIENT

    def tolerances(self, tol: jax.Array) -> jax.Array:
        """Return the primal, dual and gap errors to stop at. Certificates ignore the user's."""
        ray, weights = jnp.array([1e-11, 1e-8, 1e-8]), jnp.array([1e-8, 1e-11, 1e-8])
        return jnp.where(self.tether > 0, ray, jnp.where(self.elasticity > 0, weights, tol))
