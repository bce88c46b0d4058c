"""Long tables of numbers, which would not fit in memory as Python strings.

The top and the bottom of the file go through the usual reader, which finds the encoding, the
separator, the header and the footers. The rows between go through pandas' C parser, a piece at a
time. What that does not take for numbers stays text, and meets the usual rules.
"""

import dataclasses
import io
import itertools
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._tables import _parquet, _text, _workbook
from jaxcap.io._tables._packed import PackedColumn, PackedTable, pack, unpack
from jaxcap.io._tables._read import MAX_BYTES, Sheet, Table, parse_sheets, read_table

MAX_LARGE_BYTES = 2_000_000_000
MAX_LARGE_CELLS = 100_000_000
MAX_LARGE_ROWS = 2_000_000
LARGE_BYTES = 4_000_000  # a smaller file takes the usual reader under a second
_HEAD_BYTES = 1_000_000
_PIECE_CHARACTERS = 16_000_000
_FOOTER_LINES = 100


class _NotPlainError(Exception):
    """The file needs the usual reader."""


def read_long_table(
    path: Path, known: Collection[str], *, encoding: str | None, decimal: str | None
) -> Table:
    """Read as `read_table` does, but a large text file quickly, and up to far wider limits."""
    try:
        size = path.stat().st_size
        if size > MAX_LARGE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_LARGE_BYTES // 10**9} GB.")
        if size > LARGE_BYTES:
            return _read_large(path, known, encoding, decimal)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (_NotPlainError, UnicodeError):
        if size > MAX_BYTES:
            raise InputError(
                f"{path.name} is over {MAX_BYTES // 10**6} MB, so it must be plain: CSV in one "
                "encoding, with a row to each line and no quotation mark left open."
            ) from None
    return read_table(path, known, encoding=encoding)


def _read_large(
    path: Path, known: Collection[str], encoding: str | None, decimal: str | None
) -> Table:
    with path.open("rb") as raw:
        head = raw.read(_HEAD_BYTES)
    if _workbook.is_workbook_data(head) or _parquet.is_parquet_data(head):
        raise _NotPlainError
    # A character cut in two would not pass for UTF-8. UTF-16 and UTF-32 are told by their zeros.
    codec, code_page = _text.encoding_of(head if b"\0" in head else _whole_lines(head), encoding)
    try:
        sample = _whole_lines(head.decode(codec, "ignore").encode())
        (sheet,) = parse_sheets(sample, path.name, known, encoding="utf-8")
        top = sheet.table(known)
    except (LookupError, InputError):
        raise _NotPlainError from None
    header, header_row = sheet.cells[len(top.titles)], sheet.rows[len(top.titles)]
    separator = sheet.separator or ","
    mark = top.decimal or decimal or ("." if separator == "," else None)
    if mark == separator or decimal not in (None, mark):
        mark = None

    with path.open(encoding=codec) as file:
        lines = sum(block.count("\n") for block in iter(lambda: file.read(_HEAD_BYTES), ""))
        if lines > MAX_LARGE_ROWS or lines * len(header) > MAX_LARGE_CELLS:
            raise InputError(
                f"{path.name} has {lines:,} rows of {len(header):,} columns; the limits are "
                f"{MAX_LARGE_ROWS:,} rows and {MAX_LARGE_CELLS:,} cells."
            )
        file.seek(0)
        *_, header_line = itertools.islice(file, header_row)
        if separator not in header_line:
            raise _NotPlainError
        rows: list[int] = []
        parts, starts, footers = [], [0], list[str]()
        for numbered in _pieces(file, header_row + 1, header_line, sheet, header, footers):
            parts.append(_parse_piece(numbered, sheet, len(header), mark))
            rows += numbered
            starts.append(len(rows))
    columns = [PackedColumn(list(pieces), np.array(starts)) for pieces in zip(*parts, strict=True)]
    if not rows:
        raise _NotPlainError
    kept = [c for c, name in enumerate(header) if name or not columns[c].is_blank()]
    return PackedTable(
        name=path.name,
        header=[header[c] for c in kept],
        columns=[columns[c] for c in kept],
        rows=rows,
        titles=top.titles,
        footers=footers,
        separator=separator,
        code_page=code_page,
        mark=mark,
    )


def _whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def _pieces(
    file: TextIO, row: int, header_line: str, sheet: Sheet, header: list[str], footers: list[str]
) -> Iterator[dict[int, str]]:
    """Yield the lines of data by their numbers, from `row` on. Add the last lines to `footers`."""
    separator = sheet.separator or ","
    blank, held = f'{separator}" \t\n\x00\x1a', list[tuple[int, str]]()
    header_line = header_line.lstrip("\ufeff")
    while lines := file.readlines(_PIECE_CHARACTERS):
        held += [
            (number, line)
            for number, line in enumerate(lines, row)
            if (text := line.strip(blank))
            and line.lstrip("\ufeff") != header_line
            and not (text.startswith("#") and separator not in text)
        ]
        row += len(lines)
        if len(held) > _FOOTER_LINES:
            yield dict(held[:-_FOOTER_LINES])
            held = held[-_FOOTER_LINES:]
    text = f"sep={separator}\n" + "".join(line for _, line in held)
    cells = _text.split(text, sheet.name, len)[0] if text.count('"') % 2 == 0 else []
    if len(cells) != len(held):
        raise _NotPlainError
    bottom = dataclasses.replace(sheet, cells=cells, rows=[number for number, _ in held])
    footers += bottom.table_from(0, header, titles=0).footers
    if held:
        yield dict(held[: len(held) - len(footers)])


def _parse_piece(lines: dict[int, str], sheet: Sheet, width: int, mark: str | None) -> list[Any]:
    """Return a piece of each column."""
    import pandas as pd

    widest = max(line.count(sheet.separator or ",") for line in lines.values()) + 1
    text = "".join(lines.values()).rstrip("\x00\x1a")
    if max(width, widest) * len(lines) > _workbook.MAX_CELLS or "\0" in text:
        raise _NotPlainError
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=sheet.separator,
            names=range(max(width, widest)),
            dtype=None if mark else object,
            decimal=mark or ".",
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            low_memory=False,
            engine="c",
        )
    except ValueError:
        raise _NotPlainError from None
    if len(frame) != len(lines):
        raise _NotPlainError
    if len(strays := np.argwhere(frame.iloc[:, width:].notna().to_numpy())):
        row, column = strays[0] + [0, width]
        raise InputError(
            f"{sheet.name}, row {list(lines)[row]}, column {column + 1}: "
            f"{unpack(pack(frame[column]))[row]!r} stands under no column name. Does a cell "
            "hold the separator without quotes?"
        )
    return [pack(frame[column]) for column in range(width)]
