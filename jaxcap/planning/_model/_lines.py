"""Lines between regions. A flow goes where it is sent: there is no power-flow physics."""

import dataclasses

import numpy as np

from jaxcap.planning._model._capacity import add_stock
from jaxcap.planning._model._program import Linear, Rows
from jaxcap.planning._model._system import Cost, System
from jaxcap.system import line_sizes


def add_lines(system: System) -> None:
    """Build lines as plants are built, and let them carry power on ordinary days."""
    case, calendar = system.case, system.case.calendar
    if case.network is None:
        return
    lines, most = case.network.lines, line_sizes(case)
    power = dataclasses.replace(
        lines.power, size=np.where(lines.new[:, None], lines.power.size, most)
    )
    system.lines = add_stock(system, lines, power, lines.new, "line_capacity_mw")
    system.program.bound(system.lines.size.index, most)
    system.forward, system.backward = add_flows(
        system, system.program.eq, system.balance, calendar.slot_period
    )
    price = system.by_slot(lines.variable_cost) * calendar.yearly_hours
    sent = (system.forward + system.backward) * price
    system.costs.append(Cost("variable", calendar.slot_period, sent, lines))


def add_flows(
    system: System, rows: Rows, regions: np.ndarray, period: np.ndarray, sign: float = 1.0
) -> tuple[Linear, Linear]:
    """Add `sign` times its net imports to the row of each region, at X times in these periods.

    forward + backward <= size, as they are sent;  (1 - loss) times a flow arrives
    """
    if system.case.network is None:
        return Linear(), Linear()
    lines, program = system.case.network.lines, system.program
    forward, backward = (program.variables(system.lines.exists[:, period]) for _ in range(2))
    program.at_most(forward + backward, system.lines.size[:, period])
    arrives = 1 - lines.loss[:, period]
    rows.add(regions[lines.ends[:, 0]], (backward * arrives - forward) * sign)
    rows.add(regions[lines.ends[:, 1]], (forward * arrives - backward) * sign)
    return forward, backward


def imports(system: System, crosses: np.ndarray, period: np.ndarray | int) -> Linear:
    """Return what each line can bring across a border. It and `crosses` are (L, ...)."""
    if system.case.network is None:
        return Linear()
    period = np.broadcast_to(period, crosses.shape[1:])
    return system.lines.size[:, period] * (
        crosses * (1 - system.case.network.lines.loss[:, period])
    )
