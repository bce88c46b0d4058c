"""Find the dated rows of a sheet and their header. The sheet may hold other things too."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates
from jaxcap.io._history._wide import STEPS_A_DAY, days_down, one_row_an_interval
from jaxcap.io._tables._numbers import in_digits
from jaxcap.io._tables._read import HEADER_SEARCH_ROWS, Sheet, Table, key
from jaxcap.studies import Findings

_FIGURE = re.compile(r"[-+]?[\d.,: ]+")
_HEADER_ROWS = 4
_RULE = re.compile(r"[-=_+*| ]*")
_RUN = 5
_TIME_COLUMNS = 12


def tables_of(sheet: Sheet, said: Findings) -> list[Table]:
    """Return the sheet's first table of a day or more, and any below it that go on in time."""
    cells = [[in_digits(c) if "E" in c or "e" in c else c for c in row] for row in sheet.cells]
    sheet = days_down(dataclasses.replace(sheet, cells=cells))
    found, rest = _blocks(sheet)
    short = all(len(table.rows) < STEPS_A_DAY for table in found)
    if short and (dated := _dated_by_headings(sheet)):
        found, rest = _blocks(dated)
        said.warnings.append(
            "Rows without a date were given that of the line above them, or of their file's name."
        )
    if not found:
        return []
    whole = [table for table in found if len(table.rows) >= STEPS_A_DAY] or found[:1]
    kept = whole[:1]
    for table in whole[1:]:
        ahead = any(words.PREDICTED(title) and not words.ACTUAL(title) for title in table.titles)
        if not ahead and not any(_days_of(table) & _days_of(other) for other in kept):
            table.titles[:0] = found[0].titles  # which may hold the unit
            kept.append(table)
    if idle := [table for table in found if all(table is not other for other in kept)]:
        said.warnings.append(
            f"Left out another table of the file, with the columns {', '.join(idle[0].header)}."
            " To read it, save it as a file of its own."
        )
    elif rest:
        said.notes.append("Left out a table without times below the load.")
    return kept


def _blocks(sheet: Sheet) -> tuple[list[Table], bool]:
    """Return the tables of dated rows, and whether rows of another kind follow them."""
    tables: list[Table] = []
    while (first := _first_dated_row(sheet)) is not None:
        start, column = first
        end = _end_of_table(sheet, start, column)
        header, titles, between = _header_of(sheet.cells[:start], sheet.cells[start])
        block = dataclasses.replace(sheet, cells=sheet.cells[:end], rows=sheet.rows[:end])
        table = block.table_from(start, header, titles=titles)
        # Figures among the footers make them a table, whose unit is its own.
        footers = [] if any(map(_FIGURE.fullmatch, table.footers)) else table.footers
        table = dataclasses.replace(table, titles=table.titles + between, footers=footers)
        tables.append(one_row_an_interval(table))
        sheet = dataclasses.replace(sheet, cells=sheet.cells[end:], rows=sheet.rows[end:])
    return [table for table in tables if table.rows], bool(sheet.cells)


def _first_dated_row(sheet: Sheet) -> tuple[int, int] | None:
    """Return its position, and the column of its date."""
    top = sheet.cells[: HEADER_SEARCH_ROWS + _RUN]
    dated: list[set[int]] = []
    for start in range(min(len(top), HEADER_SEARCH_ROWS)):
        rows = top[start : start + _RUN]
        dated += map(_dated_columns, top[len(dated) : start + _RUN])
        if dated[start] and (_is_run(rows, dated[start:]) or _is_date_given_once(rows)):
            column = min(dated[start])
            while start and _is_time_alone(top[start - 1], column):
                start -= 1
            return start, column
    return None


def _is_time_alone(row: list[str], column: int) -> bool:
    """Tell a row whose values are missing from a line that gives the date."""
    parts = sum(map(bool, row)) == 1 and len(row) > column + 1 and _dates.split_stamp(row[column])
    return bool(parts and parts[1] and _dates.parse_time(parts[1]))


def _end_of_table(sheet: Sheet, start: int, column: int) -> int:
    """Return where another table starts, with its title, or else the end of the sheet."""
    cells, rows = sheet.cells, sheet.rows
    own = [_keys(row) for row in cells[:start]]
    for index, row in enumerate(itertools.islice(cells, start + 1, None), start + 1):
        cell = row[column] if column < len(row) else ""
        if cell[:1].isdigit() or _dates.is_stamp(cell):
            continue
        filled = [cell for cell in row if cell]
        if len(filled) < 2:
            continue
        below = cells[index + 1 : index + 3]
        end = index
        while end > start + 1 and sum(map(bool, cells[end - 1])) < 2:
            end -= 1
        if _keys(row) in own:
            # A header comes again on every page. Under a new title the times may start again too.
            titles = [" ".join(title) for title in cells[end:index] if _keys(title) not in own]
            anew = below and _same_time(below[0], cells[start], column)
            if titles and (anew or any(map(words.PREDICTED, titles))):
                return end
            continue
        figures = sum(bool(_FIGURE.fullmatch(cell)) for cell in filled)
        if figures and (not cell or figures < STEPS_A_DAY or words.SUMMARY(cell)):
            continue
        # A remark between two rows of load is no header.
        set_apart = end < index or rows[index] > rows[index - 1] + 1
        goes_on = any(column in _dated_columns(other) for other in below)
        if below and (words.TIME(cell) or not goes_on or (set_apart and not figures and all(row))):
            return end
    return len(cells)


def _keys(row: list[str]) -> list[str]:
    return [key(cell) for cell in row if cell]


def _same_time(one: list[str], other: list[str], column: int) -> bool:
    end = column + (1 if ":" in other[column] else 2)
    return one[column:end] == other[column:end]


def _days_of(table: Table) -> set[str]:
    cells = itertools.chain.from_iterable(table.columns[:_TIME_COLUMNS])
    return {parts[0] for parts in map(_dates.split_stamp, set(cells)) if parts} or {""}


def _dated_by_headings(sheet: Sheet) -> Sheet | None:
    """Give rows that start with a time of day the date of the heading above, or of the file."""
    date = _dates.date_within(sheet.title)
    cells = []
    rows = []
    count = 0
    for row, number in zip(sheet.cells, sheet.rows, strict=True):
        first, *others = filter(None, row)
        text = " ".join(row)
        if others and not _dates.is_stamp(first) and _dates.parse_time(first):
            if date is None:
                return None
            row, count = [date, *row], count + 1
        elif (stated := _dates.date_within(text)) and not words.NOT_THE_INTERVAL(text):
            date, row = stated, [text]
            if count:
                continue
        elif others:
            row = ["date", *row]
        cells.append(row)
        rows.append(number)
    return dataclasses.replace(sheet, cells=cells, rows=rows) if count >= STEPS_A_DAY else None


def _dated_columns(row: list[str]) -> set[int]:
    if sum(map(bool, row)) < 2:
        return set()
    found = {i for i, cell in enumerate(row[:_TIME_COLUMNS]) if _dates.is_stamp(cell)}
    years = {i for i, cell in enumerate(row[:6]) if re.fullmatch(r"(19|20)\d\d", cell)}
    serial = re.fullmatch(r"[2-7]\d{4}([.,]\d+)?|\d{9,13}", row[0])
    return found or (years if len(row) > 4 else set()) or ({0} if serial else set())


def _is_run(rows: Sequence[list[str]], dated: list[set[int]]) -> bool:
    """Titles hold dates too, but not in one column for rows on end. Data may have one bad row."""
    misses = min(sum(column not in columns for columns in dated) for column in dated[0])
    figures = sum(cell[:1].isdigit() for cell in rows[0])
    return misses == 0 or (misses == 1 and len(rows) == _RUN and figures > 1)


def _is_date_given_once(rows: Sequence[list[str]]) -> bool:
    return (
        len(rows) > 1
        and all(len(row) > 2 and not row[0] and row[1][:1].isdigit() for row in rows[1:])
        and _dates.is_stamp(rows[0][0])
        and rows[0][1][:1].isdigit()
    )


def _header_of(above: Sequence[list[str]], first: list[str]) -> tuple[list[str], int, list[str]]:
    """Return the column names, the number of titles, and the lines between names and data.

    Names are joined over several rows where one does not name them all.
    """
    top = len(above)
    while top and _is_subheading(above[top - 1]):
        top -= 1
    if not top or 2 * sum(map(bool, above[top - 1])) <= sum(map(bool, first)):
        top = len(above)  # there are only titles
    header = [""] * len(first)
    titles = top
    for row in reversed(above[:top][-_HEADER_ROWS:]):
        if not any(row[1:]):  # a title
            break
        names = [name for name, cell in zip(header, first, strict=False) if cell]
        if titles < top and _are_names(names) and not _names_load_better(row, header):
            break
        if titles < top:
            # A merged cell stands over the blanks to its right.
            row = [next(filter(None, row[i::-1]), "") for i in range(len(row))]
        pairs = itertools.zip_longest(row, header, fillvalue="")
        header = [f"{upper} {lower}".strip() for upper, lower in pairs]
        titles -= 1
    return header, titles, [" ".join(filter(None, row)) for row in above[top:]]


def _is_subheading(row: list[str]) -> bool:
    """Tell a date, a remark, a rule or the totals from a row of names or units."""
    first, *others = filter(None, row)
    if not others:
        return bool(row[0]) or _dates.date_within(first) is not None
    totals = words.SUMMARY(first) and all(_FIGURE.fullmatch(cell) for cell in others)
    dated = len(others) == 1 and any(map(_dates.is_stamp, row))
    return totals or dated or all(_RULE.fullmatch(cell) for cell in row)


def _are_names(names: list[str]) -> bool:
    only_units = any(len(n) < 8 and (words.unit_of(n) or words.scale_of(n)) for n in names)
    return all(names[1:]) and len(set(names)) == len(names) and not only_units


def _names_load_better(upper: list[str], lower: list[str]) -> bool:
    """Say whether the names are in the upper row, over a row of codes or of remarks."""
    fits = [bool(cell) for cell in upper] == [bool(cell) for cell in lower]
    return (
        fits
        and words.TIME(upper[0])
        and any(map(words.names_load, upper[1:]))
        and not any(map(words.names_load, lower))
        and not any(map(_dates.is_stamp, upper))
    )
