"""The chosen columns as numbers, in MW or degrees Celsius."""

import re
from collections import Counter

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._series import Series, evident_mark
from jaxcap.io._tables._read import Table

_SENTINELS = [-99, -999, -9999, -99999, -999999, -999.9, -9999.9, -999.99, -9999.99]
# The name of each scale, its value at 0 Celsius, and its degrees to one of Celsius.
_SCALES = {"C": ("Celsius", 0, 1), "F": ("Fahrenheit", 32, 1.8), "K": ("kelvin", 273.15, 1)}
_COLDEST_C, _HOTTEST_C = -90, 57  # the world's records
_MOST_OUTSIDE = 0.01  # of the values; more than that is no fault of a sensor, but another scale


def quantity(
    table: Table,
    series: Series,
    hours: np.ndarray,
    kind: str,
    others: list[str],
    options: HistoryOptions,
    remarks: Remarks,
) -> tuple[np.ndarray, str]:
    """Return a "power" or a "capacity" in MW, or a "share" of 1, and the unit that was taken.

    A series that states no unit has that of the columns named in `others`. The kind "degrees", or
    with a known scale "degrees F", is returned in Celsius.
    """
    if kind.startswith("degrees"):
        return _celsius(table, series, kind.partition(" ")[2], options, remarks)
    size, energy, name = unit = _unit(table, series, others, options)
    values = numbers(table, series, options, remarks, kind == "share", unit)
    if kind == "share":
        signed = any("%" in cell for cell in table.columns[series.column][:100])
        named = re.search("%|percent|pct", series.name, re.IGNORECASE) and not signed
        return (values / 100, "in percent") if named else (values, "as a share")
    if energy and kind == "power":
        return values * size / hours, f"in {name} per interval"
    return values * size, f"in {name}"


def _unit(
    table: Table, series: Series, others: list[str], options: HistoryOptions
) -> tuple[float, bool, str]:
    if options.unit is not None:
        if (given := words.unit_of(options.unit)) is None:
            raise InputError(f"{options.unit!r} is not a unit such as kW, 10 MW, GW or MWh.")
        return given
    places = [series.name, *others, *_around(table, series)]
    assumed = (1.0, False, "MW, as no unit is stated (else give --unit)")
    return next(filter(None, map(words.unit_of, places)), assumed)


def _around(table: Table, series: Series) -> list[str]:
    """Return the texts besides its name that may state a series' unit, the nearest first."""
    row = series.rows.max()
    beside = [cells[row] for cells in table.columns if len(cells[row]) < 16]
    return [*beside, *reversed(table.titles), *table.footers]


def _celsius(
    table: Table, series: Series, given: str, options: HistoryOptions, remarks: Remarks
) -> tuple[np.ndarray, str]:
    stated = [
        given,
        words.scale_of(series.name, True),
        *map(words.scale_of, _around(table, series)),
    ]
    name, zero, size = _SCALES[next(filter(None, stated), "C")]
    written = numbers(table, series, options, remarks)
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
        remarks.doubts.append(f"{fault} were taken as missing.")
        values[outside] = np.nan
    # A winter in Fahrenheit looks like a summer in Celsius.
    if not any(stated):
        remarks.doubts.append(
            f"{table.name}: {series.name!r} states no scale, and was taken as Celsius. {advice}"
        )
    return values, f"in {name}"


def numbers(
    table: Table,
    series: Series,
    options: HistoryOptions,
    remarks: Remarks,
    percent: bool = False,
    unit: tuple[float, bool, str] | None = None,
) -> np.ndarray:
    cells = table.columns[series.column]
    mark = options.decimal or evident_mark(cells, unit or _unit(table, series, [], options))
    values, faults = table.numbers(series.column, decimal=mark, percent=percent)
    faulty = sorted(faults.keys() & set(series.rows.tolist()))
    for position in faulty:
        if "ambiguous" in faults[position]:
            raise InputError(
                f"{table.where(position, series.column)}: {faults[position]}. Name the decimal "
                f"mark with {option('decimal', 'MARK')}."
            )
    if garbled := [position for position in faulty if re.search(r"\d\D*\d", cells[position])]:
        remarks.doubts.append(
            f"{table.where(garbled[0], series.column)}: {faults[garbled[0]]}. {len(garbled):,} "
            "such cell(s) were taken as missing."
        )
    values = np.where(series.rows >= 0, values[series.rows], np.nan)
    values[np.isin(values, _SENTINELS) | np.isinf(values)] = np.nan
    missing = Counter(cells[i] if i >= 0 else "" for i in series.rows[np.isnan(values)])
    if missing:
        tokens = ", ".join(f"{n:,} {token or 'blank'}" for token, n in missing.most_common(4))
        remarks.notes.append(f"Missing in {series.name!r}: {tokens}.")
    return values
