"""A planning case as dense arrays, whatever file it came from."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from jaxcap._errors import InputError
from jaxcap.system._calendar import Calendar
from jaxcap.system._parts import (
    Asset,
    Demand,
    Fuels,
    Lines,
    Network,
    Plants,
    Policies,
    Units,
    WeatherRecord,
)

# The range of levels over which the solver and the integration rules are tested.
MIN_LEVEL, MAX_LEVEL = 0.01, 1 - 1e-7
LEVEL_RANGE = "0 (no chance constraint) or a probability from 0.01 to 0.9999999"
GAP = 0.002
FIT_FILE = "fit.json"  # among the attachments of a case whose load was fitted to a history
# The yearly targets, and the least and the most of each.
YEARLY_TARGETS = {
    "loss_of_load_days": (1e-4, 365),
    "loss_of_load_hours": (1e-4, 8760),
    "unserved_share": (1e-9, 0.1),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Case:
    """Everything that a plan depends on. Vary it with `dataclasses.replace`."""

    name: str
    currency: str
    calendar: Calendar
    demand: Demand
    plants: Plants
    fuels: Fuels
    co2_limit_t: np.ndarray  # (K,)
    co2_price: np.ndarray  # (K,)
    reliability: np.ndarray  # (B,) 0 is no level; only a floor under a yearly target
    loss_of_load_days: float | None = None  # at most one of the three yearly targets
    loss_of_load_hours: float | None = None
    unserved_share: float | None = None
    units: Units | None = None  # None unless some plant has a unit size
    record: WeatherRecord | None = None
    network: Network | None = None
    policies: Policies | None = None
    ordinary_days: int | None = None  # the size of a record's first model, in days' worth of steps
    gap: float = GAP  # at which the rounds on a record stop
    rule: str | None = None
    # To try one plan's early choices in another future: those of each size, as planning lays them
    # out and NaN where free, and (K,) by what factor each period may exceed the yearly target.
    committed: tuple[np.ndarray, ...] | None = None
    leeway: np.ndarray | float = 1.0
    warnings: tuple[str, ...] = ()
    attachments: Mapping[str, bytes] = dataclasses.field(default_factory=dict)  # kept with results

    def with_target(
        self,
        reliability: float | None = None,
        loss_of_load_days: float | None = None,
        loss_of_load_hours: float | None = None,
        unserved_share: float | None = None,
    ) -> Self:
        """Replace all the case's targets by one level or one yearly target, if any is given."""
        values = loss_of_load_days, loss_of_load_hours, unserved_share
        yearly: dict[str, Any] = dict(zip(YEARLY_TARGETS, values, strict=True))
        given = {name: value for name, value in yearly.items() if value is not None}
        if reliability is None and not given:
            return self
        if reliability is not None and given:
            raise InputError("Give a reliability level or a loss-of-load target, not both.")
        if len(given) > 1:
            raise InputError(f"Give one yearly target, not {' and '.join(given)}.")
        if reliability is not None and not is_level(reliability):
            raise InputError(f"reliability must be {LEVEL_RANGE}, got {reliability!r}.")
        for name, value in given.items():
            if not is_yearly_target(value, name):
                raise InputError(f"{name} must be {yearly_range(name)}, got {value!r}.")
        levels = np.full(len(self.reliability), float(reliability or 0))
        return dataclasses.replace(self, reliability=levels, **yearly)

    @property
    def yearly_target(self) -> tuple[str, float] | None:
        """The name and the value of the yearly target, if there is one."""
        given = ((name, getattr(self, name)) for name in YEARLY_TARGETS)
        return next(((name, value) for name, value in given if value is not None), None)

    @cached_property
    def lines(self) -> Lines:
        """Those of the network. One region is a network without any."""
        if self.network is not None:
            return self.network.lines
        none = np.zeros((0, len(self.calendar.periods)))
        return Lines(
            names=(),
            ends=np.zeros((0, 2), int),
            new=np.zeros(0, bool),
            power=Asset(size=none, max_build=none, investment_cost=none, fixed_cost=none),
            in_service=none > 0,
            lifetime_years=none,
            loss=none,
            variable_cost=none,
            reverse_mw=none,
            outage_rate=none,
            unit_mw=none,
            repair_hours=none,
            whole_mw=np.zeros(0),
        )

    @property
    def plant_region(self) -> np.ndarray:
        return self.network.plant_region if self.network else np.zeros(len(self.plants.names), int)

    @property
    def located(self) -> np.ndarray:
        """(regions, P) 1 where the plant is in the region."""
        return np.eye(len(self.regional_mw))[:, self.plant_region]

    @property
    def regional_mw(self) -> np.ndarray:
        """(regions, N) mean demand, also where there is only one region."""
        return self.network.demand.mean_mw if self.network else self.demand.mean_mw[None]

    @property
    def regional_forecast_mw(self) -> np.ndarray:
        """(regions, N)"""
        return np.atleast_2d((self.network or self).demand.forecast_mw)

    @property
    def recorded_mw(self) -> np.ndarray:
        """(regions, D, T) the record's load, before a period's `load_scale`."""
        assert self.record is not None
        if self.network is None:
            return self.record.load_mw[None]
        assert self.network.load_mw is not None
        return self.network.load_mw

    @property
    def is_papers_model(self) -> bool:
        """Whether normal errors in one region are all that can go wrong."""
        return self.record is None and self.units is None and self.network is None

    @property
    def units_fail(self) -> bool:
        """Whether any plant or line is out by chance."""
        return self.units is not None or not np.isnan(self.lines.unit_mw).all()

    @property
    def has_whole_units(self) -> bool:
        return bool(self.plants.whole_mw.any() or self.lines.whole_mw.any())

    @property
    def policy_demand_mwh(self) -> np.ndarray:
        """(G, K) in a year of each policy's regions. It is never 0."""
        assert self.policies is not None
        by_region = self.calendar.yearly(self.regional_mw)
        return np.asarray((self.policies.regions * by_region).sum(axis=1).clip(1e-6))

    @cached_property
    def constrained(self) -> np.ndarray:
        """Which blocks have a chance constraint."""
        return (self.reliability > 0) | (self.yearly_target is not None)

    def __repr__(self) -> str:
        calendar = self.calendar
        return (
            f"<Case {self.name!r}: {len(self.plants.names)} plants, {len(calendar.periods)} "
            f"periods, {len(calendar.seasons)} seasons, {calendar.most_zones} zones>"
        )


def peak_mw(case: Case) -> float:
    """Return the size of a case's load, by which tolerances are scaled."""
    if (record := case.record) is not None:
        return float(record.load_mw.max() * record.load_scale.max() or 1.0)
    demand = case.demand
    return float(max(demand.mean_mw.max(), (demand.forecast_mw + demand.std_mw).max()) or 1.0)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_level(value: float) -> bool:
    return is_number(value) and (value == 0 or MIN_LEVEL <= value <= MAX_LEVEL)


def is_yearly_target(value: float, name: str = "loss_of_load_days") -> bool:
    low, high = YEARLY_TARGETS[name]
    return is_number(value) and low <= value <= high


def yearly_range(name: str) -> str:
    low, high = YEARLY_TARGETS[name]
    return f"from {np.format_float_positional(low)} to {high:g}"
