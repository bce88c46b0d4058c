"""A year of each plant: what it gives, earns and costs. All arrays are (P, K)."""

import numpy as np

from jaxcap.planning._model._retirement import additions, period_pairs
from jaxcap.planning._model._system import Owners
from jaxcap.planning._results._outcome import Outcome


def accounts(outcome: Outcome, groups: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """With `groups`, a mask of (G, P), the arrays are (G, K)."""
    plants, calendar = outcome.case.plants, outcome.calendar
    yearly, region, built = outcome.yearly, outcome.case.plant_region, outcome.built.capacity_mw
    output, capacity = outcome.flows.output, outcome.fleet.capacity_mw
    given = yearly(np.where(plants.storage[:, None], output.clip(0), output))
    closed = abs(np.hsplit(outcome.chosen.capacity_mw, 2)[1])[:, calendar.decider]
    (earlier, later), retired = period_pairs(outcome.case), closed.copy()
    retired[:, later] = capacity[:, earlier] + (built - capacity)[:, later]
    retired[:, later] += additions(outcome.system.builds[0], outcome.case)
    retired = retired[:, calendar.decider]
    for_capacity = outcome.capacity_revenue
    for_energy, cost = yearly(outcome.energy_price[region] * output), _costs(outcome)
    columns = {
        "built_mw": built,
        "capacity_mw": capacity,
        "retired_mw": np.where(retired > 1e-6 * capacity.max(), retired, 0.0),
        "generation_mwh": given,
        "curtailed_mwh": yearly(outcome.curtailed_mw),
        "charged_mwh": yearly((-output).clip(0)),
        "energy_revenue": for_energy,
        "capacity_revenue": for_capacity,
        "cost": cost,
        "profit": for_energy + for_capacity - cost,
    }
    if groups is not None:
        columns = {name: groups @ values for name, values in columns.items()}
    most = columns["capacity_mw"] * calendar.yearly(np.ones(1))
    factor = columns["generation_mwh"] / np.where(most > 0, most, np.nan)
    closed = closed if groups is None else groups @ closed
    return columns | {"capacity_factor": factor, "closed_mw": closed}


def owned_costs(outcome: Outcome, owners: Owners) -> np.ndarray:
    """Return what each plant or line costs in a year of each period, but for fuel and CO2."""
    costs = np.zeros(owners.in_service.shape)
    for cost in outcome.system.costs:
        if cost.owners is owners:
            values, periods = np.broadcast_arrays(cost.yearly.value(outcome.x), cost.period)
            np.add.at(costs, (np.indices(values.shape)[0], periods), values)
    return costs


def _costs(outcome: Outcome) -> np.ndarray:
    case, calendar, system = outcome.case, outcome.calendar, outcome.system
    plants, fuels, period = case.plants, case.fuels, calendar.block_period
    # A plant with a choice of fuels pays for its mix, and any other for its one fuel.
    burns, chosen = plants.burns[:, :, period], system.fuel_choice.value(outcome.x)
    mix = np.where(burns.sum(axis=1, keepdims=True) > 1, chosen, burns)
    price = (mix * (fuels.price_per_mj + fuels.co2_t_per_mj * case.co2_price[period])).sum(axis=1)
    mwh = outcome.line.by_block(outcome.flows.generation * outcome.line.weight, len(period))
    fuel = mwh * plants.heat_rate[:, period] * price / mix.sum(axis=1).clip(1e-300)
    return owned_costs(outcome, plants) + calendar.by_period(fuel)
