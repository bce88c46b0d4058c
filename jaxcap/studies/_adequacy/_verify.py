"""A Monte Carlo check of a plan, by plain draws that owe nothing to the figures that it checks."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from jaxcap._errors import InputError
from jaxcap.adequacy import (
    CONFIDENCE,
    MEASURES,
    MET_WITHIN,
    Judgement,
    Progress,
    Schedule,
    Simulated,
    error_mixing,
    simulate,
)
from jaxcap.planning import NormalOutcome, Plan
from jaxcap.system import Fleet

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS_AT_ONCE = 1_000_000
_SHORT_DAYS_WANTED, _LEAST_DAYS, _MOST_NUMBERS = 2_000, 20_000, 400_000_000
_ROUNDING = 1e-6  # of a figure, since a certain outcome has an interval of one point

Columns = dict[str, np.ndarray]


def verify(
    plan: Plan, *, days: int | None = None, seed: int = 0, progress: Progress | None = None
) -> "pd.DataFrame":
    """Draw days for each season, and count those on which every zone is covered.

    `agrees` says whether the plan's figures lie within the intervals, which hold all at once with
    probability 0.999. By default each season draws as many `days` as take some seconds. A case
    with a record, units or regions is simulated hour by hour, as by `assess`, and its hours and
    energy are checked too. Units with repair times also fail within a day, which makes more days
    short by definition. Then hours and energy decide, and `compared` says so.
    """
    if not plan.found:
        raise InputError(f"Only an optimal plan can be verified; this one is {plan.status}.")
    if days is not None and not (isinstance(days, int | np.integer) and days > 0):
        raise InputError(f"days must be a positive whole number, got {days!r}.")
    case = plan.case
    if case.is_papers_model:
        found = _draw_errors(plan, days, seed)
    else:
        found = _simulate_days(plan, days, seed, progress)
    return plan.reliability[[*case.calendar.keys, "season", "target", "achieved"]].assign(**found)


def _workable_mw(plan: Plan) -> np.ndarray:
    """(P, N) from the plants' rows, so that the check covers the tables handed on."""
    return np.asarray(plan.dispatch["workable_mw"]).reshape(len(plan.case.calendar.hours), -1).T


def _draw_errors(plan: Plan, days: int | None, seed: int) -> Columns:
    """Draw independent days in NumPy, and give Clopper-Pearson limits."""
    achieved, error = plan.reliability[["achieved", "error"]].to_numpy().T
    tail = (1 - CONFIDENCE) / (2 * len(achieved))
    calendar, demand = plan.case.calendar, plan.case.demand
    spare = _workable_mw(plan).sum(axis=0) - demand.forecast_mw
    spare += MET_WITHIN * demand.forecast_mw.max()
    risk = np.maximum(1 - achieved, 1e-7)
    most = max(_MOST_NUMBERS // len(spare), _LEAST_DAYS)
    wanted = (_SHORT_DAYS_WANTED / risk).round(-3).clip(_LEAST_DAYS, most)
    drawn = (np.full(len(risk), days) if days else wanted).astype(int)

    rng, covered = np.random.default_rng(seed), np.zeros(len(drawn), int)
    for block, count in enumerate(drawn):
        snapshots, mixing = calendar.snapshots(block), error_mixing(plan.case, block)[:, 0]
        batch = _NUMBERS_AT_ONCE // len(mixing)
        for done in range(0, count, batch):
            errors = rng.standard_normal((min(batch, count - done), len(mixing))) @ mixing
            covered[block] += np.count_nonzero((errors <= spare[snapshots]).all(axis=1))

    short = drawn - covered
    low = np.where(covered > 0, special.betaincinv(covered, short + 1, tail), 0.0)
    high = np.where(short > 0, special.betaincinv(covered + 1, short, 1 - tail), 1.0)
    agrees = (low <= achieved + error) & (achieved - error <= high)
    columns = {"days_drawn": drawn, "covered": covered / drawn, "low": low, "high": high}
    return columns | {"agrees": agrees, "compared": np.full(len(drawn), "days", object)}


def _simulate_days(plan: Plan, days: int | None, seed: int, progress: Progress | None) -> Columns:
    case, calendar, claims = plan.case, plan.case.calendar, plan.reliability
    sizes = [plan.builds["capacity_mw"], plan.builds["capacity_mwh"]]
    sizes += [plan.lines.get("capacity_mw", []), plan.builds["capacity_charge_mw"]]
    periods, seasons = len(calendar.periods), len(calendar.seasons)
    fleet = Fleet(*(np.array(size).reshape(periods, len(size) // periods).T for size in sizes))
    schedule, in_sample = None, np.rint(calendar.days).astype(int).clip(1)
    if isinstance(plan._outcome, NormalOutcome):
        schedule = Schedule(_workable_mw(plan), plan._outcome.supply.ready_mw)
    elif case.record is not None:
        in_sample = np.tile(np.bincount(case.record.season), periods)
    samples = days and max(math.ceil(days / in_sample.min()), 2)
    runs = simulate(Judgement(case, fleet, schedule), samples, seed, progress)

    # Each is (3, B), in the order of the measures.
    tail = (1 - CONFIDENCE) / (2 * len(MEASURES) * len(claims))
    by_season = np.hstack([np.array(run.interval(tail))[:, :-1] for run in runs])
    mean, low, high = by_season.swapaxes(1, 2)
    hours = calendar.by_block(plan.zones["risk"].to_numpy() * calendar.yearly_hours)
    claimed = np.stack([calendar.days * (1 - claims["achieved"]), hours, claims["unserved_mwh"]])
    error = plan._outcome.adequacy.judged.block_error + _ROUNDING * (claimed + 1)
    error[0] = np.maximum(error[0], calendar.days * claims["error"])
    kinds = [_compared(run) for run in runs]
    too_high, too_low = (np.repeat([kind[k] for kind in kinds], seasons, axis=0).T for k in (1, 2))
    wrong = too_high & (claimed - error > high) | too_low & (claimed + error < low)
    columns = {
        "days_drawn": np.repeat([run.tally.count for run in runs], seasons) * in_sample,
        "covered": (1 - mean[0] / calendar.days).clip(0, 1),
        "low": (1 - high[0] / calendar.days).clip(0, 1),
        "high": (1 - low[0] / calendar.days).clip(0, 1),
        "agrees": ~wrong.any(axis=0),
        "compared": np.array([kind[0] for kind in kinds], object).repeat(seasons),
    }
    for row, name in enumerate(MEASURES[1:], 1):
        columns[name] = claimed[row]
        for end, figures in ("", mean), ("_low", low), ("_high", high):
            columns[f"simulated_{name}{end}"] = figures[row]
    return columns


def _compared(run: Simulated) -> tuple[str, list[bool], list[bool]]:
    """Say what the simulation can test, and which claims it can find too high, or too low."""
    if not run.chronicle.repair_hours:
        return "days, hours and energy", [True] * 3, [True] * 3
    if not run.chronicle.has_stocks:
        return "hours and energy", [False, True, True], [False, True, True]
    # An outage that is repaired drains a store less than one that is held for days.
    return "hours and energy, at most", [False] * 3, [False, True, True]
