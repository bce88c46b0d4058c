"""What is built, how long it stands, and what it costs to own."""

import numpy as np

from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Cost, Limit, Owners, Stock, System
from jaxcap.system import Asset


def add_capacity(system: System) -> None:
    """Builds and what stands, in MW for every plant and in MWh for stores.

    size[p, k] = sum of built[p, j] over the periods j whose builds still stand in k
    size <= capacity_mw,  built <= max_build_mw
    built MWh = duration_hours * built MW,  where a duration is given
    """
    plants = system.case.plants
    power = system.power = add_stock(system, plants, plants.power, plants.new, "capacity_mw")
    if not plants.storage.any():
        system.energy = Stock(Linear(), Linear(), np.zeros_like(power.exists))
        return
    energy = system.energy = add_stock(
        system, plants, plants.energy, plants.new & plants.storage, "energy_mwh"
    )
    tied = plants.new[:, None] & np.isfinite(plants.duration_hours)
    tied &= (energy.built.index >= 0) | (power.built.index >= 0)
    system.program.eq.new(tied, energy.built - power.built * np.nan_to_num(plants.duration_hours))


def add_stock(system: System, owners: Owners, asset: Asset, new: np.ndarray, column: str) -> Stock:
    """Add one size of plants or lines. `column` names its limit, and in MW that on builds too."""
    calendar, program = system.case.calendar, system.program
    possible = owners.in_service & (asset.size > 0)
    buildable = new[:, None] & possible & (asset.max_build > 0)
    built = program.variables(buildable)

    # stands[p, k, j]: what plant p builds in period j stands in period k.
    age = calendar.periods[:, None] - calendar.periods
    stands = (age >= 0) & (age < owners.lifetime_years[:, None, :])
    stands &= buildable[:, None, :] & owners.in_service[:, :, None]
    vintages = built[:, None, :].where(stands)
    periods = np.arange(len(calendar.periods))
    yearly = vintages * asset.investment_cost[:, None, :]
    system.costs.append(Cost("investment", periods[:, None], yearly, owners))

    # Where only the period's own build stands, its variable is the capacity too.
    carried = (stands & (age > 0)).any(axis=2)
    total = program.variables(carried)
    program.eq.add(program.eq.new(carried, total * -1.0)[:, :, None], vintages)
    index = np.where(carried, total.index, built.index)
    existing = possible & ~owners.new[:, None]
    size = Linear(((index, 1.0),), np.where(existing, asset.size, 0.0))
    system.costs.append(Cost("fixed", periods, size * asset.fixed_cost, owners))

    stock = Stock(built, size, existing | (index >= 0))
    # Of two equal limits on one variable, the one on capacity takes the price.
    other = np.nextafter(asset.max_build, np.inf)
    system.limits[column] = _limit(system, owners, size, asset.size, other, stock)
    if column.endswith("capacity_mw"):
        builds = _limit(system, owners, built, asset.max_build, asset.size, stock)
        system.limits[column.replace("capacity", "max_build")] = builds
    return stock


def _limit(
    system: System, owners: Owners, used: Linear, most: np.ndarray, other: np.ndarray, stock: Stock
) -> Limit:
    """Bound `used` by `most`, unless the `other` limit holds the same variable more tightly."""
    slack = (stock.built.index == stock.size.index) & (other <= most)
    index = np.where(slack, -1, used.index)
    system.program.bound(index, most)
    value = np.where(used.index >= 0, most, np.inf)
    return Limit(owners.names, "period", value, used, "upper", index)
