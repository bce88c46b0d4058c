"""Tables as CSV or as a workbook, in which text never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap.io._tables._text import guard
from jaxcap.io._tables._workbook import MAX_CELLS

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_ENDLESS = (math.inf, -math.inf)


def _rows(frame: "pd.DataFrame") -> Iterator[Any]:
    yield [str(name) for name in frame.columns]
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def csv_bytes(frame: "pd.DataFrame") -> bytes:
    """Return a frame, without its index, as UTF-8 CSV with every digit of its numbers."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [guard(cell) if isinstance(cell, str) else cell for cell in row] for row in _rows(frame)
    )
    text = buffer.getvalue()
    # Without the mark Excel takes UTF-8 for the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def check_sheet(title: str, rows: int, columns: int) -> None:
    if rows >= _SHEET_ROWS or columns > _SHEET_COLUMNS or (rows + 1) * columns > MAX_CELLS:
        raise InputError(f"The table {title} is larger than a sheet can be. Write to a folder.")


def workbook_bytes(frames: Mapping[str, "pd.DataFrame"]) -> bytes:
    """Return an xlsx workbook with one sheet for each frame."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for title, frame in frames.items():
            check_sheet(title, *frame.shape)
            sheet = book.add_worksheet(title)
            sheet.add_write_handler(str, _write_text)
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(frame.columns):
                sheet.set_column(column, column, max(14, len(str(name)) + 2))
            for number, row in enumerate(_rows(frame)):
                sheet.write_row(number, 0, [str(c) if c in _ENDLESS else c for c in row])
    return buffer.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, *_: Any) -> Any:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass it on as XML
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    return sheet.write_string(row, column, text)
