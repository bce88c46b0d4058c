"""A network as the files of a case, with all that there is to say about them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold
from jaxcap.io._case._read import case_of_files
from jaxcap.io._case._schema import ASSUMED, FUTURES, MAX_UNITS, WEATHER
from jaxcap.io._pypsa._assets import Cells, Names, fewer_lines, fewer_plants, listable
from jaxcap.io._pypsa._branches import read_corridors
from jaxcap.io._pypsa._buses import read_grid, read_load
from jaxcap.io._pypsa._components import PASSIVE, name_the_rest, read_components
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._generators import Fuels, Profiles, generator_plant, shedding
from jaxcap.io._pypsa._limits import (
    co2_caps,
    emission_rates,
    name_limits_on_growth,
    policy_rows,
    read_limits,
)
from jaxcap.io._pypsa._rows import Layout
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._storage import name_what_differs_in_time, storage_plant
from jaxcap.io._pypsa._timeline import YEAR_HOURS, alike, read_timeline
from jaxcap.io._tables._write import csv_bytes
from jaxcap.system import Case, typical_unit


class Converted(NamedTuple):
    scenarios: Scenarios
    layout: Layout
    weather: pd.DataFrame
    shedding: list[str]
    factors: dict[str, np.ndarray]  # (F, K), by the input of a future
    caps: np.ndarray  # (F, K) on CO2; NaN is the case's own

    def files(self, settings: Cells, outages: bool, findings: ImportFindings) -> dict[str, bytes]:
        """Return the case. Outages and futures refer to its plants, so it is first read without."""
        layout = self.layout
        files = {f"{name}.csv": csv_bytes(layout.table(name)) for name in layout.rows}
        files[f"{WEATHER}.csv"] = csv_bytes(self.weather)
        settings = settings | {"discount_rate": layout.periods.discount_rate}
        case = case_of_files(files | {"case.toml": tomlkit.dumps(settings).encode()})
        spared = self.shedding if outages else case.plants.names
        files["outages.csv"] = csv_bytes(_outages(case, spared, layout.rows.get("outages", [])))
        if inputs := self._inputs_that_differ(case, findings):
            files[f"{FUTURES}.csv"] = csv_bytes(self._futures(inputs))
            # In PyPSA all scenarios share every size, whenever it is built.
            settings["decided_until"] = int(case.calendar.periods.max())
        elif len(self.scenarios.names) > 1:
            findings.notes.append("The scenarios differ in no input, so the case has no futures.")
        return files | {"case.toml": tomlkit.dumps(settings).encode()}

    def _inputs_that_differ(self, case: Case, findings: ImportFindings) -> dict[str, Any]:
        factors = self.factors | self.layout.investment_factors(case, findings)
        inputs = {name: own.round(12) for name, own in factors.items() if not alike(own, 1)}
        if not np.isnan(self.caps).all():
            cells = inputs["co2_limit_t"] = self.caps.astype(object)
            cells[np.isnan(self.caps)] = None
            cells[np.isinf(self.caps)] = "none"
        return inputs

    def _futures(self, inputs: dict[str, Any]) -> pd.DataFrame:
        names = Names()
        rows = []
        for place, name in enumerate(self.scenarios.names):
            own: Cells = {"future": names.claim(name)}
            own["probability"] = round(float(self.scenarios.probability[place]), 15)
            own |= {column: tuple(values[place].tolist()) for column, values in inputs.items()}
            rows += self.layout.by_period(own)
        table = pd.DataFrame(rows, dtype=object)
        return table[["future", "probability", *table.filter(["period"]), *inputs]]


def convert(
    scenarios: Scenarios, findings: ImportFindings, merge_by: str | None, keep_shedding: bool
) -> Converted:
    network = scenarios.base
    timeline = read_timeline(network, findings)
    periods = timeline.periods
    components = read_components(scenarios, timeline, findings)
    limits = read_limits(network, periods, components)
    standing = [one for one in components if not one.idle]
    grid = read_grid(network.components["Bus"].static, standing, merge_by, findings)
    load_mw, load_scale, demand = read_load(scenarios, grid, findings)
    generators = grid.of_kind("Generator")
    shed = shedding(generators, load_mw.to_numpy().max(), keep_shedding, findings)
    generators = [one for one in generators if keep_shedding or one not in shed]
    stores = grid.of_kind("StorageUnit", "Store")
    chained = [part for chain in grid.chains for part in chain]
    for component in (*grid.of_kind("Load"), *generators, *stores, *chained):
        name_the_rest(component)
    all_stores = stores + [chain.store for chain in grid.chains]
    caps = np.array([co2_caps(each, timeline, all_stores, findings) for each in scenarios.networks])
    capped = bool(np.isfinite(caps).any())
    rates = emission_rates(network)
    name_limits_on_growth(network, periods, grid.components + chained, findings)

    # Prices fall below 0 only where output earns money, takes in CO2 under a cap, or is required.
    priced = (version for c in (*generators, *stores, *chained) for version in c.versions)
    surplus_costs = (
        any(version.series("marginal_cost").min() < 0 for version in priced)
        or (capped and any(rates.get(g["carrier"], 0) < 0 for g in generators))
        or any(limit.on_output and limit.low for limit, _ in limits)
    )
    name_what_differs_in_time(all_stores, timeline, surplus_costs, findings)
    fuels = Fuels(scenarios, rates, capped)
    profiles = Profiles()
    found = {generator: generator_plant(generator, fuels, profiles) for generator in generators}
    found |= {store: storage_plant(store, surplus_costs) for store in stores}
    found |= {chain.store: chain.plant() for chain in grid.chains}
    plants = []
    for component, plant in found.items():
        if plant:
            plant.technology = listable(component["carrier"])
            bus = plant.source["bus1" if plant.source.kind == "Link" else "bus"]
            plant.region = grid.regions[bus] if load_mw.shape[1] > 1 else None
            plants.append(plant)
    if not plants:
        raise InputError("The network has no generator on an electric bus, but to shed load.")
    demand_mwh = load_mw.sum(axis=1).mean() * YEAR_HOURS * load_scale
    policies = policy_rows(limits, plants, demand_mwh, demand, findings)
    lines = read_corridors(grid.of_kind(*PASSIVE, "Link"), grid.regions, findings)

    layout = Layout(periods)
    layout.add_plants(fewer_plants(plants, findings))
    layout.add_lines(fewer_lines(lines, findings))
    for name, cells in fuels.cells.items():
        layout.add("fuels", {"fuel": name} | cells)
    for row in policies:
        layout.add("policies", row)
    columns = {"period": periods.first_years, "years": periods.years}
    columns |= {"co2_limit_t": caps[scenarios.likeliest], "load_scale": load_scale}
    layout.add("periods", {name: tuple(values) for name, values in columns.items()})
    time = pd.DataFrame({"time": timeline.stamps()})
    weather = pd.concat([time, load_mw, pd.DataFrame(profiles.columns | layout.inflows)], axis=1)
    factors = {"demand": demand} | fuels.factors
    caps = _caps_of_futures(scenarios, caps, findings)
    return Converted(scenarios, layout, weather, [one.name for one in shed], factors, caps)


def _caps_of_futures(
    scenarios: Scenarios, caps: np.ndarray, findings: ImportFindings
) -> np.ndarray:
    negative = caps < 0
    differs = caps != caps[scenarios.likeliest]
    if (faulty := (negative & differs).any(axis=1)).any():
        effect = (
            "GlobalConstraint.constant is below 0 in these, which a future's cap cannot be, so "
            f"they get that of the likeliest, {scenarios.names[scenarios.likeliest]}."
        )
        findings.omit(SCENARIOS, effect, *np.array(scenarios.names, object)[faulty])
    return np.where(negative | (not differs.any()), np.nan, caps)


def _outages(case: Case, spared: Sequence[str], modular: list[Cells]) -> pd.DataFrame:
    """Return outages.csv, in which all plants but the `spared` fail as is typical of them."""
    rows = []
    names = set(map(fold, spared))
    units = {row["plant"]: row["unit_mw"] for row in modular}
    for plant, name in enumerate(case.plants.names):
        kind, size, rate, hours = typical_unit(case, plant)
        if not case.plants.new[plant]:
            size = max(size, case.plants.power.size[plant].max() / MAX_UNITS)
        if rate > 0 and fold(name) not in names:
            rows.append([name, rate, units.get(name, size), hours, f"{ASSUMED}, for {kind}"])
        else:
            rows.append([name, 0, units.get(name), None, None])
    columns = ["plant", "forced_outage_rate", "unit_mw", "repair_hours", "notes"]
    return pd.DataFrame(rows, columns=columns)
