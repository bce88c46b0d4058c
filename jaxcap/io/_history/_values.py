"""The chosen columns as numbers, in MW or degrees Celsius."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import option
from jaxcap.io._history._series import Series, evident_mark
from jaxcap.io._history._sources import DatedTable
from jaxcap.io._tables._read import Table
from jaxcap.studies import Findings

_SENTINELS = [-99, -999, -9999, -99999, -999999, -999.9, -9999.9, -999.99, -9999.99]
# The name of each scale, its value at 0 Celsius, and its degrees to one of Celsius.
_SCALES = {"C": ("Celsius", 0, 1), "F": ("Fahrenheit", 32, 1.8), "K": ("kelvin", 273.15, 1)}
_COLDEST_C, _HOTTEST_C = -90, 57  # the world's records
_MOST_OUTSIDE = 0.01  # of the values; more than that is no fault of a sensor, but another scale


class RowTimes(NamedTuple):
    """The intervals of a table's rows."""

    starts: pd.DatetimeIndex
    steps: np.ndarray  # in seconds
    loads: list[str]  # the names of the table's columns of load
    inferred: dict[str, Any]  # the options that the rows turned out to follow


def quantity(
    dated: DatedTable, series: Series, times: RowTimes, kind: str, said: Findings
) -> tuple[np.ndarray, str]:
    """Return a "load", "output" or "capacity" in MW, or a "share" of 1, and the unit taken.

    A load that states no unit has that of the table's actual load. The kind "degrees", or
    with a known scale "degrees F", is returned in Celsius.
    """
    if kind.startswith("degrees"):
        return _celsius(dated, series, kind.partition(" ")[2], said)
    unit = _unit(dated, series, times.loads if kind == "load" else [])
    values = numbers(dated, series, said, kind == "share", unit)
    if kind == "share":
        signed = any("%" in cell for cell in dated.table.columns[series.column][:100])
        named = re.search("%|percent|pct", series.name, re.IGNORECASE) and not signed
        return (values / 100, "in percent") if named else (values, "as a share")
    if unit.is_energy and kind != "capacity":
        return values * unit.size / (times.steps / 3600), f"in {unit.name} per interval"
    return values * unit.size, f"in {unit.name}"


def _unit(dated: DatedTable, series: Series, others: list[str]) -> words.Unit:
    if (text := dated.options.unit) is not None:
        if (given := words.unit_of(text)) is None:
            raise InputError(f"{text!r} is not a unit such as kW, 10 MW, GW or MWh.")
        return given
    places = [series.name, *others, *_around(dated.table, series)]
    assumed = words.Unit(1.0, False, "MW, as no unit is stated (else give --unit)")
    return next(filter(None, map(words.unit_of, places)), assumed)


def _around(table: Table, series: Series) -> list[str]:
    """Return the texts besides its name that may state a series' unit, the nearest first."""
    row = series.rows.max()
    beside = [cells[row] for cells in table.columns if len(cells[row]) < 16]
    return [*beside, *reversed(table.titles), *table.footers]


def _celsius(
    dated: DatedTable, series: Series, given: str, said: Findings
) -> tuple[np.ndarray, str]:
    table = dated.table
    around = map(words.scale_of, _around(table, series))
    stated = given or words.scale_of(series.name, True) or next(filter(None, around), None)
    name, zero, size = _SCALES[stated or "C"]
    written = numbers(dated, series, said, percent=False)
    values = (written - zero) / size
    outside = np.flatnonzero((values < _COLDEST_C) | (values > _HOTTEST_C))
    advice = "Give its scale as --temperature COLUMN/C, COLUMN/F or COLUMN/K."
    if len(outside):
        fault = (
            f"{table.where(series.rows[outside[0]], series.column)}: {written[outside[0]]:g} "
            f"cannot be the air's temperature in {name}. {len(outside):,} such value(s)"
        )
        if len(outside) > _MOST_OUTSIDE * np.isfinite(values).sum():
            raise InputError(f"{fault} point to another scale, or another column. {advice}")
        said.warnings.append(f"{fault} were taken as missing.")
        values[outside] = np.nan
    # A winter in Fahrenheit looks like a summer in Celsius.
    if not stated:
        said.warnings.append(
            f"{table.name}: {series.name!r} states no scale, and was taken as Celsius. {advice}"
        )
    return values, f"in {name}"


def numbers(
    dated: DatedTable, series: Series, said: Findings, percent: bool, unit: words.Unit | None = None
) -> np.ndarray:
    table = dated.table
    cells = table.columns[series.column]
    mark = dated.options.decimal or evident_mark(cells, unit or _unit(dated, series, []))
    values, faults = table.numbers(series.column, decimal=mark, percent=percent)
    faulty = sorted(faults.keys() & set(series.rows.tolist()))
    for position in faulty:
        if "ambiguous" in faults[position]:
            raise InputError(
                f"{table.where(position, series.column)}: {faults[position]}. Name the decimal "
                f"mark with {option('decimal', 'MARK')}."
            )
    if garbled := [position for position in faulty if re.search(r"\d\D*\d", cells[position])]:
        said.warnings.append(
            f"{table.where(garbled[0], series.column)}: {faults[garbled[0]]}. {len(garbled):,} "
            "such cell(s) were taken as missing."
        )
    values = np.where(series.rows >= 0, values[series.rows], np.nan)
    values[np.isin(values, _SENTINELS) | np.isinf(values)] = np.nan
    missing = Counter(cells[i] if i >= 0 else "" for i in series.rows[np.isnan(values)])
    if missing:
        tokens = ", ".join(f"{n:,} {token or 'blank'}" for token, n in missing.most_common(4))
        said.notes.append(f"Missing in {series.name!r}: {tokens}.")
    return values
