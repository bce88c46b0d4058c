"""The columns of weather.csv: load, the profiles that plants follow, inflow and temperature."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._cells import checked, unnamed
from jaxcap.io._case._faults import Faults, listing, suggest
from jaxcap.io._case._labels import Axis, fold
from jaxcap.io._case._load._days import read_whole_days
from jaxcap.io._case._rows import CaseTable
from jaxcap.io._case._schema import CELSIUS, INFLOW, WEATHER_COLUMNS, Number
from jaxcap.io._case._source import dotted_columns, load_regions
from jaxcap.io._tables._read import Table, key
from jaxcap.system import TEMPERATURE

_MW, _SHARE = Number(), Number(high=1)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeatherDays:
    """D whole days of T steps, with the R profiles that some plant follows."""

    dates: np.ndarray  # (D,) days since 1970, ascending
    zones: tuple[str, ...]  # each step's start, as HH:MM
    load_mw: np.ndarray  # (regions, D, T)
    profiles: np.ndarray  # (R, D, T)
    followed: np.ndarray  # for each row of plants.csv, a place in `profiles` or -1
    inflow_mw: dict[str, np.ndarray]  # (D, T) by the store's name in storage.csv
    temperature_c: dict[int, np.ndarray]  # (D, T) by region, if some outage follows it


def read_weather(
    table: Table, tables: Mapping[str, CaseTable], decimal: str | None
) -> WeatherDays | None:
    """Return the record, or None if it has no days. Cells that are at fault are NaN."""
    plants, faults = tables["plants"], tables["plants"].faults
    if not _has_header(table, faults):
        return None
    if not len(table.rows):
        faults.errors.append(f"{table.name} has no rows.")
        return None
    time, loads = (
        table.keys.index("time"),
        list(load_regions(table) or [table.keys.index("load_mw")]),
    )
    followed = _followed_columns(table, plants, loads)
    # In the plants' order, so that the order of the columns does not change the case.
    used = list(dict.fromkeys(followed[followed >= 0].tolist()))
    days = read_whole_days(table, time, faults)
    # A cell counts only in a whole day. Where the days are not known, any may.
    rows = np.arange(len(table.rows)) if days is None else days.rows
    load_mw = np.array([_values(table, c, rows, decimal, faults, _MW) for c in loads])
    profiles = np.empty((len(used), *rows.shape))
    for profile, column in zip(profiles, used, strict=True):
        profile[...] = _values(table, column, rows, decimal, faults, _SHARE)
    fed = _fed_stores(table, tables["storage"], used).items()
    inflow_mw = {name: _values(table, c, rows, decimal, faults, _MW) for name, c in fed}
    gauges = _thermometers(table, tables["outages"], used)
    degrees = {c: _values(table, c, rows, decimal, faults, CELSIUS) for c in set(gauges.values())}
    if days is None:
        return None
    if (load_mw == 0).all():
        faults.errors.append(f"{table.name}, column {table.header[loads[0]]}: is 0 in every row.")
    return WeatherDays(
        dates=days.dates,
        zones=days.zones,
        load_mw=load_mw,
        profiles=profiles,
        followed=np.array([used.index(c) if c >= 0 else -1 for c in followed.tolist()], int),
        inflow_mw=inflow_mw,
        temperature_c={region: degrees[column] for region, column in gauges.items()},
    )


def _has_header(table: Table, faults: Faults) -> bool:
    known = len(faults.errors)
    regional = load_regions(table)
    first: dict[str, int] = {}
    for column, region in regional.items():
        where = f"{table.name}, column {table.header[column]}"
        if not region:
            faults.errors.append(f"{where}: a region's name must follow the dot.")
        elif first.setdefault(fold(region), column) != column:
            faults.errors.append(f"{where}: appears twice.")
        elif "load_mw" in table.keys and len(first) == 1:
            faults.errors.append(f"{where}: give load_mw, or a column for each region, not both.")
    for name in WEATHER_COLUMNS:
        if table.keys.count(name) > 1:
            faults.errors.append(f"{table.name}, column {name}: appears twice.")
        elif name not in table.keys and not (regional and name == "load_mw"):
            found = listing((name[:40] or "(no name)" for name in table.header), 8)
            faults.errors.append(f"{table.name}: the column {name} is missing. It has: {found}.")
    # A first column without a name is the index that pandas and R write.
    faults.errors += [unnamed(table, c) for c, name in enumerate(table.header) if c and not name]
    return len(faults.errors) == known


def _fed_stores(table: Table, storage: CaseTable, used: list[int]) -> dict[str, int]:
    """Return the column of inflow of each store that has one."""
    stores, found = Axis(storage.cells("plant"), storage.name, complete=True), dict[str, int]()
    named = dotted_columns(table, INFLOW)
    if INFLOW in table.keys:
        named[table.keys.index(INFLOW)] = ""
    # A column that a plant follows is a profile, whatever its name.
    for column, name in ((column, name) for column, name in named.items() if column not in used):
        where = f"{table.name}, column {table.header[column]}"
        if not name:
            storage.faults.errors.append(f"{where}: name the store, as in {INFLOW}.lake.")
        elif (code := stores.code(name)) is None:
            fault = f"{name!r} is not in {storage.name}. {suggest(name, stores.names)}"
            storage.faults.errors += [f"{where}: {fault}"] * storage.intact
        elif found.setdefault(stores.names[code], column) != column:
            storage.faults.errors.append(f"{where}: appears twice.")
    return found


def _temperature_columns(table: Table) -> dict[int, str]:
    """Return the region that each names, or a blank."""
    plain = {column: "" for column, name in enumerate(table.keys) if name == TEMPERATURE}
    return plain | dotted_columns(table, TEMPERATURE)


def _thermometers(table: Table, outages: CaseTable, used: list[int]) -> dict[int, int]:
    """Return the column of temperature of each region that has one, its own or the common one."""
    regions, faults = Axis(load_regions(table).values(), table.name, complete=True), outages.faults
    named = {c: name for c, name in _temperature_columns(table).items() if c not in used}
    found: dict[int | None, int] = {}
    for column, name in named.items():
        where, region = f"{table.name}, column {table.header[column]}", regions.code(name)
        if not outages.given(TEMPERATURE).any():
            faults.warnings.append(f"{where}: is ignored, as {outages.name} has no {TEMPERATURE}.")
        elif name and region is None:
            faults.errors.append(f"{where}: {name!r} has no load. {suggest(name, regions.names)}")
        elif found.setdefault(region, column) != column:
            faults.errors.append(f"{where}: appears twice.")
    columns = {region: found.get(region, found.get(None)) for region in range(len(regions) or 1)}
    return {region: column for region, column in columns.items() if column is not None}


def _followed_columns(table: Table, plants: CaseTable, loads: list[int]) -> np.ndarray:
    """Return the column that each row of plants.csv follows, or -1, and tell of idle columns."""
    others = {
        column: name
        for column, name in enumerate(table.header)
        if name and table.keys[column] not in WEATHER_COLUMNS and column not in loads
    }
    axis = Axis(others.values(), table.name, complete=True)
    columns: dict[int | None, list[int]] = {}
    for column, name in others.items():
        columns.setdefault(axis.code(name), []).append(column)
    cells = plants.cells("profile")
    # As a header, "Wind (north)" is also wind_north.
    found = {
        cell: columns.get(axis.code(cell))
        or [column for column in others if cell and table.keys[column] == key(cell)]
        or [-1]
        for cell in dict.fromkeys(cells)
    }
    followed = np.array([found[cell][0] for cell in cells], int)
    plants.flag(
        plants.given("profile") & (followed < 0),
        "profile",
        lambda row: (
            f"{cells[row]!r} is not a profile in {table.name}. {suggest(cells[row], axis.names)}"
        ),
    )
    plants.faults.each(
        [others[twins[1]] for twins in found.values() if len(twins) > 1],
        lambda name: f"{table.name}, column {name}: appears twice.",
    )
    read = {*followed.tolist(), *dotted_columns(table, INFLOW), *_temperature_columns(table)}
    plants.faults.each(
        [name for c, name in others.items() if c not in read and table.keys[c] != "notes"],
        lambda name: (
            f"{table.name}, column {name}: is ignored, as no plant has it as its profile in "
            f"{plants.name}."
        ),
        warn=True,
    )
    return followed


def _values(
    table: Table, column: int, rows: np.ndarray, decimal: str | None, faults: Faults, spec: Number
) -> np.ndarray:
    """Return a column at `rows`, and report the cells that are at fault."""
    values, wrong, why = checked(table, column, spec, decimal)
    if not len(faulty := np.sort(rows[np.isnan(values[rows])])):
        return values[rows]
    hint = " Is the column in degrees Celsius?" * (spec is CELSIUS)
    if spec is _SHARE:
        hint = _unit_hint(table.numbers(column, decimal=decimal, percent=True)[0])
    blank = "a number is needed. Fill it in, or delete the row to leave its day out."

    def describe(row: int) -> str:
        return f"{table.where(row, column)}: {why(row) + hint if wrong[row] else blank}"

    # One slip may fill a hundred columns of a million rows.
    faults.each(faulty.tolist(), describe, most=3)
    return values[rows]


def _unit_hint(values: np.ndarray) -> str:
    """Guess the unit of a profile in which many values are above 1."""
    if np.count_nonzero(values > 1.5) <= np.count_nonzero(values > 0) / 10:
        return ""
    if np.nanmax(values) <= 100:
        return " The column looks like percent: divide it by 100, or by the capacity if it is MW."
    return " The column looks like MW: divide it by the capacity."
