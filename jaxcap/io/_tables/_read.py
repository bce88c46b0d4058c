"""The one reader of users' tables: a file or a sheet, to a header and columns of text."""

import dataclasses
import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._tables import _numbers, _parquet, _text, _workbook
from jaxcap.io._tables._text import Packed

MAX_BYTES = 200_000_000
MAX_LONG_BYTES = 2_000_000_000
HEADER_SEARCH_ROWS = 100
_VOTERS = 2000  # cells enough to settle a decimal mark
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|合計", re.IGNORECASE)
_REMARK = re.compile(r"[#*©(`]|//|.*:|\S+ \S+ \S+ ")
_Sliced = TypeVar("_Sliced", Sequence[str], np.ndarray)


@functools.lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Fold case, width, spaces and punctuation: ' Mean (MW)' and 'mean_mw' have one key."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def spread(items: _Sliced, count: int) -> _Sliced:
    """Return at most `count` items from all along. The stride is odd, so that the hours vary."""
    return items[:: math.ceil(len(items) / count) | 1]


@dataclasses.dataclass(frozen=True)
class Table:
    """Columns of stripped text under a header. Columns are addressed by position."""

    name: str
    header: list[str]
    columns: list[Sequence[str]]
    rows: list[int]  # as an editor or a spreadsheet numbers them
    titles: list[str]  # the lines above the header
    comments: list[str]  # those between the rows
    footers: list[str]
    separator: str | None  # None unless the file is text
    code_page: str | None  # set where the encoding had to be inferred

    @functools.cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header]

    @functools.cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if the table's numbers prove one and only one."""
        cells = itertools.chain.from_iterable(column[:_VOTERS] for column in self.columns)
        marks = _numbers.decimal_marks(cells)
        return next(iter(marks)) if len(marks) == 1 else None

    def where(self, position: int, column: int) -> str:
        """Name a cell for a message."""
        return f"{self.name}, row {self.rows[position]}, column {self.header[column] or column + 1}"

    def numbers(
        self, column: int, *, decimal: str | None = None, percent: bool = False
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Return a column's values, NaN where blank or faulty, and the faults by position.

        `decimal` settles cells like 1,234 where the column itself does not. With `percent`,
        95% is 0.95.
        """
        cells = list(self.columns[column])
        if (plain := _numbers.plain_numbers(cells)) is not None:
            return plain, {}
        mark = self.decimal_of(column, decimal)
        values, faults = np.full(len(cells), math.nan), {}
        for position, cell in enumerate(cells):
            if not cell:
                continue
            value = _numbers.parse_number(cell, mark or ".", percent=percent)
            if isinstance(cell, _workbook.Valueless):
                faults[position] = cell.fault
            elif mark is None and _numbers.is_ambiguous(cell):
                faults[position] = (
                    f"{cell!r} is ambiguous: its mark may set off decimals or thousands"
                )
            elif value is not None:
                values[position] = value
            elif _numbers.decimal_marks([cell]) and "%" not in cell:
                faults[position] = f"{cell!r} does not use the column's decimal mark {mark!r}"
            else:
                faults[position] = f"{cell!r} is not a number"
        return values, faults

    def decimal_of(self, column: int, given: str | None = None) -> str | None:
        """Return a column's decimal mark, or None if nothing settles it."""
        cells = self.columns[column]
        if votes := _numbers.decimal_marks(cells[:_VOTERS]) or _numbers.decimal_marks(cells):
            return max(votes, key=votes.__getitem__)
        if given or not any(map(_numbers.is_ambiguous, cells)):
            return given or "."
        # Programs that separate with commas write decimal points.
        return self.decimal or ("." if self.separator == "," else None)


@dataclasses.dataclass(frozen=True)
class Sheet:
    """The rows of a text file or of one sheet that hold something, as stripped text."""

    name: str  # for messages
    title: str  # the sheet's own name, or the file's without its suffix
    cells: Sequence[list[str]]
    rows: list[int]
    separator: str | None = None
    code_page: str | None = None

    def table(self, known: Collection[str] = ()) -> Table:
        """Take as header the first row with the most `known` keys, or else the first wide one."""
        if not self.cells:
            raise InputError(f"{self.name} is empty.")
        top = self.cells[:HEADER_SEARCH_ROWS]
        scores = [_count_known(row, known) for row in top]
        if not any(scores):
            filled = [sum(map(bool, row)) for row in top]
            scores = [2 * count > max(filled) for count in filled]
        start = scores.index(max(scores))
        return self.table_from(start + 1, top[start], titles=start)

    def table_from(self, start: int, header: list[str], *, titles: int) -> Table:
        """Return the rows from `start` on, less footers, repeated headers and empty columns."""
        end = self._end(start, header)
        grid = self.cells.array if isinstance(self.cells, Packed) else None
        firsts = [row[0] for row in self.cells] if grid is None else grid[:, 0].tolist()
        kept, comments = [], []
        for index, first in enumerate(firsts[start:end], start):
            if first.startswith("#") and not any(self.cells[index][1:]):
                comments.append(first)
            elif first != header[0] or self.cells[index] != header:
                kept.append(index)
        body: Iterable[Sequence[str]]
        if grid is None:
            body = itertools.zip_longest(*(self.cells[index] for index in kept), fillvalue="")
        else:  # a slice spares a copy
            body = map(Packed, (grid[start:end] if len(kept) == end - start else grid[kept]).T)
        pairs = itertools.zip_longest(header, body)
        columns = [(n or "", c or ("",) * len(kept)) for n, c in pairs if n or (c and any(c))]
        return Table(
            name=self.name,
            header=[name for name, _ in columns],
            columns=[cells for _, cells in columns],
            rows=[self.rows[index] for index in kept],
            titles=[" ".join(filter(None, row)) for row in self.cells[:titles]],
            comments=comments,
            footers=[" ".join(filter(None, row)) for row in self.cells[end:]],
            separator=self.separator,
            code_page=self.code_page,
        )

    def _end(self, start: int, header: list[str]) -> int:
        """Find where the footers begin. A row that may be unfinished data is not one."""
        end = len(self.cells)
        if sum(map(bool, header)) < 2:
            return end
        for index in range(end - 1, start, -1):
            first, *others = filter(None, self.cells[index])
            if others and (not _TOTAL.fullmatch(first) or any(c[0].isalpha() for c in others)):
                break
            set_apart = self.rows[index] > self.rows[index - 1] + 1
            if others or _REMARK.match(first) or (set_apart and " " in first):
                end = index
        return end


def _count_known(row: list[str], known: Collection[str]) -> int:
    return len({key(cell) for cell in row[:200]}.intersection(known)) if known else 0


def read_bytes(path: Path, *, long: bool = False) -> bytes:
    """Return a file's content, or say why not. A `long` one has a row for each step of a record."""
    limit = MAX_LONG_BYTES if long else MAX_BYTES
    try:
        size = path.stat().st_size  # 0 for a pipe, whose length shows only on reading
        with path.open("rb") as file:
            data = file.read(size or limit + 1) if size <= limit else b""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6:,} MB.")
    return data


def parse_sheets(
    data: bytes, name: str, known: Collection[str] = (), encoding: str | None = None
) -> list[Sheet]:
    """Return every sheet of a workbook, or the one sheet that a text or Parquet file is."""
    if _parquet.is_parquet_data(data):
        filled = {n: row for n, row in enumerate(_parquet.parquet_rows(data, name), 1) if any(row)}
        return [Sheet(name, Path(name).stem, list(filled.values()), list(filled))]
    if _workbook.is_workbook_data(data):
        return [
            Sheet(f"{name}, sheet {title}", title, list(rows.values()), list(rows))
            for title, rows in _workbook.workbook_rows(data, name).items()
        ]
    text, code_page = _text.decode(data, name, encoding)
    cells, rows, separator = _text.split(text, name, lambda row: _count_known(row, known))
    return [Sheet(name, Path(name).stem, cells, rows, separator, code_page)]


def read_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of a file, which is told by its content and not by its suffix."""
    return parse_sheets(read_bytes(path), path.name)


def first_sheet(
    data: bytes, name: str, known: Collection[str] = (), encoding: str | None = None
) -> Sheet:
    """Return the rows of a text file, or the first sheet of a workbook that is not empty."""
    sheets = parse_sheets(data, name, known, encoding)
    return next((sheet for sheet in sheets if sheet.cells), sheets[0])
