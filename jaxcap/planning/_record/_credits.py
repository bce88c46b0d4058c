"""What one more MW of a plant does against the risk on a record: its marginal ELCC.

The windows of the events that weigh most are solved with the fleet fixed. A plant's rent in them,
over that of a firm MW in its own region, is its credit. Both rents include what that MW would have
left in the stores when the window begins.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxcap.adequacy import LEAD_DAYS, Judgement
from jaxcap.planning._model._program import gather
from jaxcap.planning._record._events import PeriodEvents
from jaxcap.planning._record._windows import solve_alone, window_count, windows_of
from jaxcap.planning._risk._budget import tightest_of_each_set
from jaxcap.planning._risk._targets import yearly_measure
from jaxcap.planning._risk._units import unit_credits
from jaxcap.system import Case, Fleet, peak_mw

_ONE_MORE = 1e-5  # of the peak; a plant that does not stand has no rent that can be read
_LEAST_WORTH = 1e-4  # of the weightiest event's, so that a region without risk has credits too
_FOR_LEVELS = 1e-3  # of the peak; the step by which the slopes of stores' levels are taken
_DUST = 1e-6  # of a store, or of a firm MW's rent


def capacity_credits(period: PeriodEvents) -> np.ndarray:
    """(P,) NaN for a store of which it is not known how many hours one more MW would bring."""
    case, k, fleet = period.case, period.period, period.fleet
    plants, lost = case.plants, period.events(yearly_measure(case) or "days")
    # A fleet with no risk to speak of is judged where its risk would begin.
    shift = (lost.near(0.0) / lost.gain).max() * lost.gain
    worth = lost.slopes(shift) + 1e-300
    firsts = tightest_of_each_set(lost, lost.margin[:, 0] / lost.deviation)
    worth[firsts] = worth[firsts].clip(_LEAST_WORTH * worth.max())
    chosen = np.sort(np.argsort(-worth, kind="stable")[: window_count(case, k)])
    events = period.events("days").take(chosen)
    margin = period.margins(events.when, events.regions, events.running)
    events = dataclasses.replace(events, margin=margin[:, None])
    mean, std = events.equivalent_normals(shift[chosen])
    score = (margin + shift[chosen] - mean) / std
    windows = windows_of(period, events, score, std)

    stands, mw = fleet.capacity_mw > 0, fleet.capacity_mw.clip(1e-9)
    hours = np.where(stands, fleet.capacity_mwh / mw, plants.duration_hours)
    hours = np.where(plants.storage[:, None], hours, 0.0)
    draws = np.where(stands, fleet.drawn_mw(case) / mw, 1.0 * (plants.charging.size > 0))

    def grown(more_mw: np.ndarray | float) -> Fleet:
        mw = fleet.capacity_mw + _ONE_MORE * peak_mw(case) + more_mw
        return Fleet(mw, mw * np.nan_to_num(hours), fleet.line_mw, mw * draws)

    worth = (worth[chosen] / worth.max()).clip(1e-3 * _LEAST_WORTH)
    stress, solution = solve_alone(case, grown(0.0), windows, worth)
    if not solution.success:
        return np.full(len(plants.names), np.nan)

    multipliers, line, event = solution.multipliers, windows.line, windows.event
    power, energy, _, charging = stress.operation.rents(multipliers)
    water = -gather(multipliers.eq, stress.operation.levels) * (line.before < 0)
    water *= (1 - plants.standing_loss[:, [k]]) ** line.hours
    # The water's worth is carried back to the midnight before the lead-in, for what is left of it.
    day = (events.when[event] - LEAD_DAYS) % case.recorded_mw.shape[1]
    fill = np.nan_to_num(period.judged.fill[:, day], nan=1.0)
    left = np.nan_to_num(windows.fill, nan=1.0)[:, event]
    water *= (left / fill.clip(_DUST)).clip(max=1)
    full = fill > 1 - _DUST
    rent = power + hours[:, [k]] * (energy + water * full) + draws[:, [k]] * charging
    rent = (rent * unit_credits(case, lost, shift)[:, chosen[event]]).sum(axis=1)
    firm = stress.firm_prices(multipliers.ub).sum(axis=1)
    if (water * ~full).sum() > _DUST * firm.sum():
        of_plants, of_regions = _stored_rents(case, k, grown, day, water * ~full)
        rent, firm = rent + of_plants, firm + of_regions
    credit = rent / firm[case.plant_region].clip(1e-300)
    return np.where(plants.in_service[:, k], credit, np.nan).clip(0)


def _stored_rents(
    case: Case,
    period: int,
    grown: Callable[[np.ndarray | float], Fleet],
    day: np.ndarray,
    water: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return what a MW of each plant, and a firm one in each region, is worth by what it stores.

    A store that is not full holds what all plants could spare since it last was, which only a run
    of the record tells. `water` (P, X) is the worth of a MWh as each `day` begins.
    """
    step, base = _FOR_LEVELS * peak_mw(case), Judgement(case, grown(0.0)).periods[period]
    before = base.levels_mwh()

    def rent(levels: np.ndarray) -> float:
        return float(np.nansum(water * (levels - before)[:, day]) / step)

    serving, of_plants = case.plants.in_service[:, period], np.zeros(len(water))
    for plant in np.flatnonzero(serving).tolist():
        more = grown(step * (np.arange(len(water)) == plant)[:, None])
        of_plants[plant] = rent(Judgement(case, more).periods[period].levels_mwh())
    regions = step * np.eye(len(case.regional_mw))
    return of_plants, np.array([rent(base.levels_mwh(mw)) for mw in regions])
