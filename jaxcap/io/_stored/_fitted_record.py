"""Put a weather record into a case's folder, new or old, and lose nothing that was there."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._labels import fold
from jaxcap.io._case._schema import REPLACED_BY_WEATHER, WEATHER
from jaxcap.io._stored import _fitted_case as case
from jaxcap.io._stored._case_copy import lacking_temperature
from jaxcap.io._stored._starter import starter_outages
from jaxcap.io._tables._write import csv_bytes
from jaxcap.system import FIT_FILE

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.studies import RecordedDays

_TARGET = {"loss_of_load_days": 0.1}


def write_record(
    folder: Path, days: "RecordedDays", periods: "pd.DataFrame", record: str
) -> list[str]:
    """Write the record and its periods, back up what they replace, and say what was done."""
    _check_profiles(folder)
    done: list[str] = []
    _check_temperature(folder, list(days.temperatures), done)
    tables: dict[str, bytes | None] = {
        WEATHER: csv_bytes(days.table()),
        "periods": csv_bytes(_with_own_columns(periods, folder, done)),
    }
    tables |= dict.fromkeys(REPLACED_BY_WEATHER)
    (seasons,) = case.columns_of(folder, "seasons")
    if seasons and not any(seasons.get("reliability", [])):
        tables["seasons"] = None  # a record counts the days of its seasons itself
    yields = {name: share.mean() for name, share in days.profiles.items()}
    fresh = case.starters(folder, yields, list(days.regions), done)
    if "plants.csv" in fresh and not case.file_of(folder, "outages.csv").exists():
        fresh["outages.csv"] = starter_outages(list(days.regions))
    files = {case.file_of(folder, f"{name}.csv").name: data for name, data in tables.items()}
    files |= fresh | {FIT_FILE: record.encode()}
    files |= case.settings_for(folder, _TARGET, f"{WEATHER}.csv", done)
    return case.replace_files(folder, files, done)


def _check_profiles(folder: Path) -> None:
    """Without profiles.csv, a wind farm that follows no column would count as firm."""
    profiles, plants = case.columns_of(folder, "profiles", "plants")
    listed, names = profiles.get("plant", []), plants.get("plant", [])
    followed = plants.get("profile", [""] * len(names))
    bare = {fold(name) for name, profile in zip(names, followed, strict=True) if not profile}
    if lacking := list(dict.fromkeys(name for name in listed if fold(name) in bare)):
        raise InputError(
            f"A record takes the place of {case.file_of(folder, 'profiles.csv')}, and then "
            f"{listing(map(repr, lacking), 5)} would run at "
            "any hour. In plants.csv, add a column profile that gives each the NAME of a "
            "--profile, and fit again. Nothing was changed."
        )


def _check_temperature(folder: Path, columns: list[str], done: list[str]) -> None:
    plants, outages = case.columns_of(folder, "plants", "outages")
    if lacking := lacking_temperature(plants, outages, columns):
        raise InputError(
            f"In {case.file_of(folder, 'outages.csv')}, the rates of {lacking} follow a "
            "temperature that this record would lack. Give --temperature COLUMN, or "
            "REGION=COLUMN for each region. Nothing was changed."
        )
    if columns and not lacking_temperature(plants, outages, []):
        done.append("For outage rates by temperature, copy the curves of `jaxcap init cold`.")


def _with_own_columns(periods: "pd.DataFrame", folder: Path, done: list[str]) -> "pd.DataFrame":
    """Carry over the periods' lengths, limits and prices, which are the planner's own."""
    (columns,) = case.columns_of(folder, "periods")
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
