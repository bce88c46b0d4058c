"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as rows of text."""

import datetime as dt
import io
import re
import zipfile

from jaxcap._errors import InputError
from jaxcap.io._numbers import Exact

MAX_CELLS = 20_000_000
_MAX_UNPACKED_BYTES = 1_000_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ERROR_CELL = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^v]*?>)?')


def is_workbook_data(data: bytes) -> bool:
    """Tell a workbook by its content, since publishers name text files .xls."""
    if data.startswith(b"PK\x03\x04"):
        return b"xl/workbook." in data or b"opendocument.spreadsheet" in data[:200]
    return data.startswith(_OLD_EXCEL)


def workbook_rows(data: bytes, name: str) -> dict[str, tuple[list[list[str]], list[int]]]:
    """Return for each sheet the rows that hold something, and their numbers."""
    import python_calamine

    try:
        if not data.startswith(_OLD_EXCEL):
            _check_archive(data, name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (python_calamine.CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{name} cannot be opened as a workbook: {error}.") from None
    sheets = {}
    for title, grid in grids.items():
        rows = {number: list(map(_text, row)) for number, row in enumerate(grid, 1)}
        numbers = [number for number, row in rows.items() if any(row)]
        sheets[title] = [rows[number] for number in numbers], numbers
    return sheets


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB.")


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, dt.datetime):
        # A date is stored as a fraction of days, so 01:00 may come back as 00:59:59.997.
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return str(value)
