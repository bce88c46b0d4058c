"""Delimited text, in whatever encoding and with whatever separator it was saved, as rows."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxcap._errors import InputError

MAX_TEXT_CELLS = 100_000_000
_PACKED_CELLS = 2_000_000  # fewer are quicker as lists
_KANA_OR_KANJI = re.compile(rb"[\x81-\x9f]")  # how the everyday ones start in cp932
_OTHER_SCRIPT = re.compile("[\xa1-\xff]{4}")  # as cp1252 shows it
# In order of preference: commas also occur inside numbers and prose.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\r|\n)', re.IGNORECASE)
# A spreadsheet would run such text as a formula. Text that already looks guarded is guarded again.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Packed(Sequence[Any]):
    """A long table's rows or a column's cells, in a quarter of the memory of Python's strings."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        part = self.array[index]
        if isinstance(index, slice):
            return Packed(part)
        return part if isinstance(part, str) else part.tolist()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.array.tolist()) if self.array.ndim == 1 else super().__iter__()


def guard(text: str) -> str:
    """Return `text` as a CSV cell that spreadsheets show and do not run."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text and, where it had to be inferred, the name of its code page."""
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is not an encoding. Try cp1250 or cp1251.") from None
    page = _encoding(data, encoding)
    with contextlib.suppress(UnicodeError):
        text = data.decode(page).lstrip("\ufeff").rstrip("\x00\x1a")
        inferred = None if encoding or page.startswith("utf") else page
        if "\x00" not in text and not (inferred == "cp1252" and _OTHER_SCRIPT.search(text)):
            return text, inferred
        if page == "utf-8":  # which is valid, so naming an encoding would not help
            line = len(data[: data.index(0) + 1].splitlines())
            raise InputError(f"{name} is neither a workbook nor text: line {line} has a NUL byte.")
    raise InputError(
        f"{name} is neither a workbook nor text in UTF-8 or {page}. Save it as xlsx or as CSV in "
        "UTF-8. Or name its encoding, such as cp1251, with --encoding or in case.toml."
    )


def _encoding(data: bytes, named: str | None) -> str:
    """The detector gets only what the bytes leave open. It takes a lone "°C" for Japanese."""
    if data[:100].count(0) > 2:
        pages = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
    else:
        with contextlib.suppress(UnicodeError):
            data.decode("utf-8")
            return "utf-8"
        pages = ["cp1252", "cp932"] if _KANA_OR_KANJI.search(data) else ["cp1252"]
    import charset_normalizer

    match = None if named else charset_normalizer.from_bytes(data, cp_isolation=pages).best()
    return match.encoding if match else named or pages[0]


def split(
    text: str, name: str, recognise: Callable[[list[str]], int]
) -> tuple[Sequence[list[str]], list[int], str]:
    """Return the rows that hold something, the line on which each starts, and the separator.

    `recognise` counts the expected column names in a row.
    """
    if declared := _DECLARED.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        lines = [line for line in text[:200_000].splitlines() if line.strip()][:_SAMPLE_LINES]
        separator = max(_SEPARATORS, key=lambda mark: _merit(lines, mark, recognise))
        aligned = sum("  " in line.strip() for line in lines)  # set in columns by runs of spaces
        if sum(separator in line for line in lines) < len(lines) / 2 < aligned:
            separator = "\t"
            text = re.sub(r"(?m)(?<=\S)  +(?=\S)", "\t", text)
        elif not any(separator in line for line in lines):
            separator = ","
    source = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    widths = [line.count(separator) + 1 for line in source]
    if (size := len(widths) * max(widths, default=0)) > MAX_TEXT_CELLS:
        raise InputError(f"{name} has more than {MAX_TEXT_CELLS:,} cells.")
    source.seek(0)
    rows = _rows(source, text, separator, name)
    if size <= _PACKED_CELLS:
        filled = dict(rows)
        return list(filled.values()), list(filled), separator
    grid: np.ndarray = np.empty((len(widths), max(widths)), np.dtypes.StringDType())
    numbers: list[int] = []
    for number, cells in rows:
        if len(cells) > grid.shape[1]:  # a quoted line break shares a row's cells among lines
            grid = np.hstack([grid, np.empty((len(grid), len(cells) - grid.shape[1]), grid.dtype)])
        grid[len(numbers), : len(cells)] = cells
        numbers.append(number)
    return Packed(grid[: len(numbers)]), numbers, separator


def _rows(
    source: Iterator[str], text: str, separator: str, name: str
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    odd_quotes, guarded = text.count('"') % 2, "'" in text
    start = 1
    try:
        for row in reader:
            if odd_quotes and reader.line_num > start:
                raise InputError(f'{name}, row {start}: a quotation mark (") is never closed.')
            if any(cells := list(map(str.strip, row))):
                yield start, list(map(_unguard, cells)) if guarded else cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{name}, row {start}: {error}. Is a quotation mark (") left open?'
        ) from None


def _merit(lines: list[str], mark: str, recognise: Callable[[list[str]], int]) -> tuple[int, int]:
    """Rank a separator by the column names it uncovers, then by the rows it cuts alike."""
    rows = [
        next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True))
        for line in lines
        if mark in line
    ]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(map(recognise, rows[:30]), default=0), max(widths.values(), default=0)
