"""Put fitted tables into a case's folder, new or old, and lose nothing that was there."""

import dataclasses
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcap._errors import InputError
from jaxcap.io._atomic import recover, write_files
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER
from jaxcap.io._case._units._stated import without_unit_row
from jaxcap.io._stored._starter import starter_lines, starter_plants
from jaxcap.io._tables._parquet import PARQUET
from jaxcap.io._tables._read import Table, key, read_bytes, read_table
from jaxcap.io._tables._text import decode
from jaxcap.io._tables._write import csv_bytes

if TYPE_CHECKING:
    import pandas as pd
    from tomlkit import TOMLDocument

_TARGET = {"reliability": 0.95}


@dataclasses.dataclass(frozen=True)
class Outline:
    """What a folder's case, which may be unfinished, already says of time."""

    periods: list[int]
    seasons: list[str]
    equal_zones: list[str]  # empty unless every season has these zones, all of one length


def read_outline(folder: Path, weather: bool = False) -> Outline:
    """Return the periods, seasons and zones of the case in a folder, if there is one."""
    if folder.suffix.lower() == ".xlsx" or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{folder} is not a folder. A fit writes its tables into a case's folder.")
    recover(folder)
    if not weather and (record := file_of(folder, f"{WEATHER}.csv")).exists():
        raise InputError(
            f"{record} is a weather record, and a case cannot also have the demand.csv that this "
            "fit writes. Give --errors weather, choose another folder, or move the record away."
        )
    demand, periods, seasons = (table_of(folder, name) for name in ("demand", "periods", "seasons"))
    years = {fold(cell) for cell in cells_of(periods, "period") + cells_of(demand, "period")}
    names = [tidy(cell) for cell in cells_of(demand, "season") or cells_of(seasons, "season")]
    zones = list(dict.fromkeys(map(tidy, cells_of(demand, "zone"))))
    equal = len(set(map(fold, cells_of(demand, "hours")))) == 1
    return Outline(
        sorted(int(year) for year in years if year.isdecimal()),
        list({fold(name): name for name in names}.values()),
        zones if equal else [],
    )


def write_fit(
    folder: Path, tables: "dict[str, pd.DataFrame]", extras: dict[str, bytes]
) -> list[str]:
    """Write tables and other files, back up what they replace, and say what was done."""
    done: list[str] = []
    tables = tables | {"seasons": _with_own_columns(tables["seasons"], folder, done)}
    files: dict[str, bytes | None] = {
        file_of(folder, f"{name}.csv").name: csv_bytes(frame) if len(frame) else None
        for name, frame in tables.items()
    }
    files |= extras
    files |= starters(folder, {}, list(dict.fromkeys(tables["demand"].get("region", []))), done)
    files |= settings_for(folder, _TARGET, "correlation.csv", done)
    return replace_files(folder, files, done)


def starters(
    folder: Path, yields: dict[str, float], regions: list[str], done: list[str]
) -> dict[str, bytes]:
    """Return synthetic plants, and lines between regions, for a folder that has no plants."""
    files = {}
    if not file_of(folder, "plants.csv").exists():
        files["plants.csv"] = starter_plants(yields, regions)
        done.append("plants.csv holds synthetic plants to start from. Put your own there.")
    if regions and not file_of(folder, "lines.csv").exists():
        if files:
            files["lines.csv"] = starter_lines(regions)
            done.append("lines.csv joins each region to the next. Put your own lines there.")
        else:
            done.append("There is no lines.csv, so each region stands alone.")
    return files


def settings_for(
    folder: Path, target: dict[str, float], successor: str, done: list[str]
) -> dict[str, bytes]:
    """Return case.toml if it must be written: new with a `target`, or without its correlation."""
    import tomlkit

    toml, settings = file_of(folder, "case.toml"), _settings(folder)
    if not toml.exists():
        fresh = {"format": FORMAT, "name": folder.resolve().name, "currency": "USD"}
        return {toml.name: tomlkit.dumps(fresh | target).encode()}
    stated = [name for name in settings if key(name) == "correlation"]
    if stated:
        settings.remove(stated[0])
        done.append(f"{successor} takes the place of [correlation] in case.toml.")
    return {toml.name: tomlkit.dumps(settings).encode()} if stated else {}


def replace_files(folder: Path, files: dict[str, bytes | None], done: list[str]) -> list[str]:
    """Write files, or remove those that are None, after a backup. Say all that was done."""
    for name in [name for name, data in files.items() if data and name.lower().endswith(PARQUET)]:
        files = files | {name: None, f"{name[: -len(PARQUET)]}.csv": files[name]}
    present = {name: read_bytes(folder / name) for name in files if (folder / name).is_file()}
    if replaced := {name: data for name, data in present.items() if data != files[name]}:
        backups = (folder / f"backup-{number}" for number in itertools.count(1))
        backup = next(path for path in backups if not path.exists())
        write_files(backup, replaced)
        done.append(f"The earlier {', '.join(replaced)} can be found in {backup}.")
    write_files(folder, files)
    return [f"Wrote {', '.join(name for name in files if files[name])} to {folder}.", *done]


def file_of(folder: Path, name: str) -> Path:
    """Return the path of a case's file, in whatever letter case it was saved, or as Parquet."""
    found = {path.name.strip().lower(): path for path in folder.glob("*")}
    return found.get(name) or found.get(name.replace(".csv", PARQUET)) or folder / name


def _settings(folder: Path) -> "TOMLDocument":
    import tomlkit

    path = file_of(folder, "case.toml")
    if not path.exists():
        return tomlkit.document()
    try:
        return tomlkit.parse(decode(read_bytes(path), path.name)[0])
    except tomlkit.exceptions.TOMLKitError as error:
        raise InputError(f"{path}: {error}.") from None


def decimal_of(folder: Path) -> str | None:
    mark = _settings(folder).get("decimal")
    return str(mark) if mark in (".", ",") else None


def table_of(folder: Path, name: str) -> Table | None:
    path = file_of(folder, f"{name}.csv")
    encoding = _settings(folder).get("encoding")
    try:
        table = read_table(path, SCHEMAS[name].columns, encoding=encoding and str(encoding))
        return without_unit_row(table, name)
    except InputError:
        return None  # absent or unreadable: the check after the fit will tell


def cells_of(table: Table | None, column: str) -> list[str]:
    if table is None or column not in table.keys:
        return []
    return [cell for cell in table.columns[table.keys.index(column)] if cell]


def _with_own_columns(seasons: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the seasons' own levels, which are the planner's choice and not fitted."""
    import pandas as pd

    old = table_of(folder, "seasons")
    if old is None or not (cells_of(old, "reliability") and cells_of(old, "season")):
        return seasons
    column = dict(zip(old.keys, old.columns, strict=True))
    kept = pd.DataFrame(
        {name: column[name] for name in ("period", "reliability") if name in column}
    )
    kept["reliability"] = old.numbers(old.keys.index("reliability"), percent=True)[0]
    labels = {fold(label): label for label in seasons["season"]}
    kept["season"] = [labels.get(fold(cell)) for cell in column["season"]]
    if kept["season"][kept["reliability"].notna()].isna().any():
        done.append("Some levels in seasons.csv were for seasons that are gone. Set them again.")
    merged = seasons.merge(kept.dropna(subset="season"), on="season", how="left")
    if "period" in merged:  # a season needs a row for the periods that have none of their own
        general = merged["season"][merged["period"].fillna("") == ""]
        merged = pd.concat([seasons[~seasons["season"].isin(general)], merged])
    return merged
