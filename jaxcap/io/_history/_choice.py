"""Choose the columns of load and of its forecast, for the whole system or for each region."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._columns import find_columns, is_a_name
from jaxcap.io._history._options import NO_FORECAST, option
from jaxcap.io._history._series import Series, listing, total_among
from jaxcap.io._history._sources import Column, DatedTable
from jaxcap.io._tables._read import key
from jaxcap.studies import Findings

ByRegion = dict[str, list[Column]]


def guess_load(
    tables: list[DatedTable], profiles: list[Column], ahead: list[Column], said: Findings
) -> Column:
    """Look for the load in each table, but not in the columns of profiles or of the forecast."""
    load = {}
    named = [dated for dated in tables if any(_is_demand(s.name) for s in dated.series)]
    for dated in tables:
        rest = dated.without(profiles + ahead)
        if any(dated in column for column in profiles):  # only a name can show load among these
            rest = [series for series in rest if words.DEMAND(series.name)]
        elif dated not in named and any(map(dated.overlaps, named)):  # such as the weather
            rest = [series for series in rest if words.names_power(series.name)]
        if measured := [series for series in rest if not words.is_forecast(series.name)]:
            load[dated] = _actual_among(measured, dated.table.name, said)
    if not load:
        names = ", ".join(dated.table.name for dated in tables[:3])
        raise InputError(f"{names}: found no actual load. Give {option('actual', 'COLUMN')}.")
    return load


def _is_demand(name: str) -> bool:
    return words.DEMAND(name) and not (words.is_forecast(name) or words.is_other_series(name))


def _actual_among(measured: list[Series], file: str, said: Findings) -> list[Series]:
    power = [s for s in measured if not (s.is_identifier or words.is_not_power(s.name))]
    possible = [s for s in power if not words.is_not_demand(s.name)]
    plausible = [s for s in possible if not words.is_other_series(s.name)]
    named = [s for s in plausible if words.names_load(s.name) and not s.is_code]
    certain = [s for s in named if words.ACTUAL(s.name) and words.DEMAND(s.name)]
    # A column whose name says nothing is a rival if it looks like the one whose name does.
    unnamed = [s for s in plausible if not words.names_load(s.name)]
    rivals = [s for s in unnamed if any(_is_rival(s, other) for other in named)]
    with_unit = [s for s in plausible if words.unit_of(s.name)]
    qualified = [s for s in possible if words.DEMAND(s.name)]
    candidates = certain or named + rivals or with_unit or plausible or qualified
    if candidates and all(_is_copy(s, candidates[0]) for s in candidates[1:]):
        if not named and (len(power) > 1 or not plausible):
            said.warnings.append(
                f"No column is plainly named as demand, and {candidates[0].name!r} was taken. If "
                f"that is not it, give {option('actual', 'COLUMN')}."
            )
        return candidates[:1]
    if not candidates:
        raise InputError(
            f"{file} has no demand: by their names, {listing(measured)} hold something "
            f"else. If one is demand all the same, give {option('actual', 'COLUMN')}."
        )
    total = total_among(candidates)
    advice = (
        f"{total!r} is the sum of the others; choose it with {option('actual', total)}."
        if total
        else f"Choose one with {option('actual', candidates[0].name)}, add some as "
        '"A+B", or add all as "*".'
    )
    raise InputError(f"{file}: several columns could be demand: {listing(candidates)}. {advice}")


def _is_copy(one: Series, other: Series) -> bool:
    return np.array_equal(one.sample, other.sample, equal_nan=True) and one.size == other.size


def _is_rival(one: Series, other: Series) -> bool:
    """Say whether two series rise and fall together, are alike in size, and yet differ."""
    pairs = pd.DataFrame({"one": one.sample, "other": other.sample}).dropna()
    size = pairs.abs().mean()
    # Total supply is demand again, but for rounding.
    same = np.allclose(pairs["one"], pairs["other"], rtol=0.005 * words.TOTAL(one.name), atol=0)
    return bool(not same and size.max() < 2 * size.min() and pairs.corr().iloc[0, 1] > 0.9)


def guess_forecast(tables: list[DatedTable], load: list[Column], said: Findings) -> list[Column]:
    """Look for the load's forecast in each table. There may be none."""
    forecast = {}
    for dated in tables:
        actual = [series for column in load for series in column.get(dated, [])]
        if chosen := _forecast_among(dated.series, actual, dated.table.name, said):
            forecast[dated] = chosen
    return [forecast] if forecast else []


def _forecast_among(
    found: list[Series], actual: list[Series], file: str, said: Findings
) -> list[Series]:
    offered = [s for s in found if words.is_forecast(s.name) and all(s is not a for a in actual)]
    candidates = [s for s in offered if _may_forecast_load(s)]
    traded = [s for s in offered if words.is_traded(s.name) and words.DEMAND(s.name)]
    if traded and not candidates:
        said.notes.append(
            f"No forecast: {listing(traded)} seems to be what a market cleared. To take it for "
            f"one, give {option('forecast', traded[0].name)}."
        )
    if actual and candidates:
        # A forecast of the whole is no forecast of one region.
        size = sum(series.size for series in actual)
        fitting = [s for s in candidates if 0.7 * size < s.size < size / 0.7]
        own = [_forecast_of(series, found) for series in actual] if len(actual) > 1 else [None]
        if all(own) and all(any(s is part for part in own) for s in fitting):
            return list(filter(None, own))
        if not fitting:
            said.warnings.append(
                f"{file}: {listing(candidates)} is too far from the load in size to be its "
                f"forecast, and was left out. To read it, give {option('forecast', 'COLUMN')}."
            )
        candidates = fitting
    candidates = [s for s in candidates if words.DAY_AHEAD(s.name)] or candidates
    if actual and candidates:  # of several regions' forecasts, the one named like the load
        parts = set(key(actual[0].name).split("_"))
        shared = {s.name: len(parts.intersection(key(s.name).split("_"))) for s in candidates}
        candidates = [s for s in candidates if shared[s.name] == max(shared.values())]
    if len(candidates) > 1:
        raise InputError(
            f"{file}: several columns could be the forecast: {listing(candidates)}. Choose "
            f"one with {option('forecast', candidates[0].name)}, or give {NO_FORECAST}."
        )
    if candidates and words.DAY_AHEAD(name := candidates[0].name) and not words.PREDICTED(name):
        said.warnings.append(
            f"{name!r} was taken as the forecast. If it is what a market cleared, give "
            f"{option('forecast', NO_FORECAST)}."
        )
    return candidates


def _may_forecast_load(series: Series) -> bool:
    name = series.name
    other = words.is_other_series(name) or words.is_traded(name) or series.is_identifier
    return words.is_forecast(name) and not other


def _forecast_of(part: Series, found: list[Series]) -> Series | None:
    """Return the one forecast that is named after the same place as a part of the load."""
    place = [key(word) for word in words.place_in(part.name)]
    matches = [
        s
        for s in found
        if place and _may_forecast_load(s) and list(map(key, words.place_in(s.name))) == place
    ]
    matches = [s for s in matches if words.DAY_AHEAD(s.name)] or matches
    return matches[0] if len(matches) == 1 else None


def find_regions(
    texts: Sequence[str], tables: Sequence[DatedTable], said: Findings, besides: list[Column]
) -> ByRegion:
    """Read `NAME=COLUMNS`, or else columns and patterns, each match being a region."""
    found: list[tuple[str, list[Column]]] = []
    for text in texts:
        name, equals, rest = map(str.strip, text.partition("="))
        if equals and not is_a_name(text.partition(":")[0], tables):
            columns = find_columns(rest, tables, "load", said, f"Region {name}: ", besides)
            found.append((name, columns))
            continue
        for part in [text] if is_a_name(text, tables) else text.split(","):
            columns = find_columns(part, tables, "load", said, "--region: ", besides)
            found += _one_by_one(columns) if "*" in part else [(_name_in(part), columns)]
    keys = [key(name) for name, _ in found]
    if not all(keys) or len(set(keys)) < len(keys):
        raise InputError(
            f"The regions need names that differ, and have {', '.join(repr(n) for n, _ in found)}. "
            "Give each as --region NAME=COLUMN, and add columns as NAME=A+B."
        )
    if len(found) < 2:
        raise InputError(
            f"--region finds only {found[0][0]}. Give it once for each region, or for a single "
            "load give --actual."
        )
    owners: dict[int, str] = {}
    for name, columns in found:
        for series in (s for column in columns for own in column.values() for s in own):
            if (other := owners.setdefault(id(series), name)) != name:
                raise InputError(f"{series.name!r} is in both regions {other} and {name}.")
    return dict(found)


def _name_in(text: str) -> str:
    """Return the place in a column's name, or else in that of its file."""
    file, _, column = text.strip().rpartition(":")
    return " ".join(words.place_in(column)) or file or column


def _one_by_one(columns: list[Column]) -> list[tuple[str, list[Column]]]:
    """Part the series that a pattern would add."""
    each: dict[str, tuple[str, Column]] = {}
    for column in columns:
        for dated, own in column.items():
            for series in own:
                name = " ".join(words.place_in(series.name)) or series.name
                each.setdefault(key(series.name), (name, {}))[1][dated] = [series]
    return [(name, [column]) for name, column in each.values()]


def find_forecasts(
    regions: ByRegion, text: object, tables: Sequence[DatedTable], said: Findings
) -> ByRegion:
    """Read `REGION=COLUMN,REGION=COLUMN`. A region that it leaves out goes by its column's name."""
    parts = [part.partition("=") for part in re.split(r",(?=[^,=]+=)", str(text))] if text else []
    given = {key(name): column for name, _, column in parts}
    if not all(given.values()) or given.keys() - set(map(key, regions)):
        raise InputError(
            f"With regions, --forecast takes REGION=COLUMN,REGION=COLUMN; got {text!r}. The "
            f"regions are {', '.join(regions)}."
        )
    return {
        name: find_columns(given[key(name)], tables, "load", said, f"Forecast of {name}: ")
        if key(name) in given
        else [_forecasts_beside(name, column) for column in columns]
        for name, columns in regions.items()
    }


def _forecasts_beside(region: str, column: Column) -> Column:
    forecasts = {}
    for dated, own in column.items():
        found = [_forecast_of(series, dated.series) for series in own]
        if not all(found):
            raise InputError(
                f"{dated.table.name}: no one column is named as the forecast of {listing(own)}. "
                f"Give --forecast {region}=COLUMN, with commas between regions, or use "
                "--errors spread."
            )
        forecasts[dated] = list(filter(None, found))
    return forecasts
