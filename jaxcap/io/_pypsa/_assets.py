"""Plants and lines on their way into a case: their names and sizes, and joining those alike."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._case._schema import MAX_LINES, MAX_PLANTS, MAX_SCHEDULED
from jaxcap.io._pypsa._capacities import PLANNED
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._tables._read import key

Cells = dict[str, Any]  # by column; a tuple holds one value for each period
POWER, ENERGY, CHARGING = PLANNED


class Names:
    """Labels that stay apart however a case's reader folds them, and in its lists."""

    def __init__(self, *reserved: str) -> None:
        self._taken = {spelling for name in reserved for spelling in (fold(name), key(name))}

    def claim(self, wanted: str) -> str:
        # After a dot in a header, a name of signs alone would be read as none.
        wanted = listable(wanted if key(wanted) else f"unnamed {wanted}")
        options = itertools.chain([wanted], (f"{wanted} ({n})" for n in itertools.count(2)))
        name = next(n for n in options if not {fold(n), key(n)} & self._taken)
        self._taken |= {fold(name), key(name)}
        return name


def listable(label: str) -> str:
    """Return a label without the mark that separates those of a list."""
    return tidy(label.replace(";", ","))


class Size(NamedTuple):
    """The least and the most that may stand, in MW or MWh."""

    least: float
    most: float
    yearly_cost: float
    unit: float  # of which it is built in multiples, or 0
    scale: float  # for each unit of the component's own size
    origins: tuple[Cells, ...]  # the extendable components in it, as entries of import.json
    cost_factors: tuple[float, ...]  # on `yearly_cost` in each scenario; none if it is the same

    @property
    def given(self) -> bool:
        return self.least == self.most


@dataclasses.dataclass(eq=False)
class Candidate:
    """A plant or a line."""

    name: str
    source: Component  # whose size is the MW
    sizes: dict[str, Size]
    cells: dict[str, Cells]  # by table
    shares: dict[str, float] = dataclasses.field(default_factory=dict)  # cells, for each MW
    inflow_mw: np.ndarray | None = None
    region: str | None = None  # of a plant, if there are several
    technology: str = ""


def size_of(component: Component, scale: float) -> Size:
    """Size a component of which one unit gives `scale`. Only an extendable one has a cost."""
    least, most = component.size_range()
    periods, active = component.timeline.periods, component.active
    owning = float(np.average(periods.owning[active], weights=periods.weight[active]))
    cost = component.capital_cost * owning / scale if component.extendable else 0.0
    if not math.isfinite(cost):
        raise InputError(f"{component}: its capital_cost, or overnight_cost, gives no number.")
    if cost < 0:
        component.omit("capital_cost", "It is below 0, and is raised to 0.")
    unit = component.module * scale if least < most else 0.0
    costs = [version.capital_cost for version in component.versions]
    differs = cost > 0 and min(costs) < max(costs)
    factors = tuple(round(own / component.capital_cost, 12) for own in costs if differs)
    origin: Cells = {"component": component.kind, "name": component.name}
    origin |= {"base": least, "per_mw": 1 / scale, "module": component.module}
    # One with a set size has nothing to take back, and PyPSA needs it to stay extendable.
    origins = (origin,) if component.extendable and math.isnan(component.set_size) else ()
    return Size(least * scale, most * scale, max(cost, 0), unit, scale, origins, factors)


def candidate(component: Component, scale: float, **cells: Cells) -> Candidate:
    return Candidate(component.name, component, {POWER: size_of(component, scale)}, cells)


def fewer_plants(plants: Sequence[Candidate], findings: ImportFindings) -> list[Candidate]:
    """Return no more plants and stores than a case holds, as far as joining them can do that."""
    running = [one for one in plants if "storage" not in one.cells]
    storing = [one for one in plants if "storage" in one.cells]
    if len(storing) > MAX_SCHEDULED:
        storing = _join_alike(storing, f"{MAX_SCHEDULED} stores", findings)
    if len(storing) > MAX_SCHEDULED:
        groups = _alike_groups(storing, exactly=False)
        storing = list(map(_joined, groups))
        if names := [one.name for group in groups if len(group) > 1 for one in group]:
            effect = "They are too many, so similar ones are joined, and share their energy."
            findings.omit("stores", effect, *names)
        if names := [one.name for one in storing[MAX_SCHEDULED:]]:
            findings.omit("stores", f"A case holds {MAX_SCHEDULED}, so these are left out.", *names)
            del storing[MAX_SCHEDULED:]
    if len(running) > (room := MAX_PLANTS - len(storing)):
        running = _join_alike(running, f"{room:,} plants", findings)
    return running + storing


def fewer_lines(lines: list[Candidate], findings: ImportFindings) -> list[Candidate]:
    """Join lines if they are too many. What must stand of one and what may be built count apart."""
    count = sum((one.sizes[POWER].least > 0) + (not one.sizes[POWER].given) for one in lines)
    return _join_alike(lines, f"{MAX_LINES:,} lines", findings) if count > MAX_LINES else lines


def _join_alike(many: list[Candidate], limit: str, findings: ImportFindings) -> list[Candidate]:
    findings.notes.append(f"A case holds {limit}, so those that are alike are joined.")
    return list(map(_joined, _alike_groups(many, exactly=True)))


def _alike_groups(candidates: Sequence[Candidate], exactly: bool) -> list[list[Candidate]]:
    """Group those that differ in nothing but their sizes and their inflow.

    Joined stores share their energy, which changes nothing only if they are alike `exactly`: each
    is a multiple of the other.
    """
    groups: dict[object, list[Candidate]] = {}
    for one in candidates:
        costs = {name: (size.yearly_cost, size.cost_factors) for name, size in one.sizes.items()}
        kind = one.region, one.technology, one.inflow_mw is None
        traits = repr((kind, costs, one.source.active, one.cells, one.shares))
        several = exactly and (len(one.sizes) > 1 or one.inflow_mw is not None)
        shape = (_extents(one) / _magnitude(one)).round(9).tobytes() if several else b""
        # A share of whole units need not be whole.
        groups.setdefault(one if one.sizes[POWER].unit else (traits, shape), []).append(one)
    return list(groups.values())


def _extents(one: Candidate) -> np.ndarray:
    ranges = [end for size in one.sizes.values() for end in (size.least, size.most)]
    return np.append(ranges, () if one.inflow_mw is None else one.inflow_mw)


def _magnitude(one: Candidate) -> float:
    return float(next((x for x in _extents(one) if 0 < x < math.inf), 1.0))


def _joined(group: Sequence[Candidate]) -> Candidate:
    if len(group) == 1:
        return group[0]
    magnitudes = np.array([_magnitude(one) for one in group])
    inflows = [one.inflow_mw for one in group if one.inflow_mw is not None]
    return dataclasses.replace(
        group[0],
        name=f"{group[0].name} and {len(group) - 1} more",
        sizes={c: _summed([one.sizes[c] for one in group], magnitudes) for c in group[0].sizes},
        inflow_mw=np.sum(inflows, axis=0) if inflows else None,
    )


def _summed(sizes: Sequence[Size], magnitudes: np.ndarray) -> Size:
    """What is built is shared by the room that each has, or among the unlimited by magnitude."""
    room = np.array([0.0 if size.given else size.most - size.least for size in sizes])
    room = np.isinf(room) * magnitudes if np.isinf(room).any() else room
    origins = [
        origin | {"per_mw": origin["per_mw"] * float(share)}
        for size, share in zip(sizes, room / (room.sum() or 1), strict=True)
        for origin in size.origins
    ]
    least, most = sum(size.least for size in sizes), sum(size.most for size in sizes)
    return sizes[0]._replace(least=least, most=most, origins=tuple(origins))
