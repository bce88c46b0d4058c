"""What plants and lines share on their way into a case: sizes, costs, years, names and rows."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._tables._read import key

Cells = dict[str, Any]  # by column; a tuple holds one value for each period
Rows = dict[str, list[Cells]]  # by table


class Names:
    """Labels that stay apart however a case's reader folds them."""

    def __init__(self, *reserved: str) -> None:
        self._taken: set[str] = set(reserved)

    def claim(self, wanted: str) -> str:
        wanted = tidy(wanted) or "unnamed"
        options = itertools.chain([wanted], (f"{wanted} ({n})" for n in itertools.count(2)))
        name = next(n for n in options if not {fold(n), key(n) or n} & self._taken)
        self._taken |= {fold(name), key(name) or name}
        return name


class Origin(NamedTuple):
    """An extendable component, whose size is `base` and `per_mw` for each MW that is built."""

    component: str
    name: str
    base: float
    per_mw: float


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A plant or a line, with the least and the most MW that may stand."""

    name: str
    least: float
    most: float
    yearly_cost: float  # for each MW
    active: tuple[bool, ...]
    origins: tuple[Origin, ...]
    cells: dict[str, Cells]  # by table, beginning with its own
    daily_mwh: tuple[float, ...] | None = None


def candidate(component: Component, periods: Periods, scale: float, **cells: Cells) -> Candidate:
    """Size a component of which one unit gives `scale` MW. Only an extendable one has a cost."""
    least, most = component.size_range()
    cost, origins = 0.0, []
    if component.extendable:
        cost = component.capital_cost * periods.owning_factor(component.active) / scale
    # One with a set size has nothing to take back, and PyPSA needs it to stay extendable.
    if component.extendable and math.isnan(component.set_size):
        origins = [Origin(component.kind, component.name, least, 1 / scale)]
    if not math.isfinite(cost):
        raise InputError(f"{component}: its capital_cost, or overnight_cost, gives no number.")
    if cost < 0:
        component.omit("capital_cost", "It is below 0, and is raised to 0.")
    active = tuple(component.active.tolist())
    return Candidate(
        component.name, least * scale, most * scale, max(cost, 0), active, tuple(origins), cells
    )


def merge_alike(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Join those that differ in nothing but their size and their water."""
    groups: dict[str, list[Candidate]] = {}
    for one in candidates:
        traits = one.yearly_cost, one.active, one.cells, one.daily_mwh is None
        groups.setdefault(repr(traits), []).append(one)
    return [_joined(group) if len(group) > 1 else group[0] for group in groups.values()]


def _joined(group: list[Candidate]) -> Candidate:
    room = np.array([one.most - one.least if one.most > one.least else 0.0 for one in group])
    room = np.isinf(room) if np.isinf(room).any() else room
    origins = [
        origin._replace(per_mw=origin.per_mw * float(share))
        for one, share in zip(group, room / (room.sum() or 1), strict=True)
        for origin in one.origins
    ]
    water = [one.daily_mwh for one in group if one.daily_mwh]
    return dataclasses.replace(
        group[0],
        name=f"{group[0].name} and {len(group) - 1} more",
        least=sum(one.least for one in group),
        most=sum(one.most for one in group),
        origins=tuple(origins),
        daily_mwh=tuple(map(sum, zip(*water, strict=True))) or None,
    )


def count_rows(candidates: Sequence[Candidate]) -> int:
    return sum((one.least > 0) + (one.most > one.least) for one in candidates)


def lay_out(
    kind: str, candidates: Sequence[Candidate], periods: Periods
) -> tuple[Rows, list[dict[str, Any]]]:
    """Return the rows of each table for plants or lines, and where each planned size belongs."""
    rows: Rows = {}
    names, origins = Names(), []
    own = [names.claim(one.name) for one in candidates]
    for one, name in zip(candidates, own, strict=True):
        planned = None
        for part, mw, cells in _parts(one, periods):
            label = name
            if part == "existing" and one.most > one.least:
                label = names.claim(f"{name} (minimum)")
            planned = label if part == "new" else planned
            tables = one.cells | {f"{kind}s": cells | one.cells[f"{kind}s"]}
            if one.daily_mwh:
                share = mw / one.most if math.isfinite(one.most) else float(label == name)
                tables["hydro"] = {"energy_mwh_per_day": tuple(share * x for x in one.daily_mwh)}
            for table, values in tables.items():
                rows.setdefault(table, []).extend(by_period({kind: label}, values, periods))
        origins += [origin._asdict() | {kind: planned} for origin in one.origins]
    return rows, origins


def _parts(one: Candidate, periods: Periods) -> Iterator[tuple[str, float, Cells]]:
    """Yield what must stand as existing, and what may be added to it as new."""
    first = one.active.index(True)
    end, years = first + sum(one.active), periods.first_years.tolist()
    service = {
        "first_year": years[first] if first else None,
        "retirement_year": years[end] if end < len(years) else None,
    }
    cost = one.yearly_cost or None
    # An existing plant needs a size. One without a limit is as good as a free new one.
    endless = math.isinf(one.least) and "plants" in one.cells
    least = 0.0 if endless else one.least
    if least > 0:
        size = {"status": "existing", "capacity_mw": least, "fixed_cost": cost}
        yield "existing", least, size | service
    if one.most > least:
        size = {"status": "new", "capacity_mw": one.most - least, "investment_cost": cost}
        # PyPSA builds a component once, for all the periods in which it is active.
        once = tuple(0 if first < k < end else None for k in range(len(years)))
        yield "new", one.most - least, size | service | {"max_build_mw": once}


def by_period(label: Cells, cells: Cells, periods: Periods) -> list[Cells]:
    """Return one row for all periods if they agree, and otherwise one for each."""
    rows = [
        {name: value[k] if isinstance(value, tuple) else value for name, value in cells.items()}
        for k in range(len(periods.first_years))
    ]
    if all(row == rows[0] for row in rows):
        return [label | rows[0]]
    years = periods.first_years.tolist()
    return [label | {"period": year} | row for year, row in zip(years, rows, strict=True)]
