"""Put fitted tables into a case's folder, new or old, and lose nothing that was there."""

import dataclasses
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcap._errors import InputError
from jaxcap.io._atomic import recover, write_files
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER
from jaxcap.io._tables._read import Table, key, read_bytes, read_table
from jaxcap.io._tables._text import decode
from jaxcap.io._tables._write import csv_bytes

if TYPE_CHECKING:
    import pandas as pd
    from tomlkit import TOMLDocument

_STARTER_PLANTS = b"""\
plant,status,capacity_mw,variable_cost,reserve_cost,fixed_cost,investment_cost,notes
baseload,new,,20,2,80000,250000,synthetic: replace with your own plants
combined cycle,new,,35,1,25000,90000,synthetic
gas turbine,new,,70,0.5,12000,60000,synthetic
"""


@dataclasses.dataclass(frozen=True)
class Outline:
    """What a folder's case, which may be unfinished, already says of time."""

    periods: list[int]
    seasons: list[str]
    equal_zones: list[str]  # empty unless every season has these zones, all of one length


def read_outline(folder: Path) -> Outline:
    """Return the periods, seasons and zones of the case in a folder, if there is one."""
    if folder.suffix.lower() == ".xlsx" or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{folder} is not a folder. A fit writes its tables into a case's folder.")
    recover(folder)
    if (record := _file(folder, f"{WEATHER}.csv")).exists():
        raise InputError(
            f"{record} is a weather record, and a case cannot also have the demand.csv that this "
            "fit writes. Choose another folder, or move the record away."
        )
    demand, periods, seasons = (_table(folder, name) for name in ("demand", "periods", "seasons"))
    years = {fold(cell) for cell in _cells(periods, "period") + _cells(demand, "period")}
    names = [tidy(cell) for cell in _cells(demand, "season") or _cells(seasons, "season")]
    zones = list(dict.fromkeys(map(tidy, _cells(demand, "zone"))))
    equal = len(set(map(fold, _cells(demand, "hours")))) == 1
    return Outline(
        sorted(int(year) for year in years if year.isdecimal()),
        list({fold(name): name for name in names}.values()),
        zones if equal else [],
    )


def write_fit(
    folder: Path, tables: "dict[str, pd.DataFrame]", extras: dict[str, bytes]
) -> list[str]:
    """Write tables and other files, back up what they replace, and say what was done."""
    import tomlkit

    done: list[str] = []
    tables = tables | {"seasons": _with_own_columns(tables["seasons"], folder, done)}
    files: dict[str, bytes | None] = {
        _file(folder, f"{name}.csv").name: csv_bytes(frame) if len(frame) else None
        for name, frame in tables.items()
    }
    files |= extras
    if not _file(folder, "plants.csv").exists():
        files["plants.csv"] = _STARTER_PLANTS
        done.append("plants.csv holds three synthetic plants to start from. Put your own there.")
    toml, settings = _file(folder, "case.toml"), _settings(folder)
    stated = [name for name in settings if key(name) == "correlation"]
    if stated:
        settings.remove(stated[0])
        done.append("correlation.csv takes the place of [correlation] in case.toml.")
    if stated or not toml.exists():
        files[toml.name] = tomlkit.dumps(settings).encode()

    present = {name: read_bytes(folder / name) for name in files if (folder / name).is_file()}
    if replaced := {name: data for name, data in present.items() if data != files[name]}:
        backups = (folder / f"backup-{number}" for number in itertools.count(1))
        backup = next(path for path in backups if not path.exists())
        write_files(backup, replaced)
        done.append(f"The earlier {', '.join(replaced)} can be found in {backup}.")
    write_files(folder, files)
    return [f"Wrote {', '.join(name for name in files if files[name])} to {folder}.", *done]


def _file(folder: Path, name: str) -> Path:
    """Return the path of a case's file, in whatever letter case it was saved."""
    found = (path for path in folder.glob("*") if path.name.strip().lower() == name)
    return next(found, folder / name)


def _settings(folder: Path) -> "TOMLDocument":
    import tomlkit

    path = _file(folder, "case.toml")
    if not path.exists():
        fresh = {"format": FORMAT, "name": folder.resolve().name, "currency": "USD"}
        return tomlkit.parse(tomlkit.dumps(fresh | {"reliability": 0.95}))
    try:
        return tomlkit.parse(decode(read_bytes(path), path.name)[0])
    except tomlkit.exceptions.TOMLKitError as error:
        raise InputError(f"{path}: {error}.") from None


def _table(folder: Path, name: str) -> Table | None:
    path = _file(folder, f"{name}.csv")
    encoding = _settings(folder).get("encoding")
    try:
        return read_table(path, SCHEMAS[name].columns, encoding=encoding and str(encoding))
    except InputError:
        return None  # absent or unreadable: the check after the fit will tell


def _cells(table: Table | None, column: str) -> list[str]:
    if table is None or column not in table.keys:
        return []
    return [cell for cell in table.columns[table.keys.index(column)] if cell]


def _with_own_columns(seasons: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the seasons' own levels, which are the planner's choice and not fitted."""
    import pandas as pd

    old = _table(folder, "seasons")
    if old is None or not (_cells(old, "reliability") and _cells(old, "season")):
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
