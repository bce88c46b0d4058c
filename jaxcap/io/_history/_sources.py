"""The dated tables behind what a user names: files, folders, patterns and archives."""

import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from jaxcap._errors import InputError
from jaxcap.io._history._layout import tables_of
from jaxcap.io._history._options import HistoryOptions, Remarks
from jaxcap.io._tables._read import MAX_BYTES, Table, key, parse_sheets, read_bytes
from jaxcap.io._tables._workbook import is_workbook_data

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_TABLE = re.compile(r"(?!\.|~\$).*\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|gz|zip)", re.I)


def dated_tables(source: Paths, options: HistoryOptions, remarks: Remarks) -> list[Table]:
    files = {path: _tables(path, options, remarks) for path in _files_of(source)}
    tables = [table for found in files.values() for table in found]
    undated = ", ".join(path.name for path, found in files.items() if not found)
    if not tables:
        raise InputError(
            f"{undated}: no rows hold a date and a load. A history needs a column of stamps such "
            "as 2024-01-31 18:00, or dates with hours."
        )
    if undated:
        remarks.doubts.append(f"Left out, since no rows hold a date and a load: {undated}.")
    return tables


def _tables(path: Path, options: HistoryOptions, remarks: Remarks) -> list[Table]:
    files = _unpacked(read_bytes(path), path.name)
    sheets = [s for name, data in files for s in parse_sheets(data, name, (), options.encoding)]
    if options.sheet is not None:
        titles = ", ".join(sheet.title for sheet in sheets)
        sheets = [sheet for sheet in sheets if key(sheet.title) == key(options.sheet)]
        if not sheets:
            raise InputError(f"{path.name} has no sheet {options.sheet!r}. It has: {titles}.")
    return [table for sheet in sheets for table in tables_of(sheet, remarks)]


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
