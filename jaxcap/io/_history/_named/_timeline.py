"""Columns of several tables, each with its own clock and step, joined and added along time."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _read, _series, _values
from jaxcap.io._history._named._columns import Column, DatedTable
from jaxcap.io._history._options import LOCAL, Remarks, inferred_from, option
from jaxcap.io._history._time import _clock, _ends


class RowTimes(NamedTuple):
    starts: pd.DatetimeIndex
    steps: np.ndarray  # in seconds


Timeline = Mapping[DatedTable, RowTimes]


def timeline_of(load: list[Column], others: list[Column], remarks: Remarks) -> Timeline:
    """Return the times of each table's rows. Tables with one header are read in one way."""

    def read(dated: DatedTable, **settled: Any) -> tuple[RowTimes, Remarks]:
        said, table, stamps = Remarks(), dated.table, dated.stamps
        of_load, rest = ([s for c in group for s in c.get(dated, [])] for group in (load, others))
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
        return RowTimes(starts, intervals.steps), said

    first = {dated: read(dated) for dated in dict.fromkeys(d for c in load + others for d in c)}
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
    """Join each column along time, and add them up."""
    joined, units = [], set[str]()
    for column in columns:
        frames = []
        for dated, own in column.items():
            starts, steps = timeline[dated]
            values = np.zeros(len(steps))
            for series in own:
                part, unit = _values.quantity(
                    dated.table, series, steps / 3600, kind, dated.options, remarks
                )
                values, units = values + part, units | {unit}
            frames.append(_read.in_order({"actual_mw": values}, starts))
        files = [dated.table for dated in column]
        if all(frame["actual_mw"].isna().all() for frame in frames):
            raise InputError(f"{what}: {files[0].name} has no value of it.")
        advice = f"Say which file has {what[0].lower()}{what[1:]}, as FILE:COLUMN."
        joined.append(_read.join(frames, files, remarks, advice)["actual_mw"])
    named = [series for column in columns for series in next(iter(column.values()))]
    if twice := len(columns) == 1 and _series.total_among(named):
        remarks.doubts.append(f"{twice!r} is the sum of the other columns, and counts twice.")
    listed = "the sum of " * (len(named) > 1) + _series.listing(named)
    remarks.notes.append(f"{what}: {listed}, {' and '.join(sorted(units))}.")
    return functools.reduce(pd.Series.add, aligned(joined, columns, timeline))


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
