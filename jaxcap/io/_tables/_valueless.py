"""The cells of a workbook that hold an error, or a formula that nothing has computed.

calamine gives them as blank or 0, and a blank has a meaning of its own, such as no limit. openpyxl
would show those of xlsx, but it takes two slow passes and refuses workbooks that calamine opens.
"""

import io
import posixpath
import re
import struct
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

# A cell's or a range's first row and column, from 1, its height and width, and what it shows.
Finding = tuple[int, int, int, int, str]

_ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
}
_OTHER_ERROR = "#N/A"
_MAY_HAVE_SOME = re.compile(rb"""[<:]f[\s>/]|t=["']e["']""")
_ADDRESS = re.compile(r"([A-Z]+)\$?(\d+)")
_ODS_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#N/[AD]|#NV|(Err|Fehler) ?: ?\d+")
# Record types of [MS-XLSB].
_ROW, _ERROR_CELLS, _SHEET = 0, (3, 11), 156


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    """Return a tag and its attributes without namespaces, which differ between dialects."""
    attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    return element.tag.rpartition("}")[2], attributes


def _parts(archive: ZipFile, book: str) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    return {
        link.attrib["Id"]: posixpath.join("xl", link.attrib["Target"]).lstrip("/") for link in links
    }


def xlsx_sheets(archive: ZipFile) -> Iterator[tuple[str, bytes, bool]]:
    """Yield each sheet's title and XML, and whether the workbook asks to be recalculated."""
    parts = _parts(archive, "workbook.xml")
    book = [_local(e) for e in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter()]
    stale = any(given.get("fullCalcOnLoad") in ("1", "true") for _, given in book)
    for tag, given in book:
        if tag == "sheet" and given.get("id"):
            yield given["name"], archive.read(parts[given["id"]]), stale


def in_xlsx(xml: bytes, stale: bool) -> Iterator[Finding]:
    """Programs that cannot compute store nothing, or store 0 and mark the workbook `stale`."""
    if not _MAY_HAVE_SOME.search(xml):
        return
    row, shared = 0, dict[str | None, str]()
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        space, _, tag = element.tag.rpartition("}")
        if tag != "row":
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element:
            address = _ADDRESS.match(cell.get("r", ""))
            column = column_number(address[1]) if address else column + 1
            formula, value = cell.find(space + "}f"), cell.findtext(space + "}v")
            if formula is not None:
                text = formula.text or shared.get(formula.get("si"), "")
                shared.setdefault(formula.get("si"), text)
                if not _is_computed(cell, value, stale):
                    spilled = formula.get("ref", "") if formula.get("t") != "shared" else ""
                    left, top = (_ADDRESS.findall(spilled) or [("", row)])[-1]
                    width = max(column_number(left) - column, 0) + 1
                    yield row, column, max(int(top) - row, 0) + 1, width, f"={text}"
                    continue
            if cell.get("t") == "e":
                yield row, column, 1, 1, value or _OTHER_ERROR
        element.clear()


def _is_computed(cell: ElementTree.Element, value: str | None, stale: bool) -> bool:
    if cell.get("t") == "inlineStr":
        return True
    if value is None or (stale and value in ("", "0", "0.0")):
        return False
    return bool(value) or cell.get("t") == "str"  # the result may be the empty text


def in_ods(archive: ZipFile) -> Iterator[tuple[str, list[Finding], int]]:
    """Yield each sheet's title and findings, and the count of cells that its values span."""
    found: list[Finding] = []
    row, last_row, last_column = 1, 0, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table-row"):
            height, column = int(_local(element)[1].get("number-rows-repeated", 1)), 1
            for cell in element:
                given = _local(cell)[1]
                width = int(given.get("number-columns-repeated", 1))
                if "formula" in given or "value-type" in given:
                    last_row, last_column = row + height - 1, max(last_column, column + width - 1)
                if text := _ods_fault(cell, given):
                    rows = int(given.get("number-matrix-rows-spanned", height))
                    columns = int(given.get("number-matrix-columns-spanned", width))
                    found.append((row, column, rows, columns, text))
                column += width
            row += height
            element.clear()
        elif element.tag.endswith("}table"):
            yield _local(element)[1].get("name", ""), found, last_row * last_column
            found, row, last_row, last_column = [], 1, 0, 0


def _ods_fault(cell: ElementTree.Element, given: dict[str, str]) -> str:
    if "formula" not in given and given.get("value-type") != "error":
        return ""
    shown = ["".join(part.itertext()) for part in cell.iterfind("{*}p")]
    if "error" in cell.attrib.values() or (shown and _ODS_ERROR.fullmatch(shown[0])):
        return "".join(shown) or _OTHER_ERROR
    stored = [value for name, value in given.items() if name.endswith("value")]
    # A spreadsheet always writes what a cell shows, even if that is nothing.
    if shown or stored not in ([], ["0"]):
        return ""
    return "=" + given["formula"].partition("=")[2]


def in_xls(data: bytes) -> dict[str, list[Finding]]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
    except Exception as error:  # xlrd has no one class for a damaged file
        raise ValueError(str(error)) from None
    return {
        sheet.name: [
            (row + 1, column + 1, 1, 1, _ERROR_CODES.get(int(cell.value), _OTHER_ERROR))
            for row, cells in enumerate(sheet.get_rows())
            for column, cell in enumerate(cells)
            if cell.ctype == xlrd.XL_CELL_ERROR
        ]
        for sheet in book.sheets()
    }


def in_xlsb(archive: ZipFile) -> Iterator[tuple[str, list[Finding]]]:
    parts = _parts(archive, "workbook.bin")
    for kind, sheet in _records(archive.read("xl/workbook.bin")):
        if kind != _SHEET:
            continue
        end = 12 + 2 * struct.unpack_from("<I", sheet, 8)[0]
        link, title = sheet[12:end].decode("utf-16-le"), sheet[end + 4 :].decode("utf-16-le")
        row, found = 0, list[Finding]()
        for kind, record in _records(archive.read(parts[link])) if link in parts else ():
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", record)
            elif kind in _ERROR_CELLS:
                column, code = struct.unpack_from("<I4xB", record)
                found.append((row + 1, column + 1, 1, 1, _ERROR_CODES.get(code, _OTHER_ERROR)))
        yield title, found


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its type and its size, both at seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            byte = int.from_bytes(stream.read(1))
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while stream.tell() < len(data):
        yield number(), stream.read(number())
