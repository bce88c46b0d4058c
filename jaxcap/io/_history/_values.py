"""The chosen columns as numbers, in MW."""

import re
from collections import Counter

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._series import Series, evident_mark
from jaxcap.io._tables._read import Table

_SENTINELS = [-99, -999, -9999, -99999, -999999, -999.9, -9999.9, -999.99, -9999.99]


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

    A series that states no unit has that of the columns named in `others`.
    """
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
    row = series.rows.max()
    beside = [cells[row] for cells in table.columns if len(cells[row]) < 16]
    places = [series.name, *others, *beside, *reversed(table.titles), *table.footers]
    assumed = (1.0, False, "MW, as no unit is stated (else give --unit)")
    return next(filter(None, map(words.unit_of, places)), assumed)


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
