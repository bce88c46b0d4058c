"""The time of day where it has a column of its own: a clock, an hour or a numbered period."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._dates import DAY
from jaxcap.io._tables._read import Table, key

_PERIODS_A_DAY = (24, 48, 72, 96, 144, 288)
_NUMBERED = re.compile(r"(?:[^\W\d]+[ .]?)?(\d{1,4})(?:[.,]0+)? ?(?:[^\W\d]{0,3}|\*)")
_Time = tuple[int, str, bool] | None


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Say whether most of a column's first cells pass a test."""
    sample = [cell for cell in cells[:300] if cell][:30]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def hour_columns(table: Table, taken: set[int]) -> list[int]:
    """Return the columns that may hold the time of day, the likeliest first."""
    found = {}
    for i, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if i in taken or len(set(cells[:2000])) < 2 or words.unit_of(name):
            continue
        clock = mostly(lambda cell: re.search(r"\d[:h時]\d\d|\d ?[ap]\.?m", cell, re.I), cells)
        named = words.HOUR(name) and mostly(lambda cell: re.search(r"\d", cell), cells)
        if clock or named or (i - 1 in taken and _counts_a_day(cells)):
            found[i] = (not clock, not named, words.ENDING(name))
    return sorted(found, key=found.__getitem__)


def _counts_a_day(cells: Sequence[str]) -> bool:
    distinct = set(cells)
    return len(distinct) <= 300 and distinct >= {str(hour) for hour in range(1, 24)}


def times_of_day(
    table: Table, hours: list[int], dates: Sequence[str | None]
) -> tuple[list[_Time], bool, list[int]]:
    """Return each row's time, whether periods are numbered from midnight, and the columns read."""
    cells = table.columns[hours[0]]
    counts = Counter(cells)
    whole = {cell: int(match[1]) for cell in counts if (match := _NUMBERED.fullmatch(cell))}
    if 2 * len(whole) <= len(counts) or any(cell[-1] in "mM" for cell in whole):
        slots = _dates.parse_slots(cells)
        return [slots[cell] for cell in cells], False, hours[:1]
    # One stray number must not change the meaning of all the others.
    often = np.median([counts[cell] for cell in whole]) / 2
    usual = [number for cell, number in whole.items() if counts[cell] >= often]
    if max(usual) >= 1000:  # 30, 100, 130: hours and minutes with no mark
        slots = {cell: _dates.parse_time(f"{number:04}") for cell, number in whole.items()}
        return [slots.get(cell) for cell in cells], False, hours[:1]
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
