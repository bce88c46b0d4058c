"""A table's time columns, to the clock readings that they state."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, option
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._tables._read import Table, key
from jaxcap.studies import Findings

_ZONE_COLUMNS = ("time_zone", "timezone", "tz", "zeitzone", "utc_offset")
_HOURS = {str(hour) for hour in range(1, 24)}
_PERIODS_A_DAY = (24, 48, 72, 96, 144, 288)
_NUMBERED = re.compile(r"(?:[^\W\d]+[ .]?)?(\d{1,4})(?:[.,]0+)? ?(?:[^\W\d]{0,3}|\*)")
_Time = tuple[int, str, bool] | None


@dataclasses.dataclass(frozen=True)
class Stamps:
    """The times of a table's rows, before any time zone is applied."""

    table: Table
    positions: np.ndarray  # the rows that have a time
    midnight: np.ndarray  # seconds since 1970
    seconds: np.ndarray  # after that midnight
    zones: list[str]  # the offset or abbreviation written with each, or ""
    name: str  # of the columns read
    column: int  # the last of those
    columns: set[int]  # all that tell the time, read or not
    starts: bool  # known to be interval starts: ranges and numbered periods
    counted: bool  # numbered periods, which may run on through a clock change

    @property
    def wall(self) -> np.ndarray:
        """What the file's clock shows, in seconds since 1970."""
        return self.midnight + self.seconds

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


def read_stamps(table: Table, options: HistoryOptions, said: Findings) -> Stamps:
    """Read a stamp column, or a date (or year, month and day) with a time or a period."""
    cells, used, columns = date_cells(table, options)
    split = {cell: _dates.split_stamp(cell) for cell in dict.fromkeys(cells)}
    parts = [split[cell] for cell in cells]
    parsed = {tail: _dates.parse_time(tail) for tail in {part[1] for part in parts if part}}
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
        times, counted, read = _times_of_day(table, hours, [part and part[0] for part in parts])
        used = used + read
        columns.update(hours)
    days = _days(table, {part[0] for part in parts if part}, options, said)
    rows = {
        position: (days[part[0]], *time)
        for position, (part, time) in enumerate(zip(parts, times, strict=True))
        if part and time and days[part[0]] is not None
    }
    _account_for_the_rest(table, used, set(rows), said)
    named = (i for i, name in enumerate(table.header) if words.fold(name) in _ZONE_COLUMNS)
    beside = next((table.columns[i] for i in named), None)
    day, seconds, zones, ranges = zip(*rows.values(), strict=True)
    name = " + ".join(table.header[i] or f"column {i + 1}" for i in used)
    if words.is_universal(name) or all(zones):
        beside = None  # it is the zone of another column
    return Stamps(
        table,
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
    dated = [i for i, cells in enumerate(table.columns) if _mostly(_dates.is_stamp, cells)]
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
    table: Table, dates: set[str], options: HistoryOptions, said: Findings
) -> dict[str, int | None]:
    try:
        days, order = _dates.parse_dates(sorted(dates), options.dayfirst)
    except _dates.AmbiguousDatesError as error:
        raise InputError(
            f"{table.name}: dates such as {error} can be read day first or month first. Say which "
            "with --dayfirst or --monthfirst (in Python, dayfirst=True or False)."
        ) from None
    if order != "ymd":
        said.notes.append(f"Dates: {'day' if order == 'dmy' else 'month'} first.")
    return days


def _account_for_the_rest(table: Table, used: list[int], read: set[int], said: Findings) -> None:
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
        said.warnings.append(
            f"{table.where(skipped[0], used[0])}: left out {len(skipped):,} row(s) without a time, "
            "of which this is the first."
        )


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Say whether most of a column's first cells pass a test."""
    sample = [cell for cell in cells[:300] if cell][:30]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def hour_columns(table: Table, taken: set[int]) -> list[int]:
    """Return the columns that may hold the time of day, the likeliest first."""
    found = {}
    for i, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if i in taken or len(set(cells[:2000])) < 2 or words.unit_of(name):
            continue
        clock = _mostly(lambda cell: re.search(r"\d[:h時]\d\d|\d ?[ap]\.?m", cell, re.I), cells)
        named = words.HOUR(name) and _mostly(lambda cell: re.search(r"\d", cell), cells)
        if clock or named or (i - 1 in taken and set(cells) >= _HOURS and len(set(cells)) <= 300):
            found[i] = (not clock, not named, words.ENDING(name))
    return sorted(found, key=found.__getitem__)


def _times_of_day(
    table: Table, hours: list[int], dates: Sequence[str | None]
) -> tuple[list[_Time], bool, list[int]]:
    """Return each row's time, whether periods are numbered from midnight, and the columns read."""
    cells = table.columns[hours[0]]
    counts = Counter(cells)
    whole = {cell: int(match[1]) for cell in counts if (match := _NUMBERED.fullmatch(cell))}
    if 2 * len(whole) <= len(counts) or any(cell[-1] in "mM" for cell in whole):
        parsed = _dates.parse_times(cells)
        return [parsed[cell] for cell in cells], False, hours[:1]
    # One stray number must not change the meaning of all the others.
    often = np.median([counts[cell] for cell in whole]) / 2
    usual = [number for cell, number in whole.items() if counts[cell] >= often]
    if max(usual) >= 1000:  # 30, 100, 130: hours and minutes with no mark
        parsed = {cell: _dates.parse_time(f"{number:04}") for cell, number in whole.items()}
        return [parsed.get(cell) for cell in cells], False, hours[:1]
    per_day = periods_a_day(max(usual))
    if per_day is None:
        raise InputError(
            f"{table.name}: column {table.header[hours[0]]} runs to {max(usual)}, so it does not "
            "number the periods of a day."
        )
    numbers = np.array([whole.get(cell, np.nan) for cell in cells], float) - min(*usual, 1)
    within, finer = _within_the_hour(table, hours[1:]) if per_day == 24 else (0, [])
    counts_a_day = per_day if per_day == 24 else _counts_by_day(numbers, dates, per_day)
    seconds = (numbers * (DAY // counts_a_day) + within).tolist()
    times = [(int(value), "", False) if 0 <= value < DAY + 3600 else None for value in seconds]
    # Hours from 0 are readings of a clock, which may mark either end.
    return times, min(usual) > 0 or per_day > 24, hours[:1] + finer


def periods_a_day(highest: float) -> int | None:
    """Return how many periods a day has if their numbers reach so high, on a long day too."""
    return next((count for count in _PERIODS_A_DAY if highest <= count * 25 / 24), None)


def _counts_by_day(numbers: np.ndarray, dates: Sequence[str | None], finest: int) -> np.ndarray:
    """Return the periods in each row's day. Markets have gone from 24 to 96 along one file."""
    day = pd.factorize(np.array([date or "" for date in dates]))[0]
    highest = pd.Series(numbers).groupby(day).max() + 1
    own = highest.map(periods_a_day).astype(float)
    full = own.where(highest >= own * 23 / 24)
    # A lone day that stops early, as the newest may, is no day of longer periods.
    lasting = (full == full.shift()) | (full == full.shift(-1)) | (full == finest)
    counts = full.where(lasting).ffill().bfill()
    return np.asarray(counts.where(own <= counts, finest).to_numpy(np.int64)[day])


def _within_the_hour(table: Table, others: list[int]) -> tuple[np.ndarray | int, list[int]]:
    """Return seconds past the hour, from minutes or an interval's number, and their column."""
    for column, name in enumerate(table.header):
        if words.MINUTE(name) and "_" not in key(name):
            return 60 * table.numbers(column)[0], [column]
    for column in others:
        number = table.numbers(column)[0]
        if (last := np.nanmax(number, initial=0)) in (2, 4, 6, 12):
            return (number - 1) * 3600 / last, [column]
    return 0, []
