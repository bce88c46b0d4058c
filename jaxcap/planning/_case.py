"""A planning case as dense arrays, whatever file it came from.

Shapes use P plants, M fuels, and the calendar's K periods, B blocks and N slots. No limit is `inf`.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning._calendar import Calendar

# The range of levels over which the solver and the integration rules are tested.
MIN_LEVEL, MAX_LEVEL = 0.01, 1 - 1e-7
LEVEL_RANGE = "0 (no chance constraint) or a probability from 0.01 to 0.9999999"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Demand:
    """The load in each slot. Only `_risk` reads its errors."""

    mean_mw: np.ndarray  # (N,)
    forecast_mw: np.ndarray  # (N,)
    std_mw: np.ndarray  # (N,)
    correlation: tuple[np.ndarray, ...]  # a matrix for each block


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Asset:
    """A size that stands or may be built: each plant's MW, or each store's MWh. All (P, K)."""

    size: np.ndarray  # what stands of an existing plant; the most that may stand of a new one
    max_build: np.ndarray
    investment_cost: np.ndarray  # a year, at the rate of the period of the build
    fixed_cost: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plants:
    names: tuple[str, ...]
    technologies: tuple[str, ...]  # only groups plants in reports
    new: np.ndarray  # (P,) bool
    variable: np.ndarray  # (P,) bool: follows a profile
    storage: np.ndarray  # (P,) bool
    power: Asset
    energy: Asset  # zero but for storage
    in_service: np.ndarray  # (P, K) bool
    lifetime_years: np.ndarray  # (P, K)
    burns: np.ndarray  # (P, M, K) bool
    heat_rate: np.ndarray  # (P, K) MJ/MWh
    variable_cost: np.ndarray  # (P, K)
    reserve_cost: np.ndarray  # (P, K)
    efficiency: np.ndarray  # (P, K) of a round trip
    duration_hours: np.ndarray  # (P, K) MWh for each MW built; NaN where they are built apart
    daily_mwh: np.ndarray  # (P, B)
    stress_mwh: np.ndarray  # (P, B)
    output_share: np.ndarray  # (P, N) of capacity, after outages, maintenance and profile
    firm_share: np.ndarray  # (P, N) of capacity that can be workable


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fuels:
    names: tuple[str, ...]
    price_per_mj: np.ndarray  # (M, B)
    co2_t_per_mj: np.ndarray  # (M, B)
    limit_mj: np.ndarray  # (M, B)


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
    loss_of_load_days: float | None = None
    rule: str | None = None
    warnings: tuple[str, ...] = ()
    attachments: Mapping[str, bytes] = dataclasses.field(default_factory=dict)  # kept with results

    def with_target(
        self, reliability: float | None = None, loss_of_load_days: float | None = None
    ) -> Self:
        """Replace all the case's targets by one level or one yearly target, if either is given."""
        if reliability is None and loss_of_load_days is None:
            return self
        if reliability is not None and loss_of_load_days is not None:
            raise InputError("Give a reliability level or a loss-of-load target, not both.")
        if reliability is not None and not is_level(reliability):
            raise InputError(f"reliability must be {LEVEL_RANGE}, got {reliability!r}.")
        if loss_of_load_days is not None and not is_yearly_target(loss_of_load_days):
            raise InputError(
                f"loss_of_load_days must be from 0.0001 to 365, got {loss_of_load_days!r}."
            )
        levels = np.full(len(self.reliability), float(reliability or 0))
        return dataclasses.replace(self, reliability=levels, loss_of_load_days=loss_of_load_days)

    @cached_property
    def constrained(self) -> np.ndarray:
        """Which blocks have a chance constraint."""
        return (self.reliability > 0) | (self.loss_of_load_days is not None)

    def __repr__(self) -> str:
        calendar = self.calendar
        return (
            f"<Case {self.name!r}: {len(self.plants.names)} plants, {len(calendar.periods)} "
            f"periods, {len(calendar.seasons)} seasons, {calendar.most_zones} zones>"
        )


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_level(value: float) -> bool:
    return is_number(value) and (value == 0 or MIN_LEVEL <= value <= MAX_LEVEL)


def is_yearly_target(value: float) -> bool:
    return is_number(value) and 1e-4 <= value <= 365
