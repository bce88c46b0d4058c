"""Load and profiles from several files, each with its own clock and step, on the load's clock."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _choice, _read
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._named import _columns, _regions
from jaxcap.io._history._named._columns import Column, DatedTable
from jaxcap.io._history._named._timeline import Timeline, aligned, timeline_of, total
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._history._sources import PathLike

_MEGAWATTS = re.compile(r"(\d+\.?\d*(?:e\d+)?) ?([kmg]w)?", re.IGNORECASE)
# A slash outside brackets: "Wind (MWh/h)" is one name.
_OVER = re.compile(r"/(?![^(\[]*[)\]])")


@dataclasses.dataclass(frozen=True)
class _Profile:
    output: list[Column]
    capacity: list[Column] | float | None  # None if the output is a share already


def load_weather(
    source: PathLike | Sequence[PathLike],
    options: HistoryOptions,
    profiles: Mapping[str, str],
    regions: Sequence[str] = (),
    forecasts: bool = False,
) -> tuple[pd.DataFrame, dict[str, pd.Series], Remarks]:
    """Return load as `load_history` does, each profile as a share, and what there is to say.

    `profiles` gives for each name `COLUMN` or `OUTPUT/CAPACITY`. Each series keeps its own step.
    `regions`, as `--region` takes them, add the columns `actual_mw.REGION` to their sum, and with
    `forecasts` also `forecast_mw.REGION`.
    """
    remarks = Remarks()
    actual, forecast = _as_text(options.actual), _as_text(options.forecast)
    texts = [*profiles.values(), *regions, actual or "", forecast or ""]
    found = _read.dated_tables(source, options, remarks)
    tables = _columns.open_tables(found, options, texts, remarks)
    wanted = {name: _profile(name, text, tables, remarks) for name, text in profiles.items()}
    taken = [column for profile in wanted.values() for column in _columns_of(profile)]
    if regions:
        among = _without_profiles(tables, taken) if list(regions) == ["*"] else tables
        by_region = _regions.find_regions(regions, among, remarks)
        loads = {f"actual_mw.{name}": columns for name, columns in by_region.items()}
        if forecasts:
            ahead = _regions.find_forecasts(by_region, forecast, tables, remarks)
            loads |= {f"forecast_mw.{name}": columns for name, columns in ahead.items()}
    else:
        loads = {"actual_mw": _load_columns(tables, taken, actual, remarks)}
    load = [column for columns in loads.values() for column in columns]
    starts = timeline_of(load, taken, remarks)
    if idle := [dated.table.name for dated in tables if dated not in starts]:
        remarks.doubts.append(f"Left out, since no column of theirs is named: {', '.join(idle)}.")

    each = [total(_title(name), loads[name], starts, "power", remarks) for name in loads]
    history = pd.concat(aligned(each, load, starts), axis="columns", keys=loads, sort=False)
    history = history.sort_index(kind="stable")
    history["actual_mw"] = history.filter(regex="^actual_mw").sum(axis="columns", skipna=False)
    if history["actual_mw"].isna().all():
        raise InputError("The parts of the load have no time in common.")
    _read.describe(history, options, remarks)
    shares = {name: _share(name, profile, starts, remarks) for name, profile in wanted.items()}
    if history.index.tz is not None:
        shares = {name: share.tz_convert(history.index.tz) for name, share in shares.items()}
    return history, shares, remarks.once()


def _as_text(names: str | Sequence[str] | None) -> str | None:
    return names if names is None or isinstance(names, str) else "+".join(names)


def _title(column: str) -> str:
    kind, _, region = column.partition(".")
    return ("Load" if kind == "actual_mw" else "Forecast") + f" of {region}" * bool(region)


def _profile(name: str, text: str, tables: list[DatedTable], remarks: Remarks) -> _Profile:
    def find(part: str) -> list[Column]:
        if not (columns := _columns.find_columns(part, tables, "profile", remarks)):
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


def _without_profiles(tables: list[DatedTable], taken: list[Column]) -> list[DatedTable]:
    """Return what "*" stands for: the files that hold no profile, if there are any."""
    return [dated for dated in tables if not any(dated in column for column in taken)] or tables


def _load_columns(
    tables: list[DatedTable], taken: list[Column], text: str | None, remarks: Remarks
) -> list[Column]:
    """Return the load that is named, or else look for it among what the profiles leave."""
    if text is not None:
        among = _without_profiles(tables, taken) if text.strip() == "*" else tables
        if not (columns := _columns.find_columns(text, among, "load", remarks)):
            raise _columns.no_such_column(text, among)
        return columns
    column: Column = {}
    for dated in tables:
        own = [series for other in taken for series in other.get(dated, [])]
        rest = [series for series in dated.series if all(series is not s for s in own)]
        if own:  # a file of profiles holds load only under a name that says so
            rest = [series for series in rest if words.DEMAND(series.name)]
        if chosen := _choice.find_actual(dated.table, rest, remarks):
            column[dated] = chosen
    if not column:
        raise InputError(f"No file has a column of load. Give {option('actual', 'COLUMN')}.")
    return [column]


def _share(name: str, profile: _Profile, starts: Timeline, remarks: Remarks) -> pd.Series:
    if profile.capacity is None:
        return total(f"Profile {name}", profile.output, starts, "share", remarks)
    output = total(f"Output of {name}", profile.output, starts, "power", remarks)
    if not isinstance(profile.capacity, list):
        return output / profile.capacity
    capacity = total(f"Capacity of {name}", profile.capacity, starts, "capacity", remarks)
    capacity = capacity[capacity > 0].groupby(level=0).last()
    if capacity.empty:
        raise InputError(f"Profile {name}: its capacity is never above 0.")
    remarks.notes.append(
        f"Capacity of {name}: from {capacity.iloc[0]:,.6g} to {capacity.iloc[-1]:,.6g} MW."
    )
    # A capacity holds until the next is stated.
    return output / capacity.reindex(output.index, method="ffill").to_numpy()
