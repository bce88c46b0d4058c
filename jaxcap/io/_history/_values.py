"""The chosen columns as numbers, in MW."""

import re
from collections import Counter

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._series import Series, evident_mark, listing
from jaxcap.io._tables._read import Table

_SENTINELS = [-99, -999, -9999, -99999, -999999, -999.9, -9999.9, -999.99, -9999.99]


def megawatts(
    table: Table,
    chosen: dict[str, list[Series]],
    hours: np.ndarray,
    options: HistoryOptions,
    remarks: Remarks,
) -> dict[str, np.ndarray]:
    """Return the total of each role in MW, for intervals that last `hours`."""
    totals = {}
    for role, parts in chosen.items():
        totals[role], units = np.zeros(len(hours)), set()
        for series in parts:
            others = [other.name for other in chosen.get("actual_mw", [])]
            size, energy, name = unit = _unit(table, series, others, options)
            values = numbers(table, series, options, remarks, unit=unit)
            totals[role] += values * size / (hours if energy else 1)
            units.add(name + (" per interval" if energy else ""))
        if len(parts) > 1 and role == "actual_mw" and np.isnan(totals[role]).all():
            rarest = min(parts, key=lambda series: np.count_nonzero(series.rows >= 0))
            raise InputError(
                f"{table.name}: at no time do all of {listing(parts)} have a value, so they cannot "
                f"be added. Is {rarest.name!r} another spelling of one of the others?"
            )
        what = ("the sum of " if len(parts) > 1 else "") + listing(parts)
        remarks.notes.append(f"{role[:-3].capitalize()}: {what}, in {' and '.join(sorted(units))}.")
    return totals


def quantity(
    table: Table,
    series: Series,
    hours: np.ndarray,
    kind: str,
    options: HistoryOptions,
    remarks: Remarks,
) -> tuple[np.ndarray, str]:
    """Return a "power" or a "capacity" in MW, or a "share" of 1, and the unit that was taken."""
    values = numbers(table, series, options, remarks, percent=kind == "share")
    if kind == "share":
        signed = any("%" in cell for cell in table.columns[series.column][:100])
        named = re.search("%|percent|pct", series.name, re.IGNORECASE) and not signed
        return (values / 100, "in percent") if named else (values, "as a share")
    size, energy, name = _unit(table, series, [], options)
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
