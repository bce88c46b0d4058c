"""The columns of weather.csv: load, the profiles that plants follow, inflow and temperature."""

import dataclasses

import numpy as np

from jaxcap.io._case._cells import Column
from jaxcap.io._case._faults import listing, suggest
from jaxcap.io._case._labels import Axis, fold
from jaxcap.io._case._load._days import read_whole_days
from jaxcap.io._case._rows import CaseTable, Tables
from jaxcap.io._case._schema import CELSIUS, INFLOW, WEATHER_COLUMNS, Number
from jaxcap.io._case._source import after_dot
from jaxcap.io._tables._read import key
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


def named_after_dot(columns: list[Column], stem: str) -> dict[Column, str]:
    """Return the name in each column STEM.NAME."""
    return {c: name for c in columns if (name := after_dot(c.header, stem)) is not None}


def _named(columns: list[Column], stem: str) -> dict[Column, str]:
    """The same, and a blank for a column that is the stem alone."""
    return {column: "" for column in columns if column.key == stem} | named_after_dot(columns, stem)


def read_weather(columns: list[Column], tables: Tables) -> WeatherDays | None:
    """Return the record, or None if it has no days. Cells that are at fault are NaN."""
    if not _has_header(columns):
        return None
    time = next(column for column in columns if column.key == "time")
    if not len(time.cells):
        time.faults.add(f"{time.table.name} has no rows.")
        return None
    loads = _named(columns, "load_mw")
    followed = _followed_columns(columns, tables["plants"], loads)
    # In the plants' order, so that the order of the columns does not change the case.
    used = list(dict.fromkeys(filter(None, followed)))
    days = read_whole_days(time)
    # A cell counts only in a whole day. Where the days are not known, any may.
    rows = np.arange(len(time.cells)) if days is None else days.rows
    load_mw = np.array([_values(column, rows, _MW) for column in loads])
    profiles = np.empty((len(used), *rows.shape))
    for profile, column in zip(profiles, used, strict=True):
        profile[...] = _values(column, rows, _SHARE)
    # A column that a plant follows is a profile, whatever its name.
    others = [column for column in columns if column not in used]
    fed = _fed_stores(others, tables["storage"])
    inflow_mw = {name: _values(column, rows, _MW) for name, column in fed.items()}
    regions = Axis(loads.values(), time.table.name, complete=True)
    gauges = _thermometers(others, regions, tables["outages"])
    degrees = {c: _values(c, rows, CELSIUS) for c in others if c in gauges.values()}
    if days is None:
        return None
    if (load_mw == 0).all():
        next(iter(loads)).fault("is 0 in every row.")
    return WeatherDays(
        dates=days.dates,
        zones=days.zones,
        load_mw=load_mw,
        profiles=profiles,
        followed=np.array([used.index(column) if column else -1 for column in followed], int),
        inflow_mw=inflow_mw,
        temperature_c={region: degrees[column] for region, column in gauges.items()},
    )


def _has_header(columns: list[Column]) -> bool:
    table, faults = columns[0].table, columns[0].faults
    known = len(faults.errors)
    regional = named_after_dot(columns, "load_mw")
    first: dict[str, Column] = {}
    for column, region in regional.items():
        if not region:
            column.fault("a region's name must follow the dot.")
        elif first.setdefault(fold(region), column) is not column:
            column.fault("appears twice.")
        elif "load_mw" in table.keys and len(first) == 1:
            column.fault("give load_mw, or a column for each region, not both.")
    for name in WEATHER_COLUMNS:
        if table.keys.count(name) > 1:
            faults.add(f"{table.name}, column {name}: appears twice.")
        elif name not in table.keys and not (regional and name == "load_mw"):
            found = listing((name[:40] or "(no name)" for name in table.header), 8)
            faults.add(f"{table.name}: the column {name} is missing. It has: {found}.")
    # A first column without a name is the index that pandas and R write.
    for column in columns[1:]:
        if not column.header:
            column.refuse_unnamed()
    return len(faults.errors) == known


def _fed_stores(columns: list[Column], storage: CaseTable) -> dict[str, Column]:
    """Return the column of inflow of each store that has one."""
    stores = Axis(storage.cells("plant"), storage.name, complete=True)
    found: dict[str, Column] = {}
    for column, name in _named(columns, INFLOW).items():
        if not name:
            column.fault(f"name the store, as in {INFLOW}.lake.")
        elif (code := stores.code(name)) is None:
            if storage.intact:
                column.fault(stores.unknown(name))
        elif found.setdefault(stores.names[code], column) is not column:
            column.fault("appears twice.")
    return found


def _thermometers(columns: list[Column], regions: Axis, outages: CaseTable) -> dict[int, Column]:
    """Return the column of temperature of each region that has one, its own or the common one."""
    found: dict[int | None, Column] = {}
    for column, name in _named(columns, TEMPERATURE).items():
        region = regions.code(name)
        if not outages.given(TEMPERATURE).any():
            column.fault(f"is ignored, as {outages.name} has no {TEMPERATURE}.", warn=True)
        elif name and region is None:
            column.fault(f"{name!r} has no load. {suggest(name, regions.names)}")
        elif found.setdefault(region, column) is not column:
            column.fault("appears twice.")
    gauges = {region: found.get(region, found.get(None)) for region in range(len(regions) or 1)}
    return {region: column for region, column in gauges.items() if column}


def _followed_columns(
    columns: list[Column], plants: CaseTable, loads: dict[Column, str]
) -> list[Column | None]:
    """Return the column that each row of plants.csv follows, and tell of idle columns."""
    record = columns[0].table.name
    others = [c for c in columns if c.header and c.key != "time" and c not in loads]
    axis = Axis((column.header for column in others), record, complete=True)
    by_code: dict[int | None, list[Column]] = {}
    for column in others:
        by_code.setdefault(axis.code(column.header), []).append(column)
    cells = plants.cells("profile")
    # As a header, "Wind (north)" is also wind_north.
    found = {
        cell: by_code.get(axis.code(cell)) or [c for c in others if cell and c.key == key(cell)]
        for cell in dict.fromkeys(cells)
    }
    followed = [next(iter(found[cell]), None) for cell in cells]
    unknown = plants.given("profile") & np.array([not column for column in followed], bool)
    for row, report in plants.each(unknown, "profile"):
        report(f"{cells[row]!r} is not a profile in {record}. {suggest(cells[row], axis.names)}")
    for twins, report in plants.faults.each([twins for twins in found.values() if len(twins) > 1]):
        report(f"{record}, column {twins[1].header}: appears twice.")
    read = {*followed, *named_after_dot(columns, INFLOW), *_named(columns, TEMPERATURE)}
    idle = [column.header for column in others if column not in read and column.key != "notes"]
    for name, report in plants.faults.each(idle, warn=True):
        text = f"is ignored, as no plant has it as its profile in {plants.name}."
        report(f"{record}, column {name}: {text}")
    return followed


def _values(column: Column, rows: np.ndarray, spec: Number) -> np.ndarray:
    """Return a column at `rows`, and report the cells that are at fault."""
    values, wrong, why = column.numbers(spec)
    if len(faulty := rows[np.isnan(values[rows])]):
        hint = " Is the column in degrees Celsius?" * (spec is CELSIUS)
        if spec is _SHARE:
            hint = _unit_hint(column.numbers(Number(low=-np.inf, high=np.inf, percent=True))[0])
        blank = "a number is needed. Fill it in, or delete the row to leave its day out."
        for row, report in column.each(faulty):
            report(why(row) + hint if wrong[row] else blank)
    return values[rows]


def _unit_hint(values: np.ndarray) -> str:
    """Guess the unit of a profile in which many values are above 1."""
    if np.count_nonzero(values > 1.5) <= np.count_nonzero(values > 0) / 10:
        return ""
    if np.nanmax(values) <= 100:
        return " The column looks like percent: divide it by 100, or by the capacity if it is MW."
    return " The column looks like MW: divide it by the capacity."
