"""What results keep of a case, so that its fleet can be tried on other days.

That is the case's settings and tables, in the case format. With a record it is also its dates, and
with normal errors the MW that the plan keeps ready.
"""

import dataclasses
import itertools
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import tomlkit

from jaxcap._errors import InputError
from jaxcap.adequacy import Schedule
from jaxcap.io._case._faults import listing
from jaxcap.io._case._labels import fold
from jaxcap.io._case._read import case_of_files
from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER
from jaxcap.io._case._source import CASE_COPY
from jaxcap.io._stored._documents import document
from jaxcap.io._tables._write import csv_bytes
from jaxcap.system import TEMPERATURE, Case

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class CaseCopy:
    settings: dict[str, Any]
    tables: "dict[str, pd.DataFrame]"
    dates: np.ndarray  # of the record, as datetime64
    steps: int  # a day
    has_inflow: bool
    ready_mw: np.ndarray  # (P, B)

    @property
    def profiles(self) -> list[str]:
        """The columns of the record that plants follow."""
        cells = self.tables["plants"].get("profile", [])
        return list({fold(cell): cell for cell in cells if cell}.values())

    def lacking_temperature(self, columns: Iterable[str]) -> str:
        """Name the plants whose outages follow a temperature that these columns do not give."""
        return lacking_temperature(self.tables["plants"], self.tables.get("outages", {}), columns)

    def case(self, weather: "pd.DataFrame | None" = None) -> Case:
        """Return the case with this table as its weather.csv, or else with independent errors."""
        if self.has_inflow:
            raise InputError(
                "The plan's stores have an inflow, which a history of load does not give. Put the "
                "other years into a copy of the case, and use `jaxcap assess CASE --plan RESULTS`."
            )
        settings, tables = self.settings | {"correlation": {"kind": "independent"}}, self.tables
        if weather is not None:
            settings = self.settings
            tables = _within_seasons(tables, weather["time"][:: self.steps]) | {WEATHER: weather}
        files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        try:
            return case_of_files(files | {"case.toml": tomlkit.dumps(settings).encode()})
        except InputError as error:
            raise InputError(f"The plan's case cannot take these days.\n{error}") from None


def lacking_temperature(plants: Any, outages: Any, columns: Iterable[str]) -> str:
    """The tables are columns of text. The answer is blank if no plant lacks one."""
    measured = {fold(name.partition(".")[2]) for name in columns}
    homes = dict(zip(map(fold, plants.get("plant", [])), plants.get("region", []), strict=False))
    rows = zip(outages.get("plant", []), outages.get(TEMPERATURE, []), strict=False)
    return listing(
        dict.fromkeys(
            repr(plant)
            for plant, degrees in rows
            if degrees and not measured & {"", fold(homes.get(fold(plant), ""))}
        ),
        3,
    )


def attachments_of(case: Case, schedule: Schedule | None = None) -> dict[str, bytes]:
    """Return the files that a plan's results keep of its case."""
    files, record = dict(case.attachments), case.record
    if CASE_COPY not in files:
        return files
    copy = json.loads(files[CASE_COPY])
    if case.units is not None and np.any(case.units.assumed_size):
        # What is typical depends on the load, and other days must meet the plan's own units.
        sizes = np.where(case.units.assumed_size, case.units.size_mw, 0).max(axis=1).tolist()
        own = dict(zip(map(fold, case.plants.names), sizes, strict=True))
        rows = copy["tables"]["outages"]
        plant, period, season, stated = (
            rows.get(name, [""] * len(rows["plant"]))
            for name in ("plant", "period", "season", "unit_mw")
        )
        # Any row of a curve may state the size for all of them.
        curves = [tuple(map(fold, keys)) for keys in zip(plant, period, season, strict=True)]
        sized = set(itertools.compress(curves, stated))
        rows["unit_mw"] = [
            size if curve in sized else repr(own[curve[0]])
            for curve, size in zip(curves, stated, strict=True)
        ]
    if record is not None:
        days = record.dates.astype("datetime64[D]")
        runs = np.split(days, np.flatnonzero(np.diff(record.dates) > 1) + 1)
        copy["record"] = {
            "steps": record.load_mw.shape[1],
            "days": [[str(run[0]), str(run[-1])] for run in runs],
            "inflow": bool(len(record.fed)),
        }
    elif schedule is not None:
        copy["ready_mw"] = schedule.ready_mw.tolist()
    return files | {CASE_COPY: json.dumps(copy).encode() + b"\n"}


def read_case_copy(attachments: dict[str, bytes]) -> CaseCopy:
    import pandas as pd

    damaged = (
        f"The results lack a whole {CASE_COPY}, which says how their plants fail and what they "
        "follow. Solve the case again."
    )
    with document(attachments.get(CASE_COPY, b""), CASE_COPY, FORMAT, damaged) as copy:
        tables = {
            n: pd.DataFrame(copy["tables"][n]) for n in {"plants", *copy["tables"]} & {*SCHEMAS}
        }
        record: Any = {"days": [], "steps": 0} if "ready_mw" in copy else copy["record"]
        runs = np.array(record["days"], "datetime64[D]")
        dates = np.array([day for first, last in runs for day in np.arange(first, last + 1)])
        steps, inflow = int(record["steps"]), bool(record.get("inflow"))
        ready_mw = np.array(copy.get("ready_mw", []), float)
        return CaseCopy(dict(copy["settings"]), tables, dates, steps, inflow, ready_mw)


def _within_seasons(
    tables: "dict[str, pd.DataFrame]", times: "pd.Series"
) -> "dict[str, pd.DataFrame]":
    """Drop the rows of seasons that none of the dates falls in, which a case may not have."""
    import pandas as pd

    from jaxcap.studies import seasons_named

    dates = pd.DatetimeIndex(times)
    labels = {label for table in tables.values() for label in table.get("season", []) if label}
    # A label on its own would pass for the whole year, whatever it says.
    named = seasons_named([*labels, "year"])[:-1]
    members = {season.label: season.distance(dates) == 0 for season in named}
    rest = ~np.any([np.zeros(len(dates), bool), *members.values()], axis=0)
    empty = [label for label in labels if not members.get(label, rest).any()]
    return {
        name: table[~table["season"].isin(empty)] if "season" in table else table
        for name, table in tables.items()
    }
