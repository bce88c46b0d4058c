"""Policies: limits on the energy, the capacity or the CO2 of some plants."""

from typing import Any

import numpy as np

from jaxcap.planning._model._fuel import HOURS_PER_YEAR, plant_emissions
from jaxcap.planning._model._system import System
from jaxcap.system import POLICY_MEASURES

_SIDES = {"min": -1, "max": 1}


def add_policies(system: System) -> None:
    """min <= total[g, k] <= max, where the total is a sum over the policy's plants of

    energy_share: the MWh that they give in a year, less what they draw, over the regions' demand
    capacity_mw: the MW that stand
    co2_t: the tonnes that they emit in a year
    """
    case, program, policies = system.case, system.program, system.case.policies
    if policies is None:
        return
    limited = np.isfinite(policies.least) | np.isfinite(policies.most)
    total = program.variables(limited, -np.inf)
    totals, period = program.eq.new(limited, total * -1.0), system.operation.period
    # Energy and CO2 are for an hour, which keeps them near the size of the other variables.
    given = system.operation.flows.output * (system.line.weight / HOURS_PER_YEAR)
    emitted, by_choice = (tonnes * (1 / HOURS_PER_YEAR) for tonnes in plant_emissions(system))
    for measure, plants, row in zip(policies.measures, policies.plants, totals, strict=True):
        rows = np.where(plants, row, -1)
        if measure == "capacity_mw":
            program.eq.add(rows, system.sizes.power.size)
        else:
            program.eq.add(rows[:, period], given if measure == "energy_share" else emitted)
        if measure == "co2_t":
            program.eq.add(rows[:, None, case.calendar.block_period], by_choice)

    units = HOURS_PER_YEAR / case.policy_demand_mwh, 1.0, HOURS_PER_YEAR
    for measure, unit in zip(POLICY_MEASURES, units, strict=True):
        for (side, sign), value in zip(
            _SIDES.items(), (policies.least, policies.most), strict=True
        ):
            value = np.where(policies.measures[:, None] == measure, value, sign * np.inf)
            if np.isfinite(value).any():
                system.add_range(
                    f"{measure}_{side}",
                    policies.names,
                    total,
                    value,
                    sign=sign,
                    unit=unit,
                    on_size=measure == "capacity_mw",
                )


def policy_charges(system: System, multipliers: Any) -> tuple[np.ndarray, np.ndarray]:
    """(P, K) what the policies' prices add to each MWh of a plant, and to each of its tonnes."""
    case, policies = system.case, system.case.policies
    charges = np.zeros((2, *case.plants.in_service.shape))
    if policies is None:
        return charges[0], charges[1]
    amounts = {"energy_share": case.policy_demand_mwh, "co2_t": 1.0}
    for charge, (measure, amount) in zip(charges, amounts.items(), strict=True):
        for side, sign in _SIDES.items():
            if (column := f"{measure}_{side}") in system.limits:
                price = sign * system.limit_price(column, multipliers) / amount
                charge += np.einsum("gpk,gk->pk", policies.plants, price)
    return charges[0], charges[1]
