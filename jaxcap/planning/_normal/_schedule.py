"""A plan's supply on a stress day, and the safest schedule of stores and hydro in it.

Where cost leaves the schedule open, each plant in turn minimises the sum of the zones' own risks.
That sum is least almost where the joint risk is, and needs neither the joint CDF nor a compilation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcap.planning._risk._events import Events
from jaxcap.system import Case, Fleet

# Only the differences between zones matter, so a day is scheduled as if its tightest margin were
# within this range of deviations, where risks are convex and do not underflow.
_SCORES = (1.0, 4.0)
_PASSES = 3
# A plant's gain is a difference over a step of this many deviations.
_ONE_MORE = 0.01


class Supply(NamedTuple):
    """What a plan offers against its risk."""

    fleet: Fleet
    workable_mw: np.ndarray  # (P, N), with outages at their mean
    exposed_mw: np.ndarray  # (P, N) the same for capacity that is ready, and so can fail
    ready_mw: np.ndarray  # (P, B) the nameplate of that, in the block's busiest zone


def supply_of(case: Case, fleet: Fleet, workable_mw: np.ndarray, exposed_mw: np.ndarray) -> Supply:
    calendar, share = case.calendar, case.plants.firm_share
    nameplate = exposed_mw / np.where(share > 0, share, np.inf)
    ready = np.maximum.reduceat(nameplate, calendar.block_starts[:-1], axis=1)
    whole = fleet.capacity_mw[:, calendar.block_period]
    # The solver stops a hair short of a bound, which must not split a last unit off.
    ready = np.where(ready > whole * (1 - 1e-6), whole, ready)
    return Supply(fleet, workable_mw, exposed_mw, ready)


class Reservoir(NamedTuple):
    """A store that ends the day as it began, or with no efficiency a hydro plant."""

    power: np.ndarray  # (T,)
    mwh: float
    efficiency: float | None
    charge: np.ndarray | None = None  # (T,) the most that it draws, if that is sized apart
    standing_loss: float = 0.0

    def one_more(self, share: np.ndarray, mw: float, hours: float) -> "Reservoir":
        """Return what one more MW adds to `mw`.

        A store grows in proportion, or by its `hours` if none stands. A dam gets no water.
        """
        hours = self.mwh / mw if mw > 0 else hours
        charge = None if self.charge is None else self.charge / mw if mw > 0 else share
        return Reservoir(share, 0.0 if self.efficiency is None else hours, None, charge)

    def grown(self, more: "Reservoir", mw: float) -> "Reservoir":
        charge = (
            None if self.charge is None or more.charge is None else self.charge + mw * more.charge
        )
        power, mwh = self.power + mw * more.power, self.mwh + mw * more.mwh
        return self._replace(power=power, mwh=mwh, charge=charge)


def limited_plants(case: Case) -> np.ndarray:
    """(P, B) the stores, and the plants with only so much water."""
    return np.asarray(case.plants.storage[:, None] | np.isfinite(case.plants.stress_mwh))


def reservoir_of(case: Case, supply: Supply, plant: int, block: int) -> Reservoir:
    plants, fleet, snapshots = case.plants, supply.fleet, case.calendar.snapshots(block)
    power, at = supply.exposed_mw[plant, snapshots], (plant, case.calendar.block_period[block])
    if not plants.storage[plant]:
        return Reservoir(power, plants.stress_mwh[plant, block], None)
    charge = fleet.drawn_mw(case)[at] * plants.output_share[plant, snapshots]
    apart = charge if plants.charges_apart[plant] else None
    return Reservoir(
        power, fleet.capacity_mwh[at], plants.efficiency[at], apart, plants.standing_loss[at]
    )


def rescheduled(
    case: Case, supply: Supply, free: np.ndarray, faced_by: Callable[[int, np.ndarray], Events]
) -> np.ndarray:
    """Return workable capacity (P, N), with the safest schedule for the plants `free` (P, B)."""
    calendar, workable = case.calendar, supply.workable_mw.copy()
    free = free & limited_plants(case) & (supply.fleet.capacity_mw[:, calendar.block_period] > 0)
    for region in np.unique(case.plant_region[free.any(axis=1)]).tolist():
        own = free & (case.plant_region == region)[:, None]
        workable[own[:, calendar.snapshot_block]] = 0
        zones = faced_by(region, workable)
        for block in np.flatnonzero(own.any(axis=0)).tolist():
            snapshots, plants = calendar.snapshots(block), np.flatnonzero(own[:, block])
            each = [reservoir_of(case, supply, p, block) for p in plants.tolist()]
            day = StressDay(calendar.hours[snapshots], zones.deviation[snapshots])
            workable[plants, snapshots] = day.schedule(zones.margin[snapshots, 0], each)
    return workable


class StressDay(NamedTuple):
    hours: np.ndarray  # (T,)
    std: np.ndarray  # (T,) above 0

    def schedule(self, spare: np.ndarray, plants: list[Reservoir]) -> np.ndarray:
        """Return each plant's net output, (plants, T), on top of `spare` capacity."""
        given = np.zeros((len(plants), len(spare)))
        for _ in range(_PASSES):
            before = given.copy()
            for place, plant in enumerate(plants):
                total = self.centred(spare + given.sum(axis=0))
                given[place] = self._best(total - given[place], plant)
            if (abs(given - before) <= 1e-3 * self.std).all():
                break
        return given

    def centred(self, spare: np.ndarray) -> np.ndarray:
        low, high = ((score * self.std - spare).max() for score in _SCORES)
        return spare + np.clip(0, low, high)

    def weights(self, spare: np.ndarray) -> np.ndarray:
        """Return each zone's share in what one firm MW does."""
        slopes = self._log_risk(self.centred(spare))[1]
        return slopes / slopes.sum()

    def gain(self, spare: np.ndarray, own: np.ndarray, plant: Reservoir, more: Reservoir) -> float:
        """Return the firm MW that a plant's growth by `more` is worth. It now gives `own`."""
        from scipy.optimize import brentq

        others, step = self.centred(spare) - own, _ONE_MORE * self.std.min()
        larger = plant.grown(more, step)
        before, after = (others + self._best(others, size) for size in (plant, larger))
        reached = self._log_risk(after)[0]

        def excess(share: float) -> float:
            return self._log_risk(before + share * step)[0] - reached

        if excess(0) <= 0 or excess(1) >= 0:
            return float(excess(0) > 0)
        return float(brentq(excess, 0, 1, xtol=1e-10))

    def _log_risk(self, spare: np.ndarray) -> tuple[float, np.ndarray]:
        score = spare / self.std
        # Below 0 the log of the tail flattens out. Its tangent keeps the worst zone first.
        inside = score.clip(0)
        tails = special.log_ndtr(-inside)
        hazard = np.exp(-(inside**2) / 2 - tails) / np.sqrt(2 * np.pi)
        logs = tails - hazard * (score - inside)
        total = np.logaddexp.reduce(logs)
        return float(total), -np.exp(logs - total) * hazard / self.std

    def _best(self, spare: np.ndarray, plant: Reservoir) -> np.ndarray:
        from scipy.optimize import minimize

        count, hours = len(spare), self.hours
        if plant.efficiency is None and plant.power @ hours <= plant.mwh:
            return plant.power
        if not (plant.power.any() and plant.mwh > 0):
            return np.zeros(count)
        unit = min(plant.power.max(), self.std.max())
        power, size = plant.power / unit, plant.mwh / unit
        if plant.efficiency is None:
            net, most, rows, sides = np.eye(count), power, -hours[None], np.array([size])
        else:
            # Discharge, charge, and the energy at the start, which is restored by the end.
            net = np.eye(count, 2 * count + 1) - np.eye(count, 2 * count + 1, count)
            most = np.r_[power, power if plant.charge is None else plant.charge / unit, size]
            ends, kept = hours.cumsum()[:, None], 1 - plant.standing_loss
            since = np.tril(kept ** (ends - ends.T).clip(0)) * hours
            level = np.hstack([-since, plant.efficiency * since, kept**ends])
            rows = np.vstack([level, -level, level[-1] - np.eye(len(most))[-1]])
            sides = np.r_[np.zeros(count), np.full(count, size), 0]
        scale = self.std.max() / unit

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self._log_risk(spare + unit * (net @ x))
            return scale * value, scale * unit * (slopes @ net)

        x = minimize(
            objective,
            np.zeros(len(most)),
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([0 * most, most]),
            constraints={"type": "ineq", "fun": lambda x: sides + rows @ x, "jac": lambda _: rows},
            options={"ftol": 1e-12, "maxiter": 200},
        ).x.clip(0, most)
        # A schedule that the plant could not keep is worse than none.
        keeps = (sides + rows @ x >= -1e-7 * max(size, 1)).all()
        return np.asarray(unit * (net @ x) * keeps)
