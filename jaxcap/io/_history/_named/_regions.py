"""The columns of each region's load, and of its forecast."""

import re
from collections.abc import Sequence

from jaxcap._errors import InputError
from jaxcap.io._history import _choice
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._named._columns import Column, DatedTable, find_columns, is_a_name
from jaxcap.io._history._options import Remarks
from jaxcap.io._history._series import listing
from jaxcap.io._tables._read import key

ByRegion = dict[str, list[Column]]


def find_regions(
    texts: Sequence[str], tables: Sequence[DatedTable], remarks: Remarks, besides: list[Column]
) -> ByRegion:
    """Read `NAME=COLUMNS`, or else columns and patterns, each match being a region."""
    found: list[tuple[str, list[Column]]] = []
    for text in texts:
        name, equals, rest = map(str.strip, text.partition("="))
        if equals and not is_a_name(text.partition(":")[0], tables):
            columns = find_columns(rest, tables, "load", remarks, f"Region {name}: ", besides)
            found.append((name, columns))
            continue
        for part in [text] if is_a_name(text, tables) else text.split(","):
            columns = find_columns(part, tables, "load", remarks, "--region: ", besides)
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
    regions: ByRegion, text: object, tables: Sequence[DatedTable], remarks: Remarks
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
        name: find_columns(given[key(name)], tables, "load", remarks, f"Forecast of {name}: ")
        if key(name) in given
        else [_forecasts_beside(name, column) for column in columns]
        for name, columns in regions.items()
    }


def _forecasts_beside(region: str, column: Column) -> Column:
    forecasts = {}
    for dated, own in column.items():
        found = [_choice.forecast_of(series, dated.series) for series in own]
        if not all(found):
            raise InputError(
                f"{dated.table.name}: no one column is named as the forecast of {listing(own)}. "
                f"Give --forecast {region}=COLUMN, with commas between regions, or use "
                "--errors spread."
            )
        forecasts[dated] = list(filter(None, found))
    return forecasts
