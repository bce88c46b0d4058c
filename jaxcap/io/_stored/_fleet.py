"""The fleet of a stored plan, laid out for a case."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._stored._results import read_results
from jaxcap.planning import Case, Fleet, existing_fleet

_SIZES = ("capacity_mw", "capacity_mwh")


def read_fleet(path: Path, case: Case) -> tuple[Fleet, list[str]]:
    """Return what stands in the stored plan, and warnings where the case says otherwise."""
    builds, plants = read_results(path).tables["builds"], case.plants
    where = path / "builds.csv" if path.is_dir() else f"{path}, builds"
    for column in ("period", "plant", *_SIZES):
        if column not in builds:
            raise InputError(f"{where} lacks the column {column}.")
    known = {"plant": list(plants.names), "period": case.calendar.periods.tolist()}
    faults = []
    for kind, names in known.items():
        stored = builds[kind].drop_duplicates().tolist()
        for owner, own, other in ("plan", stored, names), ("case", names, stored):
            if alone := [name for name in own if name not in other]:
                faults.append(f"Only the {owner} has the {_listing(kind, alone)}.")
    if faults:
        raise InputError(" ".join([f"The plan in {path} is not one for this case.", *faults]))

    sizes = np.full((2, *plants.in_service.shape), np.nan)
    place = {name: row for row, name in enumerate(plants.names)}
    rows = builds[["plant", "period", *_SIZES]].itertuples(index=False)
    for row, (plant, period, *values) in enumerate(rows, 2):
        cell = sizes[:, place[plant], known["period"].index(period)]
        if np.isfinite(cell[0]):
            raise InputError(f"{where}, row {row}: {plant} stands twice in period {period}.")
        for column, value in zip(_SIZES, values, strict=True):
            if not 0 <= value < np.inf:
                raise InputError(f"{where}, row {row}, column {column}: must be 0 or more.")
        cell[:] = values
    for p, k in np.argwhere(np.isnan(sizes[0])):
        raise InputError(f"{where} has no row for {plants.names[p]} in {known['period'][k]}.")

    standing = existing_fleet(case)
    same = np.isclose(sizes, [standing.capacity_mw, standing.capacity_mwh], 1e-6, 1e-2)
    changed = [plants.names[p] for p in np.flatnonzero(~plants.new & ~same.all(axis=(0, 2)))]
    warning = f"The case has another size for the {_listing('plant', changed)}. The plan's holds."
    return Fleet(*sizes), [warning] if changed else []


def _listing(kind: str, names: Sequence[object]) -> str:
    more = f" and {len(names) - 5} more" * (len(names) > 5)
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(map(repr, names[:5]))}{more}"
