"""A network's components one by one, with their series on the days of the record."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._scenarios import SIZES, Scenarios
from jaxcap.io._pypsa._timeline import Timeline, alike

PASSIVE = ("Line", "Transformer")
# For each kind of store, the attributes that make it cyclic and that give its first level.
CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}
_INITIAL = {"StorageUnit": "state_of_charge_initial", "Store": "e_initial"}
_OF_SIZE = ("", "_extendable", "_min", "_max", "_set", "_mod")
_OWNED = "active build_year lifetime capital_cost overnight_cost discount_rate fom_cost carrier"
# What the other modules read. Each carries it over, or names it. An input that is neither here nor
# in _INERT counts as bearing on the optimum, so one that a later PyPSA adds is named too.
_READ = {
    "Load": "bus active p_set sign",
    "Generator": f"{_OWNED} bus p_max_pu marginal_cost efficiency sign e_sum_max",
    "StorageUnit": f"{_OWNED} bus p_max_pu p_min_pu marginal_cost max_hours efficiency_store "
    "efficiency_dispatch inflow spill_cost standing_loss state_of_charge_initial "
    "state_of_charge_initial_per_period cyclic_state_of_charge cyclic_state_of_charge_per_period",
    "Store": f"{_OWNED} bus e_max_pu e_min_pu marginal_cost standing_loss e_initial "
    "e_initial_per_period e_cyclic e_cyclic_per_period",
    "Link": f"{_OWNED} bus0 bus1 p_max_pu p_min_pu marginal_cost efficiency",
    "Line": f"{_OWNED} bus0 bus1 s_max_pu",
    "Transformer": f"{_OWNED} bus0 bus1 s_max_pu",
}
_INERT = (
    "name type carrier control q_set weight length terrain_factor v_ang_min "
    # These act only around a loop of lines, which is named.
    "x r g b num_parallel tap_ratio tap_side tap_position phase_shift phase_shift_min "
    "phase_shift_max model "
    # These act only through committable, maintainable or delay, which are named.
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before "
    "down_time_before maintenance_duration maintenance_pu maintenance_events cyclic_delay"
)
_EFFECTS = {
    "committable": "There is no unit commitment, with its start costs and least times.",
    "p_min_pu": "Output may be anything from 0 up.",
    "ramp_limit_up": "Output may rise at any rate.",
    "ramp_limit_down": "Output may fall at any rate.",
    "maintainable": "No maintenance is scheduled. outages.csv takes a maintenance_share.",
}
# Where the second is blank, any value of the first makes PyPSA hold that ramp to the whole size.
_STARTS = {"ramp_limit_start_up": "ramp_limit_up", "ramp_limit_shut_down": "ramp_limit_down"}


@dataclasses.dataclass(eq=False)
class Component:
    """One generator, link or the like."""

    kind: str
    name: str
    static: dict[str, Any]
    active: np.ndarray  # (K,) bool
    capital_cost: float  # with any annuity and fixed cost, as the objective has it
    family: Any  # PyPSA's store of all of its kind
    timeline: Timeline
    findings: ImportFindings
    idle: bool = False  # it is never active, or has no size
    versions: tuple["Component", ...] = ()  # itself in each scenario

    def __getitem__(self, attribute: str) -> Any:
        return self.static[attribute]

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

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
        initial = _INITIAL[self.kind]
        restarts = self.active.sum() == 1 or self[f"{initial}_per_period"]
        return bool(not self.cyclic and restarts and not self[initial])

    @property
    def cyclic(self) -> bool:
        """Whether a store or a storage unit ends as it began."""
        cyclic = CYCLIC[self.kind]
        if not self.timeline.periods.named:
            return bool(self[cyclic])
        restarts = self[f"{_INITIAL[self.kind]}_per_period"]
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
    scenarios: Scenarios, timeline: Timeline, findings: ImportFindings
) -> list[Component]:
    """Return the likeliest's loads and all that has a size, at their expected capital costs."""
    versions = [
        _read(network, timeline, findings if network is scenarios.base else findings.unnoted())
        for network in scenarios.networks
    ]
    found = []
    for label, one in versions[scenarios.likeliest].items():
        # One that is idle in only some scenarios differs in an attribute that is named.
        own = tuple(v[label] if label in v and not v[label].idle else one for v in versions)
        costs = [version.capital_cost for version in own]
        cost = float(scenarios.expected(costs)) if len(costs) > 1 else one.capital_cost
        found.append(dataclasses.replace(one, capital_cost=cost, versions=own))
    if idle := [one for one in found if one.idle]:
        findings.notes.append(f"Left out, as never active or of size 0: {listing(idle)}.")
    return found


def _read(network: Any, timeline: Timeline, findings: ImportFindings) -> dict[str, Component]:
    found = {}
    buses = set(network.components["Bus"].static.index)
    years = timeline.periods.first_years.tolist() if timeline.periods.named else [None]
    for family in network.components:
        kind, static = family.name, family.static
        if kind not in (*SIZES, "Load") or static.empty:
            continue
        _check_names(family, findings)
        try:
            costs = np.zeros(len(static)) if kind == "Load" else family.periodized_cost.to_numpy()
        except ValueError as error:
            raise InputError(f"{kind}: {error}") from None
        active = np.array([family.get_active_assets(year) for year in years], bool).T
        rows = static.to_dict("index").items()
        for (name, row), stands, cost in zip(rows, active, costs, strict=True):
            one = Component(kind, str(name), row, stands, cost, family, timeline, findings)
            ports = ("bus",) if "bus" in row else ("bus0", "bus1")
            if unknown := {*one.buses, *(row[port] for port in ports)} - buses:
                raise InputError(f"{one}: its bus {unknown.pop()!r} is not in the network.")
            # A line of no capacity still ties the voltage angles at its ends.
            one.idle = not (stands.any() and (kind in ("Load", *PASSIVE) or one.size_range()[1]))
            found[str(one)] = one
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


def name_the_rest(component: Component) -> None:
    """Name each attribute that is set, bears on the optimum, and is not carried over."""
    kind, defaults = component.kind, component.family.defaults
    sizes = (f"{SIZES.get(kind)}{end}" for end in _OF_SIZE)
    known = {*_READ[kind].split(), *_INERT.split(), *sizes}
    for attribute, default, use in defaults[["default", "status"]].itertuples():
        if "Input" in use and attribute not in known:
            values = component.values(attribute)
            changed = ~pd.isna(values) & (values != default)
            if changed.any() and _matters(component, attribute, values[changed]):
                component.omit(attribute, _EFFECTS.get(attribute, "It is ignored."))
    for attribute, curves in getattr(component.family, "piecewise", {}).items():
        if not curves.empty and component.name in curves.columns.get_level_values(0):
            component.omit(attribute, "Its piecewise curve is ignored.")


def _matters(component: Component, attribute: str, values: np.ndarray) -> bool:
    if attribute.startswith("ramp_limit"):
        swing = component.series("p_max_pu").max() - component.series("p_min_pu").min()
        if attribute in _STARTS:
            return bool(swing > 1 and pd.isna(component.values(_STARTS[attribute])).any())
        return bool(values.min() < swing)
    if attribute == "p_init":
        limits = (name for name in component.static if name.startswith("ramp_limit"))
        return any(not pd.isna(component.values(name)).all() for name in limits)
    if attribute == "e_sum_min":
        return bool(values[0] > 0)
    # A link with a third bus is named whole. Without one, that port's numbers do nothing.
    return not attribute[-1].isdigit()
