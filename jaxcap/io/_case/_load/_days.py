"""The stamps of weather.csv, to whole days of equal steps."""

import dataclasses

import numpy as np

from jaxcap.io._case._cells import Column
from jaxcap.io._case._faults import Faults
from jaxcap.io._case._schema import MAX_ZONES
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._dates import DAY
from jaxcap.io._history._time._zones import offsets_of

_HOUR = 3600


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WholeDays:
    dates: np.ndarray  # (D,) days since 1970, ascending
    zones: tuple[str, ...]  # each step's start, as HH:MM
    rows: np.ndarray  # (D, T) positions in the table


def read_whole_days(time: Column) -> WholeDays | None:
    """Return the days that have every step, or None if the stamps are at fault."""
    stamps = _read_stamps(time)
    if stamps is None:
        return None
    # On standard time a clock change costs no day, but days picked by the local clock, or long
    # steps that follow it, are whole only as they are written.
    clock, offsets = stamps
    clocks = [clock]
    if offsets is not None and np.ptp(offsets):
        clocks.append(clock - offsets + offsets.min())
    attempts = [Column(time.table, time.position, None, Faults()) for _ in clocks]
    found = list(map(_whole_days, attempts, clocks))
    best = int(np.argmax([len(days.dates) if days else 0 for days in found]))
    time.faults.errors += attempts[best].faults.errors
    time.faults.warnings += attempts[best].faults.warnings
    return found[best]


def _read_stamps(time: Column) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Return the clock in seconds since 1970, and its offsets if every stamp has one."""
    cells = written = list(time.cells)
    if not any(map(_dates.is_stamp, written[:100])):
        cells = list(map(_dates.serial_stamp, time.table.numbers(time.position, decimal=".")[0]))
    parts = [_dates.split_stamp(cell) or ("", "") for cell in cells]
    try:
        days, _ = _dates.parse_dates(sorted({date for date, _ in parts} - {""}), None)
    except _dates.AmbiguousDatesError as error:
        first = next(row for row, (date, _) in enumerate(parts) if date == str(error))
        text = f"{error} can be read day first or month first. Write all dates as 2024-01-31."
        time.flag(np.array([first]), text)
        return None
    times = {tail: _dates.parse_time(tail) for tail in {tail for _, tail in parts}}
    of_day = {tail: parsed[0] for tail, parsed in times.items() if parsed}
    seconds = np.array([of_day.get(tail) for _, tail in parts], float)
    clock = DAY * np.array([days.get(date) for date, _ in parts], float) + seconds
    if len(unread := np.flatnonzero(np.isnan(clock))):
        for row, report in time.each(unread):
            report(f"cannot read {written[row]!r} as a time. Write it as 2024-01-31 18:00.")
        return None
    if seconds.max() == DAY and seconds.min() > 0:
        clock -= seconds.min()
        text = "the days run to 24:00, so each stamp is taken as the end of its step."
        time.flag(np.flatnonzero(seconds == DAY)[:1], text, warn=True)
    # A spreadsheet that adds an hour to the cell above drifts to 00:59:59.
    clock += clock % 60 == 59
    zones = {tail: parsed[1] for tail, parsed in times.items() if parsed}
    return clock.astype(np.int64), offsets_of([zones[tail] for _, tail in parts], None)


def _whole_days(time: Column, clock: np.ndarray) -> WholeDays | None:
    distinct, first, inverse = np.unique(clock, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] < np.arange(len(clock)))
    step = _step(distinct)
    long_days = _long_days(clock[repeats], step)
    for row, report in time.each(repeats[~np.isin(clock[repeats] // DAY, long_days)]):
        earlier = time.table.rows[first[inverse[row]]]
        report(f"{_spell(clock[row])} is already given in row {earlier}.")
    start = _commonest(distinct % step)
    dates, begins, counts = np.unique(distinct // DAY, return_index=True, return_counts=True)
    _check_steps(time, distinct, first, step, start)
    if time.faults.errors:
        return None

    whole = (counts == DAY // step) & ~np.isin(dates, long_days)
    starts = range(start, DAY, step)
    if not whole.all():
        day = int(whole.argmin())
        lacking = np.setdiff1d(dates[day] * DAY + np.array(starts), distinct)
        cause = f"has no step at {_hh_mm(lacking[0])}" if len(lacking) else "has 25 hours"
        example = f"{np.datetime64(int(dates[day]), 'D')}, {cause}."
        if whole.any():
            text = f"left out {np.count_nonzero(~whole):,} partial day(s). The first, {example}"
            if len(long_days):
                text += " Stamps with offsets, or in standard time, lose no day to clock changes."
        else:
            text = f"no day has all its steps of {step / 60:g} minutes. The first, {example}"
        time.flag(first[begins[[day]]], text, warn=bool(whole.any()))
    if not whole.any():
        return None
    rows = first[np.repeat(whole, counts)].reshape(-1, len(starts))
    return WholeDays(dates[whole], tuple(map(_hh_mm, starts)), rows)


def _step(clock: np.ndarray) -> int:
    """Return the usual seconds from one stamp of a day to the next, or a day if most have one."""
    within = np.diff(clock)[np.diff(clock // DAY) == 0]
    return _commonest(within) if 4 * len(within) > len(clock) else DAY


def _check_steps(time: Column, clock: np.ndarray, rows: np.ndarray, step: int, start: int) -> None:
    """Report steps that are uneven or do not suit a day. `clock` ascends, and stands at `rows`."""
    usual = f"{step / 60:g} minutes"
    if DAY % step or DAY // step > MAX_ZONES:
        text = (
            f"steps of {usual} do not divide a day into 1 to {MAX_ZONES} equal parts. Average "
            "the record to hours, say."
        )
        time.flag(rows[1:][np.diff(clock) == step][:1], text)
        return
    for row, report in time.each(rows[clock % step != start]):
        report(f"steps must be equal, and {_spell(clock[rows == row][0])} is off those of {usual}.")
    # A day that longer steps fill is a change of step, and no partial day.
    _, begins, counts = np.unique(clock // DAY, return_index=True, return_counts=True)
    following = np.diff(clock, append=0)
    fills = np.add.reduceat(following * np.repeat(counts, counts) == DAY, begins) >= counts - 1
    coarse = fills & (counts > 1) & (counts < DAY // step)
    text = f"steps must be equal, and this day's are longer than the usual {usual}."
    time.flag(rows[begins[coarse] + 1], text)


def _long_days(repeats: np.ndarray, step: int) -> np.ndarray:
    """Return the days on which the clock went back, given the stamps that repeat an earlier one.

    That repeats one hour of a weekend's night, in the autumn of either hemisphere.
    """
    days, place, counts = np.unique(repeats // DAY, return_inverse=True, return_counts=True)
    by_day = np.bincount(place, (repeats + _HOUR) % DAY >= 5 * _HOUR, len(days)) > 0
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    weekend = ~np.is_busday(days.astype("datetime64[D]"))
    autumn = np.isin(month, [2, 3, 4, 9, 10, 11])
    return days[(counts * step == _HOUR) & ~by_day & weekend & autumn]


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _hh_mm(seconds: int) -> str:
    return f"{seconds % DAY // _HOUR:02}:{seconds // 60 % 60:02}"


def _spell(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")
