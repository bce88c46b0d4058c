"""A network as the tables of a case, with all that there is to say about them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import MAX_LINES, MAX_PLANTS, MAX_SCHEDULED, SCHEMAS, WEATHER
from jaxcap.io._pypsa._assets import Candidate, Cells, count_rows, lay_out, merge_alike
from jaxcap.io._pypsa._attributes import is_cyclic, name_the_rest
from jaxcap.io._pypsa._branches import read_corridors
from jaxcap.io._pypsa._buses import on_the_grid, read_load, regions_of
from jaxcap.io._pypsa._components import PASSIVE, Component, read_components
from jaxcap.io._pypsa._constraints import co2_limits, emission_rates, name_limits_on_builds
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._generators import GeneratorReader, sheds_load
from jaxcap.io._pypsa._periods import Periods, read_periods
from jaxcap.io._pypsa._snapshots import alike, read_timeline
from jaxcap.io._pypsa._storage import storage_plant

_FIRST = ("plant", "line", "fuel", "period", "region", "from", "to", "status", "capacity_mw")


@dataclasses.dataclass(frozen=True)
class Converted:
    tables: dict[str, pd.DataFrame]
    discount_rate: float
    origins: list[dict[str, Any]]  # of the extendable components
    shedding: list[str]


def convert(
    network: Any, findings: ImportFindings, merge_by: str | None, keep_shedding: bool
) -> Converted:
    timeline = read_timeline(network, findings)
    periods = read_periods(network, timeline, findings)
    buses = network.components["Bus"].static
    grid = on_the_grid(buses, read_components(network, timeline, periods, findings), findings)
    regions = regions_of(buses, grid, merge_by)
    loads, generators, stores, branches = (
        [component for component in grid if component.kind in kinds]
        for kinds in (["Load"], ["Generator"], ["StorageUnit", "Store"], [*PASSIVE, "Link"])
    )
    load_mw, load_scale = read_load(loads, regions, findings)
    shed = list(filter(sheds_load, generators))
    if shed and not keep_shedding:
        generators = [generator for generator in generators if generator not in shed]
        findings.notes.append(
            f"Left out as load shedding: {listing(g.name for g in shed)}. The reliability target "
            "decides how much load may go unserved. --keep-shedding keeps them as plants."
        )
    dearest = max(generators, key=lambda g: g.series("marginal_cost").mean(), default=None)
    if dearest and dearest not in shed and not (dearest.extendable and dearest.capital_cost):
        note = f"{dearest} is kept. If it stands for load shedding, delete it from the case."
        findings.notes += [note] * bool(dearest.size_range()[1] >= load_mw.to_numpy().max())
    for component in (*loads, *generators, *stores):
        name_the_rest(component)
    caps = co2_limits(network, timeline, periods, stores, findings)
    name_limits_on_builds(network, periods, grid, findings)

    reader = GeneratorReader(periods, emission_rates(network), bool(np.isfinite(caps).any()))
    plants = _plants(reader, generators, stores, regions, periods, findings)
    lines = _within(
        MAX_LINES, "lines", read_corridors(branches, regions, periods, findings), findings
    )
    plant_rows, plant_origins = lay_out("plant", plants, periods)
    line_rows, line_origins = lay_out("line", lines, periods)
    rows = plant_rows | line_rows | {"fuels": reader.fuels}
    rows["periods"] = [
        {"period": year, "years": years, "co2_limit_t": cap, "load_scale": scale}
        for year, years, cap, scale in zip(
            periods.first_years, periods.years, caps, load_scale, strict=True
        )
    ]
    tables = {name: _table(name, own) for name, own in rows.items() if own}
    time = pd.DataFrame({"time": timeline.stamps()})
    tables[WEATHER] = pd.concat([time, load_mw, pd.DataFrame(reader.profiles)], axis=1)
    origins = plant_origins + line_origins
    return Converted(tables, periods.discount_rate, origins, [g.name for g in shed])


def _plants(
    reader: GeneratorReader,
    generators: Sequence[Component],
    stores: Sequence[Component],
    regions: Mapping[str, str],
    periods: Periods,
    findings: ImportFindings,
) -> list[Candidate]:
    regional = len(set(regions.values())) > 1

    def labels(component: Component) -> Cells:
        region = regions[component["bus"]] if regional else None
        return {"region": region, "technology": component["carrier"] or None}

    running = [plant for g in generators if (plant := reader.plant(g, labels(g)))]
    storing = [plant for s in stores if (plant := storage_plant(s, periods, labels(s)))]
    if not running and not storing:
        raise InputError("The network has no generator on an electric bus, but to shed load.")
    if cycling := {plant.name for plant in storing if "storage" in plant.cells}:
        _note_stores([store for store in stores if store.name in cycling], findings)
    storing = _within(MAX_SCHEDULED, "stores", storing, findings)
    return _within(MAX_PLANTS - count_rows(storing), "plants", running, findings) + storing


def _note_stores(stores: Sequence[Component], findings: ImportFindings) -> None:
    if empty := [store.name for store in stores if not is_cyclic(store)]:
        findings.notes.append(
            "A store ends the record as it began, so the cost may differ from PyPSA's, where "
            f"these start empty: {listing(empty)}."
        )
    timeline = stores[0].timeline
    if (
        "stores" not in timeline.uneven
        and timeline.store_pace
        and not alike(timeline.store_pace, 1)
    ):
        findings.notes.append(
            f"The weights make an hour last {timeline.store_pace:.6g} hours for stores, so their "
            "durations are divided by that."
        )


def _within(
    limit: int, what: str, candidates: list[Candidate], findings: ImportFindings
) -> list[Candidate]:
    if count_rows(candidates) <= limit:
        return candidates
    findings.notes.append(f"A case holds {limit:,} {what}, so those that are alike are joined.")
    return merge_alike(candidates)


def _table(name: str, rows: list[Cells]) -> pd.DataFrame:
    """Make a table in which no limit is a blank, without the columns that are all blank."""
    table = pd.DataFrame(rows, dtype=object)
    table = table.where(table != np.inf, None)
    used = [c for c in table if table[c].notna().any() or c in SCHEMAS[name].required]
    return table[[c for c in _FIRST if c in used] + [c for c in used if c not in _FIRST]]
