"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as rows of text."""

import datetime as dt
import io
import itertools
import re
import struct
import zipfile
import zlib
from xml.etree import ElementTree

from jaxcap._errors import InputError
from jaxcap.io._tables import _valueless
from jaxcap.io._tables._numbers import Exact

MAX_CELLS = 20_000_000
_MAX_UNPACKED_BYTES = 500_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')

_Rows = dict[int, list[str]]


class Valueless(str):
    """What a cell shows that holds an error, or a formula that nothing has computed."""

    __slots__ = ()

    @property
    def fault(self) -> str:
        if self.startswith("="):
            return (
                f"the formula {self} has no stored value. Recalculate the workbook in a "
                "spreadsheet and save it, or type the value"
            )
        return f"the cell holds the error {self}"


def is_workbook_data(data: bytes) -> bool:
    """Tell a workbook by its content, since publishers name text files .xls."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(_OLD_EXCEL)
    try:
        parts = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    except zipfile.BadZipFile:
        return True  # reported as a damaged workbook
    return bool(parts & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"})


def workbook_rows(data: bytes, name: str) -> dict[str, _Rows]:
    """Return for each sheet the rows that hold something, by their numbers."""
    import python_calamine

    try:
        valueless = _inspect(data, name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except InputError:
        raise
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        struct.error,
        KeyError,
        ValueError,
        OSError,
    ) as error:
        raise InputError(f"{name} cannot be opened as a workbook: {error}.") from None
    sheets = {}
    for title, grid in grids.items():
        rows = {number: list(map(_text, row)) for number, row in enumerate(grid, 1)}
        _mark(rows, valueless.get(title, []), f"{name}, sheet {title}")
        sheets[title] = {number: rows[number] for number in sorted(rows) if any(rows[number])}
    return sheets


def _inspect(data: bytes, name: str) -> dict[str, list[_valueless.Finding]]:
    """Refuse a workbook too large to open, and list each sheet's cells that have no value."""
    if data.startswith(_OLD_EXCEL):
        return _valueless.in_xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB.")
    if "xl/workbook.bin" in archive.namelist():
        return dict(_valueless.in_xlsb(archive))
    valueless = {}
    if "content.xml" in archive.namelist():
        for title, findings, area in _valueless.in_ods(archive):
            _check_area(area, f"{name}, sheet {title}")
            valueless[title] = findings
        return valueless
    for title, xml, stale in _valueless.xlsx_sheets(archive):
        # The stated extent also counts cells that are only formatted.
        if not 0 < _area(_EXTENT.findall(xml[:5000])) <= MAX_CELLS:
            _check_area(_area(_FILLED.findall(xml)), f"{name}, sheet {title}")
        valueless[title] = list(_valueless.in_xlsx(xml, stale))
    return valueless


def _check_area(cells: int, sheet: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{sheet} spans more than {MAX_CELLS:,} cells. "
            "Is there a stray value far below or to the right?"
        )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    columns = {column.decode() for column, _ in cells}
    width = max(map(_valueless.column_number, columns), default=0)
    return width * max((int(row) for _, row in cells), default=0)


def _mark(rows: _Rows, findings: list[_valueless.Finding], sheet: str) -> None:
    _check_area(sum(height * width for _, _, height, width, _ in findings), sheet)
    for top, left, height, width, text in findings:
        for number, column in itertools.product(
            range(top, top + height), range(left, left + width)
        ):
            row = rows.setdefault(number, [])
            row.extend([""] * (column - len(row)))
            row[column - 1] = Valueless(text)


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.date) and value.year <= 1900:
        # Days count from here, so this is how a sheet holds 24:00.
        value = dt.datetime.fromisoformat(value.isoformat()) - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, dt.datetime):
        # A date is stored as a fraction of days, so 01:00 may come back as 00:59:59.997.
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value)
