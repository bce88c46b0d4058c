"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as rows of text."""

import datetime as dt
import html
import io
import posixpath
import re
import zipfile
import zlib
from xml.etree import ElementTree

from jaxcap._errors import InputError
from jaxcap.io._tables._numbers import Exact

MAX_CELLS = 20_000_000
_MAX_UNPACKED_BYTES = 500_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_VALUELESS = (
    re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)</v>'),
    re.compile(
        rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?(?: t="n")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
    ),
)

_Rows = dict[int, list[str]]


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
        valueless = {} if data.startswith(_OLD_EXCEL) else _inspect(data, name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        OSError,
    ) as error:
        raise InputError(f"{name} cannot be opened as a workbook: {error}.") from None
    sheets = {}
    for title, grid in grids.items():
        rows = {number: list(map(_text, row)) for number, row in enumerate(grid, 1)}
        for number, column, text in valueless.get(title, []):
            row = rows.setdefault(number, [])
            row.extend([""] * (column - len(row)))
            row[column - 1] = text
        sheets[title] = {number: rows[number] for number in sorted(rows) if any(rows[number])}
    return sheets


def _inspect(data: bytes, name: str) -> dict[str, list[tuple[int, int, str]]]:
    """Refuse a workbook too large to open, and list its errors and uncomputed formulas.

    The reader gives those cells as blank, and a blank has a meaning of its own, such as no limit.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB.")
    valueless = {}
    for title, part in _sheet_parts(archive).items():
        xml = archive.read(part)
        stated = _EXTENT.findall(xml[:5000])
        # The stated extent also counts cells that are only formatted.
        if (not stated or _area(stated) > MAX_CELLS) and _area(_FILLED.findall(xml)) > MAX_CELLS:
            raise InputError(
                f"{name}, sheet {title} spans more than {MAX_CELLS:,} cells. "
                "Is there a stray value far below or to the right?"
            )
        if b"<f>" in xml or b' t="e"' in xml:
            valueless[title] = [
                (int(row), _column_number(column), prefix + html.unescape(text.decode()))
                for prefix, pattern in zip(("", "="), _VALUELESS, strict=True)
                for column, row, text in pattern.findall(xml)
            ]
    return valueless


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: posixpath.join("xl", targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for attribute, value in sheet.attrib.items()
        if attribute.endswith("}id") and value
    }


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    width = max(map(_column_number, {column for column, _ in cells}), default=0)
    return width * max((int(row) for _, row in cells), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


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
