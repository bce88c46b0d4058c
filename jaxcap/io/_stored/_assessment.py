"""A stored assessment: adequacy.json, a CSV file for each table, and a page."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap._version import __version__
from jaxcap.io._atomic import prepare_folder, write_files
from jaxcap.io._tables._write import csv_bytes

if TYPE_CHECKING:
    from jaxcap.studies import Assessment

ASSESSMENT_FORMAT = 1
ASSESSMENT_PAGE, _SUMMARY = "adequacy.html", "adequacy.json"
_TABLES = {
    name: f"adequacy_{name}.csv"
    for name in ("yearly", "seasons", "hourly", "worst_days", "shortages")
}
_FILES = (*_TABLES.values(), ASSESSMENT_PAGE, _SUMMARY)
_ELCC, _ELCC_MARK = "elcc.csv", b"added_load_mw"


def summarise_assessment(assessment: "Assessment") -> dict[str, Any]:
    """Return the content of adequacy.json."""
    return {
        "format": ASSESSMENT_FORMAT,
        **assessment.summary(),
        "version": __version__,
        "warnings": list(assessment.case.warnings),
    }


def check_assessment_folder(folder: Path, elcc: bool = False) -> None:
    """Refuse a place that cannot be written, or where other files would be replaced."""
    prepare_folder(folder, "an assessment")
    own, wanted = _own_files(folder), _FILES + (_ELCC,) * elcc
    if present := [name for name in wanted if (folder / name).exists() and name not in own]:
        raise InputError(
            f"{folder / present[0]} is not from an assessment that jaxcap wrote, and would be "
            "replaced. Move it, or write somewhere else."
        )


def write_assessment(folder: Path, assessment: "Assessment", page: str) -> None:
    frames = {file: getattr(assessment, name) for name, file in _TABLES.items()}
    tables = {
        file: csv_bytes(frame) if len(frame.columns) else None for file, frame in frames.items()
    }
    check_assessment_folder(folder, assessment.elccs is not None)
    if assessment.elccs is not None:
        tables[_ELCC] = csv_bytes(assessment.elcc)
    elif _ELCC in _own_files(folder):
        tables[_ELCC] = None
    document = json.dumps(summarise_assessment(assessment), indent=2).encode() + b"\n"
    write_files(folder, {**tables, ASSESSMENT_PAGE: page.encode(), _SUMMARY: document})


def assessment_of_plan(folder: Path) -> tuple[str, ...]:
    """Name the files that assess a plan, which go when the plan beside them is replaced."""
    return _own_files(folder, ("plan",))


def _own_files(folder: Path, fleets: tuple[str, ...] = ("plan", "existing")) -> tuple[str, ...]:
    """Name the files of the assessment in a folder, if it is of one of these fleets."""
    try:
        summary = json.loads((folder / _SUMMARY).read_bytes())
        if summary["format"] > ASSESSMENT_FORMAT or summary["fleet"] not in fleets:
            return ()
        # A user may well have an elcc.csv, or have put one in the place of ours.
        wrote_elcc = summary.get("elcc") is not None and (folder / _ELCC).is_file()
        has_elcc = wrote_elcc and _ELCC_MARK in (folder / _ELCC).read_bytes()
    except (OSError, ValueError, KeyError, TypeError):
        return ()
    return _FILES + (_ELCC,) * has_elcc
