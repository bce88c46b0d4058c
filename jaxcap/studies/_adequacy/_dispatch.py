"""One step of dispatch for E stores and hydro plants in S samples. It knows nothing of the future.

Reservoirs give only against a shortage, the one that could run longest first, so that their times
to go level out. Stores take any surplus, the one that could run shortest first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

# Levels are found to 1 part in 65,536 of their range. The total is met exactly in any case.
HALVINGS = 16


class StepLimits(NamedTuple):
    """Each broadcasts to (E, S)."""

    power_mwh: jax.Array  # what can flow in this step, either way
    full_mwh: jax.Array
    efficiency: jax.Array
    is_store: jax.Array
    usable_later_mwh: jax.Array  # the most that hydro can still give today, after this step


def dispatch(
    surplus_mwh: jax.Array, held_mwh: jax.Array, limits: StepLimits
) -> tuple[jax.Array, jax.Array]:
    """Return the energy that is unserved, (S,), and what each reservoir then holds, (E, S)."""
    power, efficiency = limits.power_mwh, limits.efficiency
    # Water that would be lost at midnight costs nothing now.
    free = jnp.where(limits.is_store, 0.0, jnp.clip(held_mwh - limits.usable_later_mwh, 0, power))
    surplus = surplus_mwh + free.sum(axis=0)
    short = surplus < 0
    steps_to_go = held_mwh / jnp.where(power > 0, power, jnp.inf)
    held = held_mwh - free
    room = jnp.where(limits.is_store, (limits.full_mwh - held) / efficiency, 0.0)
    flow = _level(
        jnp.abs(surplus),
        start=jnp.where(short, free / jnp.where(power > 0, power, 1.0) - steps_to_go, steps_to_go),
        slope=jnp.where(short, power, power / efficiency),
        most=jnp.minimum(power - free, jnp.where(short, held, room)).clip(0),
    )
    unserved = jnp.where(short, -surplus - flow.sum(axis=0), 0.0)
    return unserved, held + jnp.where(short, -flow, efficiency * flow)


def _level(wanted: jax.Array, start: jax.Array, slope: jax.Array, most: jax.Array) -> jax.Array:
    """Share out `wanted` as clip(slope * (level - start), 0, most), at one level for all."""
    if len(most) == 1:
        return jnp.minimum(most, wanted)

    def flows(level: jax.Array) -> jax.Array:
        return jnp.clip(slope * (level - start), 0, most)

    def halve(_: int, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        middle = (ends[0] + ends[1]) / 2
        enough = flows(middle).sum(axis=0) >= wanted
        return jnp.where(enough, ends[0], middle), jnp.where(enough, middle, ends[1])

    top = (start + most / jnp.where(slope > 0, slope, 1.0)).max(axis=0)
    less, more = map(flows, jax.lax.fori_loop(0, HALVINGS, halve, (start.min(axis=0), top)))
    gap = (more - less).sum(axis=0)
    part = jnp.clip((wanted - less.sum(axis=0)) / jnp.where(gap > 0, gap, 1.0), 0, 1)
    return less + part * (more - less)
