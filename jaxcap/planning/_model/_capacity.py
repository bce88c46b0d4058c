"""What is built, how long it stands, and what it costs to own."""

import numpy as np

from jaxcap.planning._case import Asset
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Cost, Limit, Stock, System


def add_capacity(system: System) -> None:
    """Builds and what stands, in MW for every plant and in MWh for stores.

    size[p, k] = sum of built[p, j] over the periods j whose builds still stand in k
    size <= capacity_mw,  built <= max_build_mw
    built MWh = duration_hours * built MW,  where a duration is given
    """
    plants = system.case.plants
    power = system.power = _stock(system, plants.power, plants.new, "capacity_mw")
    _limit(system, "max_build_mw", power.built, plants.power.max_build, plants.power.size, power)
    if not plants.storage.any():
        system.energy = Stock(Linear(), Linear(), np.zeros_like(power.exists))
        return
    energy = system.energy = _stock(
        system, plants.energy, plants.new & plants.storage, "energy_mwh"
    )
    tied = plants.new[:, None] & np.isfinite(plants.duration_hours)
    tied &= (energy.built.index >= 0) | (power.built.index >= 0)
    system.program.eq.new(tied, energy.built - power.built * np.nan_to_num(plants.duration_hours))


def _stock(system: System, asset: Asset, new: np.ndarray, column: str) -> Stock:
    calendar, plants, program = system.case.calendar, system.case.plants, system.program
    possible = plants.in_service & (asset.size > 0)
    buildable = new[:, None] & possible & (asset.max_build > 0)
    built = program.variables(buildable)

    # stands[p, k, j]: what plant p builds in period j stands in period k.
    age = calendar.periods[:, None] - calendar.periods
    stands = (age >= 0) & (age < plants.lifetime_years[:, None, :])
    stands &= buildable[:, None, :] & plants.in_service[:, :, None]
    vintages = built[:, None, :].where(stands)
    periods = np.arange(len(calendar.periods))
    yearly = vintages * asset.investment_cost[:, None, :]
    system.costs.append(Cost("investment", periods[:, None], yearly))

    # Where only the period's own build stands, its variable is the capacity too.
    carried = (stands & (age > 0)).any(axis=2)
    total = program.variables(carried)
    program.eq.add(program.eq.new(carried, total * -1.0)[:, :, None], vintages)
    index = np.where(carried, total.index, built.index)
    existing = possible & ~plants.new[:, None]
    size = Linear(((index, 1.0),), np.where(existing, asset.size, 0.0))
    system.costs.append(Cost("fixed", periods, size * asset.fixed_cost))

    stock = Stock(built, size, existing | (index >= 0))
    # Of two equal limits on one variable, the one on capacity takes the price.
    _limit(system, column, size, asset.size, np.nextafter(asset.max_build, np.inf), stock)
    return stock


def _limit(
    system: System, column: str, used: Linear, most: np.ndarray, other: np.ndarray, stock: Stock
) -> None:
    """Bound `used` by `most`, unless the `other` limit holds the same variable more tightly."""
    slack = (stock.built.index == stock.size.index) & (other <= most)
    index = np.where(slack, -1, used.index)
    system.program.bound(index, most)
    value = np.where(used.index >= 0, most, np.inf)
    system.limits[column] = Limit(system.case.plants.names, "period", value, used, "upper", index)
