"""Tables with one row or one column a day, to one row an interval."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates
from jaxcap.io._tables._read import Sheet, Table

SLOTS_A_DAY = 23
_SLOT_NAME = re.compile(
    r"\D{0,12}?(\d\d?(?:[:.h_]?\d\d){0,2}(?: ?[AaPp][Mm])?)(?!\d)( ?[-~] ?\d.*)?\D{0,8}"
)


def days_down(sheet: Sheet) -> Sheet:
    """Turn a sheet that has one column a day."""
    for index, row in enumerate(sheet.cells[:10]):
        dates = [_dates.split_stamp(cell) for cell in row[1:8]]
        if dates and all(dates) and len(set(dates)) == len(dates):
            if len(dates) < 7 and not _are_times(
                sheet.cells[index + 1 : index + 1 + SLOTS_A_DAY], row
            ):
                continue
            body = sheet.cells[index:]
            turned = [list(line) for line in itertools.zip_longest(*body, fillvalue="")]
            cells = [[" ".join(title)] for title in sheet.cells[:index]] + turned
            return dataclasses.replace(sheet, cells=cells, rows=[sheet.rows[index]] * len(cells))
    return sheet


def _are_times(rows: Sequence[list[str]], header: list[str]) -> bool:
    """Say whether rows start with the times of a day, under a header that fits them."""
    times = {row[0] and len(row) == len(header) and _dates.parse_time(row[0]) for row in rows}
    return all(times) and len(times) >= SLOTS_A_DAY - 1


def _slot_columns(header: Sequence[str]) -> dict[int, str]:
    """Return the columns that are named after times of day, such as 1, HE02 or 00:30."""
    matches = {i: match for i, name in enumerate(header) if (match := _SLOT_NAME.fullmatch(name))}
    slots = {i: match[1] + (" - " if match[2] else "") for i, match in matches.items()}
    stems = {re.sub(r"[\d\W]|[AaPp][Mm]$", "", header[i]) for i in slots}
    return slots if len(set(slots.values())) >= SLOTS_A_DAY and len(stems) <= 3 else {}


def one_row_an_interval(table: Table) -> Table:
    """Unfold a table that has one row a day."""
    slots = _slot_columns(table.header)
    if not slots:
        return table
    others = [i for i in range(len(table.header)) if i not in slots]
    stamps = [_dates.split_stamp(table.columns[i][-1]) for i in others]
    if any(stamp and stamp[1].strip("0:TZ. ") for stamp in stamps) or _has_hour_column(
        table, others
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
        and len(set(table.columns[i][:300])) >= min(SLOTS_A_DAY, len(table.rows))
        for i in candidates
    )
