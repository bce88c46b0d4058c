"""Load histories, as operators publish them, to MW by interval start."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _choice, _series
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._named import _regions
from jaxcap.io._history._named._columns import Column, DatedTable, find_columns, open_tables
from jaxcap.io._history._named._profiles import find_profile, share_of
from jaxcap.io._history._named._timeline import aligned, timeline_of, total
from jaxcap.io._history._options import NO_FORECAST, HistoryOptions, Remarks, option
from jaxcap.io._history._sources import Paths, dated_tables
from jaxcap.io._history._time import _clock
from jaxcap.studies import find_suspects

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
    history, _, remarks = load_history(path, options)
    doubts = remarks.doubts + [f"Suspect: {suspect}." for suspect in find_suspects(history)]
    history.attrs.update(notes=remarks.notes, warnings=doubts)
    if doubts:
        warnings.warn("\n".join(doubts[:_WARNINGS_SHOWN]), stacklevel=2)
    return history


def load_history(
    source: Paths,
    options: HistoryOptions,
    profiles: Mapping[str, str] = {},
    regions: Sequence[str] = (),
    forecasts: bool = True,
) -> tuple[pd.DataFrame, dict[str, pd.Series], Remarks]:
    """Return the load, each profile as a share on the load's clock, and what there is to say.

    `profiles` gives for each name `COLUMN` or `OUTPUT/CAPACITY`. Each series keeps its own step.
    The names `temperature_c` and `temperature_c.REGION` give Celsius, from `COLUMN` or `COLUMN/F`.
    `regions`, as `--region` takes them, add the columns `actual_mw.REGION` to their sum, and with
    `forecasts` also `forecast_mw.REGION`.
    """
    remarks = Remarks()
    named = [text for text in (options.actual, options.forecast) if isinstance(text, str)]
    texts, found = [*profiles.values(), *regions, *named], dated_tables(source, options, remarks)
    tables = open_tables(found, options, texts, bool(profiles), remarks)
    wanted = {name: find_profile(name, text, tables, remarks) for name, text in profiles.items()}
    taken = [column for profile in wanted.values() for column in profile.columns]
    degrees = [column for own in wanted.values() if own.kind != "share" for column in own.output]
    # "*" stands for the files that hold no profile, if there are any.
    plain = [dated for dated in tables if not any(dated in column for column in taken)] or tables
    among = plain if "*" in (options.actual, " ".join(regions)) else tables
    if regions:
        loads = _regions.find_regions(regions, among, remarks, degrees)
        ahead = (
            _regions.find_forecasts(loads, options.forecast, tables, remarks) if forecasts else {}
        )
    else:
        loads, ahead = _lone_load(among, taken, degrees, options, forecasts, remarks)
    load, forecast = ([c for own in part.values() for c in own] for part in (loads, ahead))
    starts = timeline_of(load, forecast, taken, remarks)
    if idle := [dated.table.name for dated in tables if dated not in starts]:
        remarks.doubts.append(f"Left out, since no column of theirs is named: {', '.join(idle)}.")

    each = {
        f"{kind.lower()}_mw.{name}".removesuffix("." * (not name)): total(
            kind + f" of {name}" * bool(name), columns, starts, "power", remarks
        )
        for kind, part in (("Actual", loads), ("Forecast", ahead))
        for name, columns in part.items()
    }
    series = aligned(list(each.values()), load + forecast, starts) if regions else each.values()
    # Without a zone, the hour that autumn repeats is told apart by its turn.
    turns = [one.set_axis([one.index, one.index.duplicated()]) for one in series]
    history = pd.concat(turns, axis="columns", keys=list(each), sort=True).droplevel(1)
    if (zone := turns[0].index.levels[0].tz) is not None:
        history = history.set_axis(pd.to_datetime(history.index, utc=True).tz_convert(zone))
    history["actual_mw"] = history.filter(regex="^actual_mw").sum(axis="columns", skipna=False)
    if history["actual_mw"].isna().all():
        raise InputError("The parts of the load have no time in common.")
    _describe(history, options, remarks)
    shares = {name: share_of(name, profile, starts, remarks) for name, profile in wanted.items()}
    shares = {name: share.tz_convert(zone) if zone else share for name, share in shares.items()}
    return history.dropna(axis="columns", how="all"), shares, remarks.once()


def _lone_load(
    tables: list[DatedTable],
    taken: list[Column],
    degrees: list[Column],
    options: HistoryOptions,
    forecasts: bool,
    remarks: Remarks,
) -> tuple[_regions.ByRegion, _regions.ByRegion]:
    """Return the load and its forecast as they are named, or else look for them in each table."""
    ahead: list[Column] = []
    if forecasts and options.forecast is not None and options.forecast != NO_FORECAST:
        ahead = find_columns(options.forecast, tables, "forecast", remarks)
    if options.actual is not None:
        load = find_columns(options.actual, tables, "load", remarks, besides=ahead + degrees)
    else:
        load = [{}]
        named = [dated for dated in tables if any(_is_demand(s.name) for s in dated.series)]
        for dated in tables:
            rest = dated.without(taken + ahead)
            if any(dated in column for column in taken):  # only a name can show load among profiles
                rest = [series for series in rest if words.DEMAND(series.name)]
            elif dated not in named and any(map(dated.overlaps, named)):  # such as the weather
                rest = [s for s in rest if words.names_load(s.name) or words.unit_of(s.name)]
            if chosen := _choice.find_actual(dated.table, rest, remarks):
                load[0][dated] = chosen
        if not load[0]:
            names = ", ".join(dated.table.name for dated in tables[:3])
            raise InputError(f"{names}: found no actual load. Give {option('actual', 'COLUMN')}.")
    for dated in tables if forecasts and options.forecast is None else ():
        own = [series for column in load for series in column.get(dated, [])]
        if chosen := _choice.find_forecast(dated.table, dated.series, own, remarks):
            ahead = [(ahead[0] if ahead else {}) | {dated: chosen}]
    return {"": load}, {"": ahead} if ahead else {}


def _is_demand(name: str) -> bool:
    return words.DEMAND(name) and not (words.is_forecast(name) or words.is_other_series(name))


def _describe(history: pd.DataFrame, options: HistoryOptions, remarks: Remarks) -> None:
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
