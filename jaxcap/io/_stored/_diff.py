"""A stored diff: a page, and its figures as CSV."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._atomic import prepare_folder, write_files
from jaxcap.io._tables._write import csv_bytes
from jaxcap.studies import Change, Diff

DIFF_PAGE, _TABLE = "diff.html", "diff.csv"
_FORMAT = 1
_COLUMNS = (*Change._fields, "unit")
_MARK = b"<!-- Written by jaxcap diff, which may replace it. -->\n"


def summarise_diff(diff: Diff, notes: Sequence[str]) -> dict[str, Any]:
    plans = {
        letter.lower(): {
            "label": plan.label,
            **{key: plan.summary.get(key) for key in ("name", "status", "currency")},
            "periods": list(plan.years),
            "futures": plan.futures or None,
            "decided_until": plan.summary.get("decided_until"),
        }
        for letter, plan in diff.plans.items()
    }
    figures = _records(diff)
    return {"format": _FORMAT, **plans, "differs": diff.differs, "notes": notes, "figures": figures}


def write_diff(folder: Path, diff: Diff, page: str) -> None:
    """Write both files, unless one of their names is taken by a file that no diff wrote."""
    import pandas as pd

    prepare_folder(folder, "a diff")
    for file in folder / DIFF_PAGE, folder / _TABLE:
        if os.path.lexists(file) and not _is_of_diff(file):
            raise InputError(
                f"{file} is not as `jaxcap diff` wrote it, and would be replaced. "
                "Move it, or write somewhere else."
            )
    table = csv_bytes(pd.DataFrame(_records(diff), columns=_COLUMNS, dtype=object))
    # A path need not be valid Unicode.
    html = page.encode(errors="replace") + b"\n" + _MARK
    write_files(folder, {_TABLE: table, DIFF_PAGE: html})


def _is_of_diff(file: Path) -> bool:
    try:
        content = file.read_bytes()
    except OSError:
        return False
    if file.name == DIFF_PAGE:
        return content.endswith(_MARK)
    return content.removeprefix(b"\xef\xbb\xbf").startswith(",".join(_COLUMNS).encode() + b"\n")


def _records(diff: Diff) -> list[dict[str, Any]]:
    money = (diff.same_currency and diff.a.currency) or "money"
    return [
        row._asdict()
        | {"name": row.name or None, "future": row.future or None}
        | {"unit": row.unit.replace("money", money)}
        for row in diff.rows
    ]
