"""The formulas of a workbook that nothing has computed, and the cells that its sheets span.

calamine gives such a formula as blank or 0, and a blank has a meaning of its own, such as no limit.
openpyxl would show those of xlsx, but it is slow and refuses workbooks that calamine opens.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

# A cell's or a range's first row and column, from 1, its height and width, and what it shows.
Finding = tuple[int, int, int, int, str]

_FORMULA = re.compile(rb"[<:]f[\s>/]")
_FILLED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ADDRESS = re.compile(r"([A-Z]+)\$?(\d+)")
_ODS_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#N/[AD]|#NV|(Err|Fehler) ?: ?\d+")


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return them without their namespaces, which differ between dialects."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def in_xlsx(archive: ZipFile) -> Iterator[tuple[str, list[Finding], int]]:
    """Yield each sheet's title and findings, and the count of cells that its values span."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("xl", link.attrib["Target"]) for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    stale = any(element.get("fullCalcOnLoad") in ("1", "true") for element in book)
    for sheet in map(_attributes, book.iterfind(".//{*}sheet")):
        xml = archive.read(parts[sheet["id"]].lstrip("/")) if sheet.get("id") else b""
        letters, rows = zip((b"", b"0"), *_FILLED.findall(xml), strict=True)
        area = max(_column(name.decode()) for name in set(letters)) * max(map(int, rows))
        yield sheet["name"], list(_uncomputed(xml, stale)) if _FORMULA.search(xml) else [], area


def _uncomputed(xml: bytes, stale: bool) -> Iterator[Finding]:
    """Programs that cannot compute store nothing, or store 0 and mark the workbook `stale`."""
    row, shared = 0, dict[str | None, str]()
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element:
            address = _ADDRESS.match(cell.get("r", ""))
            column = _column(address[1]) if address else column + 1
            if (formula := cell.find("{*}f")) is None or cell.get("t") == "inlineStr":
                continue
            text = formula.text or shared.get(formula.get("si"), "")
            shared.setdefault(formula.get("si"), text)
            value = cell.findtext("{*}v")
            blank = value is None or (value == "" and cell.get("t") != "str")  # "" is a text
            if blank or (stale and value in ("", "0", "0.0")):
                spilled = formula.get("ref", "") if formula.get("t") != "shared" else ""
                right, bottom = (_ADDRESS.findall(spilled) or [("", row)])[-1]
                width = max(_column(right) - column, 0) + 1
                yield row, column, max(int(bottom) - row, 0) + 1, width, f"={text}"
        element.clear()


def in_ods(archive: ZipFile) -> Iterator[tuple[str, list[Finding], int]]:
    """Yield what `in_xlsx` does. calamine knows only the errors that LibreOffice marks as such."""
    found: list[Finding] = []
    row, last_row, last_column = 1, 0, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table-row"):
            height, column = int(_attributes(element).get("number-rows-repeated", 1)), 1
            for cell in element:
                given = _attributes(cell)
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
            yield _attributes(element).get("name", ""), found, last_row * last_column
            found, row, last_row, last_column = [], 1, 0, 0


def _ods_fault(cell: ElementTree.Element, given: dict[str, str]) -> str:
    if "formula" not in given:
        return ""
    shown = ["".join(part.itertext()) for part in cell.iterfind("{*}p")]
    if shown and _ODS_ERROR.fullmatch(shown[0]):
        return shown[0]
    stored = [value for name, value in given.items() if name.endswith("value")]
    # A spreadsheet always writes what a cell shows, even if that is nothing.
    if shown or stored not in ([], ["0"]):
        return ""
    return "=" + given["formula"].partition("=")[2]
