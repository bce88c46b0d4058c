"""A Monte Carlo check of a plan, that shares no code with the figures that it checks."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from jaxcap._errors import InputError
from jaxcap.planning import Plan, fleet_of, risk_of
from jaxcap.studies._adequacy._chronicle import fleet_chronicles, schedule_chronicles
from jaxcap.studies._adequacy._intervals import CONFIDENCE
from jaxcap.studies._adequacy._run import MET_WITHIN
from jaxcap.studies._adequacy._simulate import Progress, simulate
from jaxcap.system import Case, Fleet

if TYPE_CHECKING:
    import pandas as pd

# Outages that begin and end within a day make 17% more days short on the IEEE test system.
ALLOWANCE = 1.25
_NUMBERS_AT_ONCE = 1_000_000
_SHORT_DAYS_WANTED, _LEAST_DAYS, _MOST_NUMBERS = 2_000, 20_000, 400_000_000


def verify(
    plan: Plan, *, days: int | None = None, seed: int = 0, progress: Progress | None = None
) -> "pd.DataFrame":
    """Draw days for each season, and count those on which every zone is covered.

    `low` and `high` hold for all seasons at once with probability 0.999, and `agrees` says whether
    the plan's own figure lies between them. By default each season draws as many `days` as take
    some seconds. A case with a record, units or regions is simulated hour by hour, as by `assess`.
    Where its own figure is approximate, it agrees unless the risk is surely over 1.25 times that.
    """
    if plan.status != "optimal":
        raise InputError(f"Only an optimal plan can be verified; this one is {plan.status}.")
    if days is not None and not (isinstance(days, int | np.integer) and days > 0):
        raise InputError(f"days must be a positive whole number, got {days!r}.")
    case, claimed = plan.case, plan.reliability
    achieved, error = claimed["achieved"].to_numpy(), claimed["error"].to_numpy()
    tail = (1 - CONFIDENCE) / (2 * len(achieved))
    if case.record is None and case.units is None and case.network is None:
        drawn, covered, low, high = _draw_errors(plan, days, seed, tail)
    else:
        drawn, covered, low, high = _simulate_days(plan, days, seed, tail, progress)
        error = error + 1e-12  # a certain outcome has an interval of one point
    both_sides = (low <= achieved + error) & (achieved - error <= high)
    one_side = 1 - high <= ALLOWANCE * (1 - achieved + error)
    return claimed[["period", "season", "target", "achieved"]].assign(
        days_drawn=drawn,
        covered=covered,
        low=low,
        high=high,
        agrees=np.where(is_approximate(plan), one_side, both_sides),
    )


def is_approximate(plan: Plan) -> bool:
    """Say whether the check holds something that the plan's figure only approximates."""
    found = approximations(plan.case, fleet_of(plan).capacity_mw)
    # With normal errors, stores are checked on the plan's own schedule.
    return bool(set(found) - ({"reservoirs"} if plan.case.record is None else set()))


def approximations(case: Case, capacity_mw: np.ndarray) -> list[str]:
    """Name what a fleet has that the simulation and the exact figures treat differently."""
    plants, kinds = case.plants, {}
    if (units := case.units) is not None:
        fails = np.isfinite(units.size_mw) & (units.outage_rate > 0)
        kinds["repairs"] = (fails & np.isfinite(units.repair_hours)).any(axis=1)
        kinds["profiles"] = fails.any(axis=1) & plants.variable
    kinds["reservoirs"] = plants.storage | np.isfinite(plants.stress_mwh).any(axis=1)
    return [name for name, rows in kinds.items() if capacity_mw[rows].any()]


def _workable_mw(plan: Plan) -> np.ndarray:
    """(regions, N) from the plants' rows, so that the check covers the tables handed on."""
    by_plant = plan.dispatch["workable_mw"].to_numpy().reshape(len(plan.case.calendar.hours), -1)
    return np.asarray(plan.case.located @ by_plant.T)


def _draw_errors(plan: Plan, days: int | None, seed: int, tail: float) -> tuple[np.ndarray, ...]:
    """Draw independent days in NumPy, and give Clopper-Pearson limits."""
    calendar, demand = plan.case.calendar, plan.case.demand
    spare = _workable_mw(plan)[0] - demand.forecast_mw + MET_WITHIN * demand.forecast_mw.max()
    risk = np.maximum(1 - plan.reliability["achieved"].to_numpy(), 1e-7)
    most = max(_MOST_NUMBERS // len(spare), _LEAST_DAYS)
    wanted = (_SHORT_DAYS_WANTED / risk).round(-3).clip(_LEAST_DAYS, most)
    drawn = (np.full(len(risk), days) if days else wanted).astype(int)

    rng, covered = np.random.default_rng(seed), np.zeros(len(drawn), int)
    for block, count in enumerate(drawn):
        slots, mixing = calendar.slots(block), risk_of(plan.case).mixing(block)[:, 0]
        batch = _NUMBERS_AT_ONCE // len(mixing)
        for done in range(0, count, batch):
            errors = rng.standard_normal((min(batch, count - done), len(mixing))) @ mixing
            covered[block] += np.count_nonzero((errors <= spare[slots]).all(axis=1))

    short = drawn - covered
    low = np.where(covered > 0, special.betaincinv(covered, short + 1, tail), 0.0)
    high = np.where(short > 0, special.betaincinv(covered + 1, short, 1 - tail), 1.0)
    return drawn, covered / drawn, low, high


def _simulate_days(
    plan: Plan, days: int | None, seed: int, tail: float, progress: Progress | None
) -> tuple[np.ndarray, ...]:
    case, periods = plan.case, len(plan.case.calendar.periods)
    sizes = [plan.builds["capacity_mw"], plan.builds["capacity_mwh"]]
    sizes += [plan.lines["capacity_mw"]] if case.network else []
    fleet = Fleet(*(size.to_numpy().reshape(periods, len(size) // periods).T for size in sizes))
    if case.record is None:
        ready = plan._outcome.supply.ready_mw
        chronicles = schedule_chronicles(case, fleet, _workable_mw(plan), ready)
    else:
        chronicles = fleet_chronicles(case, fleet)
    in_sample = np.concatenate([np.bincount(chronicle.days.season) for chronicle in chronicles])
    samples = days and max(math.ceil(days / in_sample.min()), 2)
    runs = simulate(chronicles, samples, seed, progress)
    counts = np.repeat([run.tally.count for run in runs], len(case.calendar.seasons))
    short = np.hstack([np.array(run.interval(tail))[:, :-1, 0] for run in runs])
    covered, high, low = (1 - short / case.calendar.days).clip(0, 1)
    return counts * in_sample, covered, low, high
