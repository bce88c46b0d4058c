"""The fleet of a stored plan, laid out for a case."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._stored._results import read_results
from jaxcap.system import Case, Fleet, Lines, Plants, existing_fleet

if TYPE_CHECKING:
    import pandas as pd


def read_fleet(path: Path, case: Case) -> tuple[Fleet, list[str]]:
    """Return what stands in the stored plan, and warnings where the case says otherwise."""
    tables, standing = read_results(path).tables, existing_fleet(case)
    sizes_of = {"capacity_mw": "capacity_mw", "capacity_mwh": "capacity_mwh"}
    # Earlier results lack this column, as their stores drew what they could give.
    if "capacity_charge_mw" in tables["builds"]:
        sizes_of["capacity_charge_mw"] = "charge_mw"
    standing = standing._replace(charge_mw=standing.drawn_mw(case))
    kinds: list[tuple[str, str, Plants | Lines, dict[str, str]]]
    kinds = [("builds", "plant", case.plants, sizes_of)]
    if case.lines.names:
        kinds.append(("lines", "line", case.lines, {"capacity_mw": "line_mw"}))
    found, warnings = standing._replace(charge_mw=None), []
    for name, kind, owners, fields in kinds:
        existing = {column: getattr(standing, field) for column, field in fields.items()}
        if name not in tables:
            raise InputError(f"The plan in {path} is not one for this case. It has no {kind}s.")
        known = {kind: list(owners.names), "period": case.calendar.periods.tolist()}
        sizes = _sizes(tables[name], path, name, known, list(existing))
        # A line without a limit is stored as the large size that stands in for none.
        same = np.isclose(sizes, list(existing.values()), 1e-6, 1e-2) | np.isinf(owners.power.size)
        if changed := [
            owners.names[p] for p in np.flatnonzero(~owners.new & ~same.all(axis=(0, 2)))
        ]:
            warnings.append(
                f"The case has another size for the {_listing(kind, changed)}. The plan's holds."
            )
        found = found._replace(**dict(zip(fields.values(), sizes, strict=True)))
    return found, warnings


def _sizes(
    table: "pd.DataFrame", path: Path, name: str, known: dict[str, list[Any]], columns: list[str]
) -> np.ndarray:
    """(columns, owners, periods) of a table whose labels must be just the `known` ones."""
    where = path / f"{name}.csv" if path.is_dir() else f"{path}, {name}"
    for column in (*known, *columns):
        if column not in table:
            raise InputError(f"{where} lacks the column {column}.")
    faults = []
    for kind, names in known.items():
        stored = table[kind].drop_duplicates().tolist()
        for holder, own, other in ("plan", stored, names), ("case", names, stored):
            if alone := [label for label in own if label not in other]:
                faults.append(f"Only the {holder} has the {_listing(kind, alone)}.")
    if faults:
        raise InputError(" ".join([f"The plan in {path} is not one for this case.", *faults]))

    owners, periods = known.values()
    sizes = np.full((len(columns), len(owners), len(periods)), np.nan)
    place = {owner: row for row, owner in enumerate(owners)}
    rows = table[[*known, *columns]].itertuples(index=False)
    for row, (owner, period, *values) in enumerate(rows, 2):
        cell = sizes[:, place[owner], periods.index(period)]
        if np.isfinite(cell[0]):
            raise InputError(f"{where}, row {row}: {owner} stands twice in period {period}.")
        for column, value in zip(columns, values, strict=True):
            if not 0 <= value < np.inf:
                raise InputError(f"{where}, row {row}, column {column}: must be 0 or more.")
        cell[:] = values
    for p, k in np.argwhere(np.isnan(sizes[0])):
        raise InputError(f"{where} has no row for {owners[p]} in {periods[k]}.")
    return sizes


def _listing(kind: str, names: Sequence[object]) -> str:
    more = f" and {len(names) - 5} more" * (len(names) > 5)
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(map(repr, names[:5]))}{more}"
