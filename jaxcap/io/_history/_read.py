"""Load histories, as operators publish them, to MW by interval start."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _choice, _series
from jaxcap.io._history._columns import find_columns
from jaxcap.io._history._options import NO_FORECAST, HistoryOptions, option
from jaxcap.io._history._profiles import find_profile, share_of
from jaxcap.io._history._sources import Column, DatedTable, Paths, open_tables
from jaxcap.io._history._time import _clock
from jaxcap.io._history._timeline import aligned, timeline_of, total
from jaxcap.studies import Findings, find_suspects

_WARNINGS_SHOWN = 10


def read_history(
    path: Paths,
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
    options = HistoryOptions(**{name: value for name, value in locals().items() if name != "path"})
    history, _, said = load_history(path, options)
    doubts = said.warnings + [f"Suspect: {suspect}." for suspect in find_suspects(history)]
    history.attrs.update(notes=said.notes, warnings=doubts)
    if doubts:
        warnings.warn("\n".join(doubts[:_WARNINGS_SHOWN]), stacklevel=2)
    return history


def load_history(
    source: Paths,
    options: HistoryOptions,
    profiles: Mapping[str, str] = {},
    regions: Sequence[str] = (),
    forecasts: bool = True,
) -> tuple[pd.DataFrame, dict[str, pd.Series], Findings]:
    """Return the load, each profile as a share on the load's clock, and what there is to say.

    `profiles` gives for each name `COLUMN` or `OUTPUT/CAPACITY`. Each series keeps its own step.
    The names `temperature_c` and `temperature_c.REGION` give Celsius, from `COLUMN` or `COLUMN/F`.
    `regions`, as `--region` takes them, add the columns `actual_mw.REGION` to their sum, and with
    `forecasts` also `forecast_mw.REGION`.
    """
    said = Findings()
    named = [text for text in (options.actual, options.forecast) if isinstance(text, str)]
    texts = [*profiles.values(), *regions, *named]
    tables = open_tables(source, options, texts, bool(profiles), said)
    wanted = {name: find_profile(name, text, tables, said) for name, text in profiles.items()}
    taken = [column for profile in wanted.values() for column in profile.columns]
    degrees = [column for own in wanted.values() if own.kind != "share" for column in own.output]
    # "*" stands for the files that hold no profile, if there are any.
    plain = [dated for dated in tables if not any(dated in column for column in taken)] or tables
    among = plain if "*" in (options.actual, " ".join(regions)) else tables
    if regions:
        loads = _choice.find_regions(regions, among, said, degrees)
        ahead = _choice.find_forecasts(loads, options.forecast, tables, said) if forecasts else {}
    else:
        loads, ahead = _lone_load(among, taken, degrees, options, forecasts, said)
    load, forecast = ([c for own in part.values() for c in own] for part in (loads, ahead))
    starts = timeline_of(load, forecast, taken, said)
    if idle := [dated.table.name for dated in tables if dated not in starts]:
        said.warnings.append(f"Left out, since no column of theirs is named: {', '.join(idle)}.")

    each = {}
    for kind, part in ("Actual", loads), ("Forecast", ahead):
        for region, columns in part.items():
            name = f"{kind.lower()}_mw.{region}" if region else f"{kind.lower()}_mw"
            what = f"{kind} of {region}" if region else kind
            each[name] = total(what, columns, starts, "load", said)
    series = aligned(list(each.values()), load + forecast, starts) if regions else each.values()
    # Without a zone, the hour that autumn repeats is told apart by its turn.
    turns = [one.set_axis([one.index, one.index.duplicated()]) for one in series]
    history = pd.concat(turns, axis="columns", keys=list(each), sort=True).droplevel(1)
    if (zone := turns[0].index.levels[0].tz) is not None:
        history = history.set_axis(pd.to_datetime(history.index, utc=True).tz_convert(zone))
    history["actual_mw"] = history.filter(regex="^actual_mw").sum(axis="columns", skipna=False)
    if history["actual_mw"].isna().all():
        raise InputError("The parts of the load have no time in common.")
    _describe(history, options, said)
    shares = {name: share_of(name, profile, starts, said) for name, profile in wanted.items()}
    shares = {name: share.tz_convert(zone) if zone else share for name, share in shares.items()}
    for lines in said.notes, said.warnings:
        lines[:] = dict.fromkeys(lines)  # files of one layout give the same
    return history.dropna(axis="columns", how="all"), shares, said


def _lone_load(
    tables: list[DatedTable],
    taken: list[Column],
    degrees: list[Column],
    options: HistoryOptions,
    forecasts: bool,
    said: Findings,
) -> tuple[_choice.ByRegion, _choice.ByRegion]:
    """Return the load and its forecast as they are named, or else look for them in each table."""
    ahead: list[Column] = []
    if forecasts and options.forecast is not None and options.forecast != NO_FORECAST:
        ahead = find_columns(options.forecast, tables, "forecast", said)
    if options.actual is not None:
        load = find_columns(options.actual, tables, "load", said, besides=ahead + degrees)
    else:
        load = [_choice.guess_load(tables, taken, ahead, said)]
    if forecasts and options.forecast is None:
        ahead = _choice.guess_forecast(tables, load, said)
    return {"": load}, {"": ahead} if ahead else {}


def _describe(history: pd.DataFrame, options: HistoryOptions, said: Findings) -> None:
    load = history["actual_mw"]
    index = history.index
    if gaps := np.count_nonzero(index[1:] - index[:-1] > pd.Timedelta(hours=1)):
        said.notes.append(f"Gaps of more than an hour between rows: {gaps:,}.")
    said.notes.append(
        f"Read {load.count():,} values from {index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M}"
        f"{f' ({index.tz})' if index.tz else ''}: mean {load.mean():,.6g} MW, "
        f"peak {load.max():,.6g} MW."
    )
    if load.median() > _series.MOST_MW:
        said.warnings.append(
            f"No system has a load of {load.median():,.0f} MW. Give {option('unit', 'UNIT')}, or "
            f"{option('decimal', 'MARK')}."
        )
    if options.timezone is None and str(index.tz) == "UTC":
        said.warnings.append(
            f"Days are UTC days. For local ones give {option('timezone', 'ZONE')}."
        )
    elif _clock.night_load(index.tz_localize(None).as_unit("s").asi8, load.to_numpy()) > 0.1:
        said.warnings.append(
            "The load is high from 02:00 to 05:00. If the stamps are in UTC, give --timezone and "
            f"{option('clock', 'UTC')}."
        )
