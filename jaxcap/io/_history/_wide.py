"""Tables with one row or one column a day, to one row an interval."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates
from jaxcap.io._tables._read import Sheet, Table

STEPS_A_DAY = 23  # the fewest, on spring's short day
_TIME_NAME = re.compile(
    r"\D{0,12}?(\d\d?(?:[:.h_]?\d\d){0,2}(?: ?[AaPp][Mm])?)(?!\d)( ?[-~] ?\d.*)?\D{0,8}"
)


def days_down(sheet: Sheet) -> Sheet:
    """Turn a sheet that has one column a day."""
    for index, row in enumerate(sheet.cells[:10]):
        dates = [_dates.split_stamp(cell) for cell in row[1:8]]
        if dates and all(dates) and len(set(dates)) == len(dates):
            body = sheet.cells[index:]
            if len(dates) < 7 and not _are_times(body[1 : 1 + STEPS_A_DAY], row):
                continue
            turned = [list(line) for line in itertools.zip_longest(*body, fillvalue="")]
            cells = [[" ".join(title)] for title in sheet.cells[:index]] + turned
            return dataclasses.replace(sheet, cells=cells, rows=[sheet.rows[index]] * len(cells))
    return sheet


def _are_times(rows: Sequence[list[str]], header: list[str]) -> bool:
    """Say whether rows start with the times of a day, under a header that fits them."""
    times = {row[0] and len(row) == len(header) and _dates.parse_time(row[0]) for row in rows}
    return all(times) and len(times) >= STEPS_A_DAY - 1


def _time_columns(header: Sequence[str]) -> dict[int, str]:
    """Return the columns that are named after times of day, such as 1, HE02 or 00:30."""
    matches = {i: match for i, name in enumerate(header) if (match := _TIME_NAME.fullmatch(name))}
    times = {i: match[1] + (" - " if match[2] else "") for i, match in matches.items()}
    stems = {re.sub(r"[\d\W]|[AaPp][Mm]$", "", header[i]) for i in times}
    return times if len(set(times.values())) >= STEPS_A_DAY and len(stems) <= 3 else {}


def one_row_an_interval(table: Table) -> Table:
    """Unfold a table that has one row a day."""
    times = _time_columns(table.header)
    if not times:
        return table
    others = [i for i in range(len(table.header)) if i not in times]
    if any(_has_times(table, column) for column in others):
        return table
    # What follows the hours are the day's totals and peaks.
    keys = [i for i in others if i < min(times)]
    cells = [
        (position, column)
        for position in range(len(table.rows))
        for column in times
        if table.columns[column][position]
    ]
    first = table.header[min(times)]
    hour = "hour ending" if words.ENDING(first) else "hour"
    unit = words.unit_of(first)
    return dataclasses.replace(
        table,
        header=[*(table.header[i] for i in keys), hour, f"load ({unit.name})" if unit else "load"],
        columns=[
            *([table.columns[i][position] for position, _ in cells] for i in keys),
            [times[column] for _, column in cells],
            [table.columns[column][position] for position, column in cells],
        ],
        rows=[table.rows[position] for position, _ in cells],
    )


def _has_times(table: Table, column: int) -> bool:
    """Tell numbered buses or regions, which come with a column of times, from numbered hours."""
    name = table.header[column]
    cells = table.columns[column]
    if (stamp := _dates.split_stamp(cells[-1])) and stamp[1].strip("0:TZ. "):
        return True
    named = column < 6 and (words.HOUR(name) or words.TIME(name))
    varied = len(set(cells[:300])) >= min(STEPS_A_DAY, len(cells))
    day_numbers = all(re.fullmatch(r"[2-7]\d{4}", cell) for cell in cells[:300])  # a spreadsheet's
    return named and varied and not (_dates.is_stamp(cells[0]) or day_numbers)
