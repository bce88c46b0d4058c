"""A table's time columns, to the clock readings that they state."""

import dataclasses
import functools
import re
from collections.abc import Sequence

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._hours import hour_columns, mostly, times_of_day
from jaxcap.io._tables._read import Table, key

_ZONE_COLUMNS = ("time_zone", "timezone", "tz", "zeitzone", "utc_offset")


@dataclasses.dataclass(frozen=True)
class Stamps:
    """The times of a table's rows, before any time zone is applied."""

    positions: np.ndarray  # the rows that have a time
    midnight: np.ndarray  # seconds since 1970
    seconds: np.ndarray  # after that midnight
    zones: list[str]  # the offset or abbreviation written with each, or ""
    name: str  # of the columns read
    column: int  # the last of those
    columns: set[int]  # all that tell the time, read or not
    starts: bool  # known to be interval starts: ranges and numbered periods
    counted: bool  # numbered periods, which may run on through a clock change

    def take(self, chosen: np.ndarray, labels: set[int]) -> "Stamps":
        """Keep some of the rows, and count the columns of `labels` as taken."""
        return dataclasses.replace(
            self,
            positions=self.positions[chosen],
            midnight=self.midnight[chosen],
            seconds=self.seconds[chosen],
            zones=[self.zones[i] for i in chosen],
            columns=self.columns | labels,
        )


def read_stamps(table: Table, options: HistoryOptions, remarks: Remarks) -> Stamps:
    """Read a stamp column, or a date (or year, month and day) with a time or a period."""
    cells, used, columns = date_cells(table, options)
    repeated = len(set(cells[:100])) < 50
    parts = list(
        map(functools.cache(_dates.split_stamp) if repeated else _dates.split_stamp, cells)
    )
    tails = {part[1] for part in parts if part}
    parsed = {tail: _dates.parse_time(tail) for tail in tails}
    times = [parsed[part[1]] if part else None for part in parts]
    counted = False
    if len({time[0] for time in parsed.values() if time}) <= 1:
        hours = hour_columns(table, columns)
        if not hours:
            raise InputError(
                f"{table.name}: column {table.header[used[0]] or used[0] + 1} has dates, but no "
                "column has the time of day. A history needs steps of an hour or less."
            )
        for position in range(1, len(parts)):
            if not cells[position] and table.columns[hours[0]][position]:
                parts[position] = parts[position - 1]
        times, counted, read = times_of_day(table, hours, [part and part[0] for part in parts])
        used, columns = used + read, columns | set(hours)
    days = _days(table, {part[0] for part in parts if part}, options, remarks)
    rows = {
        position: (days[part[0]], *time)
        for position, (part, time) in enumerate(zip(parts, times, strict=True))
        if part and time and days[part[0]] is not None
    }
    _account_for_the_rest(table, used, set(rows), remarks)
    named = (i for i, name in enumerate(table.header) if words.fold(name) in _ZONE_COLUMNS)
    beside = next((table.columns[i] for i in named), None)
    day, seconds, zones, ranges = zip(*rows.values(), strict=True)
    name = " + ".join(table.header[i] or f"column {i + 1}" for i in used)
    if words.is_universal(name) or all(zones):
        beside = None  # it is the zone of another column
    return Stamps(
        np.array(list(rows)),
        np.array(day) * DAY,
        _with_late_midnight(np.array(day), np.array(seconds)),
        [beside[position] for position in rows] if beside else list(zones),
        name,
        used[-1],
        columns,
        starts=counted or any(ranges),
        counted=counted,
    )


def _with_late_midnight(days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Read 00:00 as 24:00 where it comes last under its date."""
    # Stacked series repeat a stamp, and the rows may run either way in time.
    new = np.append(True, (np.diff(days) != 0) | (np.diff(seconds) != 0))
    day, time = (np.pad(part[new], 1, constant_values=-1) for part in (days, seconds))
    at = np.flatnonzero(time == 0)
    beside = np.where(day[[at - 1, at + 1]] == day[at], time[[at - 1, at + 1]], DAY // 2)
    late, early = (beside >= DAY - HOUR).any(axis=0), (beside <= HOUR).any(axis=0)
    if 2 * late.sum() > len(at) and late.sum() > early.sum():
        return seconds + DAY * (seconds == 0)
    if (late != early).all() and late.sum() == early.sum():  # each day has both midnights
        return seconds + DAY * np.isin(np.cumsum(new), at[late])
    return seconds


def date_cells(table: Table, options: HistoryOptions) -> tuple[Sequence[str], list[int], set[int]]:
    """Return stamps as text, the columns they come from, and all columns that hold dates."""
    dated = [i for i, cells in enumerate(table.columns) if mostly(_dates.is_stamp, cells)]
    # Eight digits may as well be kilowatts.
    dated = [i for i in dated if not (words.unit_of(table.header[i]) and i)]
    calendar = [
        next((i for i, name in enumerate(table.header) if test(name) and "_" not in key(name)), -1)
        for test in (words.YEAR, words.MONTH, words.DAY)
    ]
    columns = {*dated, *calendar} - {-1}
    if options.time is not None:
        if key(options.time) not in table.keys:
            raise InputError(
                f"{table.name} has no column {options.time!r}. It has: {', '.join(table.header)}."
            )
        best = table.keys.index(key(options.time))
    elif dated:
        best = max(dated, key=lambda i: _merit(table, i, options))
    elif -1 not in calendar:
        year, month, day = (table.columns[i] for i in calendar)
        return list(map("{}-{}-{}".format, year, month, day)), calendar, columns
    elif words.TIME(table.header[0]) or words.DAY(table.header[0]):
        best = 0
    else:
        raise InputError(
            f"{table.name}: no column holds dates. Name it with {option('time', 'COLUMN')}."
        )
    cells = table.columns[best]
    if best not in dated:
        cells = list(map(_dates.serial_stamp, table.numbers(best, decimal=".")[0]))
    return cells, [best], columns | {best}


def _merit(table: Table, column: int, options: HistoryOptions) -> tuple[bool, ...]:
    name, cells = table.header[column], table.columns[column][:300]
    tails = {part[1] for part in map(_dates.split_stamp, cells) if part}
    universal = words.is_universal(name) or all(tail.endswith("Z") for tail in tails)
    # UTC has no repeated hour, but only a time zone can bring it back to the local day.
    wanted = universal == (options.timezone is not None)
    return not words.NOT_THE_INTERVAL(name), len(tails) > 1, wanted, not words.ENDING(name)


def _days(
    table: Table, dates: set[str], options: HistoryOptions, remarks: Remarks
) -> dict[str, int | None]:
    try:
        days, order = _dates.parse_dates(sorted(dates), options.dayfirst)
    except _dates.AmbiguousDatesError as error:
        raise InputError(
            f"{table.name}: dates such as {error} can be read day first or month first. Say which "
            "with --dayfirst or --monthfirst (in Python, dayfirst=True or False)."
        ) from None
    if order != "ymd":
        remarks.notes.append(f"Dates: {'day' if order == 'dmy' else 'month'} first.")
    return days


def _account_for_the_rest(table: Table, used: list[int], read: set[int], remarks: Remarks) -> None:
    """Refuse a time that cannot be read, and tell of rows that have none, such as subtotals."""
    skipped = [position for position in range(len(table.rows)) if position not in read]
    for position in skipped:
        cells = [table.columns[i][position] for i in used]
        if not read or all(re.match(r"\W*\d|\w+\W+\d\d?\W+\d", cell) for cell in cells):
            raise InputError(
                f"{table.where(position, used[0])}: cannot read {' '.join(cells)!r} as a date and "
                "time. Write it as 2024-01-31 18:00."
            )
    if skipped:
        remarks.doubts.append(
            f"{table.where(skipped[0], used[0])}: left out {len(skipped):,} row(s) without a time, "
            "of which this is the first."
        )
