"""What results keep of a case with a record, so that its fleet can be tried on other days.

That is the case's settings and tables, in the case format, and the dates of its record.
"""

import dataclasses
import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold
from jaxcap.io._case._read import read_case
from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER
from jaxcap.io._case._source import CASE_COPY
from jaxcap.io._tables._write import csv_bytes, temporary_space
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class CaseCopy:
    settings: dict[str, Any]
    tables: dict[str, dict[str, list[str]]]
    dates: np.ndarray  # of the record, as datetime64
    steps: int  # a day
    has_inflow: bool

    @property
    def profiles(self) -> list[str]:
        """The columns of the record that plants follow."""
        cells = self.tables["plants"].get("profile", [])
        return list({fold(cell): cell for cell in cells if cell}.values())

    def with_record(self, weather: "pd.DataFrame") -> Case:
        """Return the case with this table as its weather.csv."""
        import pandas as pd
        import tomlkit

        if self.has_inflow:
            raise InputError(
                "The plan's stores have an inflow, which a history of load does not give. Put the "
                "other years into a copy of the case, and use `jaxcap assess CASE --plan RESULTS`."
            )
        dates = pd.DatetimeIndex(weather["time"].iloc[:: self.steps])
        tables = _within_seasons({n: pd.DataFrame(t) for n, t in self.tables.items()}, dates)
        with temporary_space(), tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "case.toml").write_text(tomlkit.dumps(self.settings), encoding="utf-8")
            for name, table in (tables | {WEATHER: weather}).items():
                Path(scratch, f"{name}.csv").write_bytes(csv_bytes(table))
            try:
                return read_case(scratch)
            except InputError as error:
                raise InputError(f"The plan's case cannot take these days.\n{error}") from None


def attachments_of(case: Case) -> dict[str, bytes]:
    """Return the files that a plan's results keep of its case."""
    files = dict(case.attachments)
    if case.record is not None and CASE_COPY in files:
        days = case.record.dates.astype("datetime64[D]")
        runs = np.split(days, np.flatnonzero(np.diff(case.record.dates) > 1) + 1)
        record = {
            "steps": case.record.load_mw.shape[1],
            "days": [[str(run[0]), str(run[-1])] for run in runs],
            "inflow": bool(len(case.record.fed)),
        }
        document = json.loads(files[CASE_COPY]) | {"record": record}
        files[CASE_COPY] = json.dumps(document).encode() + b"\n"
    return files


def read_case_copy(attachments: dict[str, bytes]) -> CaseCopy:
    try:
        document = json.loads(attachments[CASE_COPY])
        if document["format"] > FORMAT:
            raise InputError(f"{CASE_COPY} has format {document['format']}. Upgrade jaxcap.")
        tables = {name: dict(t) for name, t in document["tables"].items() if name in SCHEMAS}
        runs = np.array(document["record"]["days"], "datetime64[D]")
        if "plants" not in tables or any(
            len(set(map(len, t.values()))) > 1 for t in tables.values()
        ):
            raise KeyError
        return CaseCopy(
            dict(document["settings"]),
            tables,
            np.concatenate([np.arange(first, last + 1) for first, last in runs]),
            int(document["record"]["steps"]),
            bool(document["record"].get("inflow")),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"The results lack a whole {CASE_COPY}, which says how their plants fail and what "
            "they follow. Solve the case again."
        ) from None


def _within_seasons(
    tables: "dict[str, pd.DataFrame]", dates: "pd.DatetimeIndex"
) -> "dict[str, pd.DataFrame]":
    """Drop the rows of seasons that none of the dates falls in, which a case may not have."""
    from jaxcap.studies import seasons_named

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
