"""Tables as CSV or as a workbook, in which text never becomes a formula."""

import contextlib
import csv
import importlib
import io
import math
import tempfile
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap.io._tables._text import guard

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS = 1_048_576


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


def check_sheet(title: str, rows: int) -> None:
    if rows >= _SHEET_ROWS:
        raise InputError(f"The table {title} has more rows than a sheet holds. Use CSV.")


def workbook_bytes(frames: Mapping[str, "pd.DataFrame"]) -> bytes:
    """Return an xlsx workbook with one sheet for each frame."""
    import openpyxl

    for title, frame in frames.items():
        check_sheet(title, len(frame))
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    # openpyxl keeps each sheet in a temporary file. Through lxml, a full disk is no OSError.
    others = [importlib.import_module("lxml.etree").SerialisationError] if openpyxl.LXML else []
    with temporary_space(*others):
        try:
            for title, frame in frames.items():
                _fill(book.create_sheet(title), frame)
            book.save(buffer)
        finally:
            # An open sheet would fail again, with a traceback, when it is collected.
            for sheet in book.worksheets:
                with contextlib.suppress(Exception):
                    sheet.close()
    return buffer.getvalue()


@contextlib.contextmanager
def temporary_space(*others: type[Exception]) -> Iterator[None]:
    """Explain a failure to write temporary files."""
    failures: tuple[type[Exception], ...] = (OSError, *others)
    try:
        yield
    except failures as error:
        raise InputError(
            f"Cannot write to the temporary folder {tempfile.tempdir or 'of this system'}: "
            f"{getattr(error, 'strerror', None) or error}. Make room there, or name another in "
            "the environment variable TMPDIR."
        ) from None


def _fill(sheet: Any, frame: "pd.DataFrame") -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    sheet.freeze_panes = "A2"
    for number, name in enumerate(frame.columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = max(14, len(str(name)) + 2)
    for row in _rows(frame):
        sheet.append([cell(value) for value in row])
    sheet.close()
