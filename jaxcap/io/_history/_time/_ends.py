"""Which end of its interval a stamp marks, and how long that interval is."""

import dataclasses

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._time import _dates, _zones
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._hours import periods_a_day
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._history._time._stretches import Stretch
from jaxcap.io._tables._read import Table

_SAMPLE = 2000


@dataclasses.dataclass(frozen=True)
class Convention:
    publisher: str
    names: frozenset[str]
    zone: str
    ending: bool


# Publishers that state their clock in a manual and not in the file, known by their column names.
_CONVENTIONS = [
    Convention("EIA-930", frozenset({"date_time", "forecast demand (mw)"}), "UTC", True),
    Convention("EIA-930", frozenset({"period", "respondent"}), "UTC", True),
    Convention(
        "GB settlement", frozenset({"settlement_date", "settlement_period"}), "Europe/London", False
    ),
    Convention("AEMO", frozenset({"settlementdate", "totaldemand"}), "UTC+10", True),
]


@dataclasses.dataclass(frozen=True)
class Intervals:
    steps: np.ndarray  # each row's, in seconds
    ending: bool
    reason: str  # for that, as the end of a sentence


def convention_of(table: Table) -> Convention | None:
    names = {name.casefold() for name in table.header}
    return next((c for c in _CONVENTIONS if c.names <= names), None)


def intervals_of(table: Table, stamps: Stamps, options: HistoryOptions) -> Intervals:
    """A step may change along a table. It lies after a stamp that starts it, or else before."""
    wall, inverse = np.unique(stamps.midnight + stamps.seconds, return_inverse=True)
    steady = _steady_steps(wall, table.name)
    after = steady.ffill().bfill().to_numpy(np.int64)
    steps = np.append(after, after[-1])[inverse]
    ending, reason = _marks_the_end(table, stamps, steps, options)
    if ending:
        before = steady.bfill().ffill().to_numpy(np.int64)
        steps = np.append(before[0], before)[inverse]
    return Intervals(steps, ending, reason)


def _steady_steps(wall: np.ndarray, name: str) -> pd.Series:
    """Return the time from each stamp to the next, or NaN where rows are missing."""
    if len(wall) < 2:
        raise InputError(f"{name} has only one time, so its step is unknown.")
    gaps = pd.Series(np.maximum(np.round(np.diff(wall) / 60), 1) * 60)
    usual = gaps.mode()[0]
    if usual > HOUR or DAY % usual:
        raise InputError(
            f"{name} has a step of {usual / 60:g} minutes. A history needs steps of an hour or "
            "less that divide the day."
        )
    # Missing rows may pass for a longer step for some hours, but never for a shorter one.
    run = gaps.groupby(gaps.diff().ne(0).cumsum()).transform("sum")
    steady = (gaps <= HOUR) & (run >= np.where(gaps <= usual, 2 * HOUR, DAY / 2))
    return gaps.where(steady if steady.any() else gaps == usual)


def _marks_the_end(
    table: Table, stamps: Stamps, steps: np.ndarray, options: HistoryOptions
) -> tuple[bool, str]:
    if stamps.starts:
        return False, ""
    if options.stamps is not None:
        return options.stamps == "end", ", as given"
    if words.ENDING(stamps.name):
        return True, ""
    # Hours from 0 reach 24 too, on autumn's long day.
    if (stamps.seconds == DAY).sum() >= max(2 * (stamps.seconds == 0).sum(), 1):
        return True, ", since days end at 24:00"
    if (convention := convention_of(table)) is not None:
        return convention.ending, f", as in {convention.publisher} data"
    if words.says_hour_ending(table.titles):
        return True, ", as the title says"
    if words.STARTING(stamps.name):
        return False, ""
    if numbered := _by_numbers(table, stamps, options):
        return numbered
    if _runs_to_midnight(table, stamps, steps):
        return True, ", since the stamps run from one step after midnight to midnight"
    return False, " (if the end, give --stamps end)"


def _runs_to_midnight(table: Table, stamps: Stamps, steps: np.ndarray) -> bool:
    # Days of UTC look just so on a clock that is an hour ahead.
    beside = [table.header[i] for i in stamps.columns - {stamps.column}]
    utc = not words.is_universal(stamps.name) and any(map(words.is_universal, beside))
    if utc or _zones.offsets_of(stamps.zones[:1], None) is not None:
        return False
    wall = stamps.midnight + stamps.seconds

    def runs(rows: np.ndarray) -> bool:
        first = rows[wall[rows].argmin()]
        return bool(wall[first] % DAY == steps[first] and wall[rows].max() % DAY == 0)

    if runs(np.arange(len(wall))):
        return True
    spans = table.whole if isinstance(table, Stretch) else []
    files = [np.flatnonzero((stamps.positions >= a) & (stamps.positions < b)) for a, b in spans]
    return bool(files) and 2 * sum(runs(rows) for rows in files if len(rows)) >= len(files)


def _by_numbers(table: Table, stamps: Stamps, options: HistoryOptions) -> tuple[bool, str] | None:
    """Compare the stamps with hours or periods beside them. The first ends at 01:00, say."""
    few = np.arange(0, len(stamps.positions), -(-len(stamps.positions) // _SAMPLE) | 1)
    for name, cells in zip(table.header, table.columns, strict=True):
        if not (words.HOUR(name) and cells[0].isdecimal()):
            continue
        numbers = {int(cell) for cell in set(cells) if cell.isdecimal()}
        if min(numbers) != 1 or max(numbers) < 23 or not (count := periods_a_day(max(numbers))):
            continue
        number = np.array(
            [int(cells[i]) if cells[i].isdecimal() else 0 for i in stamps.positions[few]]
        )
        for wall in _local_readings(table, stamps, few, options):
            # Most clocks change on a Sunday, and then the numbers may run on.
            telling = (wall % (DAY // count) == 0) & ((wall // DAY) % 7 != 3)
            if 4 * telling.sum() < (wall % (DAY // count) == 0).sum():
                telling = (wall % (DAY // count) == 0) & (wall % DAY <= HOUR)
            lags = ((number - wall // (DAY // count)) % count)[telling]
            for lag in (0, 1):
                if (lags == lag).sum() > 0.8 * len(lags):
                    return not lag, f", as column {name} shows"
    return None


def _local_readings(
    table: Table, stamps: Stamps, few: np.ndarray, options: HistoryOptions
) -> list[np.ndarray]:
    """Return what the local clock may have shown at some rows' stamps."""
    wall = (stamps.midnight + stamps.seconds)[few]
    if not (words.is_universal(stamps.name) or stamps.zones[0] in ("Z", "UTC", "+00:00")):
        return [wall]
    readings = []
    for column in sorted(stamps.columns):
        name, cells = table.header[column], table.columns[column]
        parts = [_dates.split_stamp(cells[i]) for i in stamps.positions[few]]
        times = [part and _dates.parse_time(part[1]) for part in parts]
        seconds = np.array([time[0] if time else 0 for time in times])
        ahead = (seconds - wall + DAY // 2) % DAY - DAY // 2
        if seconds.any() and ahead.any() and not (words.ENDING(name) or words.STARTING(name)):
            readings.append(wall + ahead)
    if options.timezone is not None:
        instants = pd.to_datetime(wall, unit="s", utc=True)
        local = instants.tz_convert(_zones.named_zone(options.timezone)).tz_localize(None)
        readings.append(local.as_unit("s").asi8)
    return readings
