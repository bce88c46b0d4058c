"""The fleet of a stored plan, laid out for a case."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._stored._results import read_results
from jaxcap.system import Calendar, Case, Fleet, Lines, Plants, existing_fleet

if TYPE_CHECKING:
    import pandas as pd


def read_fleet(
    path: Path, case: Case, unmatched: dict[str, list[str]] | None = None
) -> tuple[Fleet, list[str]]:
    """Return what stands in the stored plan, and warnings where the case says otherwise.

    With `unmatched`, the case may have lost or gained plants and lines. Their names are put there,
    as `removed_plants`, `added_plants` if they exist, or else `unbuilt_plants`; lines likewise.
    A plan without futures stands alike in all those of the case.
    """
    tables, standing = read_results(path).tables, existing_fleet(case)
    sizes_of = {"capacity_mw": "capacity_mw", "capacity_mwh": "capacity_mwh"}
    # Earlier results lack this column, as their stores drew what they could give.
    if "capacity_charge_mw" in tables["builds"]:
        sizes_of["capacity_charge_mw"] = "charge_mw"
    standing = standing._replace(charge_mw=standing.drawn_mw(case))
    kinds: list[tuple[str, str, Plants | Lines, dict[str, str]]]
    kinds = [("builds", "plant", case.plants, sizes_of)]
    if case.lines.names or (case.network and "lines" in tables):
        kinds.append(("lines", "line", case.lines, {"capacity_mw": "line_mw"}))
    found, warnings = standing._replace(charge_mw=None), []
    for name, kind, owners, fields in kinds:
        if name not in tables:
            raise InputError(f"The plan in {path} is not one for this case. It has no {kind}s.")
        table, where = tables[name], path / f"{name}.csv" if path.is_dir() else f"{path}, {name}"
        for column in (kind, *fields):
            if column not in table:
                raise InputError(f"{where} lacks the column {column}.")
        removed, added = _alone(table[kind], owners.names)
        faults = _other_times(table, case.calendar) if len(table) else []
        # Names that only one has on both sides come of another case, or of a change of name.
        is_other = (removed and added) or (kind == "plant" and 2 * len(added) > len(owners.names))
        if faults or is_other or unmatched is None:
            faults = _only(kind, removed, added) + faults
        if faults:
            raise InputError(" ".join([f"The plan in {path} is not one for this case.", *faults]))
        if unmatched is not None:
            new = {owners.names[p] for p in np.flatnonzero(owners.new)}
            unmatched[f"removed_{kind}s"] = removed
            unmatched[f"added_{kind}s"] = [owner for owner in added if owner not in new]
            unmatched[f"unbuilt_{kind}s"] = [owner for owner in added if owner in new]

        existing = np.array([getattr(standing, field) for field in fields.values()])
        sizes, planned = existing.copy(), [owner for owner in owners.names if owner not in added]
        rows = np.isin(owners.names, planned)
        sizes[:, rows] = _sizes(table, str(where), kind, planned, case.calendar, list(fields))
        # A line without a limit is stored as the large size that stands in for none.
        same = np.isclose(sizes, existing, 1e-6, 1e-2) | np.isinf(owners.power.size)
        if isinstance(owners, Plants):
            same |= owners.can_retire & (sizes <= existing)
        differs = ~owners.new & ~same.all(axis=(0, 2))
        if changed := [owners.names[p] for p in np.flatnonzero(differs)]:
            warnings.append(
                f"The case has another size for the {_listing(kind, changed)}. The plan's holds."
            )
        found = found._replace(**dict(zip(fields.values(), sizes, strict=True)))
    return found, warnings


def _alone(stored: "pd.Series", known: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Return the labels that only the plan has, and those that only the case has."""
    own, other = dict.fromkeys(stored.tolist()), dict.fromkeys(known)
    return [a for a in own if a not in other], [b for b in other if b not in own]


def _only(kind: str, in_plan: Sequence[object], in_case: Sequence[object]) -> list[str]:
    pairs = ("plan", in_plan), ("case", in_case)
    return [f"Only the {holder} has the {_listing(kind, own)}." for holder, own in pairs if own]


def _other_times(table: "pd.DataFrame", calendar: Calendar) -> list[str]:
    faults = _only("period", *_alone(table["period"], calendar.periods.tolist()))
    if "future" in table and (futures := _only("future", *_alone(table.future, calendar.futures))):
        faults += [*futures, "Its fleet depends on the future, so futures.csv must name the same."]
    return faults


def _sizes(
    table: "pd.DataFrame",
    where: str,
    kind: str,
    owners: list[str],
    calendar: Calendar,
    columns: list[str],
) -> np.ndarray:
    """(columns, owners, K)"""
    import pandas as pd

    times = {name: labels for name, labels in calendar.keys.items() if name in table}
    keys = pd.MultiIndex.from_frame(table[[kind, *times]])
    for row in np.flatnonzero(keys.duplicated()):
        raise InputError(f"{where}, row {row + 2}: {keys[row][0]} stands twice in one period.")
    for row, column in np.argwhere(~(np.isfinite(table[columns]) & (table[columns] >= 0))):
        raise InputError(f"{where}, row {row + 2}, column {columns[column]}: must be 0 or more.")
    count = len(calendar.periods)
    wanted = [np.repeat(owners, count), *(np.tile(own, len(owners)) for own in times.values())]
    sizes = table[columns].set_axis(keys).reindex(pd.MultiIndex.from_arrays(wanted))
    for owner, *time in sizes.index[sizes[columns[0]].isna()]:
        raise InputError(f"{where} has no row for {owner} in {', '.join(map(str, time[::-1]))}.")
    return np.reshape(sizes.to_numpy().T, (len(columns), len(owners), count))


def _listing(kind: str, names: Sequence[object]) -> str:
    return f"{kind}{'s' * (len(names) > 1)} {listing(map(repr, names), 5)}"
