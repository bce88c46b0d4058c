"""Which end of its interval a stamp marks, and how long that interval is."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._time import _dates, _zones
from jaxcap.io._history._time._changes import Readings
from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._stamps import Stamps, periods_a_day
from jaxcap.io._history._time._stretches import Stretch
from jaxcap.io._tables._read import Table, spread
from jaxcap.studies import Findings


class Convention(NamedTuple):
    publisher: str
    names: set[str]
    zone: str
    ending: bool


# Publishers that state their clock in a manual and not in the file, known by their column names.
_CONVENTIONS = [
    Convention("EIA-930", {"date_time", "forecast demand (mw)"}, "UTC", True),
    Convention("EIA-930", {"period", "respondent"}, "UTC", True),
    Convention("GB settlement", {"settlement_date", "settlement_period"}, "Europe/London", False),
    Convention("AEMO", {"settlementdate", "totaldemand"}, "UTC+10", True),
]


def convention_of(table: Table) -> Convention | None:
    names = {name.casefold() for name in table.header}
    return next((c for c in _CONVENTIONS if c.names <= names), None)


def readings_of(
    stamps: Stamps, values: np.ndarray, is_load: bool, options: HistoryOptions, said: Findings
) -> Readings:
    """Return where each row's interval starts on the file's own clock."""
    steps, ending = _intervals(stamps, options, said)
    wall = stamps.wall - steps * ending
    day = np.minimum(stamps.midnight, wall // DAY * DAY)
    late = wall - day >= DAY
    # A zero is padding, unless the series is often zero, as the sun is.
    zero = values == 0
    once = ~late & ~pd.Index(wall).duplicated(keep=False)
    filled = np.isfinite(values) & ~(zero & ((zero & once).sum() <= 1 + 0.1 * once.sum()))
    often = len(set(day[late & filled])) > 1 + np.ptp(day) // (180 * DAY)
    if often and not (stamps.counted or ending):
        day = wall // DAY * DAY  # days that run from 00:00 to 24:00, both included
    return Readings(wall, day, steps, values, is_load, filled, stamps.counted, ending)


def _intervals(stamps: Stamps, options: HistoryOptions, said: Findings) -> tuple[np.ndarray, bool]:
    """Return each row's step in seconds, and whether its stamp marks the end.

    A step may change along a table. It lies after a stamp that starts it, or else before.
    """
    wall, inverse = np.unique(stamps.wall, return_inverse=True)
    steady = _steady_steps(wall, stamps.table.name)
    after = steady.ffill().bfill().to_numpy(np.int64)
    steps = np.append(after, after[-1])[inverse]
    ending, reason = _marks_the_end(stamps, steps, options)
    if ending:
        before = steady.bfill().ffill().to_numpy(np.int64)
        steps = np.append(before[0], before)[inverse]
    minutes = " or ".join(str(step // 60) for step in np.unique(steps))
    end = "end" if ending else "start"
    said.notes.append(f"Time: {stamps.name}, the {end} of each {minutes} minutes{reason}.")
    return steps, ending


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


def _marks_the_end(stamps: Stamps, steps: np.ndarray, options: HistoryOptions) -> tuple[bool, str]:
    if stamps.starts:
        return False, ""
    if options.stamps is not None:
        return options.stamps == "end", ", as given"
    if words.ENDING(stamps.name):
        return True, ""
    # Hours from 0 reach 24 too, on autumn's long day.
    if (stamps.seconds == DAY).sum() >= max(2 * (stamps.seconds == 0).sum(), 1):
        return True, ", since days end at 24:00"
    if (convention := convention_of(stamps.table)) is not None:
        return convention.ending, f", as in {convention.publisher} data"
    if words.says_hour_ending(stamps.table.titles):
        return True, ", as the title says"
    if words.STARTING(stamps.name):
        return False, ""
    if numbered := _by_numbers(stamps, options):
        return numbered
    if _runs_to_midnight(stamps, steps):
        return True, ", since the stamps run from one step after midnight to midnight"
    return False, " (if the end, give --stamps end)"


def _runs_to_midnight(stamps: Stamps, steps: np.ndarray) -> bool:
    # Days of UTC look just so on a clock that is an hour ahead.
    beside = [stamps.table.header[i] for i in stamps.columns - {stamps.column}]
    utc = not words.is_universal(stamps.name) and any(map(words.is_universal, beside))
    if utc or _zones.offsets_of(stamps.zones[:1], None) is not None:
        return False
    wall = stamps.wall

    def runs(rows: np.ndarray) -> bool:
        first = rows[wall[rows].argmin()]
        return bool(wall[first] % DAY == steps[first] and wall[rows].max() % DAY == 0)

    if runs(np.arange(len(wall))):
        return True
    spans = stamps.table.whole if isinstance(stamps.table, Stretch) else []
    files = [np.flatnonzero((stamps.positions >= a) & (stamps.positions < b)) for a, b in spans]
    return bool(files) and 2 * sum(runs(rows) for rows in files if len(rows)) >= len(files)


def _by_numbers(stamps: Stamps, options: HistoryOptions) -> tuple[bool, str] | None:
    """Compare the stamps with hours or periods beside them. The first ends at 01:00, say."""
    few = spread(np.arange(len(stamps.positions)), 2000)
    for name, cells in zip(stamps.table.header, stamps.table.columns, strict=True):
        if not (words.HOUR(name) and cells[0].isdecimal()):
            continue
        numbers = {int(cell) for cell in set(cells) if cell.isdecimal()}
        if min(numbers) != 1 or max(numbers) < 23 or not (count := periods_a_day(max(numbers))):
            continue
        number = [int(cells[i]) if cells[i].isdecimal() else 0 for i in stamps.positions[few]]
        for wall in _local_readings(stamps, few, options):
            on_edge = wall % (DAY // count) == 0
            # Most clocks change on a Sunday, and then the numbers may run on.
            telling = on_edge & ((wall // DAY) % 7 != 3)
            if 4 * telling.sum() < on_edge.sum():
                telling = on_edge & (wall % DAY <= HOUR)
            lags = ((number - wall // (DAY // count)) % count)[telling]
            for lag in (0, 1):
                if (lags == lag).sum() > 0.8 * len(lags):
                    return not lag, f", as column {name} shows"
    return None


def _local_readings(stamps: Stamps, few: np.ndarray, options: HistoryOptions) -> list[np.ndarray]:
    """Return what the local clock may have shown at some rows' stamps."""
    wall = stamps.wall[few]
    if not (words.is_universal(stamps.name) or stamps.zones[0] in ("Z", "UTC", "+00:00")):
        return [wall]
    readings = []
    for column in sorted(stamps.columns):
        name = stamps.table.header[column]
        parts = [_dates.split_stamp(stamps.table.columns[column][i]) for i in stamps.positions[few]]
        times = [part and _dates.parse_time(part[1]) for part in parts]
        seconds = np.array([time[0] if time else 0 for time in times])
        ahead = (seconds - wall + DAY // 2) % DAY - DAY // 2
        if seconds.any() and ahead.any() and not (words.ENDING(name) or words.STARTING(name)):
            readings.append(wall + ahead)
    if options.timezone is not None:
        readings.append(wall + _zones.offsets_at(wall, _zones.named_zone(options.timezone)))
    return readings
