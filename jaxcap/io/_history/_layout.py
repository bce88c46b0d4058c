"""Find the dated rows of a sheet and bring them to one row an interval."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates
from jaxcap.io._tables._read import HEADER_SEARCH_ROWS, Sheet, Table

_RUN = 5
_TIME_COLUMNS = 12
_SLOTS_A_DAY = 23
_SLOT_NAME = re.compile(
    r"\D{0,12}?(\d\d?(?:[:.h_]?\d\d){0,2}(?: ?[AaPp][Mm])?)(?!\d)( ?[-~] ?\d.*)?\D{0,8}"
)


def dated_table(sheet: Sheet) -> Table | None:
    """Return the sheet's table of dated rows, or None if it has none."""
    sheet = _days_down(sheet)
    top = sheet.cells[: HEADER_SEARCH_ROWS + _RUN]
    dated = [_dated_columns(row) for row in top]
    for start in range(min(len(top), HEADER_SEARCH_ROWS)):
        rows = top[start : start + _RUN]
        if dated[start] and (
            _is_run(rows, dated[start : start + _RUN]) or _is_date_given_once(rows)
        ):
            header, titles = _header(top[:start], top[start])
            return _one_row_an_interval(sheet.table_from(start, header, titles=titles))
    return None


def _dated_columns(row: list[str]) -> set[int]:
    if sum(map(bool, row)) < 2:
        return set()
    found = {i for i, cell in enumerate(row[:_TIME_COLUMNS]) if _dates.is_stamp(cell)}
    years = {i for i, cell in enumerate(row[:6]) if re.fullmatch(r"(19|20)\d\d", cell)}
    serial = re.fullmatch(r"[2-7]\d{4}([.,]\d+)?|\d{9,13}", row[0])
    return found or (years if len(row) > 4 else set()) or ({0} if serial else set())


def _is_run(rows: list[list[str]], dated: list[set[int]]) -> bool:
    """Titles hold dates too, but not in one column for rows on end. Data may have one bad row."""
    misses = min(sum(column not in columns for columns in dated) for column in dated[0])
    figures = sum(cell[:1].isdigit() for cell in rows[0])
    return misses == 0 or (misses == 1 and len(rows) == _RUN and figures > 1)


def _is_date_given_once(rows: list[list[str]]) -> bool:
    return (
        len(rows) > 1
        and all(len(row) > 2 and not row[0] and row[1][:1].isdigit() for row in rows[1:])
        and _dates.is_stamp(rows[0][0])
        and rows[0][1][:1].isdigit()
    )


def _header(above: list[list[str]], first: list[str]) -> tuple[list[str], int]:
    """Return the column names, joined over several rows where one does not name them all."""
    header, titles = [""] * len(first), len(above)
    for row in reversed(above[-4:]):
        if not any(row[1:]):  # a title
            break
        if titles < len(above):
            # A merged cell stands over the blanks to its right.
            row = [next(filter(None, row[i::-1]), "") for i in range(len(row))]
        pairs = itertools.zip_longest(row, header, fillvalue="")
        header, titles = [f"{upper} {lower}".strip() for upper, lower in pairs], titles - 1
        names = [name for name, cell in zip(header, first, strict=False) if cell]
        only_units = any(len(name) < 8 and words.unit_of(name) for name in names)
        if all(names[1:]) and len(set(names)) == len(names) and not only_units:
            break
    return header, titles


def _days_down(sheet: Sheet) -> Sheet:
    """Turn a sheet that has one column a day."""
    for index, row in enumerate(sheet.cells[:10]):
        dates = [_dates.split_stamp(cell) for cell in row[1:8]]
        if len(dates) == 7 and all(dates) and len(set(dates)) == 7:
            body = sheet.cells[index:]
            turned = [list(line) for line in itertools.zip_longest(*body, fillvalue="")]
            cells = [[" ".join(title)] for title in sheet.cells[:index]] + turned
            return dataclasses.replace(sheet, cells=cells, rows=[sheet.rows[index]] * len(cells))
    return sheet


def _slot_columns(header: Sequence[str]) -> dict[int, str]:
    """Return the columns that are named after times of day, such as 1, HE02 or 00:30."""
    matches = {i: match for i, name in enumerate(header) if (match := _SLOT_NAME.fullmatch(name))}
    slots = {i: match[1] + (" - " if match[2] else "") for i, match in matches.items()}
    stems = {re.sub(r"[\d\W]|[AaPp][Mm]$", "", header[i]) for i in slots}
    return slots if len(set(slots.values())) >= _SLOTS_A_DAY and len(stems) <= 3 else {}


def _one_row_an_interval(table: Table) -> Table:
    """Unfold a table that has one row a day."""
    slots = _slot_columns(table.header)
    others = [i for i in range(len(table.header)) if i not in slots]
    stamps = [_dates.split_stamp(table.columns[i][-1]) for i in others]
    if (
        not slots
        or any(stamp and stamp[1].strip("0:TZ. ") for stamp in stamps)
        or _has_hour_column(table, others)
    ):
        return table
    # What follows the hours are the day's totals and peaks.
    keys = [i for i in others if i < min(slots)]
    cells = [
        (position, column)
        for position in range(len(table.rows))
        for column in slots
        if table.columns[column][position]
    ]
    first = table.header[min(slots)]
    hour = "hour ending" if words.ENDING(first) else "hour"
    unit = words.unit_of(first)
    return dataclasses.replace(
        table,
        header=[*(table.header[i] for i in keys), hour, f"load ({unit[2]})" if unit else "load"],
        columns=[
            *([table.columns[i][position] for position, _ in cells] for i in keys),
            [slots[column] for _, column in cells],
            [table.columns[column][position] for position, column in cells],
        ],
        rows=[table.rows[position] for position, _ in cells],
    )


def _has_hour_column(table: Table, candidates: list[int]) -> bool:
    """Tell numbered buses or regions, which come with a column of hours, from numbered hours."""
    return any(
        (words.HOUR(table.header[i]) or words.TIME(table.header[i]))
        and i < 6
        and not _dates.is_stamp(table.columns[i][0])
        and len(set(table.columns[i][:300])) >= min(_SLOTS_A_DAY, len(table.rows))
        for i in candidates
    )
