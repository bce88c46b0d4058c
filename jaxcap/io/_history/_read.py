"""Load histories, as operators publish them, to MW by interval start."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _choice, _series, _sources, _values
from jaxcap.io._history._labels import unstack
from jaxcap.io._history._layout import tables_of
from jaxcap.io._history._options import HistoryOptions, Remarks, inferred_from, option
from jaxcap.io._history._sources import PathLike
from jaxcap.io._history._time import _clock, _ends
from jaxcap.io._history._time._stamps import read_stamps
from jaxcap.io._history._time._stretches import stretches
from jaxcap.io._tables._read import Table, key
from jaxcap.studies import find_suspects

_WARNINGS_SHOWN = 10


def read_history(
    path: PathLike | Sequence[PathLike],
    actual: str | Sequence[str] | None = None,
    forecast: str | Sequence[str] | None = None,
    timezone: str | None = None,
    *,
    time: str | None = None,
    clock: str | None = None,
    stamps: str | None = None,
    dayfirst: bool | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read load from a file, a folder, a pattern or a list of these.

    Returns `actual_mw` and, where there is one, `forecast_mw`, indexed by interval start and
    sorted. Missing values are NaN. The index has a time zone if `timezone` or the file gives one.
    `attrs["notes"]` says what was taken; assumptions and suspect stretches, whose values are kept,
    are issued as warnings and listed in `attrs["warnings"]`.

    Args:
        actual, forecast: A column's name. A list, "A+B" or a pattern with * adds columns.
            `forecast="none"` reads no forecast.
        timezone: Where the load is, such as "America/Chicago". Stamps in UTC are moved to it.
        time: The column of stamps or dates.
        clock: The zone that the stamps are written in, or "local" for `timezone`.
        stamps: "start" or "end": the end of its interval that a stamp marks.
        dayfirst: Whether 01/02/2024 is 1 February.
        unit: Such as "kW", "10 MW", or "MWh" for energy per interval.
        decimal: "." or ",", for numbers like 1,234.
        encoding: The code page of a text file.
        sheet: The one sheet of a workbook to read.

    Raises:
        InputError: The file is unreadable, or ambiguous in a way that one of the options settles.
    """
    options = HistoryOptions(
        actual=actual,
        forecast=forecast,
        timezone=timezone,
        time=time,
        clock=clock,
        stamps=stamps,
        dayfirst=dayfirst,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    history, remarks = load_history(path, options)
    doubts = remarks.doubts + [f"Suspect: {suspect}." for suspect in find_suspects(history)]
    history.attrs.update(notes=remarks.notes, warnings=doubts)
    if doubts:
        warnings.warn("\n".join(doubts[:_WARNINGS_SHOWN]), stacklevel=2)
    return history


def load_history(
    source: PathLike | Sequence[PathLike], options: HistoryOptions
) -> tuple[pd.DataFrame, Remarks]:
    """Return a history and what there is to say of its reading."""
    remarks = Remarks()
    if options.stamps not in (None, "start", "end"):
        raise InputError(f"stamps must be start or end, got {options.stamps!r}.")
    parts = stretches([(table, options) for table in dated_tables(source, options, remarks)])
    advice = f"Read one file, or one sheet with {option('sheet', 'NAME')}."
    history = join(_read_alike(parts, remarks), [table for table, _ in parts], remarks, advice)
    describe(history, options, remarks)
    return history, remarks.once()


def dated_tables(
    source: PathLike | Sequence[PathLike], options: HistoryOptions, remarks: Remarks
) -> list[Table]:
    files = {path: _tables(path, options, remarks) for path in _sources.files_of(source)}
    tables = [table for found in files.values() for table in found]
    undated = ", ".join(path.name for path, found in files.items() if not found)
    if not tables:
        raise InputError(
            f"{undated}: no rows hold a date and a load. A history needs a column of stamps such "
            "as 2024-01-31 18:00, or dates with hours."
        )
    if undated:
        remarks.doubts.append(f"Left out, since no rows hold a date and a load: {undated}.")
    return tables


def _tables(path: Path, options: HistoryOptions, remarks: Remarks) -> list[Table]:
    sheets = _sources.sheets_of(path, options.encoding)
    if options.sheet is not None:
        titles = ", ".join(sheet.title for sheet in sheets)
        sheets = [sheet for sheet in sheets if key(sheet.title) == key(options.sheet)]
        if not sheets:
            raise InputError(f"{path.name} has no sheet {options.sheet!r}. It has: {titles}.")
    return [table for sheet in sheets for table in tables_of(sheet, remarks)]


def _read_alike(parts: list[tuple[Table, HistoryOptions]], remarks: Remarks) -> list[pd.DataFrame]:
    """Read tables with one header in one way: only March's file may show that they are in UTC."""
    said = [Remarks() for _ in parts]
    frames = [_read(*part, own) for part, own in zip(parts, said, strict=True)]
    alike: dict[tuple[str, ...], list[Remarks]] = {}
    for (table, _), own in zip(parts, said, strict=True):
        alike.setdefault(tuple(table.keys), []).append(own)
    inferred = {keys: inferred_from(group) for keys, group in alike.items()}
    for position, ((table, options), own) in enumerate(zip(parts, said, strict=True)):
        if (common := inferred[tuple(table.keys)]) != own.inferred:
            again = Remarks()
            frames[position] = _read(table, dataclasses.replace(options, **common), again)
            own = own.read_again(again, common)
            own.notes = ["Files with the same columns are taken to share their clock and stamps."]
        remarks.notes += own.notes
        remarks.doubts += own.doubts
    return frames


def _read(table: Table, options: HistoryOptions, remarks: Remarks) -> pd.DataFrame:
    if table.code_page is not None:
        remarks.notes.append(f"Encoding: {table.code_page} (else give --encoding).")
    stamps, rows = unstack(table, read_stamps(table, options, remarks), remarks)
    intervals = _ends.intervals_of(table, stamps, options)
    found = _series.find_series(table, stamps.columns, rows)
    chosen = _choice.choose(table, found, options, remarks)
    if not chosen:
        raise InputError(f"{table.name} has no column of load. Give {option('actual', 'COLUMN')}.")
    values = _values.megawatts(table, chosen, intervals.steps / 3600, options, remarks)
    load = next(iter(values.values()))
    starts = _clock.interval_starts(table, stamps, intervals, load, options, remarks)
    return in_order(values, starts)


def in_order(values: dict[str, np.ndarray], starts: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the rows that have a start, turned round if the newest come first."""
    frame = pd.DataFrame(values, index=starts.rename("start"))[starts.notna()]
    return frame[::-1] if np.mean(np.diff(frame.index.asi8) < 0) > 0.5 else frame


def join(
    frames: list[pd.DataFrame], tables: list[Table], remarks: Remarks, advice: str
) -> pd.DataFrame:
    """Put the tables in one order of time. Of repeated rows the last with a value holds."""
    names = ", ".join(table.name for table in tables[:3]) + (", ..." if len(tables) > 3 else "")
    zones = [frame.index.tz for frame in frames]
    if None in zones and any(zones):
        raise InputError(
            f"{names}: only some of these state their clock. Give {option('timezone', 'ZONE')}."
        )
    # A month without a clock change shows only a fixed offset.
    zone = next((zone for zone in zones if hasattr(zone, "key")), zones[0])
    rows = pd.concat(
        (frame.tz_convert(zone) if zone else frame).set_index(_turns(frame.index), append=True)
        for frame in frames
    )
    if "actual_mw" not in rows or rows["actual_mw"].isna().all():
        raise InputError(f"{names}: found no actual load. Give {option('actual', 'COLUMN')}.")
    groups = rows[sorted(rows.columns)].groupby(level=[0, 1])
    history = groups.last().droplevel(1)
    if len(history) < len(rows):
        spread = (groups.max() - groups.min()).droplevel(1).div(history.abs()).max(axis=1)
        differing = spread[spread > 1e-9]
        if len(differing) > 24 and differing.median() > 0.05:
            raise InputError(
                f"{names}: {len(differing):,} times, the first being {differing.index[0]}, come "
                f"more than once with quite different values. Are these several regions? {advice}"
            )
        remarks.notes.append(f"Repeated rows, counted once: {len(rows) - len(history):,}.")
        if len(differing):
            remarks.doubts.append(
                f"{len(differing):,} time(s), the first being {differing.index[0]}, come more than "
                "once with different values. The last was kept."
            )
    return history.dropna(axis="columns", how="all")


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


def describe(history: pd.DataFrame, options: HistoryOptions, remarks: Remarks) -> None:
    load, index = history["actual_mw"], history.index
    if gaps := np.count_nonzero(index[1:] - index[:-1] > pd.Timedelta(hours=1)):
        remarks.notes.append(f"Gaps of more than an hour between rows: {gaps:,}.")
    remarks.notes.append(
        f"Read {load.count():,} values from {index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M}"
        f"{f' ({index.tz})' if index.tz else ''}: mean {load.mean():,.6g} MW, "
        f"peak {load.max():,.6g} MW."
    )
    if load.median() > _series.MOST_MW:
        remarks.doubts.append(
            f"No system has a load of {load.median():,.0f} MW. Give {option('unit', 'UNIT')}, or "
            f"{option('decimal', 'MARK')}."
        )
    if options.timezone is None and str(index.tz) == "UTC":
        remarks.doubts.append(
            f"Days are UTC days. For local ones give {option('timezone', 'ZONE')}."
        )
    elif _clock.night_load(index.tz_localize(None).as_unit("s").asi8, load.to_numpy()) > 0.1:
        remarks.doubts.append(
            "The load is high from 02:00 to 05:00. If the stamps are in UTC, give --timezone and "
            f"{option('clock', 'UTC')}."
        )
