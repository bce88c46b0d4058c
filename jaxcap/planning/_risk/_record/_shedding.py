"""Load that a typical day may leave unserved, because a fleet that is on target would too.

Without this, a loose target would still buy the capacity to serve the worst typical day in full.

output + shed = load,  shed <= what the basis lacks in the slot once it is on target
sum of hours * shed <= 24 * the expected lack of firm capacity, summed over the record's days
"""

import dataclasses

import numpy as np

from jaxcap.adequacy import SHORTFALL
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.system import Case, cuts_of

# So that the risk, and not this allowance, holds the next fleet back: a share of the peak.
_ROOM_TO_MOVE = 0.01
# Shedding is the last resort, by this much. Its price guides the solver and is no cost.
_ABOVE_THE_DEAREST = 1.05


def add_shedding(system: System, basis: RecordAdequacy) -> tuple[Linear, Linear]:
    """Return what each slot sheds, and the discounted penalty on that."""
    case, program, calendar = system.case, system.program, system.case.calendar
    held = basis.tightest >= 0
    gaps = np.where(held, basis.gaps[basis.tightest], np.inf)
    shed = program.variables(np.broadcast_to(held[calendar.slot_block], system.balance.shape))
    program.eq.add(system.balance, shed)
    spare, lacks, cuts = -case.regional_mw, np.zeros(system.balance.shape), cuts_of(case)
    np.add.at(spare, case.plant_region, basis.supply.workable_mw)
    room = np.where(held, _ROOM_TO_MOVE * basis.peak_mw - gaps, 0.0)[calendar.slot_block]
    for cut in np.flatnonzero(
        np.isin(cuts.regions.sum(axis=1), (1, cuts.regions.sum(axis=1).max()))
    ).tolist():
        inside, imported = cuts.regions[cut], basis.imports_mw[cut, calendar.slot_period]
        lack = cuts.share[cut] * room - spare[inside].sum(axis=0) - imported
        lacks[inside] = np.maximum(lacks[inside], lack)
    program.bound(shed.index, np.minimum(lacks, case.regional_mw))

    most = np.zeros(len(calendar.periods))
    for period in np.unique(calendar.block_period[held]).tolist():
        days = basis.day_events(period)[0]
        days = dataclasses.replace(days.take(held[days.block]), what=SHORTFALL)
        most[period] = 24 * days.losses(gaps[days.block] * days.gain, blurred=True).sum()
    rows = program.ub.new(calendar.by_period(held) > 0, side=most / 8760)
    program.ub.add(rows[calendar.slot_period], shed * (calendar.yearly_hours / 8760))
    price = _ABOVE_THE_DEAREST * _dearest_output(case) * calendar.weight
    return shed, shed * (calendar.yearly_hours * price[calendar.slot_period])


def _dearest_output(case: Case) -> np.ndarray:
    """(K,) what one MWh can cost at most, through a store if need be. It is never 0."""
    plants, fuels, period = case.plants, case.fuels, case.calendar.block_period
    by_block = fuels.price_per_mj + fuels.co2_t_per_mj * case.co2_price[period]
    by_period = by_block.reshape(len(fuels.names), len(case.co2_price), len(case.calendar.seasons))
    fuel = (plants.burns * by_period.max(axis=2)).max(axis=1, initial=0) * plants.heat_rate
    running = (plants.variable_cost + plants.reserve_cost + fuel).clip(0)
    owning = (plants.power.investment_cost + plants.power.fixed_cost).max(axis=0) / 8760
    stores = running[plants.storage].max(axis=0, initial=0)
    dearest = running.max(axis=0) / plants.efficiency.min(axis=0) + stores
    return np.asarray(np.maximum(dearest, 0.01 * owning).clip(1e-6))
