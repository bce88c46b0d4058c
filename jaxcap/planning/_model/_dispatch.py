"""The operation that a plan pays for, and with normal errors the capacity it keeps workable."""

import numpy as np

from jaxcap.planning._model._operation import Operation
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._snapshots import seasonal_days
from jaxcap.planning._model._system import Limit, System


def add_dispatch(system: System) -> None:
    """Run the fleet at its variable cost.

    On a record everything that stands is ready, so only what runs pays for being so.
    """
    case, plants = system.case, system.case.plants
    operation = system.operation = Operation(system.program, case, system.sizes, system.line)
    # Capacity that costs nothing to keep ready is all kept ready, and so needs no variable.
    chosen = operation.generates & (operation.spread(plants.reserve_cost) > 0)
    chosen &= ~plants.variable[:, None]
    stressed = case.constrained[system.line.block] & (case.record is None)
    reserve = system.program.variables(chosen & stressed)
    flows = operation.add(shed_mw=system.shed_mw, reserve=reserve).flows
    given = flows.generation + flows.discharge
    system.pay_hourly("variable", given, plants.variable_cost, plants)
    sent = flows.forward + flows.backward
    system.pay_hourly("variable", sent, case.lines.variable_cost, case.lines)
    _note_water(system, "energy_mwh_per_day", operation, flows.generation, plants.daily_mwh)
    if case.record is not None:
        system.pay_hourly("reserve", given, plants.reserve_cost, plants)
        return
    offered = operation.spread(system.sizes.power.size) * plants.firm_share
    ready = flows.generation.where(chosen) + reserve + offered.where(operation.generates & ~chosen)
    system.pay_hourly("reserve", ready, plants.reserve_cost, plants)
    system.workable = system.exposed = ready
    if plants.limited.any():
        _add_stress_days(system, stressed)


def _add_stress_days(system: System, stressed: np.ndarray) -> None:
    """Stores and dams follow one schedule on an ordinary day, and another on a stress day."""
    case, plants, flows = system.case, system.case.plants, system.operation.flows
    stress = Operation(system.program, case, system.sizes, seasonal_days(case, stress=True))
    ready, dams = system.exposed, stress.line.dammed & stress.generates
    schedule = system.program.variables(dams & stressed)
    system.program.at_most(schedule, ready)
    stress.water = stress.add_dams(schedule)
    _note_water(system, "stress_mwh_per_day", stress, schedule, plants.stress_mwh)
    discharge, charge, *_ = stress.add_stores(stress.stores & stressed)
    system.pay_hourly("reserve", discharge, plants.reserve_cost, plants)

    ordinary = flows.output.where((dams | stress.stores) & ~stressed)
    system.workable = ready.where(~dams) + schedule + discharge - charge + ordinary
    rating = stress.spread(system.sizes.power.size) * plants.output_share
    system.exposed = ready + rating.where(stress.stores)


def _note_water(
    system: System, column: str, operation: Operation, output: Linear, most: np.ndarray
) -> None:
    if not (operation.water >= 0).any():
        return
    line, days = operation.line, system.case.calendar.days
    runs = line.by_block(1.0 * (output.index >= 0), len(days)) > 0
    system.limits[column] = Limit(
        system.case.plants.names,
        "block",
        np.where(runs, most, np.inf),
        output * (line.weight / days[line.block]),
        "ub",
        np.where(line.midnight, operation.water, -1),
        times=days,
        line=line,
    )
