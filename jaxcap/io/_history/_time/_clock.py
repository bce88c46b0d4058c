"""Which clock a table's stamps follow, and so when its intervals start."""

import datetime as dt

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history._options import LOCAL, HistoryOptions, option
from jaxcap.io._history._time import _changes, _zones
from jaxcap.io._history._time._changes import ClockChange, Placement, Readings
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._ends import convention_of
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.studies import Findings

_GIVEN = "as given"
_DAYS_COMPARED = 14
# At 49 changes in Britain, Finland, Ohio and Texas, the wrong clock fitted 1.8 to 100 times worse.
_CLEARLY_WORSE = 1.6


def interval_starts(
    stamps: Stamps, rows: Readings, options: HistoryOptions, said: Findings
) -> tuple[pd.DatetimeIndex, str | None]:
    """Return each row's start, in the local zone if one is known. An hour that never was is NaT.

    Where the clock had to be told from the rows, also return the `clock` option that says the same.
    """
    local = _zones.named_zone(options.timezone) if options.timezone is not None else None
    offsets = _zones.offsets_of(stamps.zones, local)
    if offsets is not None and options.clock is None:
        said.notes.append("Clock: as written with each stamp.")
        zone = local or _zones.zone_with_offsets(stamps.wall - offsets, offsets)
        return pd.to_datetime(rows.wall - offsets, unit="s", utc=True).tz_convert(zone), None

    clock, source = _named_clock(stamps, options.clock, local)
    if clock is None:
        said.notes.append("Clock: the file's own, with no time zone.")
        return _starts(stamps, rows, _changes.without_a_zone(rows), said), None
    placed = _changes.place(rows, clock)
    standard = _zones.standard_offset(clock, pd.Timestamp(rows.wall[0], unit="s").year)
    to_standard = option("clock", str(dt.timezone(standard)))
    stated = source != _GIVEN
    unproven_summer = not placed.shown and (placed.offsets > standard.total_seconds()).any()
    inferred = None
    if options.clock is None and len(placed.passed) > len(placed.shown):
        if _is_steady(rows, placed.passed, may_be_filled=not stated):
            steady = dt.UTC if not stated and _is_utc(rows, standard) else dt.timezone(standard)
            said.warnings.append(
                f"{stamps.table.name}: the stamps ignore the clock changes of {clock}, and were "
                f"taken as {steady}. If they are not, give {option('clock', 'ZONE')}."
            )
            clock = steady
            source = "since the stamps run straight through the clock changes"
            placed = _changes.place(rows, clock)
            inferred = str(clock)
        else:
            said.warnings.append(
                f"{stamps.table.name}: {pd.Timestamp(placed.passed[0].day, unit='s'):%Y-%m-%d} has "
                "24 hours though clocks change, and was taken as local time all the same. If the "
                f"stamps keep one clock all year, give {to_standard}, or UTC."
            )
            inferred = None if stated else LOCAL
    elif options.clock is None and unproven_summer and _zones.names_winter_time(stamps.name):
        said.warnings.append(
            f"{stamps.name} was taken to follow the summer time of {clock}. If it keeps standard "
            f"time all year, give {to_standard}."
        )
    said.notes.append(f"Clock: {clock}, {source}.")
    starts = _starts(stamps, rows, placed, said)
    return starts.tz_localize("UTC").tz_convert(local or clock), inferred


def _named_clock(
    stamps: Stamps, given: str | None, local: dt.tzinfo | None
) -> tuple[dt.tzinfo | None, str]:
    """Return the clock that the user or the table names, and where it is from."""
    if given == LOCAL and local is None:
        raise InputError(f"A local clock needs {option('timezone', 'ZONE')}.")
    if given is not None:
        return local if given == LOCAL else _zones.named_zone(given), _GIVEN
    if stated := _zones.zone_in_header(stamps.name):
        return stated, "from the column's name"
    if convention := convention_of(stamps.table):
        return _zones.named_zone(convention.zone), f"as in {convention.publisher} data"
    return local, _GIVEN


def _starts(stamps: Stamps, rows: Readings, placed: Placement, said: Findings) -> pd.DatetimeIndex:
    """Return the readings less their offsets, and tell of the rows that have no place in time."""
    spare = placed.spare & ((rows.counted or rows.ending) | ~rows.filled)
    skipped = np.isnan(placed.offsets) & ~spare
    seconds = rows.wall - np.nan_to_num(placed.offsets).astype(np.int64)
    # A column for autumn's second hour may be padded on all other days.
    twins = (rows.values == 0) & ~rows.filled
    twins[twins] = np.isin(seconds[twins], seconds[rows.filled & ~spare & ~skipped])
    real = rows.filled & (rows.values != 0)
    for why, lost in ("a 25th hour of a day of 24", spare), ("an hour that clocks skip", skipped):
        if len(positions := stamps.positions[lost & real]):
            first = stamps.table.where(positions[0], stamps.column)
            said.warnings.append(f"{first}: left out {len(positions):,} row(s) in {why}.")
    gone = spare | skipped | twins
    if (gone & ~real).any():
        said.notes.append("Left out rows that only pad a day to 24 or 25 hours.")
    return pd.to_datetime(seconds, unit="s").where(~gone)


def _is_steady(rows: Readings, passed: list[ClockChange], may_be_filled: bool) -> bool:
    """Say whether rows that show no trace of some changes keep one clock all year."""
    if rows.is_load:
        local, steady = np.sum([_misfits(rows, change) for change in passed], axis=0)
        if max(local, steady) > _CLEARLY_WORSE * min(local, steady):
            return bool(steady < local)
    # Numbered hours are often filled in to make 24, and the repeated hour is often dropped.
    filled_in = rows.counted and may_be_filled and rows.is_load
    return any(change.jump > 0 for change in passed) and not filled_in


def _misfits(rows: Readings, change: ClockChange) -> tuple[float, float]:
    """Return how unlike the mornings before and after a change are, on a local and a steady clock.

    People rise by the local clock, whereas the evening's load follows the sun.
    """
    days = (rows.day - change.day) // DAY
    hour = rows.wall % DAY // HOUR
    usable = rows.filled & ~rows.overflow & (abs(days) <= _DAYS_COMPARED)
    before, after = (
        pd.Series(rows.values[side]).groupby(hour[side]).mean().reindex(range(24)).to_numpy()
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


def _is_utc(rows: Readings, standard: dt.timedelta) -> bool:
    """Choose between UTC and standard time, by which puts the low load at night."""
    offset = int(standard.total_seconds())
    if rows.counted:
        return False
    if not rows.is_load or abs(offset) <= 2 * HOUR:
        return True
    return night_load(rows.wall + offset, rows.values) <= night_load(rows.wall, rows.values) + 0.3
