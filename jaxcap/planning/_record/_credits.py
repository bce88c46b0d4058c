"""What one more MW of a plant does against the risk on a record: its marginal ELCC.

The windows of the events that weigh most are solved with the fleet fixed. A plant's rent in them,
over that of a firm MW in its own region, is its credit.
"""

import dataclasses

import numpy as np

from jaxcap.planning._model._program import gather
from jaxcap.planning._record._events import PeriodEvents
from jaxcap.planning._record._windows import solve_alone, window_count, windows_of
from jaxcap.planning._risk._budget import tightest_of_each_set
from jaxcap.planning._risk._targets import yearly_measure
from jaxcap.planning._risk._units import unit_credits
from jaxcap.system import Fleet, peak_mw

_ONE_MORE = 1e-5  # of the peak; a plant that does not stand has no rent that can be read
_LEAST_WORTH = 1e-4  # of the weightiest event's, so that a region without risk has credits too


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
    grown = fleet.capacity_mw + _ONE_MORE * peak_mw(case)
    larger = Fleet(grown, grown * np.nan_to_num(hours), fleet.line_mw, grown * draws)
    worth = (worth[chosen] / worth.max()).clip(1e-3 * _LEAST_WORTH)
    stress, solution = solve_alone(case, larger, windows, worth)
    if not solution.success:
        return np.full(len(plants.names), np.nan)

    multipliers, line, event = solution.multipliers, windows.line, windows.event
    power, energy, _, charging = stress.operation.rents(multipliers)
    water = -gather(multipliers.eq, stress.operation.levels) * (line.before < 0)
    kept = (1 - plants.standing_loss[:, [k]]) ** line.hours
    energy = energy + water * kept * np.nan_to_num(windows.fill, nan=1.0)[:, event]
    rent = power + hours[:, [k]] * energy + draws[:, [k]] * charging
    rent *= unit_credits(case, lost, shift)[:, chosen[event]]
    firm = stress.firm_prices(multipliers.ub).sum(axis=1)[case.plant_region]
    return np.where(plants.in_service[:, k], rent.sum(axis=1) / firm.clip(1e-300), np.nan).clip(0)
