"""Load and profiles from several files, each with its own clock and step, on the load's clock."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _columns, _read, _series, _values
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._columns import Column, DatedTable
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._sources import PathLike
from jaxcap.io._history._time import _clock

_MEGAWATTS = re.compile(r"(\d+\.?\d*(?:e\d+)?) ?([kmg]w)?", re.IGNORECASE)
# A slash outside brackets: "Wind (MWh/h)" is one name.
_OVER = re.compile(r"/(?![^(\[]*[)\]])")


@dataclasses.dataclass(frozen=True)
class _Profile:
    output: list[Column]
    capacity: list[Column] | float | None  # None if the output is a share already


def load_weather(
    source: PathLike | Sequence[PathLike], options: HistoryOptions, profiles: Mapping[str, str]
) -> tuple[pd.DataFrame, dict[str, pd.Series], Remarks]:
    """Return load as `load_history` does, each profile as a share, and what there is to say.

    `profiles` gives for each name `COLUMN` or `OUTPUT/CAPACITY`. Each series keeps its own step.
    """
    remarks = Remarks()
    found = _read.dated_tables(source, options, remarks)
    _columns.check_files_named(options, found)
    tables = [_columns.open_table(table, options, remarks) for table in found]
    wanted = {name: _profile(name, text, tables) for name, text in profiles.items()}
    taken = [column for profile in wanted.values() for column in _columns_of(profile)]
    load = _load_columns(tables, taken, options)
    used = [dated for dated in tables if any(dated in column for column in load + taken)]
    if idle := [dated.table.name for dated in tables if dated not in used]:
        remarks.doubts.append(f"Left out, since no column of theirs is named: {', '.join(idle)}.")
    starts = _starts(used, load, remarks)

    history = _total("Load", load, starts, "power", remarks).to_frame("actual_mw")
    _read.describe(history, options, remarks)
    shares = {name: _share(name, profile, starts, remarks) for name, profile in wanted.items()}
    if history.index.tz is not None:
        shares = {name: share.tz_convert(history.index.tz) for name, share in shares.items()}
    return history, shares, remarks.once()


def _profile(name: str, text: str, tables: list[DatedTable]) -> _Profile:
    def find(part: str) -> list[Column]:
        if not (columns := _columns.find_columns(part, tables)):
            raise InputError(f"Profile {name}: {_columns.no_such_column(part, tables)}")
        return columns

    slashes = [match.start() for match in _OVER.finditer(text)]
    if not slashes or _columns.is_a_name(text, tables):
        return _Profile(find(text), None)
    output, capacity = text[: slashes[-1]], text[slashes[-1] + 1 :].strip()
    if (number := _MEGAWATTS.fullmatch(capacity)) is None:
        return _Profile(find(output), find(capacity))
    megawatts = float(number[1]) * {"kw": 1e-3, "gw": 1e3}.get((number[2] or "").lower(), 1)
    if not 0 < megawatts < np.inf:
        raise InputError(f"Profile {name}: the capacity must be above 0, got {capacity}.")
    return _Profile(find(output), megawatts)


def _columns_of(profile: _Profile) -> list[Column]:
    return profile.output + (profile.capacity if isinstance(profile.capacity, list) else [])


def _load_columns(
    tables: list[DatedTable], taken: list[Column], options: HistoryOptions
) -> list[Column]:
    """Return the load that is named, or else look for it among what the profiles leave."""
    if options.actual is not None:
        text = options.actual if isinstance(options.actual, str) else "+".join(options.actual)
        plain = [dated for dated in tables if not any(dated in column for column in taken)]
        among = plain if text.strip() == "*" and plain else tables
        if not (columns := _columns.find_columns(text, among)):
            raise _columns.no_such_column(text, among)
        return columns
    column: Column = {}
    for dated in tables:
        own = [series for other in taken for series in other.get(dated, [])]
        rest = [series for series in dated.series if all(series is not s for s in own)]
        if own:  # a file of profiles holds load only under a name that says so
            rest = [series for series in rest if words.DEMAND(series.name)]
        if chosen := _series.find_actual(dated.table, rest):
            column[dated] = chosen
    if not column:
        raise InputError(f"No file has a column of load. Give {option('actual', 'COLUMN')}.")
    return [column]


def _starts(
    tables: list[DatedTable], load: list[Column], remarks: Remarks
) -> dict[DatedTable, pd.DatetimeIndex]:
    """Return the start of each table's rows. Tables with one header are read in one way."""

    def read(dated: DatedTable, **settled: Any) -> tuple[pd.DatetimeIndex, Remarks]:
        said = Remarks()
        own = [series for column in load for series in column.get(dated, [])]
        # Only load, which is low at night, can tell UTC from standard time.
        values = sum(
            (_values.numbers(dated.table, series, dated.options, Remarks()) for series in own),
            np.zeros(len(dated.steps)),
        )
        unsaid = {name: v for name, v in settled.items() if getattr(dated.options, name) is None}
        options = dataclasses.replace(dated.options, **unsaid)
        return _clock.interval_starts(
            dated.table, dated.stamps, dated.steps, values, options, said
        ), said

    first = {dated: read(dated) for dated in tables}
    of_load = (first[dated][1].inferred.get("clock") for column in load for dated in column)
    load_clock = next(filter(None, of_load), None)
    starts = {}
    for dated, (index, said) in first.items():
        common: dict[str, Any] = {}
        for other in tables:
            if other.table.keys == dated.table.keys:
                common |= first[other][1].inferred
        if "clock" in common and load_clock not in (None, common["clock"]):
            common["clock"] = load_clock
            said.doubts = [
                f"{dated.table.name}: the stamps ignore clock changes, and were taken as "
                f"{load_clock}, like the load's. If they are not, give --clock FILE=ZONE."
            ]
        starts[dated] = index
        if common != said.inferred:
            starts[dated], again = read(dated, **common)
            said.notes = again.notes
        remarks.notes += said.notes
        remarks.doubts += said.doubts
    if len({index.tz is None for index in starts.values()}) > 1:
        silent = next(dated.table.name for dated, index in starts.items() if index.tz is None)
        raise InputError(
            f"{silent} does not state its clock, and other files do. Give "
            f"{option('timezone', 'ZONE')}."
        )
    return starts


def _share(
    name: str, profile: _Profile, starts: Mapping[DatedTable, pd.DatetimeIndex], remarks: Remarks
) -> pd.Series:
    if profile.capacity is None:
        return _total(f"Profile {name}", profile.output, starts, "share", remarks)
    output = _total(f"Output of {name}", profile.output, starts, "power", remarks)
    if not isinstance(profile.capacity, list):
        return output / profile.capacity
    capacity = _total(f"Capacity of {name}", profile.capacity, starts, "capacity", remarks)
    capacity = capacity[capacity > 0].groupby(level=0).last()
    if capacity.empty:
        raise InputError(f"Profile {name}: its capacity is never above 0.")
    remarks.notes.append(
        f"Capacity of {name}: from {capacity.iloc[0]:,.6g} to {capacity.iloc[-1]:,.6g} MW."
    )
    # A capacity holds until the next is stated.
    return output / capacity.reindex(output.index, method="ffill").to_numpy()


def _total(
    what: str,
    columns: list[Column],
    starts: Mapping[DatedTable, pd.DatetimeIndex],
    kind: str,
    remarks: Remarks,
) -> pd.Series:
    """Join each column along time, and add them up on the longest of their steps."""
    joined, units = [], set[str]()
    for column in columns:
        frames = []
        for dated, own in column.items():
            values = np.zeros(len(dated.steps))
            for series in own:
                part, unit = _values.quantity(
                    dated.table, series, dated.steps / 3600, kind, dated.options, remarks
                )
                values, units = values + part, units | {unit}
            frames.append(_read.in_order({"actual_mw": values}, starts[dated]))
        files = [dated.table for dated in column]
        if all(frame["actual_mw"].isna().all() for frame in frames):
            raise InputError(f"{what}: {files[0].name} has no value of it.")
        advice = f"Say which file has {what[0].lower()}{what[1:]}, as FILE:COLUMN."
        joined.append(_read.join(frames, files, remarks, advice)["actual_mw"])
    named = [series for column in columns for series in next(iter(column.values()))]
    if total := len(columns) == 1 and _series.total_among(named):
        remarks.doubts.append(f"{total!r} is the sum of the other columns, and counts twice.")
    listed = "the sum of " * (len(named) > 1) + _series.listing(named)
    remarks.notes.append(f"{what}: {listed}, {' and '.join(sorted(units))}.")
    if not all(series.index.equals(joined[0].index) for series in joined):
        step = max(int(dated.steps.max()) for column in columns for dated in column)
        zone = joined[0].index.tz
        steady = [series.tz_convert("UTC") if zone else series for series in joined]
        means = [series.groupby(series.index.floor(f"{step}s")).mean() for series in steady]
        joined = [series.tz_convert(zone) if zone else series for series in means]
    return functools.reduce(pd.Series.add, joined)
