"""The fleet of a stored plan, laid out for a case."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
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
        if isinstance(owners, Plants):
            same |= owners.can_retire & (sizes <= list(existing.values()))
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
    import pandas as pd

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

    keys = pd.MultiIndex.from_frame(table[list(known)])
    for row in np.flatnonzero(keys.duplicated()):
        raise InputError(f"{where}, row {row + 2}: {keys[row][0]} stands twice in one period.")
    for row, column in np.argwhere(~(np.isfinite(table[columns]) & (table[columns] >= 0))):
        raise InputError(f"{where}, row {row + 2}, column {columns[column]}: must be 0 or more.")
    sizes = table[columns].set_axis(keys).reindex(pd.MultiIndex.from_product([*known.values()]))
    for owner, period in sizes.index[sizes[columns[0]].isna()]:
        raise InputError(f"{where} has no row for {owner} in {period}.")
    return np.reshape(sizes.to_numpy().T, (len(columns), *map(len, known.values())))


def _listing(kind: str, names: Sequence[object]) -> str:
    return f"{kind}{'s' * (len(names) > 1)} {listing(map(repr, names), 5)}"
