"""Clock changes, and the many ways in which publishers write the rows around them.

Spring's day lacks the hour that clocks skip, or the one before or after it, or has it filled in.
Autumn's repeats one of three hours, or none. Or either day is counted straight from midnight. Each
change is read on its own, so a file may mix these.
"""

import dataclasses
import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from jaxcap.io._history._time._dates import DAY, HOUR
from jaxcap.io._history._time._zones import offsets_at

# For a file with no zone, these say when a day of 23 or 25 hours has its change.
_USUAL_ZONES = (
    "America/New_York",
    "Europe/Brussels",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Jerusalem",
    "Africa/Cairo",
)


@dataclasses.dataclass(frozen=True)
class ClockChange:
    """All in seconds."""

    wall: int  # what the old clock shows at that moment, since 1970
    before: int  # its offset from UTC
    jump: int  # positive in spring

    @property
    def day(self) -> int:
        """The midnight that starts the short or the long day."""
        return (self.wall + min(self.jump, 0)) // DAY * DAY


@dataclasses.dataclass(frozen=True)
class Readings:
    """The starts of a table's rows as it writes them, in seconds."""

    wall: np.ndarray
    day: np.ndarray  # the midnight of the row's date, which a 25th hour has in common with the 24th
    steps: np.ndarray
    values: np.ndarray
    is_load: bool  # of those values
    filled: np.ndarray  # neither missing nor padding
    counted: bool  # numbered periods
    ending: bool  # written as their ends

    @property
    def overflow(self) -> np.ndarray:
        """The rows of a 25th hour."""
        return self.wall - self.day >= DAY

    def length_of(self, day: int) -> int:
        """Return how long after its midnight a day's values end."""
        return int((self.wall + self.steps - day)[(self.day == day) & self.filled].max(initial=0))


@dataclasses.dataclass
class Placement:
    """Readings on a zone's clock, and whether they bear that clock out."""

    offsets: np.ndarray  # from UTC, in seconds; NaN in an hour that never was
    spare: np.ndarray  # the rows of a 25th hour on a day that has none
    shown: list[ClockChange] = dataclasses.field(default_factory=list)
    passed: list[ClockChange] = dataclasses.field(default_factory=list)  # without a trace


def changes_of(zone: dt.tzinfo, first: int, last: int) -> tuple[int, list[ClockChange]]:
    """Return a zone's offset shortly before `first`, and its changes until shortly after `last`."""
    days = DAY * np.arange(first // DAY - 2, last // DAY + 3)
    daily = offsets_at(days, zone)
    changes = []
    for i in np.flatnonzero(np.diff(daily)):
        minutes = np.arange(days[i], days[i + 1] + 1, 60)
        before = int(daily[i])
        moment = int(minutes[(offsets_at(minutes, zone) != before).argmax()])
        changes.append(ClockChange(moment + before, before, int(daily[i + 1]) - before))
    return int(daily[0]), changes


def place(rows: Readings, zone: dt.tzinfo) -> Placement:
    """Give each row its offset on the zone's clock."""
    first, changes = changes_of(zone, rows.wall.min(), rows.wall.max())
    levels = np.cumsum([first, *(change.jump for change in changes)], dtype=float)
    since = np.searchsorted([change.wall for change in changes], rows.wall, side="right")
    placed = Placement(levels[since], rows.overflow)
    for change in changes:
        (_spring if change.jump > 0 else _autumn)(rows, change, placed)
    return placed


def _spring(rows: Readings, change: ClockChange, placed: Placement) -> None:
    jump, since = change.jump, rows.wall - change.wall
    near = (since >= -3 * HOUR) & (since < 3 * HOUR)
    starts, first = np.unique(since[near & rows.filled], return_index=True)
    ends = starts + rows.steps[near & rows.filled][first]
    gaps = ends[:-1][(starts[1:] - ends[:-1] == jump) & (abs(ends[:-1]) <= HOUR)]
    length, skip = rows.length_of(change.day), 0
    if len(gaps):
        skip = gaps[abs(gaps).argmin()]
        placed.shown.append(change)
    elif ((starts >= 0) & (starts < jump)).any():
        # A last day that stops an hour early may be a day of UTC, cut at local midnight.
        whole = rows.counted or rows.ending or bool(rows.day.max() > change.day)
        short = whole and length == DAY - jump
        if short or (rows.counted and length < DAY - jump):
            today = rows.day == change.day
            placed.offsets[today] = change.before
            placed.offsets[today & (rows.wall >= change.day + DAY - jump)] = np.nan
            placed.shown += [change] * short
            return
        skip = -HOUR * _is_made_up(starts, rows.values[near & rows.filled][first])
        placed.passed.append(change)
    placed.offsets[near] = change.before + jump * (since[near] >= skip)
    placed.offsets[(since >= skip) & (since < skip + jump)] = np.nan


def _is_made_up(starts: np.ndarray, values: np.ndarray) -> bool:
    """Say whether the hour before the skipped one is the filler: the mean of its neighbours."""
    if not np.array_equal(starts[-5:-1], HOUR * np.arange(-2, 2)):
        return False
    earlier, skipped = abs(np.diff(values[-5:-1], 2))
    return bool(earlier < 0.05 * skipped and earlier < 2e-4 * abs(values[-4]))


def _autumn(rows: Readings, change: ClockChange, placed: Placement) -> None:
    back, since = -change.jump, rows.wall - change.wall
    near = np.flatnonzero((since >= -4 * HOUR) & (since < 4 * HOUR) & ~rows.overflow)
    if len(near) > 1 and np.mean(np.diff(since[near]) < 0) > 0.5:
        near = near[::-1]
    times = since[near]
    strides = np.diff(times) - rows.steps[near][:-1]
    turns = np.flatnonzero(strides < 0)
    if strides[turns].tolist() == [-back] and -back - HOUR <= times[turns[0] + 1] <= 0:
        placed.offsets[near] = change.before - back * (np.arange(len(near)) > turns[0])
        placed.shown.append(change)
        return
    # The rows are sorted, or some are missing.
    again = pd.Index(times).duplicated()
    twice, end, length = times[again], 0, rows.length_of(change.day)
    if len(twice) and np.ptp(twice) < back and -back - HOUR <= twice.min() <= twice.max() < HOUR:
        if not -back <= twice.min() <= twice.max() < 0:
            end = twice.max() + 1
        placed.shown.append(change)
    elif length > DAY or (rows.counted and 0 < length < DAY and not len(twice)):
        today = rows.day == change.day
        placed.offsets[today] = change.before
        placed.spare[today & (rows.wall < change.day + DAY + back)] = False
        placed.shown += [change] * (length > DAY)
        return
    elif not len(twice) and len(times) and times.min() < -back and times.max() >= 0:
        placed.passed.append(change)
    later = (times >= end) | (again & (times >= end - back))
    placed.offsets[near] = change.before - back * later


def without_a_zone(rows: Readings) -> Placement:
    """Return the offsets that turn a day counted straight through a change into clock readings."""
    placed = Placement(np.zeros(len(rows.wall)), rows.overflow)
    ends = pd.Series(rows.wall + rows.steps - rows.day)[rows.filled]
    lengths = ends.groupby(rows.day[rows.filled]).max()
    odd = lengths[abs(lengths - DAY) == HOUR]
    odd = odd if rows.counted else odd[odd > DAY]
    if odd.empty:
        return placed
    known: dict[tuple[int, int], int] = {}
    for name in _USUAL_ZONES:
        for change in changes_of(zoneinfo.ZoneInfo(name), odd.index[0], odd.index[-1])[1]:
            known.setdefault((change.day, DAY - change.jump), change.wall)
    rare = rows.counted and (odd > DAY).sum() <= 1 + len(lengths) // 180
    for day, length in odd.items():
        wall = known.get((day, length), day + 3 * HOUR if rare and length > DAY else None)
        today = rows.day == day
        # A day that lacks an earlier hour too is not counted straight.
        if wall is not None and rows.steps[today & rows.filled].sum() >= length:
            placed.offsets[today & (rows.wall >= wall)] = length - DAY
            placed.offsets[today & (rows.wall >= day + length) & ~rows.overflow] = np.nan
            placed.spare[today & (rows.wall < day + length)] = False
    return placed
