"""Read a case, and report all its faults at once."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._fleet._curves import join_curves
from jaxcap.io._case._fleet._outages import outage_rates, with_units
from jaxcap.io._case._fleet._plants import check_plant_rows, read_fuels, read_plants
from jaxcap.io._case._fleet._policies import read_policies
from jaxcap.io._case._fleet._regions import RegionalRows
from jaxcap.io._case._futures import read_futures, without_inputs
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._load._calendar import read_levels
from jaxcap.io._case._load._correlation import narrowed
from jaxcap.io._case._load._coverage import coverage_warnings
from jaxcap.io._case._load._demand import NormalLoad
from jaxcap.io._case._plain import plain_copy
from jaxcap.io._case._rows import CaseTable
from jaxcap.io._case._schema import (
    FUTURES,
    MAX_BLOCKS,
    MAX_FUELS,
    MAX_FUTURE_PERIODS,
    MAX_FUTURES,
    MAX_LINES,
    MAX_PERIODS,
    MAX_PLANTS,
    MAX_POLICIES,
    SCHEMAS,
    WEATHER,
)
from jaxcap.io._case._settings import read_settings
from jaxcap.io._case._source import CASE_COPY, Source, check_source, open_case, open_files
from jaxcap.io._case._units import _money, _physics
from jaxcap.system import MAX_REGIONS, Case, Demand, peak_mw, with_technologies


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case from its folder, its `case.toml` or a workbook.

    What looks wrong but can be solved is listed in the case's `warnings`.

    Raises:
        InputError: With every fault, by file, row and column.
    """
    faults = Faults()
    return _case_of(open_case(Path(path), faults), faults)


def case_of_files(files: Mapping[str, bytes]) -> Case:
    """Read the case that a folder with these files would be."""
    faults = Faults()
    return _case_of(open_files("case", list(map(Path, files)), files.__getitem__, faults), faults)


def _case_of(source: Source, faults: Faults) -> Case:
    check_source(source, faults)
    settings = read_settings(source, faults)
    tables = _tables(source, faults)
    if WEATHER in source.tables:
        # It loads pandas and the studies, which other cases do without.
        from jaxcap.io._case._load._record import RecordedLoad

        load: RecordedLoad | NormalLoad = RecordedLoad(source, tables, settings, faults)
    else:
        load = NormalLoad(tables, settings)
    axes = _axes(tables, load.axes, faults)
    for table in tables.values():
        table.link(axes)
    new, burns = check_plant_rows(tables, axes)
    join_curves(tables["outages"])
    regional = RegionalRows(tables, axes)
    if (grid := load.lay_out(axes)) is None:
        raise faults.error()

    calendar, demand = load.read(grid)
    daily = load.daily_outages(grid, regional.plant_region)
    rate = outage_rates(tables["outages"], grid, daily)
    plants = read_plants(tables, grid, calendar, new, burns, rate)
    periods, seasons = tables["periods"], tables["seasons"]
    rows = periods.resolve(**grid.periods)
    case = Case(
        name=settings.name,
        currency=settings.currency,
        calendar=calendar,
        demand=_first_region(demand),
        network=regional.network(grid, calendar, demand),
        plants=plants,
        fuels=read_fuels(tables["fuels"], grid),
        co2_limit_t=periods.at(rows, "co2_limit_t"),
        co2_price=periods.at(rows, "co2_price"),
        reliability=read_levels(seasons, seasons.resolve(**grid.blocks), settings),
        gap=settings.gap,
        rule=settings.rule,
        attachments=source.attachments,
        **settings.yearly,
    )
    case = with_technologies(load.complete(case, grid, daily), _profiles(tables["plants"]))
    case = with_units(case, tables["outages"], tables["plants"], grid, rate)
    policies = read_policies(tables["policies"], tables["plants"], grid, case)
    case = dataclasses.replace(case, policies=policies)
    varied = read_futures(source, tables[FUTURES], axes["future"].names, settings, case)
    if faults.errors:
        raise faults.error()
    if record := source.tables.get(WEATHER):
        faults.warnings += [f"{record.name} {text}" for text in coverage_warnings(case)]
    _warn_of_units(case, tables)
    if not case.is_papers_model:
        source.attachments[CASE_COPY] = plain_copy(source)
    return dataclasses.replace(varied, warnings=tuple(dict.fromkeys(faults.warnings)))


def _profiles(plants: CaseTable) -> dict[int, str]:
    """Return the profile in each plant's first row."""
    return dict(zip(plants.codes["plant"][::-1], plants.cells("profile")[::-1], strict=True))


def _warn_of_units(case: Case, tables: dict[str, CaseTable]) -> None:
    plants = tables["plants"]
    existing = ~case.plants.new[plants.codes["plant"]]
    _physics.warn_of_heat_rates(plants)
    _physics.warn_of_emissions(tables["fuels"])
    _physics.warn_of_deviations(tables["demand"])
    _physics.warn_of_sizes(plants, existing, peak_mw(case))
    _money.warn_of_costs(tables, case.currency)


def _first_region(demand: Demand) -> Demand:
    """That is all of a case with one region. With more, their sum replaces it."""
    return dataclasses.replace(
        demand,
        mean_mw=demand.mean_mw[0],
        forecast_mw=demand.forecast_mw[0],
        std_mw=demand.std_mw[0],
    )


def _tables(source: Source, faults: Faults) -> dict[str, CaseTable]:
    tables = {}
    for name, schema in SCHEMAS.items():
        table = source.tables.get(name)
        decimal = source.decimal_of(table) if table else None
        title = table.name if table else source.table_name.format(name)
        columns = narrowed(schema, table) if name == "correlation" else schema
        own = without_inputs(table) if table and name == FUTURES else table
        tables[name] = CaseTable(title, columns, own, faults, decimal)
        if table is None:
            tables[name].intact = name not in source.tables and name not in source.required
        elif name in source.required and not table.rows:
            tables[name].intact = False
            faults.errors.append(f"{title} has no rows.")
    return tables


def _axes(tables: dict[str, CaseTable], times: dict[str, Axis], faults: Faults) -> dict[str, Axis]:
    """Collect the labels of each kind, and stop at once if there are too many."""
    demand, periods = tables["demand"], tables["periods"]
    homes = {"plant": tables["plants"], "fuel": tables["fuels"], "line": tables["lines"]}
    homes |= {"policy": tables["policies"], "future": tables[FUTURES]}
    axes = times | {
        kind: Axis(table.cells(kind), table.name, complete=table.intact)
        for kind, table in homes.items()
    }
    years = np.concatenate([demand.years, periods.years])
    names = [f"{year:.0f}" for year in years[~np.isnan(years)]]
    source = f"{demand.name} or {periods.name}" if len(demand) else periods.name
    axes["period"] = Axis(names or ["1"], source, complete=demand.intact, implied=not names)

    blocks, futures = len(axes["period"]) * len(axes["season"]), len(axes["future"])
    excess = [
        f"{where} has {count:,} {what}; the limit is {limit:,}."
        for where, count, what, limit in [
            (tables["plants"].name, len(axes["plant"]), "plants", MAX_PLANTS),
            (axes["region"].source, len(axes["region"]), "regions", MAX_REGIONS),
            (tables["lines"].name, len(axes["line"]), "lines", MAX_LINES),
            (tables["fuels"].name, len(axes["fuel"]), "fuels", MAX_FUELS),
            (tables["policies"].name, len(axes["policy"]), "policies", MAX_POLICIES),
            ("The case", len(axes["period"]), "periods", MAX_PERIODS),
            (axes["season"].source, blocks, "blocks (periods times seasons)", MAX_BLOCKS),
            (tables[FUTURES].name, futures, "futures", MAX_FUTURES),
            (
                "The case",
                futures * len(axes["period"]),
                "futures times periods",
                MAX_FUTURE_PERIODS,
            ),
            ("The case", futures * blocks, "blocks (futures, periods, seasons)", MAX_BLOCKS),
        ]
        if count > limit
    ]
    if excess:
        faults.errors += excess
        raise faults.error()
    return axes
