"""What is built, how long it stands, and what it costs to own."""

import dataclasses

import numpy as np

from jaxcap.planning._model._operation import Stock
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import Builds, Cost, Limit, Owners, System
from jaxcap.system import Asset, Plants, line_sizes


def add_capacity(system: System) -> None:
    """Builds and what stands: MW of plants and lines, and for stores MWh and the MW that they draw.

    size[p, k] = what exists + sum of built[p, j] over the j whose builds stand in k - closed[p, k]
    min_capacity_mw <= size <= capacity_mw,  built <= max_build_mw
    built MWh = duration_hours * built MW,  where a duration is given
    """
    plants, lines, most = system.case.plants, system.case.lines, line_sizes(system.case)
    power = _add_builds(system, plants, plants.power, "capacity_mw")._replace(unit=plants.whole_mw)
    energy = _add_builds(system, plants, plants.energy, "energy_mwh")
    tied = plants.new[:, None] & np.isfinite(plants.duration_hours)
    tied &= (energy.built.index >= 0) | (power.built.index >= 0)
    system.program.eq.new(tied, energy.built - power.built * np.nan_to_num(plants.duration_hours))
    size = np.where(lines.new[:, None], lines.power.size, most)
    asset = dataclasses.replace(lines.power, size=size)
    corridors = _add_builds(system, lines, asset, "line_capacity_mw")
    system.program.bound(corridors.stock.size.index, most)
    charging = _add_builds(system, plants, plants.charging, "charge_mw")
    system.builds = [power, energy, corridors._replace(most=most, unit=lines.whole_mw), charging]
    for place, committed in enumerate(system.case.committed or ()):
        system.builds[place] = system.builds[place]._replace(committed=committed)
    if (floored := (plants.min_capacity_mw > 0) & (plants.new[:, None] | plants.can_retire)).any():
        least, used = np.where(floored, plants.min_capacity_mw, -np.inf), power.stock.size
        system.add_range("min_capacity_mw", plants.names, used, least, sign=-1, on_size=True)


def _add_builds(system: System, owners: Owners, asset: Asset, column: str) -> Builds:
    """Add one size of plants or lines. `column` names its limit, and in MW that on builds too."""
    calendar, program = system.case.calendar, system.program
    possible = owners.in_service & (asset.size > 0)
    buildable = owners.new[:, None] & possible & (asset.max_build > 0)
    existing = possible & ~owners.new[:, None]

    # stands[p, k, j]: what plant p builds in period j stands in period k.
    age, decider = calendar.age, calendar.decider
    stands = (age >= 0) & (age < owners.lifetime_years[:, None, :])
    stands &= buildable[:, None, :] & owners.in_service[:, :, None]
    closes = (existing | stands.any(axis=2)) & (isinstance(owners, Plants) and owners.can_retire)
    # Periods that share their choices share the variables, and each pays its own future's costs.
    free = np.hstack([buildable, closes]) & np.tile(calendar.decides, 2)
    chosen = program.variables(free, np.where(np.hstack([buildable & False, closes]), -np.inf, 0.0))
    highest = np.where(free, np.hstack([asset.max_build, np.zeros(closes.shape)]), 0.0)
    counts = np.zeros((*possible.shape, 2 * len(age)), bool)
    (later, earlier), periods = np.nonzero(age >= 0), np.arange(len(age))
    counts[:, later, decider[earlier]] = stands[:, later, earlier]
    counts[:, periods, len(age) + decider] = closes
    there, unit = np.where(existing, asset.size, 0.0), np.zeros(len(possible))
    built, shut = (Linear(((index[:, decider], 1.0),)) for index in np.hsplit(chosen.index, 2))
    if not possible.any():
        nothing = Stock(Linear(built.terms, there), possible)
        return Builds(chosen, nothing, there, counts, highest, asset.size, unit)
    vintages = built[:, None, :].where(stands)
    yearly = vintages * asset.investment_cost[:, None, :]
    system.costs.append(Cost("investment", periods[:, None], yearly, owners))

    # Where only the period's own build stands, its variable is the capacity too.
    summed = (stands & (age > 0)).any(axis=2) | closes
    total = program.variables(summed & calendar.decides)[:, decider]
    rows = program.eq.new(summed & calendar.decides, shut - total, -there)
    program.eq.add(rows[:, :, None], vintages)
    index = np.where(summed, total.index, built.index)
    size = Linear(((index, 1.0),), there * ~closes)
    system.costs.append(Cost("fixed", periods, size * asset.fixed_cost, owners))

    # Of two equal limits on one variable, the one on capacity takes the price.
    same, other = built.index == index, np.nextafter(asset.max_build, np.inf)
    slack = existing | (same & (other <= asset.size))
    limit = _limit(system, owners, size, asset.size, slack)
    # The other sizes of an existing store close with its MW, which so take the whole price.
    follows = existing & (column != "capacity_mw")
    program.bound(np.where(follows, -1, shut.index), 0.0)
    held, value = (
        np.where(existing, shut.index, limit.index),
        np.where(follows, np.inf, limit.value),
    )
    system.limits[column] = dataclasses.replace(limit, index=held, value=value)
    if column.endswith("capacity_mw"):
        slack = same & (asset.size <= asset.max_build)
        limit = _limit(system, owners, built, asset.max_build, slack)
        system.limits[column.replace("capacity", "max_build")] = limit
    stock = Stock(size, existing | (index >= 0))
    return Builds(chosen, stock, there, counts, highest, asset.size, unit)


def _limit(
    system: System, owners: Owners, used: Linear, most: np.ndarray, slack: np.ndarray
) -> Limit:
    """Bound `used` by `most`, but not where another limit holds the same variable more tightly."""
    index = np.where(slack, -1, used.index)
    system.program.bound(index, most)
    value = np.where(used.index >= 0, most, np.inf)
    return Limit(owners.names, "period", value, used, "upper", index, on_size=True)
