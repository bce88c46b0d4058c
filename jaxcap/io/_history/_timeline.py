"""Columns of several tables, each with its own clock and step, joined and added along time."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _series, _values
from jaxcap.io._history._options import LOCAL, option
from jaxcap.io._history._sources import Column, DatedTable
from jaxcap.io._history._time import _clock, _ends
from jaxcap.io._history._values import RowTimes
from jaxcap.studies import Findings

Timeline = Mapping[DatedTable, RowTimes]


def timeline_of(
    load: list[Column], forecasts: list[Column], others: list[Column], said: Findings
) -> Timeline:
    """Return the times of each table's rows. Tables with one header are read in one way."""
    groups = load, forecasts, others

    def read(dated: DatedTable, told: Findings, **settled: Any) -> RowTimes:
        actual, ahead, rest = ([s for c in own for s in c.get(dated, [])] for own in groups)
        chosen = actual or ahead or rest
        values = np.array([_values.numbers(dated, s, Findings(), percent=True) for s in chosen])
        total = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
        unsaid = {name: v for name, v in settled.items() if getattr(dated.options, name) is None}
        options = dataclasses.replace(dated.options, **unsaid)
        rows = _ends.readings_of(dated.stamps, total, bool(actual or ahead), options, told)
        starts, clock = _clock.interval_starts(dated.stamps, rows, options, told)
        inferred = ({"stamps": "end"} if rows.ending else {}) | ({"clock": clock} if clock else {})
        return RowTimes(starts, rows.steps, [s.name for s in actual], inferred)

    told = {dated: Findings() for own in groups for column in own for dated in column}
    first = {dated: read(dated, told[dated]) for dated in told}
    load_clock = _inferred_from(first[dated] for column in load for dated in column).get("clock")
    timeline = dict(first)
    for dated, times in first.items():
        common = _inferred_from(first[d] for d in first if d.table.keys == dated.table.keys)
        # Load that fills in its numbered hours says nothing of a file with stamps.
        shares = load_clock != LOCAL or dated.stamps.counted
        if "clock" in common and load_clock not in (None, common["clock"]) and shares:
            common["clock"] = load_clock
            said.warnings.append(
                f"{dated.table.name}: the stamps ignore clock changes, and were taken as "
                f"{load_clock}, like the load's. If they are not, give --clock FILE=ZONE."
            )
        latest = told[dated]
        if common != times.inferred:
            latest = Findings()
            timeline[dated] = read(dated, latest, **common)
        said.notes.extend(latest.notes)
        # A reading that is told its clock no longer warns that the clock was a guess.
        same_clock = common.get("clock") == times.inferred.get("clock")
        said.warnings.extend((told[dated] if same_clock else latest).warnings)
    if len({times.starts.tz is None for times in timeline.values()}) > 1:
        silent = next(d.table.name for d, times in timeline.items() if times.starts.tz is None)
        raise InputError(
            f"{silent} does not state its clock, and other files do. Give "
            f"{option('timezone', 'ZONE')}."
        )
    return timeline


def _inferred_from(tables: Iterable[RowTimes]) -> dict[str, Any]:
    """Return what some tables show together. A steady clock is the surer finding."""
    ranked = sorted(tables, key=lambda own: own.inferred.get("clock") != LOCAL)
    return {name: value for own in ranked for name, value in own.inferred.items()}


def total(
    what: str, columns: list[Column], timeline: Timeline, kind: str, said: Findings
) -> pd.Series:
    """Join each column along time, and add them up. Of degrees, take the mean."""
    mean = kind.startswith("degrees")
    joined = []
    units = set()
    for column in columns:
        parts = []
        for dated, own in column.items():
            times = timeline[dated]
            values = np.zeros(len(times.steps))
            for series in own:
                part, unit = _values.quantity(dated, series, times, kind, said)
                values += part / (len(own) if mean else 1)
                units.add(unit)
            known = pd.Series(values, times.starts.rename("start"))[times.starts.notna()]
            parts.append(known[::-1] if np.mean(np.diff(known.index.asi8) < 0) > 0.5 else known)
        names = ", ".join(dated.table.name for dated in list(column)[:3])
        if what != "Forecast" and all(part.isna().all() for part in parts):
            raise InputError(
                f"{what}: {names} has no time with a value of {_series.listing(own)}."
                + " Is one of these another spelling of the others?" * (len(own) > 1)
            )
        joined.append(_join(parts, names, said))
    named = [series for column in columns for series in next(iter(column.values()))]
    if twice := len(columns) == 1 and _series.total_among(named):
        said.warnings.append(f"{twice!r} is the sum of the other columns, and counts twice.")
    listed = f"the {'mean' if mean else 'sum'} of " * (len(named) > 1) + _series.listing(named)
    said.notes.append(f"{what}: {listed}, {' and '.join(sorted(units))}.")
    added = functools.reduce(pd.Series.add, aligned(joined, columns, timeline))
    return added / len(columns) if mean else added


def _join(parts: list[pd.Series], names: str, said: Findings) -> pd.Series:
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
        said.notes.append(f"Repeated rows, counted once: {len(rows) - len(series):,}.")
        if len(differing):
            said.warnings.append(
                f"{len(differing):,} time(s), the first being {differing.index[0]}, come more than "
                "once with different values. The last was kept."
            )
    return series


def _turns(index: pd.DatetimeIndex) -> np.ndarray:
    """Mark the second pass through the hour that autumn repeats, on a clock with no zone."""
    if index.tz is not None:
        return np.zeros(len(index), bool)
    again = index.duplicated()
    weekday = index.day_of_week
    night = ((weekday == 6) & (index.hour < 4)) | ((weekday == 5) & (index.hour >= 22))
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
