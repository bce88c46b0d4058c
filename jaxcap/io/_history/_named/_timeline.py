"""Columns of several tables, each with its own clock and step, joined and added along time."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _series, _values
from jaxcap.io._history._named._columns import Column, DatedTable
from jaxcap.io._history._options import LOCAL, Remarks, inferred_from, option
from jaxcap.io._history._time import _clock, _ends


class RowTimes(NamedTuple):
    starts: pd.DatetimeIndex
    steps: np.ndarray  # in seconds
    loads: list[str]  # the names of the table's columns of load


Timeline = Mapping[DatedTable, RowTimes]


def timeline_of(
    load: list[Column], forecasts: list[Column], others: list[Column], remarks: Remarks
) -> Timeline:
    """Return the times of each table's rows. Tables with one header are read in one way."""

    def read(dated: DatedTable, **settled: Any) -> tuple[RowTimes, Remarks]:
        said, table, stamps = Remarks(), dated.table, dated.stamps
        actual, ahead, rest = ([s for c in own for s in c.get(dated, [])] for own in groups)
        of_load = actual or ahead
        values = np.array(
            [_values.numbers(table, s, dated.options, Remarks(), True) for s in of_load or rest]
        )
        total = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
        unsaid = {name: v for name, v in settled.items() if getattr(dated.options, name) is None}
        options = dataclasses.replace(dated.options, **unsaid)
        intervals = _ends.intervals_of(table, stamps, options)
        starts = _clock.interval_starts(
            table, stamps, intervals, total, options, said, bool(of_load)
        )
        return RowTimes(starts, intervals.steps, [s.name for s in actual]), said

    groups = load, forecasts, others
    used = dict.fromkeys(dated for own in groups for column in own for dated in column)
    first = {dated: read(dated) for dated in used}
    load_clock = inferred_from([first[dated][1] for c in load for dated in c]).get("clock")
    timeline = {}
    for dated, (times, said) in first.items():
        alike = [own for other, (_, own) in first.items() if other.table.keys == dated.table.keys]
        common, doubts = inferred_from(alike), []
        # Load that fills in its numbered hours says nothing of a file with stamps.
        shares = load_clock != LOCAL or dated.stamps.counted
        if "clock" in common and load_clock not in (None, common["clock"]) and shares:
            common["clock"] = load_clock
            doubts.append(
                f"{dated.table.name}: the stamps ignore clock changes, and were taken as "
                f"{load_clock}, like the load's. If they are not, give --clock FILE=ZONE."
            )
        if common != said.inferred:
            times, again = read(dated, **common)
            said = said.read_again(again, common)
        timeline[dated] = times
        remarks.notes += said.notes
        remarks.doubts += doubts + said.doubts
    if len({times.starts.tz is None for times in timeline.values()}) > 1:
        silent = next(d.table.name for d, times in timeline.items() if times.starts.tz is None)
        raise InputError(
            f"{silent} does not state its clock, and other files do. Give "
            f"{option('timezone', 'ZONE')}."
        )
    return timeline


def total(
    what: str, columns: list[Column], timeline: Timeline, kind: str, remarks: Remarks
) -> pd.Series:
    """Join each column along time, and add them up. Of degrees, take the mean."""
    joined, units, mean = [], set[str](), kind.startswith("degrees")
    for column in columns:
        parts = []
        for dated, own in column.items():
            starts, steps, loads = timeline[dated]
            values, alike = np.zeros(len(steps)), loads * what.startswith(("Actual", "Forecast"))
            for series in own:
                part, unit = _values.quantity(
                    dated.table, series, steps / 3600, kind, alike, dated.options, remarks
                )
                values, units = values + part / (len(own) if mean else 1), units | {unit}
            known = pd.Series(values, starts.rename("start"))[starts.notna()]
            parts.append(known[::-1] if np.mean(np.diff(known.index.asi8) < 0) > 0.5 else known)
        names = ", ".join(dated.table.name for dated in list(column)[:3])
        if what != "Forecast" and all(part.isna().all() for part in parts):
            raise InputError(
                f"{what}: {names} has no time with a value of {_series.listing(own)}."
                + " Is one of these another spelling of the others?" * (len(own) > 1)
            )
        joined.append(_join(parts, names, remarks))
    named = [series for column in columns for series in next(iter(column.values()))]
    if twice := len(columns) == 1 and _series.total_among(named):
        remarks.doubts.append(f"{twice!r} is the sum of the other columns, and counts twice.")
    listed = f"the {'mean' if mean else 'sum'} of " * (len(named) > 1) + _series.listing(named)
    remarks.notes.append(f"{what}: {listed}, {' and '.join(sorted(units))}.")
    added = functools.reduce(pd.Series.add, aligned(joined, columns, timeline))
    return added / len(columns) if mean else added


def _join(parts: list[pd.Series], names: str, remarks: Remarks) -> pd.Series:
    """Put the parts in one order of time. Of repeated rows the last with a value holds."""
    # A month without a clock change shows only a fixed offset.
    zone = next((p.index.tz for p in parts if hasattr(p.index.tz, "key")), parts[0].index.tz)
    parts = [part.tz_convert(zone) if zone else part for part in parts]
    rows = pd.concat(part.set_axis([part.index, _turns(part.index)]) for part in parts)
    groups = rows.groupby(level=[0, 1])
    series = groups.last().droplevel(1)
    if len(series) < len(rows):
        spread = (groups.max() - groups.min()).droplevel(1) / series.abs()
        differing = spread[spread > 1e-9]
        if len(differing) > 24 and differing.median() > 0.05:
            raise InputError(
                f"{names}: {len(differing):,} times, the first being {differing.index[0]}, come "
                "more than once with quite different values. Are these several regions? Name the "
                f"file as FILE:COLUMN, or one sheet with {option('sheet', 'NAME')}."
            )
        remarks.notes.append(f"Repeated rows, counted once: {len(rows) - len(series):,}.")
        if len(differing):
            remarks.doubts.append(
                f"{len(differing):,} time(s), the first being {differing.index[0]}, come more than "
                "once with different values. The last was kept."
            )
    return series


def _turns(index: pd.DatetimeIndex) -> np.ndarray:
    """Mark the second pass through the hour that autumn repeats, on a clock with no zone."""
    if index.tz is not None:
        return np.zeros(len(index), bool)
    again = index.duplicated()
    weekday, hour = index.day_of_week, index.hour
    night = ((weekday == 6) & (hour < 4)) | ((weekday == 5) & (hour >= 22))
    season = index.month.isin([2, 3, 4, 9, 10, 11])
    # Copied rows come in longer runs than one hour.
    days = pd.Series(index[again]).groupby(index.normalize()[again])
    brief = days.max() - days.min() < pd.Timedelta(hours=1)
    return again & night & season & index.normalize().isin(brief.index[brief])


def aligned(
    joined: list[pd.Series], columns: Sequence[Column], timeline: Timeline
) -> list[pd.Series]:
    """Bring the series of some columns to the longest of their steps, if their times differ."""
    if all(series.index.equals(joined[0].index) for series in joined):
        return joined
    step = max(int(timeline[dated].steps.max()) for column in columns for dated in column)
    zone = joined[0].index.tz
    steady = [series.tz_convert("UTC") if zone else series for series in joined]
    means = [series.groupby(series.index.floor(f"{step}s")).mean() for series in steady]
    return [series.tz_convert(zone) if zone else series for series in means]
