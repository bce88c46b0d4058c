"""Which clock a table's stamps follow, and so when its intervals start."""

import datetime as dt

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history._options import LOCAL, HistoryOptions, Remarks, option
from jaxcap.io._history._time import _changes, _zones
from jaxcap.io._history._time._changes import ClockChange, Placement, Readings
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._ends import Intervals, convention_of
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._tables._read import Table

_DAYS_COMPARED = 14
# At 49 changes in Britain, Finland, Ohio and Texas, the wrong clock fitted 1.8 to 100 times worse.
_CLEARLY_WORSE = 1.6


def interval_starts(
    table: Table,
    stamps: Stamps,
    intervals: Intervals,
    values: np.ndarray,
    options: HistoryOptions,
    remarks: Remarks,
    is_load: bool = True,
) -> pd.DatetimeIndex:
    """Return each row's start, in the local zone if one is known. An hour that never was is NaT."""
    local = _zones.named_zone(options.timezone) if options.timezone is not None else None
    minutes = " or ".join(str(step // 60) for step in np.unique(intervals.steps))
    remarks.notes.append(
        f"Time: {stamps.name}, the {'end' if intervals.ending else 'start'} of each {minutes} "
        f"minutes{intervals.reason}."
    )
    if intervals.ending:
        remarks.inferred["stamps"] = "end"
    rows = _readings(stamps, intervals, values)
    offsets = _zones.offsets_of(stamps.zones, local)
    if offsets is not None and options.clock is None:
        remarks.notes.append("Clock: as written with each stamp.")
        instants = stamps.midnight + stamps.seconds - offsets
        zone = local or _zones.zone_with_offsets(instants, offsets) or dt.UTC
        return pd.to_datetime(rows.wall - offsets, unit="s", utc=True).tz_convert(zone)

    stated, source = _zones.zone_in_header(stamps.name), "from the column's name"
    if stated is None and (convention := convention_of(table)) is not None:
        stated, source = _zones.named_zone(convention.zone), f"as in {convention.publisher} data"
    clock = stated or local
    if options.clock is not None:
        clock = local if options.clock == LOCAL else _zones.named_zone(options.clock)
        if clock is None:
            raise InputError(f"A local clock needs {option('timezone', 'ZONE')}.")
    if clock is None:
        remarks.notes.append("Clock: the file's own, with no time zone.")
        return _starts(table, stamps, rows, _changes.without_a_zone(rows), remarks)
    if stated is None or options.clock is not None:
        source = "as given"
    placed = _changes.place(rows, clock)
    if options.clock is None and len(placed.passed) > len(placed.shown):
        load = values if is_load else None
        if _is_steady(rows, placed.passed, load, may_be_filled=stated is None):
            steady = _steady_clock(rows, load, clock, may_be_utc=stated is None)
            remarks.doubts.append(
                f"{table.name}: the stamps ignore the clock changes of {clock}, and were taken as "
                f"{steady}. If they are not, give {option('clock', 'ZONE')}."
            )
            clock, source = steady, "since the stamps run straight through the clock changes"
            placed, remarks.inferred["clock"] = _changes.place(rows, clock), str(clock)
        else:
            standard = _standard(clock, rows)
            remarks.doubts.append(
                f"{table.name}: {_date(placed.passed[0].day)} has 24 hours though clocks change, "
                f"and was taken as local time all the same. If the stamps keep one clock all year, "
                f"give {option('clock', str(standard))}, or UTC."
            )
            remarks.inferred |= {"clock": LOCAL} if stated is None else {}
    elif options.clock is None and not placed.shown and _zones.names_winter_time(stamps.name):
        _doubt_summer_time(stamps, rows, placed, clock, remarks)
    remarks.notes.append(f"Clock: {clock}, {source}.")
    starts = _starts(table, stamps, rows, placed, remarks)
    return starts.tz_localize("UTC").tz_convert(local or clock)


def _standard(zone: dt.tzinfo, rows: Readings) -> dt.timezone:
    return _zones.standard_zone(zone, pd.Timestamp(rows.wall[0], unit="s").year)


def _doubt_summer_time(
    stamps: Stamps, rows: Readings, placed: Placement, clock: dt.tzinfo, remarks: Remarks
) -> None:
    standard = _standard(clock, rows)
    if (placed.offsets > standard.utcoffset(None).total_seconds()).any():
        remarks.doubts.append(
            f"{stamps.name} was taken to follow the summer time of {clock}. If it keeps standard "
            f"time all year, give {option('clock', str(standard))}."
        )


def _date(seconds: int) -> str:
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%d}"


def _readings(stamps: Stamps, intervals: Intervals, values: np.ndarray) -> Readings:
    wall = stamps.midnight + stamps.seconds - intervals.steps * intervals.ending
    day = np.minimum(stamps.midnight, wall // DAY * DAY)
    late = wall - day >= DAY
    # A zero is padding, unless the series is often zero, as the sun is.
    zero, once = values == 0, ~late & ~pd.Index(wall).duplicated(keep=False)
    filled = np.isfinite(values) & ~(zero & ((zero & once).sum() <= 1 + 0.1 * once.sum()))
    often = len(set(day[late & filled])) > 1 + np.ptp(day) // (180 * DAY)
    if often and not (stamps.counted or intervals.ending):
        day = wall // DAY * DAY  # days that run from 00:00 to 24:00, both included
    return Readings(wall, day, intervals.steps, values, filled, stamps.counted, intervals.ending)


def _starts(
    table: Table,
    stamps: Stamps,
    rows: Readings,
    placed: Placement,
    remarks: Remarks,
) -> pd.DatetimeIndex:
    """Return the readings less their offsets, and tell of the rows that have no place in time."""
    spare = placed.spare & ((rows.counted or rows.ending) | ~rows.filled)
    skipped = np.isnan(placed.offsets) & ~spare
    seconds = rows.wall - np.nan_to_num(placed.offsets).astype(np.int64)
    # A column for autumn's second hour may be padded on all other days.
    twins = (rows.values == 0) & ~rows.filled
    twins[twins] = np.isin(seconds[twins], seconds[rows.filled & ~spare & ~skipped])
    real = rows.filled & (rows.values != 0)
    for lost, where in [
        (spare, "a 25th hour of a day of 24"),
        (skipped, "an hour that clocks skip"),
    ]:
        if (lost & real).any():
            first = table.where(stamps.positions[(lost & real).argmax()], stamps.column)
            remarks.doubts.append(f"{first}: left out {(lost & real).sum():,} row(s) in {where}.")
    gone = spare | skipped | twins
    if (gone & ~real).any():
        remarks.notes.append("Left out rows that only pad a day to 24 or 25 hours.")
    return pd.to_datetime(seconds, unit="s").where(~gone)


def _is_steady(
    rows: Readings, passed: list[ClockChange], load: np.ndarray | None, may_be_filled: bool
) -> bool:
    """Say whether rows that show no trace of some changes keep one clock all year."""
    if load is not None:
        local, steady = np.sum([_misfits(rows, load, change) for change in passed], axis=0)
        if max(local, steady) > _CLEARLY_WORSE * min(local, steady):
            return bool(steady < local)
    # Numbered hours are often filled in to make 24, and the repeated hour is often dropped.
    filled_in = rows.counted and may_be_filled and load is not None
    return any(change.jump > 0 for change in passed) and not filled_in


def _misfits(rows: Readings, load: np.ndarray, change: ClockChange) -> tuple[float, float]:
    """Return how unlike the mornings before and after a change are, on a local and a steady clock.

    People rise by the local clock, whereas the evening's load follows the sun.
    """
    days, hour = (rows.day - change.day) // DAY, rows.wall % DAY // HOUR
    usable = rows.filled & ~rows.overflow & (abs(days) <= _DAYS_COMPARED)
    before, after = (
        pd.Series(load[side]).groupby(hour[side]).mean().reindex(range(24)).to_numpy()
        for side in (usable & (days < 0), usable & (days > 0))
    )
    if np.isnan(before + after).any() or abs(change.jump) != HOUR:
        return 0.0, 0.0
    morning = (np.argmin(before + after) + np.arange(6)) % 24
    rise, later = (np.roll(curve, -1) - curve for curve in (before, after))
    # A floor under both, so that a flat load decides nothing.
    floor = 0.01 * np.sum(rise[morning] ** 2)
    local, steady = (
        np.sum((rise - np.roll(later, k))[morning] ** 2) for k in (0, change.jump // HOUR)
    )
    return local + floor, steady + floor


def night_load(wall: np.ndarray, load: np.ndarray) -> float:
    """Return the load from 02:00 to 05:00, in standard deviations of the load about its mean."""
    night = load[(wall % DAY >= 2 * HOUR) & (wall % DAY < 5 * HOUR) & np.isfinite(load)]
    return float((night.mean() - np.nanmean(load)) / (np.nanstd(load) or 1)) if len(night) else 0.0


def _steady_clock(
    rows: Readings, load: np.ndarray | None, zone: dt.tzinfo, may_be_utc: bool
) -> dt.tzinfo:
    """Choose between UTC and standard time, by which puts the low load at night."""
    standard = _standard(zone, rows)
    offset = int(standard.utcoffset(None).total_seconds())
    if not may_be_utc or rows.counted:
        return standard
    if load is None or abs(offset) <= 2 * HOUR:
        return dt.UTC
    utc_is_worse = night_load(rows.wall + offset, load) > night_load(rows.wall, load) + 0.3
    return standard if utc_is_worse else dt.UTC
