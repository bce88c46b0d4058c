"""Stored results, format 1: a folder of summary.json and CSV tables, or one workbook."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap.io._atomic import check_writable, recover, write_files
from jaxcap.io._case._source import ATTACHMENTS
from jaxcap.io._stored._assessment import assessment_of_plan
from jaxcap.io._stored._case_copy import attachments_of
from jaxcap.io._stored._documents import document
from jaxcap.io._stored._result_tables import (
    ALL_TABLES,
    VERIFICATION,
    own_tables,
    result_frame,
    stored_tables,
    tables_of,
)
from jaxcap.io._stored._summary import RESULT_FORMAT, summarise
from jaxcap.io._tables._read import first_sheet, read_bytes, read_sheets
from jaxcap.io._tables._write import check_sheet, csv_bytes, workbook_bytes
from jaxcap.planning import Plan
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY, _REPORT = "summary.json", "report.html"
_BACKTEST = ("backtest.csv", "backtest.html")  # they judge the plan that is being replaced
_ALWAYS = ("builds", "dispatch", "zones", "reliability")
_CELL_CHARACTERS = 30_000  # a spreadsheet's cell holds 32,767


@dataclasses.dataclass(frozen=True)
class Results:
    summary: dict[str, Any]
    tables: "dict[str, pd.DataFrame]"
    attachments: dict[str, bytes]


def check_destination(path: Path, case: Case | None = None) -> bool:
    """Refuse a place where results would replace other files. Say whether it holds a plan."""
    recover(path)
    if _is_workbook(path):
        ours = [path, path.with_suffix(".html")]
        if case and case.record:
            owners = len(case.plants.names) + case.plants.storage.sum() + len(case.lines.names)
            steps = case.record.load_mw.size * len(case.calendar.periods)
            columns = len(case.calendar.keys) + 1 + 3 * len(case.regional_mw) + owners
            check_sheet("hourly", steps, columns)
    elif path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder, or a workbook ending in .xlsx.")
    else:
        names = own_tables(path, case)
        ours = [path / name for name in (_SUMMARY, _REPORT, *(f"{t}.csv" for t in names))]
    check_writable(path, ours[0])
    if not (present := [file for file in ours if file.exists()]):
        return False
    try:
        return _has_plan(_read_summary(path))
    except InputError:
        raise InputError(
            f"{present[0]} is not from a result that this jaxcap wrote, and would be replaced. "
            "Move it, or write somewhere else."
        ) from None


def write_results(
    path: Path, plan: Plan, report: str | None, verification: "pd.DataFrame | None" = None
) -> None:
    """Write a folder; or, if the path ends in .xlsx, a workbook with the report beside it."""
    import pandas as pd

    summary = summarise(plan, verification)
    tables = tables_of(plan) if plan.found else {}
    if verification is not None:
        tables[VERIFICATION] = verification
    page = None if report is None else report.encode()
    text = json.dumps(summary, indent=2).encode() + b"\n"
    judged = plan._outcome.adequacy.judged if plan.found else None
    attachments = attachments_of(plan.case, judged.schedule) if judged else {}
    if _is_workbook(path):
        facts = pd.DataFrame(_flatten(summary), columns=["key", "value"], dtype=object)
        files = pd.DataFrame(_pieces(attachments | {_SUMMARY: text}), columns=["file", "text"])
        book = workbook_bytes({"summary": facts, **tables, "files": files})
        write_files(path.parent, {path.with_suffix(".html").name: page, path.name: book})
        return
    sheets = {
        f"{name}.csv": csv_bytes(tables[name]) if name in tables else None
        for name in own_tables(path, plan.case)
    }
    # Results may be written into a case's folder, whose own attachments must stay.
    attached = () if (path / "case.toml").exists() else ATTACHMENTS
    earlier = (*_BACKTEST, *attached, *assessment_of_plan(path))
    stale = dict.fromkeys(earlier if (path / _SUMMARY).exists() else ())
    write_files(path, {**stale, **attachments, **sheets, _REPORT: page, _SUMMARY: text})


def read_results(path: str | os.PathLike[str]) -> Results:
    """Read the plan that `write_results` stored, in this or any earlier release."""
    path = Path(path)
    path = path.parent if path.name == _SUMMARY else path
    recover(path)
    summary = _read_summary(path)
    if not _has_plan(summary):
        raise InputError(f"{path} holds no plan: its status is {summary['status']}.")
    if path.is_dir():
        found = {
            name: first_sheet(read_bytes(file, long=True), file.name, ("period",))
            for name in stored_tables(path, summary)
            if (file := path / f"{name}.csv").exists()
        }
        attachments = {
            name: read_bytes(path / name) for name in ATTACHMENTS if (path / name).exists()
        }
    else:
        found = {sheet.title: sheet for sheet in read_sheets(path)}
        attachments = _join(found["files"].cells)
        del attachments[_SUMMARY]
    if missing := [name for name in _ALWAYS if name not in found]:
        raise InputError(f"The results in {path} lack the table {missing[0]}.")
    frames = {name: result_frame(found[name], name) for name in ALL_TABLES if name in found}
    return Results(summary, frames, attachments)


def _read_summary(path: Path) -> dict[str, Any]:
    text = b""
    if path.is_file():
        stored = next((sheet.cells for sheet in read_sheets(path) if sheet.title == "files"), [])
        text = _join(stored).get(_SUMMARY, b"")
    elif (path / _SUMMARY).exists():
        text = read_bytes(path / _SUMMARY)
    damaged = f"{path} holds no results. `jaxcap solve CASE --out` writes them."
    with document(text, path, RESULT_FORMAT, damaged) as summary:
        return summary | {name: summary[name] for name in ("status", "total_cost")}


def _has_plan(summary: Mapping[str, Any]) -> bool:
    return summary["status"] == "optimal" or summary["total_cost"] is not None


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _flatten(summary: Mapping[str, Any]) -> list[tuple[str, Any]]:
    rows = []
    for name, value in summary.items():
        if isinstance(value, dict):
            rows += _flatten({f"{name}.{inner}": item for inner, item in value.items()})
        else:
            rows += [(name, item) for item in (value if isinstance(value, list) else [value])]
    return rows


def _pieces(files: Mapping[str, bytes]) -> list[tuple[str, str]]:
    """Cut files into cells. Each is a JSON string, so that a spreadsheet keeps every character."""
    size = _CELL_CHARACTERS // 6
    return [
        (name, json.dumps(data[start : start + size].decode("latin-1")))
        for name, data in files.items()
        for start in range(0, len(data), size)
    ]


def _join(rows: Sequence[list[str]]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    try:
        for name, piece, *_ in rows[1:]:
            files[name] = files.get(name, b"") + json.loads(piece).encode("latin-1")
    except (ValueError, AttributeError):
        return {}
    return files
