"""A network's components one by one, with their series on the days of the record."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import Timeline, alike

SIZES = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
PASSIVE = ("Line", "Transformer")


def cyclic_attribute(kind: str) -> str:
    return "e_cyclic" if kind == "Store" else "cyclic_state_of_charge"


@dataclasses.dataclass(frozen=True, eq=False)
class Component:
    """One generator, link or the like."""

    kind: str
    name: str
    static: Mapping[str, Any]
    active: np.ndarray  # (K,) bool
    capital_cost: float  # with any annuity and fixed cost, as the objective has it
    family: Any  # PyPSA's store of all of its kind
    timeline: Timeline
    findings: ImportFindings
    versions: tuple["Component", ...] = ()  # itself in each scenario, if there are several

    def __getitem__(self, attribute: str) -> Any:
        return self.static[attribute]

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def in_scenarios(self) -> tuple["Component", ...]:
        return self.versions or (self,)

    @property
    def buses(self) -> list[str]:
        ports = (name for name in self.static if name.rstrip("0123456789") == "bus")
        return [self[name] for name in ports if isinstance(self[name], str) and self[name]]

    @property
    def extendable(self) -> bool:
        return bool(self[f"{SIZES[self.kind]}_extendable"])

    @property
    def set_size(self) -> float:
        """The size that an extendable one is held to, or NaN."""
        return float(self.static.get(f"{SIZES[self.kind]}_set", np.nan))

    @property
    def module(self) -> float:
        """The size of which an extendable one is a multiple, or 0."""
        module = self[f"{SIZES[self.kind]}_mod"]
        return float(module) if self.extendable and 0 < module < math.inf else 0.0

    @property
    def starts_empty(self) -> bool:
        """Whether a store or a storage unit begins each of its periods with nothing."""
        initial = "e_initial" if self.kind == "Store" else "state_of_charge_initial"
        restarts = self.active.sum() == 1 or self[f"{initial}_per_period"]
        return bool(not self.cyclic and restarts and not self[initial])

    @property
    def cyclic(self) -> bool:
        """Whether a store or a storage unit ends as it began."""
        initial = "e_initial" if self.kind == "Store" else "state_of_charge_initial"
        cyclic = cyclic_attribute(self.kind)
        if self.family.n_save.snapshots.nlevels == 1:
            return bool(self[cyclic])
        restarts = self[f"{initial}_per_period"]
        return bool(self[f"{cyclic}_per_period"] or (self[cyclic] and not restarts))

    def size_range(self) -> tuple[float, float]:
        """Return the least and the most that may stand."""
        size, module = SIZES[self.kind], self.module
        if not self.extendable:
            least = most = self[size]
        elif np.isfinite(self.set_size):
            least = most = self.set_size
        else:
            least, most = max(self[f"{size}_min"], 0), self[f"{size}_max"]
        between = f"between {least:g} and {most:g}"
        if module:
            least = module * np.ceil(round(least / module, 6))
            most = module * np.floor(round(most / module, 6))
            between += f" in multiples of {module:g}"
        if not 0 <= least <= most:
            raise InputError(f"{self}: {size} cannot lie {between}.")
        return float(least), float(most)

    def values(self, attribute: str) -> np.ndarray:
        """Return an attribute in the periods in which this is active, or as one number."""
        varying = self.family.dynamic.get(attribute)
        if varying is None or self.name not in varying:
            return np.array([self[attribute]])
        return np.asarray(varying[self.name].to_numpy(float)[self.timeline.snapshot[self.active]])

    def series(self, attribute: str) -> np.ndarray:
        """Return (K, D, T) numbers. Idle periods have those of the first active one."""
        values = self.values(attribute).astype(float)
        if not np.isfinite(values).all():
            raise InputError(f"{self}: {attribute} must be a finite number in every snapshot.")
        if values.ndim == 1:
            return np.broadcast_to(values, self.timeline.snapshot.shape)
        return np.asarray(values[np.where(self.active, self.active.cumsum() - 1, 0)])

    def by_period(self, attribute: str) -> np.ndarray:
        """Return (K,) numbers of an attribute that a case cannot vary within a period."""
        series = self.series(attribute)
        if alike(series, series[:, :1, :1]):
            return series[:, 0, 0]
        self.omit(attribute, "It varies in time, and is replaced by its mean.")
        return np.asarray(series.mean(axis=(1, 2)))

    def steady(self, attribute: str) -> float:
        """Return an attribute that a case cannot vary at all."""
        values = self.by_period(attribute)[self.active]
        if alike(values, values[0]):
            return float(values[0])
        self.omit(attribute, "It varies in time, and is replaced by its mean.")
        return float(values.mean())

    def omit(self, attribute: str, effect: str) -> None:
        self.findings.omit(f"{self.kind}.{attribute}", effect, self.name)

    def leave_out(self, attribute: str) -> None:
        """Tell of one that can do nothing, which matters only if it must be paid for."""
        if self.extendable and (self.size_range()[0] * self.capital_cost or self.capital_cost < 0):
            self.omit(attribute, "It can do nothing, so it is left out, and its cost too.")
        else:
            self.findings.notes.append(f"{self} can do nothing, and is left out.")


def read_components(
    network: Any, timeline: Timeline, periods: Periods, findings: ImportFindings
) -> list[Component]:
    """Return the loads, and all that has a size and stands in some period."""
    found, idle, buses = [], [], set(network.components["Bus"].static.index)
    for family in network.components:
        kind, static = family.name, family.static
        if kind not in (*SIZES, "Load") or static.empty:
            continue
        _check_names(family, findings)
        years = periods.first_years.tolist() if periods.named else [None]
        active = np.array([family.get_active_assets(year) for year in years], bool).T
        rows = zip(static.to_dict("index").items(), active, _capital_costs(family), strict=True)
        for (name, row), stands, cost in rows:
            one = Component(kind, str(name), row, stands, cost, family, timeline, findings)
            ports = ("bus",) if "bus" in row else ("bus0", "bus1")
            if unknown := {*one.buses, *(row[port] for port in ports)} - buses:
                raise InputError(f"{one}: its bus {unknown.pop()!r} is not in the network.")
            # A line of no capacity still ties the voltage angles at its ends.
            if stands.any() and (kind in ("Load", *PASSIVE) or one.size_range()[1] > 0):
                found.append(one)
            else:
                idle.append(one)
    if idle:
        findings.notes.append(f"Left out, as never active or of size 0: {listing(idle)}.")
    return found


def _check_names(family: Any, findings: ImportFindings) -> None:
    names = family.static.index
    if names.has_duplicates:
        raise InputError(f"{family.name}: the name {names[names.duplicated()][0]!r} is used twice.")
    for attribute, series in family.dynamic.items():
        if len(strays := series.columns.difference(names)):
            findings.notes.append(
                f"{family.name}.{attribute} has series that belong to no such component, and are "
                f"ignored: {listing(map(repr, strays))}."
            )


def _capital_costs(family: Any) -> list[float]:
    if "overnight_cost" not in family.defaults.index:
        return list(family.static.get("capital_cost", np.zeros(len(family.static))))
    try:
        return list(family.periodized_cost.to_numpy())
    except ValueError as error:
        raise InputError(f"{family.name}: {error}") from None
