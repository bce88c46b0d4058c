"""How each kind of plant turns capacity into output and into workable capacity."""

import numpy as np

from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Limit, System


def add_generators(system: System) -> None:
    """Every plant but storage: output within what is available, at its variable cost.

    output <= ready <= output_share * size;  wind and solar have ready = firm_share * size
    """
    plants, program = system.case.plants, system.program
    available = system.by_slot(system.power.size) * plants.output_share
    runs = system.by_slot(system.power.exists) & (plants.output_share > 0)
    runs &= ~plants.storage[:, None]
    output = system.generation = program.variables(runs)
    system.output += output
    system.pay_hourly("variable", output, plants.variable_cost)

    # Capacity that costs nothing to keep ready is all kept ready, and so needs no variable.
    chosen = runs & (system.by_slot(plants.reserve_cost) > 0) & ~plants.variable[:, None]
    chosen &= not system.all_ready
    reserve = program.variables(chosen & system.stressed)
    system.program.at_most(output + reserve, available)
    ready = output.where(chosen) + reserve
    if (whole := runs & ~chosen).any():
        ready += system.by_slot(system.power.size).where(whole) * plants.firm_share
    system.pay_hourly("reserve", output if system.all_ready else ready, plants.reserve_cost)
    system.exposed += ready
    system.workable += _within_energy_limits(system, output, ready)


def _within_energy_limits(system: System, output: Linear, ready: Linear) -> Linear:
    """Hold hydro to its water on an ordinary day and on a stress day; return what is workable.

    sum over a cycle of hours * output <= energy_mwh_per_day
    workable <= ready,  sum over a cycle of hours * workable <= stress_mwh_per_day
    """
    plants, block = system.case.plants, system.case.calendar.slot_block
    if np.isinf(plants.daily_mwh).all() and np.isinf(plants.stress_mwh).all():
        return ready
    _limit_energy(system, "energy_mwh_per_day", output, plants.daily_mwh)
    limited = np.isfinite(plants.stress_mwh)[:, block] & (output.index >= 0)
    schedule = system.program.variables(limited & system.stressed)
    system.program.at_most(schedule, ready)
    _limit_energy(system, "stress_mwh_per_day", schedule, plants.stress_mwh)
    return ready.where(~limited) + schedule + output.where(limited & ~system.stressed)


def _limit_energy(system: System, column: str, power: Linear, most: np.ndarray) -> None:
    calendar, ub, cycles = system.case.calendar, system.program.ub, system.case.calendar.cycles
    value = np.where(calendar.by_block(power.index >= 0), most, np.inf)
    rows = ub.new(np.isfinite(value)[:, cycles.block], side=most[:, cycles.block])
    ub.add(rows[:, cycles.of_slot], power * calendar.hours)
    system.limits[column] = Limit(
        system.case.plants.names,
        "block",
        value,
        power * calendar.day_hours,
        "ub",
        rows,
        times=calendar.days,
        starts=calendar.block_starts[:-1],
        index_starts=np.flatnonzero(np.diff(cycles.block, prepend=-1)),
    )


def add_storage(system: System) -> None:
    """Storage follows one schedule on an ordinary day, and another on a stress day."""
    plants = system.case.plants
    if not plants.storage.any():
        return
    stands = system.by_slot(system.power.exists & system.energy.exists)
    discharge, charge, system.stored = _schedule(system, stands)
    system.discharge, system.charge = discharge, charge
    system.pay_hourly("variable", discharge, plants.variable_cost)
    system.output += discharge - charge
    system.workable += (discharge - charge).where(~system.stressed)
    system.exposed += (system.by_slot(system.power.size) * plants.output_share).where(stands)
    if system.all_ready:
        system.pay_hourly("reserve", discharge, plants.reserve_cost)
        return

    discharge, charge, _ = _schedule(system, stands & system.stressed)
    system.pay_hourly("reserve", discharge, plants.reserve_cost)
    system.workable += discharge - charge


def _schedule(system: System, stands: np.ndarray) -> tuple[Linear, Linear, Linear]:
    """Return discharge, charge and the energy at each zone's end. A cycle ends as it began.

    discharge + charge <= output_share * MW,  stored <= MWh
    stored[t] = stored[t - 1] + hours * (efficiency * charge - discharge)
    """
    calendar, plants, program = system.case.calendar, system.case.plants, system.program
    runs = stands & (plants.output_share > 0)
    discharge, charge = program.variables(runs), program.variables(runs)
    stored = program.variables(stands)
    system.program.at_most(
        discharge + charge, system.by_slot(system.power.size) * plants.output_share
    )
    system.program.at_most(stored, system.by_slot(system.energy.size))

    before = np.arange(len(calendar.hours)) - 1
    before[calendar.cycles.starts[:-1]] = calendar.cycles.starts[1:] - 1
    gain = (charge * system.by_slot(plants.efficiency) - discharge) * calendar.hours
    program.eq.new(stands, stored - stored[:, before] - gain)
    return discharge, charge, stored


def add_balance(system: System) -> None:
    """In every region and slot: the sum of its plants' output + net imports = mean_mw."""
    mean, eq = system.case.regional_mw, system.program.eq
    system.balance = eq.new(np.ones(mean.shape, bool), side=mean)
    eq.add(system.balance[system.case.plant_region], system.output)
