"""The dated tables behind what a user names: files, folders, patterns and archives."""

import dataclasses
import fnmatch
import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history._layout import tables_of
from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._series import Series, find_series, unstack
from jaxcap.io._history._time._stamps import Stamps, read_stamps
from jaxcap.io._history._time._stretches import stretches
from jaxcap.io._tables._read import MAX_BYTES, Table, key, parse_sheets, read_bytes
from jaxcap.io._tables._workbook import is_workbook_data
from jaxcap.studies import Findings

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_BY_FILE = ("time", "clock", "stamps", "unit")
_TABLE = re.compile(r"(?!\.|~\$).*\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|gz|zip)", re.I)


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


def open_tables(
    source: Paths, options: HistoryOptions, texts: Sequence[str], percent: bool, said: Findings
) -> list[DatedTable]:
    """Read the tables' times. Files stay apart if an option or one of `texts` tells them apart."""
    by_path = {path: _tables(path, options, said) for path in _files_of(source)}
    found = [table for tables in by_path.values() for table in tables]
    undated = ", ".join(path.name for path, tables in by_path.items() if not tables)
    if not found:
        raise InputError(
            f"{undated}: no rows hold a date and a load. A history needs a column of stamps such "
            "as 2024-01-31 18:00, or dates with hours."
        )
    if undated:
        said.warnings.append(f"Left out, since no rows hold a date and a load: {undated}.")
    _check_files_named(options, found)
    files = [file for text in texts for file in re.findall(r"([^+,=:]+):", text)]

    def own(table: Table) -> HistoryOptions:
        values: dict[str, Any] = {n: _for_file(getattr(options, n), table) for n in _BY_FILE}
        return dataclasses.replace(options, **values)

    def apart(table: Table) -> tuple[object, ...]:
        values = (getattr(own(table), name) for name in _BY_FILE)
        return *values, *(is_file(file, table) for file in files)

    opened = []
    for table, settled in stretches([(table, own(table)) for table in found], apart):
        if table.code_page is not None:
            said.notes.append(f"Encoding: {table.code_page} (else give --encoding).")
        stamps, rows = unstack(read_stamps(table, settled, said), said)
        opened.append(DatedTable(table, settled, stamps, find_series(stamps, rows, percent)))
    return opened


def _check_files_named(options: HistoryOptions, tables: Sequence[Table]) -> None:
    """Refuse an option for a file that is not there, which would else pass in silence."""
    for name in _BY_FILE:
        for file, value in re.findall(r"([^,=]+)=([^,]*)", getattr(options, name) or ""):
            if not any(is_file(file, table) for table in tables):
                raise InputError(f"--{name} {file}={value}: no file has {file!r} in its name.")


def _for_file(value: str | None, table: Table) -> str | None:
    """Read `FILE=VALUE,FILE=VALUE,VALUE`, where the last is for the other files."""
    if value is None or "=" not in value:
        return value
    parts = [part.rpartition("=") for part in value.split(",")]
    own = [text for file, _, text in parts if file and is_file(file, table)]
    return next(map(str.strip, own + [text for file, _, text in parts if not file]), None)


def is_file(text: str, table: Table) -> bool:
    name = re.split(r"[/\\]", text.strip())[-1]
    return fnmatch.fnmatch(table.name.casefold(), f"*{name.casefold()}*")


def _tables(path: Path, options: HistoryOptions, said: Findings) -> list[Table]:
    files = _unpacked(read_bytes(path), path.name)
    sheets = [s for name, data in files for s in parse_sheets(data, name, (), options.encoding)]
    if options.sheet is not None:
        titles = ", ".join(sheet.title for sheet in sheets)
        sheets = [sheet for sheet in sheets if key(sheet.title) == key(options.sheet)]
        if not sheets:
            raise InputError(f"{path.name} has no sheet {options.sheet!r}. It has: {titles}.")
    return [table for sheet in sheets for table in tables_of(sheet, said)]


def _files_of(source: Paths) -> list[Path]:
    """Return the files named, with folders and patterns spread out in the order of their names."""
    files = []
    for path in map(Path, [source] if isinstance(source, str | os.PathLike) else source):
        path = path.expanduser()
        if path.is_dir():
            found = [file for file in sorted(path.iterdir()) if _is_table(file.name)]
            if not found:
                raise InputError(f"The folder {path} holds no tables.")
        elif path.exists():
            found = [path]
        else:
            found = [Path(name) for name in sorted(glob.glob(str(path)))] or [path]  # noqa: PTH207
        files += found
    if not files:
        raise InputError("No history file was given.")
    return files


def _is_table(name: str) -> bool:
    return bool(_TABLE.fullmatch(Path(name).name))


def _unpacked(data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    too_large = InputError(f"{name} unpacks to more than the limit of {MAX_BYTES // 10**6} MB.")
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES:
                raise too_large
        if not data.startswith(b"PK\x03\x04") or is_workbook_data(data):
            yield name, data
            return
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large
        for member in filter(_is_table, sorted(archive.namelist())):
            yield f"{name}/{member}", archive.read(member)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked: {error}.") from None
