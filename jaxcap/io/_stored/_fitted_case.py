"""Put fitted tables or a record into a case's folder, and lose nothing that was there."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._atomic import next_backup, prepare_folder, write_files
from jaxcap.io._case._faults import Faults, listing
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._case._schema import FORMAT, REPLACED_BY_WEATHER, WEATHER
from jaxcap.io._case._settings import read_toml
from jaxcap.io._case._source import check_units, open_folder
from jaxcap.io._stored._case_copy import lacking_temperature
from jaxcap.io._stored._starter import starter_lines, starter_outages, starter_plants
from jaxcap.io._tables._parquet import PARQUET
from jaxcap.io._tables._read import key, read_bytes
from jaxcap.io._tables._write import csv_bytes
from jaxcap.system import FIT_FILE

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.studies import RecordedDays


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
    demand, periods, seasons = _columns_of(folder, "demand", "periods", "seasons")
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
    tables = tables | {"seasons": _with_own_levels(tables["seasons"], folder, done)}
    files = _placed(folder, {name: frame if len(frame) else None for name, frame in tables.items()})
    files[FIT_FILE] = record.encode()
    files |= _starters(folder, {}, list(dict.fromkeys(tables["demand"].get("region", []))), done)
    files |= _settings_for(folder, {"reliability": 0.95}, "correlation.csv", done)
    return replace_files(folder, files, done)


def write_record(
    folder: Path, days: "RecordedDays", periods: "pd.DataFrame", record: str
) -> list[str]:
    """The same for a weather record and its periods."""
    done: list[str] = []
    _check_profiles(folder)
    _check_temperature(folder, list(days.temperatures), done)
    tables = {WEATHER: days.table(), "periods": _with_own_columns(periods, folder, done)}
    tables |= dict.fromkeys(REPLACED_BY_WEATHER)
    (seasons,) = _columns_of(folder, "seasons")
    if seasons and not any(seasons.get("reliability", [])):
        tables["seasons"] = None  # a record counts the days of its seasons itself
    yields = {name: share.mean() for name, share in days.profiles.items()}
    files = _placed(folder, tables) | _starters(folder, yields, list(days.regions), done)
    if "plants.csv" in files and not file_of(folder, "outages.csv").exists():
        files["outages.csv"] = starter_outages(list(days.regions))
    files[FIT_FILE] = record.encode()
    files |= _settings_for(folder, {"loss_of_load_days": 0.1}, f"{WEATHER}.csv", done)
    return replace_files(folder, files, done)


def _placed(folder: Path, tables: "dict[str, pd.DataFrame | None]") -> dict[str, bytes | None]:
    """Return tables as the files that they replace. None removes one."""
    return {
        file_of(folder, f"{name}.csv").name: None if frame is None else csv_bytes(frame)
        for name, frame in tables.items()
    }


def _starters(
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


def _settings_for(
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


def _columns_of(folder: Path, *names: str) -> list[dict[str, list[str]]]:
    """Return tables as plain text. One that cannot be read is empty, and the check will say so."""
    files = [file_of(folder, name) for name in ("case.toml", *(f"{name}.csv" for name in names))]
    source = open_folder(folder, [file for file in files if file.exists()], Faults())
    check_units(source)
    return [source.plain_table(name) for name in names]


def _with_own_levels(seasons: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the seasons' own levels, which are the planner's choice and not fitted."""
    import pandas as pd

    (old,) = _columns_of(folder, "seasons")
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


def _check_profiles(folder: Path) -> None:
    """Without profiles.csv, a wind farm that follows no column would count as firm."""
    profiles, plants = _columns_of(folder, "profiles", "plants")
    listed, names = profiles.get("plant", []), plants.get("plant", [])
    followed = plants.get("profile", [""] * len(names))
    bare = {fold(name) for name, profile in zip(names, followed, strict=True) if not profile}
    if lacking := list(dict.fromkeys(name for name in listed if fold(name) in bare)):
        raise InputError(
            f"A record takes the place of {file_of(folder, 'profiles.csv')}, and then "
            f"{listing(map(repr, lacking), 5)} would run at any hour. In plants.csv, add a column "
            "profile that gives each the NAME of a --profile, and fit again. Nothing was changed."
        )


def _check_temperature(folder: Path, columns: list[str], done: list[str]) -> None:
    plants, outages = _columns_of(folder, "plants", "outages")
    if lacking := lacking_temperature(plants, outages, columns):
        raise InputError(
            f"In {file_of(folder, 'outages.csv')}, the rates of {lacking} follow a "
            "temperature that this record would lack. Give --temperature COLUMN, or "
            "REGION=COLUMN for each region. Nothing was changed."
        )
    if columns and not lacking_temperature(plants, outages, []):
        done.append("For outage rates by temperature, copy the curves of `jaxcap init cold`.")


def _with_own_columns(periods: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the periods' lengths, limits and prices, which are the planner's own."""
    (columns,) = _columns_of(folder, "periods")
    count = max(map(len, columns.values()), default=0)
    replaced = [name for name in ("load_scale", "load_error") if any(columns.get(name, []))]
    if replaced and not (folder / FIT_FILE).exists():
        done.append(f"In periods.csv, the fit takes the place of your {' and '.join(replaced)}.")
    years = [fold(cell) for cell in columns.pop("period", [""] * count)]
    wanted = [str(period) for period in periods["period"]]
    # A row without a year holds for all, and so does a lone period that was not a year.
    general = next((row for row, year in enumerate(years) if not year or years == ["1"]), None)
    rows = [years.index(year) if year in years else general for year in wanted]
    own = {
        name: ["" if row is None else cells[row] for row in rows]
        for name, cells in columns.items()
        if name not in periods
    }
    if own and (gone := [y for row, y in enumerate(years) if y and row not in rows]):
        done.append(f"periods.csv no longer has {', '.join(gone)}, nor the limits set for them.")
    return periods.assign(**own)
