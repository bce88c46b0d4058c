"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as rows of text."""

import datetime as dt
import io
import itertools
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from jaxcap._errors import InputError
from jaxcap.io._tables import _formulas
from jaxcap.io._tables._numbers import Exact

MAX_CELLS = 20_000_000
_MAX_UNPACKED_BYTES = 500_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError, OSError)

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
    from python_calamine import CalamineError, CalamineWorkbook, CellError

    try:
        formulas = {} if data.startswith(_OLD_EXCEL) else _inspect(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids: dict[str, Any] = {
            title: book.get_sheet_by_name(title, load_merged_cells=False).to_python(
                skip_empty_area=False, preserve_errors=True
            )
            for title in book.sheet_names
        }
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(f"{name} cannot be opened as a workbook: {error}.") from None
    sheets = {}
    for title, grid in grids.items():
        rows = {
            number: [Valueless(c.value) if isinstance(c, CellError) else _text(c) for c in row]
            for number, row in enumerate(grid, 1)
        }
        _mark(rows, formulas.get(title, []), f"{name}, sheet {title}")
        sheets[title] = {number: rows[number] for number in sorted(rows) if any(rows[number])}
    return sheets


def _inspect(data: bytes, name: str) -> dict[str, list[_formulas.Finding]]:
    """Refuse a workbook too large to open, and list each sheet's formulas that have no value."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB.")
    if "xl/workbook.bin" in archive.namelist():
        return {}
    scan = _formulas.in_ods if "content.xml" in archive.namelist() else _formulas.in_xlsx
    formulas = {}
    for title, findings, area in scan(archive):
        _check_area(area, f"{name}, sheet {title}")
        formulas[title] = findings
    return formulas


def _check_area(cells: int, sheet: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{sheet} spans more than {MAX_CELLS:,} cells. "
            "Is there a stray value far below or to the right?"
        )


def _mark(rows: _Rows, findings: list[_formulas.Finding], sheet: str) -> None:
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
    elif isinstance(value, dt.date) and value.year <= 1904:
        # Days count from one of these two, so this is how a sheet holds 24:00.
        epoch = dt.datetime(1904, 1, 1) if value.year == 1904 else dt.datetime(1899, 12, 31)
        value = dt.datetime.fromisoformat(value.isoformat()) - epoch
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, dt.datetime):
        # A date is stored as a fraction of days, so 01:00 may come back as 00:59:59.997.
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value)
