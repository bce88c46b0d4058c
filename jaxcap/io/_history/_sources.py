"""The sheets behind what a user names: files, folders, patterns and archives."""

import glob
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from jaxcap._errors import InputError
from jaxcap.io._tables._read import MAX_BYTES, Sheet, parse_sheets, read_bytes
from jaxcap.io._tables._workbook import is_workbook_data

PathLike = str | os.PathLike[str]
_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".ods",
    ".parquet",
    ".pq",
    ".gz",
    ".zip",
}


def files_of(source: PathLike | Sequence[PathLike]) -> list[Path]:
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
    path = Path(name)
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def sheets_of(path: Path, encoding: str | None) -> list[Sheet]:
    """Return the sheets of a file, or of every table in a zip or gzip archive."""
    return [
        sheet
        for name, data in _unpacked(read_bytes(path), path.name)
        for sheet in parse_sheets(data, name, encoding=encoding)
    ]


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
