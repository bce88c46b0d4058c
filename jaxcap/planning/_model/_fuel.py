"""Fuel burn and emissions, with their prices and limits."""

import numpy as np

from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Cost, Limit, System

# Burn is a mean flow in MW of heat and emissions are tonnes an hour, which keeps both near the
# size of the other variables.
_MJ_PER_MW_DAY = 86_400.0
HOURS_PER_YEAR = 8_760.0


def add_fuels(system: System) -> None:
    """Total each fuel's burn in each block. Only a plant with a choice of fuels needs variables.

    sum over m of heat[p, m, b] = heat_rate[p] * the MWh that p gives in a year of block b
    burn[m, b] = sum over p of heat[p, m, b] <= limit_mj
    """
    case, program = system.case, system.program
    calendar, fuels, line = case.calendar, case.fuels, system.line
    generation, block = system.operation.flows.generation, line.block
    runs = line.by_block(1.0 * (generation.index >= 0), len(calendar.days)) > 0
    burns = case.plants.burns[:, :, calendar.block_period] & runs[:, None, :]
    choices = burns.sum(axis=1)
    heat_rate = system.operation.spread(case.plants.heat_rate)
    heat = generation * (heat_rate * line.weight / calendar.days[block] / _MJ_PER_MW_DAY)

    used = burns.any(axis=0)
    total = program.variables(used)
    totals = program.eq.new(used, total * -1.0)
    if fuels.names:
        only = totals[burns.argmax(axis=1), np.arange(len(calendar.days))]
        needs = program.eq.new(choices > 1)
        program.eq.add(np.where(choices == 1, only, needs)[:, block], heat)
        share = system.fuel_choice = program.variables(burns & (choices > 1)[:, None, :])
        program.eq.add(needs[:, None, :], share * -1.0)
        program.eq.add(totals, share)

    unit = _MJ_PER_MW_DAY * calendar.days
    system.burn_mj = total * unit
    system.costs.append(Cost("fuel", calendar.block_period, system.burn_mj * fuels.price_per_mj))
    program.bound(total.index, fuels.limit_mj / unit)
    system.limits["limit_mj"] = Limit(
        fuels.names, "block", fuels.limit_mj, system.burn_mj, "upper", total.index, unit
    )


def add_emissions(system: System) -> None:
    """Price and cap CO2. A period without a cap keeps its row, so a sweep keeps its pattern.

    sum over m and the period's blocks b of co2_t_per_mj[m, b] * burn[m, b] <= co2_limit_t
    """
    case, ub, period = system.case, system.program.ub, system.case.calendar.block_period
    emitted = system.emissions_t = system.burn_mj * case.fuels.co2_t_per_mj
    system.costs.append(Cost("co2", period, emitted * case.co2_price[period]))
    burns = np.bincount(period, (emitted.index >= 0).any(axis=0)) > 0
    rows = ub.new(burns, side=case.co2_limit_t / HOURS_PER_YEAR)
    ub.add(rows[period], emitted * (1 / HOURS_PER_YEAR))
    seasons = np.arange(len(period)).reshape(len(rows), -1).T
    each = (emitted[[fuel]][:, own] for fuel in range(len(case.fuels.names)) for own in seasons)
    used = sum(each, Linear(constant=np.zeros((1, len(rows)))))
    system.limits["co2_limit_t"] = Limit(
        ("all plants",), "period", case.co2_limit_t[None], used, "ub", rows[None], HOURS_PER_YEAR
    )


def plant_emissions(system: System) -> tuple[Linear, Linear]:
    """Return the tonnes of a year: (P, X) of plants with one fuel, and (P, M, B) of the others."""
    case, line, operation = system.case, system.line, system.operation
    burns, per_mj = case.plants.burns[:, :, case.calendar.block_period], case.fuels.co2_t_per_mj
    alone = (burns.sum(axis=1) == 1)[:, line.block]
    per_mwh = (burns * per_mj).sum(axis=1)[:, line.block] * operation.spread(case.plants.heat_rate)
    emitted = (operation.flows.generation * (per_mwh * line.weight)).where(alone)
    return emitted, system.fuel_choice * (per_mj * _MJ_PER_MW_DAY * case.calendar.days)
