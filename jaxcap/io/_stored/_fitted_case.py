"""Put fitted tables into a case's folder, new or old, and lose nothing that was there."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._atomic import next_backup, prepare_folder, write_files
from jaxcap.io._case._faults import Faults
from jaxcap.io._case._keys import read_toml
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._case._plain import plain_tables
from jaxcap.io._case._schema import FORMAT, WEATHER
from jaxcap.io._case._source import check_units, open_folder
from jaxcap.io._stored._starter import starter_lines, starter_plants
from jaxcap.io._tables._parquet import PARQUET
from jaxcap.io._tables._read import key, read_bytes
from jaxcap.io._tables._write import csv_bytes
from jaxcap.system import FIT_FILE

if TYPE_CHECKING:
    import pandas as pd

_TARGET = {"reliability": 0.95}


@dataclasses.dataclass(frozen=True)
class Outline:
    """What a folder's case, which may be unfinished, already says of time."""

    periods: list[int]
    seasons: list[str]
    equal_zones: list[str]  # empty unless every season has these zones, all of one length


def read_outline(folder: Path, weather: bool = False) -> Outline:
    """Return the periods, seasons and zones of the case in a folder, if there is one."""
    prepare_folder(folder, "a fit")
    if not weather and (record := file_of(folder, f"{WEATHER}.csv")).exists():
        raise InputError(
            f"{record} is a weather record, and a case cannot also have the demand.csv that this "
            "fit writes. Give --errors weather, choose another folder, or move the record away."
        )
    demand, periods, seasons = columns_of(folder, "demand", "periods", "seasons")
    years = {fold(cell) for cell in periods.get("period", []) + demand.get("period", [])}
    names = [tidy(cell) for cell in demand.get("season") or seasons.get("season", []) if cell]
    zones = list(dict.fromkeys(tidy(cell) for cell in demand.get("zone", []) if cell))
    equal = len(set(demand.get("hours", []))) == 1
    return Outline(
        sorted(int(year) for year in years if year.isdecimal()),
        list({fold(name): name for name in names}.values()),
        zones if equal else [],
    )


def write_fit(folder: Path, tables: "dict[str, pd.DataFrame]", record: str) -> list[str]:
    """Write tables and the fit's record, back up what they replace, and say what was done."""
    done: list[str] = []
    tables = tables | {"seasons": _with_own_columns(tables["seasons"], folder, done)}
    files: dict[str, bytes | None] = {
        file_of(folder, f"{name}.csv").name: csv_bytes(frame) if len(frame) else None
        for name, frame in tables.items()
    }
    files[FIT_FILE] = record.encode()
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
    if not (toml := file_of(folder, "case.toml")).exists():
        fresh = {"format": FORMAT, "name": folder.resolve().name, "currency": "USD"}
        return {toml.name: tomlkit.dumps(fresh | target).encode()}
    settings = read_toml(read_bytes(toml), str(toml), Faults())
    stated = [name for name in settings if key(name) == "correlation"]
    if stated:
        settings.remove(stated[0])
        done.append(f"{successor} takes the place of [correlation] in case.toml.")
    return {toml.name: tomlkit.dumps(settings).encode()} if stated else {}


def replace_files(folder: Path, files: dict[str, bytes | None], done: list[str]) -> list[str]:
    """Write files, or remove those that are None, after a backup. Say all that was done."""
    for name in [name for name, data in files.items() if data and name.lower().endswith(PARQUET)]:
        files = files | {name: None, f"{name[: -len(PARQUET)]}.csv": files[name]}
    present = {n: read_bytes(folder / n, long=True) for n in files if (folder / n).is_file()}
    if replaced := {name: data for name, data in present.items() if data != files[name]}:
        write_files(backup := next_backup(folder), replaced)
        done.append(f"The earlier {', '.join(replaced)} can be found in {backup}.")
    write_files(folder, files)
    return [f"Wrote {', '.join(name for name in files if files[name])} to {folder}.", *done]


def file_of(folder: Path, name: str) -> Path:
    """Return the path of a case's file, in whatever letter case it was saved, or as Parquet."""
    found = {path.name.strip().lower(): path for path in folder.glob("*")}
    return found.get(name) or found.get(name.replace(".csv", PARQUET)) or folder / name


def columns_of(folder: Path, *names: str) -> list[dict[str, list[str]]]:
    """Return tables as plain text. One that cannot be read is empty, and the check will say so."""
    files = [file_of(folder, name) for name in ("case.toml", *(f"{name}.csv" for name in names))]
    source = open_folder(folder, [file for file in files if file.exists()], Faults())
    check_units(source, Faults())
    tables = plain_tables(source)
    return [tables.get(name, {}) for name in names]


def _with_own_columns(seasons: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the seasons' own levels, which are the planner's choice and not fitted."""
    import pandas as pd

    (old,) = columns_of(folder, "seasons")
    if not (any(old.get("reliability", [])) and any(old.get("season", []))):
        return seasons
    kept = pd.DataFrame({name: old[name] for name in ("period", "reliability") if name in old})
    labels = {fold(label): label for label in seasons["season"]}
    kept["season"] = [labels.get(fold(cell)) for cell in old["season"]]
    if kept["season"][kept["reliability"] != ""].isna().any():
        done.append("Some levels in seasons.csv were for seasons that are gone. Set them again.")
    merged = seasons.merge(kept.dropna(subset="season"), on="season", how="left")
    if "period" in merged:  # a season needs a row for the periods that have none of their own
        general = merged["season"][merged["period"].fillna("") == ""]
        merged = pd.concat([seasons[~seasons["season"].isin(general)], merged])
    return merged
