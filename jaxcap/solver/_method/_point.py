"""A primal-dual point, and where to start one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap.solver._arrays import Array
from jaxcap.solver._form._layout import Layout, Shape
from jaxcap.solver._form._standard import StandardForm, inside, linear_excess
from jaxcap.solver._form._units import NaturalUnits

# How much of a cold start is mixed into a warm one: enough to let its active bounds change.
WARM_BLEND = 0.003


class PrimalDual(NamedTuple):
    """Slacks and multipliers are laid out like `StandardForm.has_slack`.

    Where there is no slack it is held at 1. An equality's multiplier has either sign.
    """

    x: jax.Array
    slack: jax.Array
    dual: jax.Array

    @classmethod
    def zero(cls, shape: Shape) -> "PrimalDual":
        slacks = np.zeros(2 * shape.variables + shape.rows)
        return cls._make((np.zeros(shape.variables), slacks, slacks))

    @property
    def y(self) -> jax.Array:
        """The multipliers of the rows."""
        return self.dual[2 * len(self.x) :]


def split_slacks(vector: jax.Array, variables: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Split a vector laid out like the slacks into lower bounds, upper bounds and rows."""
    return vector[:variables], vector[variables : 2 * variables], vector[2 * variables :]


def cold_start(
    layout: Layout, form: StandardForm, units: NaturalUnits, enlargement: Array
) -> tuple[PrimalDual, jax.Array]:
    """Return a perfectly centred point, at which no row need hold, and its barrier."""
    size = units.start * enlargement
    x, barrier = inside(form, size * units.x), size * enlargement * units.cost
    room = jnp.maximum(jnp.abs(linear_excess(layout, form, x)), size * units.row)
    # Between bounds that differ by little more than rounding, no number lies midway. Unequal slacks
    # would give unequal multipliers, and their difference would swamp the dual residual.
    half = (form.upper - form.lower) / 2
    sides = (jnp.where(half <= size * units.x, half, s) for s in (x - form.lower, form.upper - x))
    slack = jnp.where(form.has_slack, jnp.concatenate([*sides, room]), 1.0)
    return PrimalDual(x, slack, jnp.where(form.has_slack, barrier / slack, 0.0)), barrier


def refit(form: StandardForm, point: PrimalDual) -> PrimalDual:
    """Move a point of a problem with other numbers into this one's bounds."""
    x = jnp.clip(point.x, form.lower, form.upper)
    slack = jnp.concatenate([x - form.lower, form.upper - x, split_slacks(point.slack, len(x))[2]])
    free = jnp.concatenate([jnp.zeros(2 * len(x), bool), form.limited])
    dual = jnp.where(form.has_slack, jnp.maximum(point.dual, 0.0), free * point.dual)
    return PrimalDual(x, jnp.where(form.has_slack, slack, 1.0), dual)


def blend(warm: PrimalDual, cold: PrimalDual, share: jax.Array) -> PrimalDual:
    """Pull a point off its bounds by mixing in a cold start (Skajaa, Andersen and Ye 2013)."""
    return jax.tree.map(lambda w, c: jnp.where(share < 1, w + share * (c - w), c), warm, cold)
