"""The tables of stored results: which a plan has, which files are theirs, and their columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._tables._read import Sheet
from jaxcap.planning import REGIONAL_TABLES, TABLES, Plan
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd

VERIFICATION = "verification"
_RECORD_TABLES = ("risk_by_year", "risk_by_month", "stress_days", "hourly")
ALL_TABLES = (*TABLES, *REGIONAL_TABLES, *_RECORD_TABLES, VERIFICATION)
# Earlier results may lack these tables, so a file of such a name beside them can be the user's, and
# a case has a lines.csv too. The file is a result if its header has `period` and this column.
_MARKS = {
    "generation": b"capacity_revenue",
    "technologies": b"capacity_revenue",
    "lines": b"built_mw",
    "flows": b"flow_mw",
    "regions": b"net_import_mwh",
    "region_zones": b"net_import_mw",
    "shortages": b"loss_of_load_days",
    "risk_by_year": b"mw_without",
    "risk_by_month": b"loss_of_load_hours",
    "stress_days": b"need_mw",
    "hourly": b"unserved_mw",
}
_LABELS = (
    *("season", "zone", "date", "time", "plant", "technology", "fuel", "kind", "limit", "name"),
    *("region", "regions", "line", "lines", "from", "to", "compared", "future"),
)
_WHOLE = ("period", "year", "month", "day", "years", "days_drawn")
_HEADER_BYTES = 1000


def tables_of(plan: Plan) -> "dict[str, pd.DataFrame]":
    names = (*TABLES, *(REGIONAL_TABLES if plan.case.network else ()))
    names += ("hourly",) if plan.case.record else ()
    return {name: getattr(plan, name) for name in names} | plan.record_tables


def own_tables(folder: Path, case: Case | None = None) -> tuple[str, ...]:
    """Name the tables whose files results may replace. Refuse if those of `case` need any other."""
    files = {file.name.strip().lower(): file for file in folder.glob("*")}
    foreign = {
        name: file
        for name, mark in _MARKS.items()
        if (file := files.get(f"{name}.csv")) and not _is_result(file, mark)
    }
    if case is not None:
        elsewhere = f"Write the results somewhere else, such as {folder / 'results'}."
        if case.network and "case.toml" in files:
            raise InputError(
                f"{folder} holds a case, and results with regions have a lines.csv of their own. "
                + elsewhere
            )
        regional = REGIONAL_TABLES if case.network else ()
        for name in (*TABLES, *regional, *(_RECORD_TABLES if case.record else ())):
            if name in foreign:
                raise InputError(
                    f"{foreign[name]} is not from a result, and would be replaced. {elsewhere}"
                )
    return tuple(name for name in ALL_TABLES if name not in foreign)


def stored_tables(folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """Name the tables that the results in a folder may have, whatever their headers say now."""
    own = own_tables(folder)
    if "fleet_loss_of_load_days" not in summary:  # from before any table with a mark
        return list(own)
    groups = {b"region": ("builds", REGIONAL_TABLES), b"day": ("zones", _RECORD_TABLES)}
    others = {
        name
        for mark, (table, group) in groups.items()
        if not _is_result(folder / f"{table}.csv", mark)
        for name in group
    }
    others |= set() if "gap" in summary else {"hourly"}
    return [name for name in ALL_TABLES if name in own or name not in others]


def _is_result(file: Path, mark: bytes) -> bool:
    try:
        with file.open("rb") as content:
            header = content.readline(_HEADER_BYTES).replace(b"\0", b"").lower()  # also UTF-16
    except OSError:
        return False
    return b"period" in header and mark in header


def result_frame(sheet: Sheet, title: str) -> "pd.DataFrame":
    import pandas as pd

    table = sheet.table(("period",))
    for needed in "period", _MARKS.get(title, b"period").decode():
        if not any(name.startswith(needed) for name in table.keys):
            raise InputError(f"{table.name} lacks the column {needed}. Was its header edited?")
    decimal = "." if table.separator == "," else None
    columns: dict[str, Any] = {}
    for position, (name, cells) in enumerate(zip(table.keys, table.columns, strict=True)):
        if "." in table.header[position]:  # it ends in a label of the user's
            name = table.header[position]
        if name in _LABELS:
            columns[name] = [str(cell) or None for cell in cells]
        elif name == "agrees":
            columns[name] = [cell.lower() == "true" for cell in cells]
        else:
            values, faults = table.numbers(position, decimal=decimal)
            for row, fault in faults.items():
                raise InputError(f"{table.where(row, position)}: {fault}.")
            whole = name in _WHOLE and np.isfinite(values).all()
            columns[name] = values.astype(int) if whole else values
    return pd.DataFrame(columns)
