"""What is built, how long it stands, and what it costs to own."""

import dataclasses

import numpy as np

from jaxcap.planning._model._operation import Stock
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Builds, Cost, Limit, Owners, System
from jaxcap.system import Asset, line_sizes


def add_capacity(system: System) -> None:
    """Builds and what stands: MW of plants and lines, and for stores MWh and the MW that they draw.

    size[p, k] = sum of built[p, j] over the periods j whose builds still stand in k
    size <= capacity_mw,  built <= max_build_mw
    built MWh = duration_hours * built MW,  where a duration is given
    """
    plants, lines, most = system.case.plants, system.case.lines, line_sizes(system.case)
    power = _add_builds(system, plants, plants.power, "capacity_mw")
    energy = _add_builds(system, plants, plants.energy, "energy_mwh")
    tied = plants.new[:, None] & np.isfinite(plants.duration_hours)
    tied &= (energy.built.index >= 0) | (power.built.index >= 0)
    system.program.eq.new(tied, energy.built - power.built * np.nan_to_num(plants.duration_hours))
    size = np.where(lines.new[:, None], lines.power.size, most)
    asset = dataclasses.replace(lines.power, size=size)
    corridors = _add_builds(system, lines, asset, "line_capacity_mw")._replace(most=most)
    system.program.bound(corridors.stock.size.index, most)
    charging = _add_builds(system, plants, plants.charging, "charge_mw")
    system.builds = [power, energy, corridors, charging]


def _add_builds(system: System, owners: Owners, asset: Asset, column: str) -> Builds:
    """Add one size of plants or lines. `column` names its limit, and in MW that on builds too."""
    calendar, program = system.case.calendar, system.program
    possible = owners.in_service & (asset.size > 0)
    buildable = owners.new[:, None] & possible & (asset.max_build > 0)
    built, most_built = program.variables(buildable), np.where(buildable, asset.max_build, 0.0)

    # stands[p, k, j]: what plant p builds in period j stands in period k.
    age = calendar.periods[:, None] - calendar.periods
    stands = (age >= 0) & (age < owners.lifetime_years[:, None, :])
    stands &= buildable[:, None, :] & owners.in_service[:, :, None]
    if not possible.any():
        nothing = Stock(Linear(built.terms, most_built), possible)
        return Builds(built, nothing, stands, most_built, asset.size)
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

    # Of two equal limits on one variable, the one on capacity takes the price.
    same, other = built.index == index, np.nextafter(asset.max_build, np.inf)
    system.limits[column] = _limit(system, owners, size, asset.size, same & (other <= asset.size))
    if column.endswith("capacity_mw"):
        slack = same & (asset.size <= asset.max_build)
        limit = _limit(system, owners, built, asset.max_build, slack)
        system.limits[column.replace("capacity", "max_build")] = limit
    return Builds(built, Stock(size, existing | (index >= 0)), stands, most_built, asset.size)


def _limit(
    system: System, owners: Owners, used: Linear, most: np.ndarray, slack: np.ndarray
) -> Limit:
    """Bound `used` by `most`, but not where another limit holds the same variable more tightly."""
    index = np.where(slack, -1, used.index)
    system.program.bound(index, most)
    value = np.where(used.index >= 0, most, np.inf)
    return Limit(owners.names, "period", value, used, "upper", index)
