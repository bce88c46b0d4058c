"""The least firm capacity with which stores and hydro carry a day, by bisection on a dispatch rule.

Stores charge from any surplus and discharge only against a shortage. For one store, or one hydro
plant, no schedule does better. Several are kept level in the time that they could run at full
power (Evans, Tindemans and Angeli), which is safe but may not be the best.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import StoredJit
from jaxcap._precision import plain_call

_PASSES = 28  # leave 4e-9 of the stores' power undecided
_TRIALS_AT_ONCE = 512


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
    given: Any  # (n, T) by all, less what is charged
    stored: Any  # (n, T) in all stores, at each step's end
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
    def trial(number: Any, state: Any) -> Any:
        low, high, _ = state
        firm = jnp.where(number < passes, (low + high) / 2, high)
        found = _run(fleet, horizon, days, error, firm)
        short = ((found.unserved > fleet.negligible) & watched).any(axis=1)
        return jnp.where(short, firm, low), jnp.where(short, high, firm), found

    none = jnp.zeros(watched.shape)
    blank = Dispatch(high, none, none, none, fleet.lead_days[days], fleet.full[days])
    found: Dispatch = jax.lax.fori_loop(0, passes + 1, trial, (low, high, blank))[2]
    return found


def _run(fleet: Reservoirs, horizon: Any, days: Any, error: Any, firm: Any) -> Dispatch:
    steps, lead = fleet.net.shape[1], fleet.lead_days[days]

    def step(state: Any, number: Any) -> Any:
        energy, found = state
        back = (lead.max() + 1) * steps - 1 - number  # steps from this one's end to the day's
        earlier, time = back // steps, number % steps
        day, begun = jnp.maximum(days - earlier, 0), earlier <= lead
        refill = ~begun[:, None] | (~fleet.stores & (time == 0))
        energy = jnp.where(refill, fleet.full[day], energy)
        lack = fleet.net[day, time] + (earlier == 0) * error * fleet.load[day, time] - firm
        after, unserved = _serve(fleet, day, time, energy, lack)
        given = jnp.where(after < energy, energy - after, (energy - after) / fleet.efficiency)
        energy = jnp.where(begun[:, None], after, energy)
        cut = begun & (earlier > 0) & ((unserved > fleet.negligible) | (back - steps == horizon))
        return energy, Dispatch(
            firm,
            found.unserved.at[:, time].set(unserved),
            found.given.at[:, time].set(given.sum(axis=1)),
            found.stored.at[:, time].set(jnp.sum(energy * fleet.stores, axis=1)),
            jnp.where(cut, back - steps, found.steps_back),
            jnp.where(cut[:, None], energy, found.energy),
        )

    full, none = fleet.full[days], jnp.zeros((len(days), steps))
    state = full, Dispatch(firm, none, none, none, lead * steps, full)
    found: Dispatch = jax.lax.fori_loop(
        0, (lead.max() + 1) * steps, lambda n, s: step(s, n), state
    )[1]
    return found


def _serve(fleet: Reservoirs, day: Any, time: Any, energy: Any, lack: Any) -> tuple[Any, Any]:
    """Meet a step's `lack` (n,), or store its surplus. Return the energy left and unserved."""
    power = fleet.power[day, time]
    # Water that would be lost at midnight runs whatever the need, and may charge the stores.
    spill = jnp.clip(energy - fleet.useful[day, time], 0, power)
    energy, lack = energy - spill, lack - spill.sum(axis=1)
    short = lack[:, None] > 0
    room = jnp.where(fleet.stores, (fleet.full[day] - energy) / fleet.efficiency, 0.0)
    most = jnp.clip(jnp.where(short, energy, room), 0, power - spill)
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
    kinks = jnp.concatenate([start, start + most / rate], axis=1)
    sums = jnp.clip((kinks[:, :, None] - start[:, None]) * rate[:, None], 0, most[:, None]).sum(2)
    under = sums <= total[:, None]
    low, reached = (jnp.max(v, axis=1, where=under, initial=-jnp.inf) for v in (kinks, sums))
    rising = (start <= low[:, None]) & (low[:, None] < kinks[:, most.shape[1] :])
    slope = jnp.sum(rate * rising, axis=1)
    level = low + (total - reached) / jnp.where(slope > 0, slope, jnp.inf)
    return jnp.clip((level[:, None] - start) * rate, 0, most)
