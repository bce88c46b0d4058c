"""A network as the tables of a case, with all that there is to say about them."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._schema import MAX_LINES, MAX_PLANTS, MAX_SCHEDULED, SCHEMAS, WEATHER
from jaxcap.io._pypsa._assets import Candidate, Cells, joined, listable, merge_alike
from jaxcap.io._pypsa._attributes import name_the_rest
from jaxcap.io._pypsa._branches import read_corridors
from jaxcap.io._pypsa._buses import Grid, read_grid, read_load
from jaxcap.io._pypsa._components import PASSIVE, Component
from jaxcap.io._pypsa._constraints import co2_limits, emission_rates, name_limits_on_growth
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._fuels import FuelBook
from jaxcap.io._pypsa._futures import Futures, co2_caps, demand_factors, in_all_scenarios
from jaxcap.io._pypsa._generators import GeneratorReader, without_shedding
from jaxcap.io._pypsa._limits import as_bounds, read_limits
from jaxcap.io._pypsa._periods import read_periods
from jaxcap.io._pypsa._policies import policy_rows
from jaxcap.io._pypsa._rows import Layout, count_lines
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._snapshots import YEAR_HOURS, read_timeline
from jaxcap.io._pypsa._storage import name_what_differs_in_time, storage_plant

_FIRST = ("plant", "line", "fuel", "period", "region", "from", "to", "status", "capacity_mw")


@dataclasses.dataclass(frozen=True)
class Converted:
    tables: dict[str, pd.DataFrame]
    discount_rate: float
    origins: list[dict[str, Any]]  # of the extendable components
    shedding: list[str]
    futures: Futures


def convert(
    scenarios: Scenarios, findings: ImportFindings, merge_by: str | None, keep_shedding: bool
) -> Converted:
    network = scenarios.base
    timeline = read_timeline(network, findings)
    periods = read_periods(network, timeline, findings)
    components = in_all_scenarios(scenarios, timeline, periods, findings)
    limits, components = as_bounds(read_limits(network, periods), components)
    grid = read_grid(network.components["Bus"].static, components, merge_by, findings)
    loads, generators, stores, branches = (
        [component for component in grid.components if component.kind in kinds]
        for kinds in (["Load"], ["Generator"], ["StorageUnit", "Store"], [*PASSIVE, "Link"])
    )
    load_mw, load_scale = read_load(loads, grid.regions, findings)
    demand = demand_factors(scenarios, loads, grid.regions, findings)
    others = without_shedding(generators, load_mw.to_numpy().max(), keep_shedding, findings)
    shedding = [generator.name for generator in generators if generator not in others]
    generators = generators if keep_shedding else others
    chained = [part for chain in grid.chains for part in chain]
    for component in (*loads, *generators, *stores, *chained):
        name_the_rest(component)
    all_stores = stores + [chain.store for chain in grid.chains]
    caps = np.array(
        [co2_limits(each, timeline, periods, all_stores, findings) for each in scenarios.networks]
    )
    rates = emission_rates(network)
    name_limits_on_growth(network, periods, grid.components + chained, findings)

    capped = bool(np.isfinite(caps).any())
    # Prices fall below 0 only where output earns money, takes in CO2 under a cap, or is required.
    priced = (version for c in (*generators, *stores, *chained) for version in c.in_scenarios)
    surplus_costs = (
        any(version.series("marginal_cost").min() < 0 for version in priced)
        or (capped and any(rates.get(g["carrier"], 0) < 0 for g in generators))
        or any(limit.on_output and limit.low for limit in limits)
    )
    name_what_differs_in_time(all_stores, timeline, surplus_costs, findings)
    fuels = FuelBook(scenarios, rates, capped)
    reader = GeneratorReader(periods, fuels)
    found = [reader.plant(g, _labels(g, g["bus"], grid)) for g in generators]
    found += [storage_plant(s, periods, _labels(s, s["bus"], grid), surplus_costs) for s in stores]
    found += [c.plant(periods, _labels(c.store, c.charger["bus0"], grid)) for c in grid.chains]
    if not (plants := [plant for plant in found if plant]):
        raise InputError("The network has no generator on an electric bus, but to shed load.")
    demand_mwh = load_mw.sum(axis=1).mean() * YEAR_HOURS * load_scale
    policies = policy_rows(limits, plants, periods, demand_mwh, demand, findings)
    lines = read_corridors(branches, grid.regions, periods, findings)

    layout = Layout(periods)
    layout.add_plants(_fewer_plants(plants, findings))
    layout.add_lines(_within(MAX_LINES, "lines", lines, findings, count_lines))
    for name, cells in fuels.cells.items():
        layout.add("fuels", {"fuel": name}, cells)
    rows = layout.rows | {"policies": policies}
    rows["periods"] = [
        {"period": year, "years": years, "co2_limit_t": cap, "load_scale": scale}
        for year, years, cap, scale in zip(
            periods.first_years, periods.years, caps[scenarios.likeliest], load_scale, strict=True
        )
    ]
    tables = {name: _table(name, own) for name, own in rows.items() if own}
    time = pd.DataFrame({"time": timeline.stamps()})
    weather = pd.DataFrame(reader.profiles | layout.inflows)
    tables[WEATHER] = pd.concat([time, load_mw, weather], axis=1)
    factors = {"demand": demand} | {f"fuel_price.{name}": f for name, f in fuels.factors.items()}
    futures = Futures(scenarios, factors, co2_caps(scenarios, caps, findings), layout)
    return Converted(tables, periods.discount_rate, layout.origins, shedding, futures)


def _labels(component: Component, bus: str, grid: Grid) -> Cells:
    region = grid.regions[bus] if len(set(grid.regions.values())) > 1 else None
    return {"region": region, "technology": listable(component["carrier"]) or None}


def _fewer_plants(plants: Sequence[Candidate], findings: ImportFindings) -> list[Candidate]:
    running, storing = ([p for p in plants if ("storage" in p.cells) == s] for s in (False, True))
    storing = _within(MAX_SCHEDULED, "stores", storing, findings)
    if len(storing) > MAX_SCHEDULED:
        groups = merge_alike(storing, exactly=False)
        storing = list(map(joined, groups))
        if names := [one.name for group in groups if len(group) > 1 for one in group]:
            effect = "They are too many, so similar ones are joined, and share their energy."
            findings.omit("stores", effect, *names)
        if names := [one.name for one in storing[MAX_SCHEDULED:]]:
            findings.omit("stores", f"A case holds {MAX_SCHEDULED}, so these are left out.", *names)
            del storing[MAX_SCHEDULED:]
    return _within(MAX_PLANTS - len(storing), "plants", running, findings) + storing


def _within(
    limit: int,
    what: str,
    candidates: list[Candidate],
    findings: ImportFindings,
    count: Callable[[list[Candidate]], int] = len,
) -> list[Candidate]:
    if count(candidates) <= limit:
        return candidates
    findings.notes.append(f"A case holds {limit:,} {what}, so those that are alike are joined.")
    return list(map(joined, merge_alike(candidates)))


def _table(name: str, rows: list[Cells]) -> pd.DataFrame:
    """Make a table in which no limit is a blank, without the columns that are all blank."""
    table = pd.DataFrame(rows, dtype=object)
    table = table.where(table != np.inf, None)
    used = [c for c in table if table[c].notna().any() or c in SCHEMAS[name].required]
    return table[[c for c in _FIRST if c in used] + [c for c in used if c not in _FIRST]]
