"""Failures and repairs of U units in S samples, drawn spell by spell rather than step by step.

A unit is a Markov chain of two states, read at the start of each step. Its spells are geometric,
so a stretch of days needs nothing from the one before it but which units are out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._errors import InputError
from jaxcap.adequacy._chronicle import Chronicle
from jaxcap.adequacy._units import either

MOST_UNITS = 1_000_000


class UnitList(NamedTuple):
    track: np.ndarray  # (U,) a place among the tracks that fail
    size_mw: np.ndarray  # (Q, U) 0 in a season that has fewer units
    plant: np.ndarray  # (U,) or line, as the chronicle's units count them
    maintained: np.ndarray  # (Q, U)
    repair_hours: np.ndarray  # (Q, U) NaN where each day is drawn afresh

    def rate_on(self, chronicle: Chronicle, day: int) -> np.ndarray:
        maintained = self.maintained[chronicle.timeline.season[day]]
        return either(chronicle.forced_on(day)[self.plant], maintained)


def unit_list(chronicle: Chronicle) -> UnitList:
    units, track = chronicle.units, np.full(len(chronicle.scale), -1)
    for row, failing in enumerate(chronicle.failing.tolist()):
        track[chronicle.tracks[failing]] = row
    most = (units.count * (units.rate > 0)).max(axis=2) * (track >= 0)
    if most.sum() > MOST_UNITS:
        raise InputError(
            f"The fleet has {most.sum():,} units, and the simulation takes {MOST_UNITS:,}. "
            "Leave the smallest unit_mw blank: so many units are out by their mean."
        )
    place = np.arange(most.size).repeat(most.ravel())
    kind, plant = np.unravel_index(place, most.shape)
    number = np.arange(len(place)) - np.searchsorted(place, place)
    size = (units.size_mw * chronicle.scale)[kind, plant] * (
        number[:, None] < units.count[kind, plant]
    )
    maintained = units.maintained[kind, plant].T
    return UnitList(track[plant], size.T, plant, maintained, units.repair_hours[plant].T)


class Chains(NamedTuple):
    """The units through one stretch of days. All (U, 1)."""

    track: np.ndarray
    size_mw: np.ndarray
    tick: np.ndarray  # the steps between two chances to change: 1, or a day's
    in_hazard: np.ndarray  # -log P(a unit that is in stays so for a tick)
    out_hazard: np.ndarray
    stays_out: np.ndarray  # P(out at the stretch's start | out before it)
    goes_out: np.ndarray  # P(out at the stretch's start | in before it)


def chains_for(
    units: UnitList, chronicle: Chronicle, day: int, before: int | None, count: int
) -> Chains:
    """Describe a stretch of days like `day` that follows the day `before`, padded to `count` units.

    Where the rate changes, just enough units change state for the new rate to hold at once.
    """
    season = chronicle.timeline.season[day]
    rate, repair = units.rate_on(chronicle, day), units.repair_hours[season]
    hours = chronicle.timeline.hours[season]
    daily = np.isnan(repair)
    # With mean outages of r hours, a unit forgets its state as exp(-t / (r (1 - rate))).
    forgotten = np.where(daily, 1.0, -np.expm1(-hours.mean() / (repair * (1 - rate)).clip(1e-9)))
    stays_out = goes_out = rate
    if before is not None:
        old = units.rate_on(chronicle, before)
        stays_out, goes_out = rate / old.clip(1e-300), (rate - old) / (1 - old)
    columns = (
        units.track.astype(np.int32),
        units.size_mw[season],
        np.where(daily, len(hours), 1).astype(np.int32),
        -np.log1p(-rate * forgotten).astype(np.float32),
        -np.log1p(-((1 - rate) * forgotten).clip(max=1 - 1e-16)).astype(np.float32),
        stays_out,
        goes_out,
    )
    return Chains(*(np.pad(column, (0, count - len(rate)))[:, None] for column in columns))


def draw_outages(
    key: jax.Array, chains: Chains, out: jax.Array, steps: jax.Array, shape: tuple[int, int, int]
) -> tuple[jax.Array, jax.Array]:
    """Return the change of MW on outage, of `shape` (steps, tracks, S), and who is out at the end.

    `out` is (U, S). Only the first `steps` steps are drawn.
    """
    changes = jnp.zeros(shape)
    if not out.size:
        return changes, out
    never, column = steps + 1, chains.track * shape[2] + jnp.arange(shape[2], dtype=jnp.int32)

    def uniforms(number: jax.Array | int) -> jax.Array:
        bits = jax.random.bits(jax.random.fold_in(key, number), (2, *out.shape), jnp.uint32)
        return (bits.astype(jnp.float32) + 0.5) / 2.0**32

    def spell_end(start: jax.Array, uniform: jax.Array, hazard: np.ndarray) -> jax.Array:
        ticks = jnp.where(hazard > 0, jnp.minimum(-jnp.log(uniform) / hazard, never), never)
        length = (ticks.astype(jnp.int32) + 1) * jnp.maximum(chains.tick, 1)
        return jnp.minimum(start + length, never)

    def mark(changes: jax.Array, step: jax.Array, mw: np.ndarray) -> jax.Array:
        place = jnp.where(step < steps, step * (shape[1] * shape[2]) + column, changes.size)
        return changes.at[place].add(jnp.broadcast_to(mw, place.shape), mode="drop")

    def one_outage(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        number, fails_at, out, changes = state
        first, second = uniforms(number)
        back_at = spell_end(fails_at, first, chains.out_hazard)
        changes = mark(mark(changes, fails_at, chains.size_mw), back_at, -chains.size_mw)
        out |= (fails_at <= steps) & (back_at > steps)
        return number + 1, spell_end(back_at, second, chains.in_hazard), out, changes

    first, second = uniforms(0)
    out = first < jnp.where(out, chains.stays_out, chains.goes_out)
    fails_at = jnp.where(out, 0, spell_end(jnp.int32(0), second, chains.in_hazard))
    start: tuple[jax.Array, ...] = (jnp.int32(1), fails_at, jnp.zeros_like(out), changes.ravel())
    *_, out, changes = jax.lax.while_loop(lambda s: (s[1] <= steps).any(), one_outage, start)
    return changes.reshape(shape), out
