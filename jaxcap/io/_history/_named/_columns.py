"""Find named columns among files that hold different things, such as load here and wind there."""

import dataclasses
import fnmatch
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _choice, _series, _sums
from jaxcap.io._history._labels import unstack
from jaxcap.io._history._options import HistoryOptions, Remarks
from jaxcap.io._history._series import Series
from jaxcap.io._history._time._stamps import Stamps, read_stamps
from jaxcap.io._history._time._stretches import stretches
from jaxcap.io._tables._read import Table, key

_BY_FILE = ("time", "clock", "stamps", "unit")


@dataclasses.dataclass(frozen=True, eq=False)
class DatedTable:
    """A table with its times read, and its columns of numbers listed."""

    table: Table
    options: HistoryOptions
    stamps: Stamps
    series: list[Series]

    def without(self, columns: "Sequence[Column]") -> list[Series]:
        taken = {id(series) for column in columns for series in column.get(self, [])}
        return [series for series in self.series if id(series) not in taken]

    def overlaps(self, other: "DatedTable") -> bool:
        """Say whether the two share more than the day at which one ends and the other starts."""
        return len(np.intersect1d(self.stamps.midnight, other.stamps.midnight)) > 1


# One quantity along time: the series that add up to it in each of the tables that hold a stretch.
Column = dict[DatedTable, list[Series]]
_Tables = Sequence[DatedTable]


def open_tables(
    found: Sequence[Table],
    options: HistoryOptions,
    texts: Sequence[str],
    percent: bool,
    remarks: Remarks,
) -> list[DatedTable]:
    """Read the tables' times. Files stay apart if an option or one of `texts` tells them apart."""
    _check_files_named(options, found)
    files = [file for text in texts for file in re.findall(r"([^+,=:]+):", text)]

    def own(table: Table) -> HistoryOptions:
        values: dict[str, Any] = {n: _for_file(getattr(options, n), table) for n in _BY_FILE}
        return dataclasses.replace(options, **values)

    def apart(table: Table) -> tuple[object, ...]:
        values = (getattr(own(table), name) for name in _BY_FILE)
        return *values, *(_is_file(file, table) for file in files)

    opened = []
    for table, settled in stretches([(table, own(table)) for table in found], apart):
        if table.code_page is not None:
            remarks.notes.append(f"Encoding: {table.code_page} (else give --encoding).")
        stamps, rows = unstack(table, read_stamps(table, settled, remarks), remarks)
        series = _series.find_series(table, stamps.columns, rows, percent)
        opened.append(DatedTable(table, settled, stamps, series))
    return opened


def _check_files_named(options: HistoryOptions, tables: Sequence[Table]) -> None:
    """Refuse an option for a file that is not there, which would else pass in silence."""
    for name in _BY_FILE:
        for file, value in re.findall(r"([^,=]+)=([^,]*)", getattr(options, name) or ""):
            if not any(_is_file(file, table) for table in tables):
                raise InputError(f"--{name} {file}={value}: no file has {file!r} in its name.")


def _for_file(value: str | None, table: Table) -> str | None:
    """Read `FILE=VALUE,FILE=VALUE,VALUE`, where the last is for the other files."""
    if value is None or "=" not in value:
        return value
    parts = [part.rpartition("=") for part in value.split(",")]
    own = [text for file, _, text in parts if file and _is_file(file, table)]
    return next(map(str.strip, own + [text for file, _, text in parts if not file]), None)


def _is_file(text: str, table: Table) -> bool:
    name = re.split(r"[/\\]", text.strip())[-1]
    return fnmatch.fnmatch(table.name.casefold(), f"*{name.casefold()}*")


def find_columns(
    wanted: str | Sequence[str],
    tables: Sequence[DatedTable],
    role: _sums.Role,
    remarks: Remarks,
    whose: str = "",
    besides: Sequence[Column] = (),
) -> list[Column]:
    """Return the columns that a text or a list adds up. `whose` starts the message of a fault.

    A part is a name, some words of one or a pattern with *, after `FILE:` if need be. A pattern
    passes over the columns `besides`.
    """
    found: list[Column] = []
    for text in map(str, wanted if isinstance(wanted, list | tuple) else [wanted]):
        for part in [text] if is_a_name(text.strip(), tables) else re.split("[+,]", text):
            if not (columns := _term(part.strip(), tables, role, remarks, besides)):
                layouts = {_series.listing(d.series): d.table.name for d in reversed(tables)}
                offers = [f"{name} has {names}" for names, name in reversed(layouts.items())]
                raise InputError(
                    f"{whose}{part.strip()!r} names no column of numbers. {'; '.join(offers[:4])}."
                )
            found += columns
    # A column that two terms name counts once.
    return list({tuple(id(s) for own in c.values() for s in own): c for c in found}.values())


def is_a_name(text: str, tables: Sequence[DatedTable]) -> bool:
    """Say whether a column is called just this, whatever signs the name holds."""
    names = {series.name.casefold() for dated in tables for series in dated.series}
    return bool({text.casefold(), text.partition(":")[2].casefold()} & names)


def _term(
    text: str, tables: _Tables, role: _sums.Role, remarks: Remarks, besides: Sequence[Column]
) -> list[Column]:
    file, colon, rest = text.partition(":")
    if colon and (chosen := [dated for dated in tables if _is_file(file, dated.table)]):
        return _term(rest.strip(), chosen, role, remarks, besides)
    if "*" in text:
        return _pattern(text, tables, role, remarks, besides)
    if not key(text):
        return []
    column: Column = {}
    for find in (_choice.named_just, _choice.named_in_part):
        # A loose match serves only for the dates that no exact one has.
        rest_of_time = [dated for dated in tables if not any(map(dated.overlaps, column))]
        for dated in rest_of_time:
            if dated not in column and (matches := find(text, dated.series)):
                if len(matches) > 1:
                    raise InputError(
                        f"{dated.table.name}: {text!r} names several columns. Choose from "
                        f'{_series.listing(matches)}, or add them all with "*{text}*".'
                    )
                column[dated] = matches
    return [column] if column else []


def _pattern(
    text: str, tables: _Tables, role: _sums.Role, remarks: Remarks, besides: Sequence[Column]
) -> list[Column]:
    """Add the matches of each table. Tables of the same dates add too, unless they are copies."""
    offered = [series for dated in tables for series in dated.without(besides)]
    every = [s for s in offered if fnmatch.fnmatch(s.name.casefold(), text.casefold())]
    wanted = set(map(id, _sums.of_one_kind(every, text, role, remarks)))
    columns: list[Column] = []
    for dated in tables:
        if not (matches := [series for series in dated.series if id(series) in wanted]):
            continue
        matches = _sums.without_total(matches, text, remarks)
        names = {key(series.name) for series in matches}
        same = (c for c in columns if any(key(s.name) in names for own in c.values() for s in own))
        apart = (c for c in columns if not any(map(dated.overlaps, c)))
        if (column := next(same, None) or next(apart, None)) is None:
            columns.append({dated: matches})
        else:
            column[dated] = matches
    return columns
