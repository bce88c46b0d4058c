"""A planning case as dense arrays, whatever file it came from.

Shapes use P plants, M fuels, and the calendar's K periods, B blocks and N slots. No limit is `inf`.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from jaxcap._errors import InputError
from jaxcap.system._calendar import Calendar

# The range of levels over which the solver and the integration rules are tested.
MIN_LEVEL, MAX_LEVEL = 0.01, 1 - 1e-7
LEVEL_RANGE = "0 (no chance constraint) or a probability from 0.01 to 0.9999999"
GAP = 0.002
POLICY_MEASURES = ("energy_share", "capacity_mw", "co2_t")
FIT_FILE = "fit.json"  # among the attachments of a case whose load was fitted to a history
# The yearly targets, and the least and the most of each.
YEARLY_TARGETS = {
    "loss_of_load_days": (1e-4, 365),
    "loss_of_load_hours": (1e-4, 8760),
    "unserved_share": (1e-9, 0.1),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Demand:
    """The load in each slot, and its normal error."""

    mean_mw: np.ndarray  # (N,)
    forecast_mw: np.ndarray  # (N,)
    std_mw: np.ndarray  # (N,)
    correlation: tuple[np.ndarray, ...]  # a matrix for each block


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Asset:
    """A size that stands or may be built: a plant's MW, or a store's MWh. All (P, K)."""

    size: np.ndarray  # what stands of an existing plant; the most that may stand of a new one
    max_build: np.ndarray
    investment_cost: np.ndarray  # a year, at the rate of the period of the build
    fixed_cost: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plants:
    names: tuple[str, ...]
    technologies: tuple[str, ...]  # groups plants in reports and sweeps
    new: np.ndarray  # (P,) bool
    variable: np.ndarray  # (P,) bool: follows a profile
    storage: np.ndarray  # (P,) bool
    power: Asset
    energy: Asset  # zero but for storage
    charging: Asset  # in MW drawn; zero but where it is sized apart
    charges_apart: np.ndarray  # (P,) bool; in any other store the rating serves both ways
    in_service: np.ndarray  # (P, K) bool
    lifetime_years: np.ndarray  # (P, K)
    burns: np.ndarray  # (P, M, K) bool
    heat_rate: np.ndarray  # (P, K) MJ/MWh
    variable_cost: np.ndarray  # (P, K)
    reserve_cost: np.ndarray  # (P, K)
    efficiency: np.ndarray  # (P, K) of a round trip
    standing_loss: np.ndarray  # (P, K) the share of a store's level that is lost in an hour
    duration_hours: np.ndarray  # (P, K) MWh for each MW built; NaN where they are built apart
    daily_mwh: np.ndarray  # (P, B)
    stress_mwh: np.ndarray  # (P, B)
    output_share: np.ndarray  # (P, N) of capacity, after outages, maintenance and profile
    firm_share: np.ndarray  # (P, N) of capacity that can be workable
    can_retire: np.ndarray  # (P, K) bool: less may stand than is there
    min_capacity_mw: np.ndarray  # (P, K)
    whole_mw: np.ndarray  # (P,) the unit in which it is built and retired; 0 for any amount
    has_outage_rate: np.ndarray | None = None  # (P, B) bool, which only notes read

    @property
    def limited(self) -> np.ndarray:
        """(P,) the stores, and the dams that have only so much water on a stress day."""
        return np.asarray(self.storage | np.isfinite(self.stress_mwh).any(axis=1))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fuels:
    names: tuple[str, ...]
    price_per_mj: np.ndarray  # (M, B)
    co2_t_per_mj: np.ndarray  # (M, B)
    limit_mj: np.ndarray  # (M, B)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Units:
    """How plants fail. All (P, B). The plants' shares already hold the mean of the outages."""

    size_mw: np.ndarray  # NaN where an outage only lowers capacity by its mean
    outage_rate: np.ndarray  # where it follows the temperature, the mean over the season's days
    repair_hours: np.ndarray  # NaN where outages are drawn afresh each day
    maintenance_share: np.ndarray | None = None  # None unless some plant with units has any
    assumed_size: np.ndarray | bool = False  # where the case gives none, and so it is typical
    assumed_rate: np.ndarray | bool = False  # where the case calls its figures assumed


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DailyOutages:
    """The forced outage rates of the C plants in which they follow the temperature."""

    plants: np.ndarray  # (C,)
    rate: np.ndarray  # (C, K, D)
    mean_rate: np.ndarray  # (C, B) which the plants' shares hold


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeatherRecord:
    """Load and R profiles on D whole days of T equal steps. It stands for D / 365 years."""

    dates: np.ndarray  # (D,) days since 1970, ascending
    season: np.ndarray  # (D,) a place in the calendar's seasons
    load_mw: np.ndarray  # (D, T)
    profiles: np.ndarray  # (R, D, T)
    plant_profile: np.ndarray  # (P, K) a place in `profiles`, or -1
    share: np.ndarray  # (P, B, T) of capacity, after mean outages and maintenance, before profile
    fed: np.ndarray  # (S,) the stores that have an inflow
    inflow_mw: np.ndarray  # (S, D, T)
    load_scale: np.ndarray  # (K,)
    load_error: np.ndarray  # (K,) a standard deviation, as a share of the load
    outages: DailyOutages | None = None

    @property
    def years(self) -> float:
        return len(self.dates) / 365

    @property
    def step_hours(self) -> float:
        return 24 / self.load_mw.shape[1]

    def shares(self, period: int, blocks: range, steps: np.ndarray) -> np.ndarray:
        """(P, n) the share of capacity that can give output in steps, counted from the first."""
        day, zone = np.divmod(steps, self.load_mw.shape[1])
        shares = self.share[:, blocks.start + self.season[day], zone]
        followed = self.plant_profile[:, period]
        shares[followed >= 0] *= self.profiles[:, day, zone][followed[followed >= 0]]
        if (outages := self.outages) is not None:
            usual = 1 - outages.mean_rate[:, blocks.start + self.season[day]]
            shares[outages.plants] *= (1 - outages.rate[:, period, day]) / usual.clip(1e-300)
        return shares

    def mean_day(self, values: np.ndarray) -> np.ndarray:
        """Average (..., D, T) values over each season's days, and lay the seasons end to end."""
        member = self.season == np.arange(self.season.max() + 1)[:, None]
        means = (member / member.sum(axis=1, keepdims=True)) @ values
        return np.asarray(means.reshape(*values.shape[:-2], len(member) * values.shape[-1]))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Lines:
    """L corridors. A size is what may be sent from the first end to the second."""

    names: tuple[str, ...]
    ends: np.ndarray  # (L, 2) the regions from and to
    new: np.ndarray  # (L,) bool
    power: Asset
    in_service: np.ndarray  # (L, K) bool
    lifetime_years: np.ndarray  # (L, K)
    loss: np.ndarray  # (L, K) the share of what is sent that does not arrive
    variable_cost: np.ndarray  # (L, K) for each MWh sent
    reverse_mw: np.ndarray  # (L, K) NaN where it is the size; for a new line otherwise 0
    outage_rate: np.ndarray  # (L, K)
    unit_mw: np.ndarray  # (L, K) inf for the whole line; NaN where it is never out by chance
    repair_hours: np.ndarray  # (L, K) NaN where outages are drawn afresh each day
    whole_mw: np.ndarray  # (L,) the unit in which it is built; 0 for any amount


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Policies:
    """G limits, each on a sum over some plants."""

    names: tuple[str, ...]
    measures: np.ndarray  # (G,) one of POLICY_MEASURES each
    regions: np.ndarray  # (G, regions, K) bool
    plants: np.ndarray  # (G, P, K) bool
    least: np.ndarray  # (G, K) -inf for none
    most: np.ndarray  # (G, K)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network:
    """Two or more regions. The case's own `demand` and record hold their sum."""

    regions: tuple[str, ...]
    plant_region: np.ndarray  # (P,)
    lines: Lines
    demand: Demand  # (regions, N); a block's correlations run region by region
    load_mw: np.ndarray | None = None  # (regions, D, T) of a record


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
