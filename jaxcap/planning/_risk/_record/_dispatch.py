"""The least firm capacity with which stores and hydro carry a day, by bisection on a dispatch rule.

It places the stress days of the chance constraints, and judges no plan.
Stores charge from any surplus and discharge only against a shortage. For one store, or one hydro
plant, no schedule does better. Several are kept level in the time that they could run at full
power (Evans, Tindemans and Angeli), which is safe but may not be the best.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import StoredJit
from jaxcap._precision import plain_call
from jaxcap.normal import stored

_PASSES = 28  # leave 4e-9 of the stores' power undecided
_TRIALS_AT_ONCE = 512
# Up to so many stores leave the vector units idle, unless the trials lie along the last axis.
_FEW_STORES = 8

_Notes = TypeVar("_Notes")


class Reservoirs(NamedTuple):
    """S stores and hydro plants against D days of T steps. Power is in MWh a step."""

    net: Any  # (D, T) load, less all that is neither steady nor limited in energy
    load: Any  # (D, T)
    power: Any  # (D, T, S)
    full: Any  # (D, S) a store's size, or the day's water
    useful: Any  # (D, T, S) the most that the rest of the day could draw; inf for a store
    efficiency: Any  # (S,)
    stores: Any  # (S,) bool
    lead_days: Any  # (D,) how many days before each one the stores are full
    negligible: Any  # a shortage


class Dispatch(NamedTuple):
    """n trials, each of one day at one firm capacity."""

    firm: Any  # (n,)
    unserved: Any  # (n, T)
    # The lead-in that bears on the day: its steps since the last shortage, and the energy then.
    steps_back: Any  # (n,)
    energy: Any  # (n, S)


def least_firm(
    fleet: Reservoirs, days: np.ndarray, error: np.ndarray, watched: np.ndarray
) -> np.ndarray:
    """Return the least firm power with which none of a day's `watched` (n, T) steps is short.

    `error` (n,) is a share of that day's load. Earlier days have none, and may be short.
    """
    net = np.asarray(fleet.net)[days] + error[:, None] * np.asarray(fleet.load)[days]
    relieved = net - np.asarray(fleet.power).sum(axis=2)[days]
    low, high = (np.where(watched, power, -np.inf).max(axis=1) for power in (relieved, net))
    return np.asarray(_in_batches(fleet, _PASSES, -1, days, error, watched, low, high).firm)


def dispatch(
    fleet: Reservoirs, days: np.ndarray, error: np.ndarray, firm: np.ndarray, horizon: int = -1
) -> Dispatch:
    """Run days at a firm power. Report no lead-in beyond `horizon` steps, if that is given."""
    watched = np.ones((len(days), fleet.net.shape[1]), bool)
    return _in_batches(fleet, 0, horizon, days, error, watched, firm, firm)


def _in_batches(fleet: Reservoirs, passes: int, horizon: int, *trials: np.ndarray) -> Dispatch:
    count, parts = len(trials[0]), []
    with plain_call():
        fleet = jax.device_put(fleet)
        for first in range(0, count, _TRIALS_AT_ONCE):
            # The last batch is filled up, so that all run the same compiled code.
            rows = np.arange(first, first + _TRIALS_AT_ONCE).clip(max=count - 1)
            parts.append(_bisect(fleet, passes, horizon, *(column[rows] for column in trials)))
        return Dispatch._make(np.concatenate(part)[:count] for part in zip(*parts, strict=True))


@StoredJit
def _bisect(
    fleet: Reservoirs,
    passes: Any,
    horizon: Any,
    days: Any,
    error: Any,
    watched: Any,
    low: Any,
    high: Any,
) -> Dispatch:
    def halve(_: Any, ends: tuple[Any, Any]) -> tuple[Any, Any]:
        def note(short: Any, step: _Step) -> Any:
            counts = (step.earlier == 0) & by_step[step.time]
            return short | (counts & (step.unserved > fleet.negligible))

        (low, high), firm = ends, sum(ends) / 2
        short = _run(fleet, days, error, firm, note, jnp.zeros(len(days), bool))
        return jnp.where(short, firm, low), jnp.where(short, high, firm)

    def record(found: Dispatch, step: _Step) -> Dispatch:
        cut = (step.unserved > fleet.negligible) | (step.back == horizon)
        cut &= (step.earlier > 0) & (step.earlier <= lead)
        return Dispatch(
            firm,
            found.unserved.at[:, step.time].set(step.unserved),
            jnp.where(cut, step.back, found.steps_back),
            jnp.where(cut[:, None], step.energy, found.energy),
        )

    # Only the last pass keeps a record, which takes longer than the dispatch itself.
    by_step, none, lead = watched.T, jnp.zeros(watched.shape), fleet.lead_days[days]
    _, firm = jax.lax.fori_loop(0, passes, halve, (low, high))
    blank = Dispatch(firm, none, lead * len(by_step), fleet.full[days])
    return _run(fleet, days, error, firm, record, blank)


class _Step(NamedTuple):
    time: Any
    earlier: Any  # by how many days, than the day on trial
    back: Any  # steps from this one's end to that day's start
    energy: Any  # (n, S) at its end
    unserved: Any


def _run(
    fleet: Reservoirs,
    days: Any,
    error: Any,
    firm: Any,
    note: Callable[[_Notes, _Step], _Notes],
    notes: _Notes,
) -> _Notes:
    """Go through the days and their lead-in, and `note` each step."""
    steps, lead = fleet.net.shape[1], fleet.lead_days[days]
    longest = lead.max() * steps

    def step(number: Any, state: tuple[Any, _Notes]) -> tuple[Any, _Notes]:
        (energy, notes), back, time = state, longest - 1 - number, number % steps
        earlier = back // steps + 1
        day, begun = jnp.maximum(days - earlier, 0), earlier <= lead
        refill = ~begun[:, None] | (~fleet.stores & (time == 0))
        before = jnp.where(refill, fleet.full[day], energy)
        lack = fleet.net[day, time] + (earlier == 0) * error * fleet.load[day, time] - firm
        after, unserved = _serve(fleet, day, time, before, lack)
        energy = jnp.where(begun[:, None], after, before)
        return energy, note(notes, _Step(time, earlier, back, energy, unserved))

    found: _Notes = jax.lax.fori_loop(0, longest + steps, step, (fleet.full[days], notes))[1]
    return found


def _serve(fleet: Reservoirs, day: Any, time: Any, energy: Any, lack: Any) -> tuple[Any, Any]:
    """Meet a step's `lack` (n,), or store its surplus. Return the energy left and unserved."""
    # Left to itself, XLA would work all this out again in each kernel that uses a part of it.
    power, energy, lack = stored(fleet.power[day, time]), stored(energy), stored(lack)
    # Water that would be lost at midnight runs whatever the need, and may charge the stores.
    spill = stored(jnp.clip(energy - fleet.useful[day, time], 0, power))
    energy, lack = energy - spill, lack - spill.sum(axis=1)
    short = lack[:, None] > 0
    room = jnp.where(fleet.stores, (fleet.full[day] - energy) / fleet.efficiency, 0.0)
    most = stored(jnp.clip(jnp.where(short, energy, room), 0, power - spill))
    moved = jnp.minimum(jnp.abs(lack), most.sum(axis=1))
    rate = jnp.where(most > 0, power, 1.0)
    to_go = jnp.where(most > 0, energy, 0.0) / rate
    each = _level(
        moved,
        most,
        jnp.where(short, -to_go, to_go),
        jnp.where(short, rate, rate / fleet.efficiency),
    )
    return energy + jnp.where(short, -each, each * fleet.efficiency), jnp.maximum(lack - moved, 0)


def _level(total: Any, most: Any, start: Any, rate: Any) -> Any:
    """Share `total` out as clip((level - start) * rate, 0, most), at one level for all."""
    if most.shape[1] == 1:
        return total[:, None]
    axis = 0 if most.shape[1] <= _FEW_STORES else 1  # of the stores
    given = total[:, None], most, start, rate
    total, most, start, rate = (stored(jnp.moveaxis(a, 1, axis)) for a in given)
    ends = start + most / rate
    kinks = jnp.concatenate([start, ends], axis)
    rise = jnp.expand_dims(kinks, 2 * axis) - start[:, None]
    sums = jnp.clip(rise * rate[:, None], 0, most[:, None]).sum(2 * axis)
    low, reached = (
        jnp.max(v, axis, where=sums <= total, initial=-jnp.inf, keepdims=True)
        for v in (kinks, sums)
    )
    slope = jnp.sum(rate * ((start <= low) & (low < ends)), axis, keepdims=True)
    level = stored(low + (total - reached) / jnp.where(slope > 0, slope, jnp.inf))
    return jnp.moveaxis(jnp.clip((level - start) * rate, 0, most), axis, 1)
