"""What plants and lines share on their way into a case: names, sizes and costs of owning."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold, tidy
from jaxcap.io._pypsa._capacities import PLANNED
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._periods import Periods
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


class Origin(NamedTuple):
    """An extendable component, whose size is `base` and `per_mw` for each MW above the least."""

    component: str
    name: str
    base: float
    per_mw: float
    module: float


class Size(NamedTuple):
    """The least and the most that may stand, in MW or MWh."""

    least: float
    most: float
    yearly_cost: float
    unit: float  # of which it is built in multiples, or 0
    scale: float  # for each unit of the component's own size
    origins: tuple[Origin, ...]
    cost_factors: tuple[float, ...]  # on `yearly_cost` in each scenario; none if it is the same

    @property
    def given(self) -> bool:
        return self.least == self.most


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A plant or a line."""

    name: str
    source: Component  # whose size is the MW
    sizes: dict[str, Size]
    cells: dict[str, Cells]  # by table
    shares: dict[str, float] = dataclasses.field(default_factory=dict)  # cells, for each MW
    inflow_mw: np.ndarray | None = None


def size_of(component: Component, periods: Periods, scale: float) -> Size:
    """Size a component of which one unit gives `scale`. Only an extendable one has a cost."""
    least, most = component.size_range()
    cost, origins = 0.0, []
    if component.extendable:
        cost = component.capital_cost * periods.owning_factor(component.active) / scale
    # One with a set size has nothing to take back, and PyPSA needs it to stay extendable.
    if component.extendable and math.isnan(component.set_size):
        origins = [Origin(component.kind, component.name, least, 1 / scale, component.module)]
    if not math.isfinite(cost):
        raise InputError(f"{component}: its capital_cost, or overnight_cost, gives no number.")
    if cost < 0:
        component.omit("capital_cost", "It is below 0, and is raised to 0.")
    unit = component.module * scale if least < most else 0.0
    costs = [version.capital_cost for version in component.in_scenarios]
    differs = cost > 0 and min(costs) < max(costs)
    factors = tuple(round(own / component.capital_cost, 12) for own in costs if differs)
    return Size(least * scale, most * scale, max(cost, 0), unit, scale, tuple(origins), factors)


def candidate(component: Component, periods: Periods, scale: float, **cells: Cells) -> Candidate:
    return Candidate(component.name, component, {POWER: size_of(component, periods, scale)}, cells)


def merge_alike(candidates: Sequence[Candidate], exactly: bool = True) -> list[list[Candidate]]:
    """Group those that differ in nothing but their sizes and their inflow.

    Joined stores share their energy, which changes nothing only if they are alike `exactly`: each
    is a multiple of the other.
    """
    groups: dict[object, list[Candidate]] = {}
    for one in candidates:
        costs = {
            column: (size.yearly_cost, size.cost_factors) for column, size in one.sizes.items()
        }
        traits = repr((costs, one.source.active, one.cells, one.shares, one.inflow_mw is None))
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


def joined(group: Sequence[Candidate]) -> Candidate:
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
        origin._replace(per_mw=origin.per_mw * float(share))
        for size, share in zip(sizes, room / (room.sum() or 1), strict=True)
        for origin in size.origins
    ]
    least, most = sum(size.least for size in sizes), sum(size.most for size in sizes)
    return sizes[0]._replace(least=least, most=most, origins=tuple(origins))
