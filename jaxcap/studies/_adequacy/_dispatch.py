"""One step of dispatch for E stores and hydro plants in S samples. It knows nothing of the future.

Reservoirs give only against a shortage, the one that could run longest first, so that their times
to go level out. Stores take any surplus, the one that could run shortest first. With regions they
do so as far as the lines allow.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.studies._adequacy._flows import Corridors, route, share

# Levels are found to 1 part in 65,536 of their range. The total is met exactly in any case.
HALVINGS = 16


class StepLimits(NamedTuple):
    """Each broadcasts to (E, S)."""

    power_mwh: jax.Array  # what can flow in this step, either way
    full_mwh: jax.Array
    efficiency: jax.Array
    is_store: jax.Array
    usable_later_mwh: jax.Array  # the most that hydro can still give today, after this step


class _Offers(NamedTuple):
    """At a level, each reservoir's flow is clip(slope * (level - start), 0, most)."""

    start: jax.Array
    slope: jax.Array
    most: jax.Array


def dispatch(
    surplus_mwh: jax.Array, held_mwh: jax.Array, limits: StepLimits
) -> tuple[jax.Array, jax.Array]:
    """Return the energy that is unserved, (S,), and what each reservoir then holds, (E, S)."""
    free, giving, taking = _offers(held_mwh, limits)
    surplus = surplus_mwh + free.sum(axis=0)
    short = surplus < 0
    offers = (jnp.where(short, *pair) for pair in zip(giving, taking, strict=True))
    flow = _level(jnp.abs(surplus), *offers)
    unserved = jnp.where(short, -surplus - flow.sum(axis=0), 0.0)
    return unserved, held_mwh - free + jnp.where(short, -flow, limits.efficiency * flow)


def dispatch_regions(
    surplus_mwh: jax.Array,
    flow_mwh: jax.Array,
    held_mwh: jax.Array,
    limits: StepLimits,
    located: jax.Array,
    lines: Corridors,
) -> tuple[jax.Array, jax.Array]:
    """Do the same for a surplus (R, S) that is left after a flow. `located` is (R, E)."""

    def offered(amount: jax.Array, flow: jax.Array, offers: _Offers) -> tuple[jax.Array, ...]:
        """Ask each for its share as in one region, and then for all that it has."""

        def ask(state: tuple[jax.Array, ...], _: None) -> tuple[tuple[jax.Array, ...], None]:
            amount, flow, used, asked = state
            room = located @ asked
            found = route(amount, room, flow, lines)
            used += asked * (located.T @ (1 - found.room / jnp.where(room > 0, room, 1.0)))
            return (found.left, found.flow, used, (offers.most - used).clip(0)), None

        fair = _level(amount.sum(axis=0), *offers)
        start: tuple[jax.Array, ...] = amount, flow, 0 * fair, fair
        return jax.lax.scan(ask, start, length=2)[0][:3]

    free, giving, taking = _offers(held_mwh, limits)
    surplus, flow = share(surplus_mwh + located @ free, flow_mwh, lines)
    # A shortage is routed towards the reservoirs, against the power, so none gives in vain.
    unserved, against, given = offered((-surplus).clip(0), -flow, giving)
    *_, taken = offered(surplus.clip(0), -against, taking)
    return unserved.sum(axis=0), held_mwh - free - given + limits.efficiency * taken


def _offers(held_mwh: jax.Array, limits: StepLimits) -> tuple[jax.Array, _Offers, _Offers]:
    """Return what runs freely, and the offers to give more and to take."""
    power, efficiency = limits.power_mwh, limits.efficiency
    # Water that would be lost at midnight costs nothing now.
    free = jnp.where(limits.is_store, 0.0, jnp.clip(held_mwh - limits.usable_later_mwh, 0, power))
    steps_to_go, held = held_mwh / jnp.where(power > 0, power, jnp.inf), held_mwh - free
    room = jnp.where(limits.is_store, (limits.full_mwh - held) / efficiency, 0.0)
    start = free / jnp.where(power > 0, power, 1.0) - steps_to_go
    giving = _Offers(start, power, jnp.minimum(power - free, held).clip(0))
    taking = _Offers(steps_to_go, power / efficiency, jnp.minimum(power - free, room).clip(0))
    return free, giving, taking


def _level(wanted: jax.Array, start: jax.Array, slope: jax.Array, most: jax.Array) -> jax.Array:
    """Share out `wanted` at one level for all."""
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
