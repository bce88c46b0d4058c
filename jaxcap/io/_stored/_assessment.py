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


def summarise_assessment(assessment: "Assessment") -> dict[str, Any]:
    """Return the content of adequacy.json."""
    return {
        "format": ASSESSMENT_FORMAT,
        **assessment.summary(),
        "version": __version__,
        "warnings": list(assessment.case.warnings),
    }


def check_assessment_folder(folder: Path) -> None:
    """Refuse a place that cannot be written, or where other files would be replaced."""
    prepare_folder(folder, "an assessment")
    present = [name for name in _FILES if (folder / name).exists()]
    if present and _stored_fleet(folder) is None:
        raise InputError(
            f"{folder / present[0]} is not from an assessment that jaxcap wrote, and would be "
            "replaced. Move it, or write somewhere else."
        )


def write_assessment(folder: Path, assessment: "Assessment", page: str) -> None:
    frames = {file: getattr(assessment, name) for name, file in _TABLES.items()}
    tables = {
        file: csv_bytes(frame) if len(frame.columns) else None for file, frame in frames.items()
    }
    document = json.dumps(summarise_assessment(assessment), indent=2).encode() + b"\n"
    write_files(folder, {**tables, ASSESSMENT_PAGE: page.encode(), _SUMMARY: document})


def assessment_of_plan(folder: Path) -> tuple[str, ...]:
    """Name the files that assess a plan, which go when the plan beside them is replaced."""
    return _FILES if _stored_fleet(folder) == "plan" else ()


def _stored_fleet(folder: Path) -> str | None:
    try:
        summary = json.loads((folder / _SUMMARY).read_bytes())
        return str(summary["fleet"]) if summary["format"] <= ASSESSMENT_FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
