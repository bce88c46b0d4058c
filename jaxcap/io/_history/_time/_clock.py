"""Clock readings to interval starts: which end a stamp marks, and which clock it follows."""

import dataclasses
import datetime as dt

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._time import _zones
from jaxcap.io._history._time._dates import DAY
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._tables._read import Table

HOUR = 3600


@dataclasses.dataclass(frozen=True)
class _Convention:
    publisher: str
    names: frozenset[str]
    zone: str
    ending: bool


# Publishers that state their clock in a manual and not in the file, known by their column names.
_CONVENTIONS = [
    _Convention("EIA-930", frozenset({"date_time", "forecast demand (mw)"}), "UTC", True),
    _Convention("EIA-930", frozenset({"period", "respondent"}), "UTC", True),
    _Convention(
        "GB settlement", frozenset({"settlement_date", "settlement_period"}), "Europe/London", False
    ),
    _Convention("AEMO", frozenset({"settlementdate", "totaldemand"}), "UTC+10", True),
]


def steps_of(stamps: Stamps, name: str) -> np.ndarray:
    """Return each row's step in seconds. It may change from one day to another."""
    wall, inverse = np.unique(stamps.midnight + stamps.seconds, return_inverse=True)
    if len(wall) < 2:
        raise InputError(f"{name} has only one time, so its step is unknown.")
    gaps = pd.Series(np.maximum(np.round(np.diff(wall) / 60), 1) * 60)
    usual = gaps.mode()[0]
    if usual > HOUR or DAY % usual:
        raise InputError(
            f"{name} has a step of {usual / 60:g} minutes. A history needs steps of an hour or "
            "less that divide the day."
        )
    # A step that holds for half a day on end is a change of resolution, and not a run of gaps.
    run = gaps.groupby(gaps.diff().ne(0).cumsum()).transform("sum")
    steady = gaps.where((run >= DAY / 2) & (gaps <= HOUR)).ffill().bfill().fillna(usual)
    return np.append(steady, steady.iloc[-1]).astype(np.int64)[inverse]


def interval_starts(
    table: Table,
    stamps: Stamps,
    steps: np.ndarray,
    load: np.ndarray,
    options: HistoryOptions,
    remarks: Remarks,
) -> pd.DatetimeIndex:
    """Return each row's start, in the local zone if one is known. An hour that never was is NaT."""
    local = _zones.named_zone(options.timezone) if options.timezone is not None else None
    names = {name.casefold() for name in table.header}
    convention = next((c for c in _CONVENTIONS if c.names <= names), None)
    ending, reason = _marks_the_end(table, stamps, steps, convention, options)
    remarks.notes.append(
        f"Time: {stamps.name}, the {'end' if ending else 'start'} of each "
        f"{' or '.join(str(step // 60) for step in np.unique(steps))} minutes{reason}."
    )
    if ending:
        remarks.inferred["stamps"] = "end"
    wall, back = stamps.midnight + stamps.seconds, steps * ending
    offsets = _zones.offsets_of(stamps.zones, local)
    if offsets is not None and options.clock is None:
        remarks.notes.append("Clock: as written with each stamp.")
        zone = local or _zones.zone_with_offsets(wall - offsets, offsets) or dt.UTC
        return pd.to_datetime(wall - offsets - back, unit="s", utc=True).tz_convert(zone)

    stated, source = _zones.zone_in_header(stamps.name), "from the column's name"
    if stated is None and convention is not None:
        stated, source = _zones.named_zone(convention.zone), f"as in {convention.publisher} data"
    if options.clock is not None:
        clock = local if options.clock == "local" else _zones.named_zone(options.clock)
        source = "as given"
        if clock is None:
            raise InputError(f"A local clock needs {option('timezone', 'ZONE')}.")
    elif (clock := stated or local) is None:
        remarks.notes.append("Clock: the file's own, with no time zone.")
        return pd.to_datetime(_wall_of_periods(stamps) if stamps.counted else wall - back, unit="s")
    elif _ignores_changes(stamps, back, load, clock):
        clock = _steady_clock(stamps, load, clock, may_be_utc=stated is None)
        remarks.inferred["clock"] = str(clock)
        source = "since the stamps run straight through the clock changes"
        remarks.doubts.append(
            f"{table.name}: the stamps ignore the clock changes of {stated or local}, and were "
            f"taken as {clock}. If they are not, give {option('clock', 'ZONE')}."
        )
    elif stated is None:
        source = "as given"
    remarks.notes.append(f"Clock: {clock}, {source}.")
    return _localise(stamps, back, clock).tz_convert(local or clock)


def _marks_the_end(
    table: Table,
    stamps: Stamps,
    steps: np.ndarray,
    convention: _Convention | None,
    options: HistoryOptions,
) -> tuple[bool, str]:
    if stamps.starts:
        return False, ""
    if options.stamps is not None:
        return options.stamps == "end", ", as given"
    if words.ENDING(stamps.name):
        return True, ""
    if stamps.seconds.max() >= DAY:
        return True, ", since days end at 24:00"
    if convention is not None:
        return convention.ending, f", as in {convention.publisher} data"
    if any("hour ending" in title.casefold() for title in table.titles):
        return True, ", as the title says"
    wall = stamps.midnight + stamps.seconds
    from_midnight = wall.min() % DAY == steps[wall.argmin()] and wall.max() % DAY == 0
    if from_midnight and not any(stamps.zones) and not words.STARTING(stamps.name):
        return True, ", since the stamps run from one step after midnight to midnight"
    return False, "" if words.STARTING(stamps.name) else " (if the end, give --stamps end)"


def _offset(zone: dt.tzinfo, wall: np.ndarray) -> int:
    year = pd.Timestamp(wall[0], unit="s").year
    return int(pd.Timestamp(0, tz=_zones.standard_zone(zone, year)).utcoffset().total_seconds())


def night_load(wall: np.ndarray, load: np.ndarray) -> float:
    """Return the load from 02:00 to 05:00, in standard deviations of the load about its mean."""
    night = load[(wall % DAY >= 2 * HOUR) & (wall % DAY < 5 * HOUR) & np.isfinite(load)]
    return float((night.mean() - np.nanmean(load)) / (np.nanstd(load) or 1)) if len(night) else 0.0


def _steady_clock(stamps: Stamps, load: np.ndarray, zone: dt.tzinfo, may_be_utc: bool) -> dt.tzinfo:
    """Choose between UTC and standard time, by which puts the low load at night."""
    wall = stamps.midnight + stamps.seconds
    offset = _offset(zone, wall)
    utc_is_worse = night_load(wall + offset, load) > night_load(wall, load) + 0.3
    standard = not may_be_utc or stamps.counted or (abs(offset) > 2 * HOUR and utc_is_worse)
    return _zones.fixed_zone(offset if standard else 0)


def _ignores_changes(stamps: Stamps, back: np.ndarray, load: np.ndarray, zone: dt.tzinfo) -> bool:
    """Say whether the hour that spring skips has load, and autumn's hour comes only once."""
    starts = _localise(stamps, back, zone)
    known = np.isfinite(load)
    skipped = (starts.isna() & known).any()
    wall = pd.to_datetime(stamps.midnight + stamps.seconds - back, unit="s")
    twice = wall.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    return bool(skipped and not wall[twice].has_duplicates and not _runs_on(stamps))


def _runs_on(stamps: Stamps) -> bool:
    return stamps.counted and stamps.seconds.max() >= DAY


def _localise(stamps: Stamps, back: np.ndarray, zone: dt.tzinfo) -> pd.DatetimeIndex:
    """Apply a zone in whichever way leaves the fewest stamps impossible or doubled."""
    wall = stamps.midnight + stamps.seconds
    readings = [_in_zone(wall - back, zone)]
    if back.any():
        # Some label an interval by the clock at its end, others by its start plus a step.
        readings.append(_in_zone(wall, zone) - pd.to_timedelta(back, unit="s"))
    if stamps.counted:
        midnight = pd.to_datetime(stamps.midnight, unit="s").tz_localize(
            zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"
        )
        readings.append(midnight + pd.to_timedelta(stamps.seconds, unit="s"))
    return max(readings, key=lambda starts: starts.nunique())


def _in_zone(wall: np.ndarray, zone: dt.tzinfo) -> pd.DatetimeIndex:
    index = pd.to_datetime(wall, unit="s")
    newest_first = np.mean(np.diff(wall) < 0) > 0.5
    summer = ~index.duplicated(keep="last" if newest_first else "first")
    return index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def _wall_of_periods(stamps: Stamps) -> np.ndarray:
    """Return clock readings for periods that are numbered straight through a clock change."""
    seconds = pd.Series(stamps.seconds)
    last = seconds.groupby(stamps.midnight).transform("max")
    excess = (last - last.median()).to_numpy()
    sunday = (stamps.midnight // DAY) % 7 == 3
    short = (excess == -HOUR) & sunday & (stamps.midnight < stamps.midnight.max())
    shift = np.where(excess == HOUR, -HOUR, short * HOUR)
    # Clocks go on at 02:00. They go back at 02:00 in America, in November, and elsewhere at 03:00.
    november = pd.to_datetime(stamps.midnight, unit="s").month == 11
    change = np.where(short | november, 2, 3) * HOUR
    return stamps.midnight + stamps.seconds + shift * (stamps.seconds >= change)
