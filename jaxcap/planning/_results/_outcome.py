"""A plan read back in the planner's units, as arrays with the shapes of `Case`.

Operation runs through the X snapshots of `line`: the calendar's, or every step of a record.
"""

import abc
from functools import cached_property

import numpy as np

from jaxcap.planning._model._build import Model, RiskPrices
from jaxcap.planning._model._choices import in_units
from jaxcap.planning._model._operation import Flows
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.solver import Solution
from jaxcap.system import Fleet, peak_mw, twin_periods

# An interior point leaves dust where the exact optimum has zeros. This share of the peak is dust.
_DUST = 1e-8
_AT_ONCE = 1e-5  # the share of the peak from which a flow both ways counts


class Outcome(abc.ABC):
    """Each figure is computed on first use. Prices are undiscounted, in their period's money."""

    line: Snapshots
    _sized_by: "Outcome | None" = None

    def __init__(self, system: System, x: np.ndarray, model: Model, solution: Solution) -> None:
        """The plan is `x` in `system`. Its prices are those of a `solution` of a `model`."""
        self.system, self.x, self.model, self.solution = system, x, model, solution
        self.case, self.calendar = system.case, system.case.calendar

    @cached_property
    @abc.abstractmethod
    def flows(self) -> Flows: ...

    @cached_property
    @abc.abstractmethod
    def energy_price(self) -> np.ndarray:
        """(regions, X)"""

    def mean_day(self, values: np.ndarray) -> np.ndarray:
        """Average the last axis from the snapshots of `line` to the calendar's, if they differ."""
        return values

    @cached_property
    @abc.abstractmethod
    def adequacy(self) -> Adequacy:
        """The plan's true risk."""

    @cached_property
    @abc.abstractmethod
    def workable_mw(self) -> np.ndarray:
        """(P, N)"""

    @cached_property
    @abc.abstractmethod
    def capacity_revenue(self) -> np.ndarray:
        """(P, K) in a year."""

    def clean(self, mw: np.ndarray) -> np.ndarray:
        return np.where(abs(mw) > _DUST * peak_mw(self.case), mw, 0.0)

    @cached_property
    def chosen(self) -> Fleet:
        """What is built and closed, as `Builds` lays that out."""
        return Fleet._make(
            in_units(builds, self.clean(builds.chosen.value(self.x)), np.rint)
            for builds in self.system.builds
        )

    @cached_property
    def built(self) -> Fleet:
        """What is built in each period, in the place of what stands."""
        return Fleet._make(np.asarray(mw)[:, self.calendar.decider] for mw in self.chosen)

    @cached_property
    def fleet(self) -> Fleet:
        return self.system.fleet_with(self.chosen)

    def take_prices(self, fitted: "Outcome") -> None:
        """Take the prices of risk and of limits on size from a plan whose builds were free."""
        self._sized_by, self.risk_prices = fitted._sized_by or fitted, fitted.risk_prices

    @cached_property
    def period(self) -> np.ndarray:
        """(X,)"""
        return self.calendar.block_period[self.line.block]

    def yearly(self, hourly: np.ndarray) -> np.ndarray:
        """Add (n, X) values up over the hours of a year of each period."""
        by_block = self.line.by_block(hourly * self.line.weight, len(self.calendar.days))
        return self.calendar.by_period(by_block)

    @cached_property
    def curtailed_mw(self) -> np.ndarray:
        offered = self.fleet.capacity_mw[:, self.period] * self.line.share
        return self.clean(offered - self.flows.generation) * self.case.plants.variable[:, None]

    def at_once(self, one_way: np.ndarray, other_way: np.ndarray) -> np.ndarray:
        both = np.minimum(one_way, other_way)
        return np.where(both > _AT_ONCE * peak_mw(self.case), both, 0.0)

    @property
    def wasted_mw(self) -> np.ndarray:
        """(P, X) what each store charges and discharges at the same time."""
        return self.at_once(self.flows.charge, self.flows.discharge)

    @cached_property
    def yearly_costs(self) -> np.ndarray:
        """(kinds, K)"""
        return self.system.yearly_costs(self.x)

    @property
    def total_cost(self) -> float:
        return float(self.yearly_costs.sum(axis=0) @ self.calendar.weight)

    @property
    def future_costs(self) -> np.ndarray:
        """The total cost of each future, if it comes true."""
        calendar = self.calendar
        weighted = self.yearly_costs.sum(axis=0) * calendar.weight
        return np.asarray(np.bincount(calendar.future, weighted) / calendar.probability)

    @cached_property
    def target(self) -> np.ndarray:
        """Each block's level. Under a yearly target it is the one that the plan chose."""
        if self.case.yearly_target is None:
            return self.case.reliability
        levels = self.model.reliability.levels(self.x) if self.model.reliability else None
        return 1 - self.adequacy.risk[0] if levels is None else levels

    @cached_property
    def risk_prices(self) -> RiskPrices:
        return self.model.risk_prices(self.solution.multipliers)

    @cached_property
    def reserve_price(self) -> np.ndarray:
        """(regions, N)"""
        calendar = self.calendar
        hours = calendar.weight[calendar.snapshot_period] * calendar.yearly_hours
        return self.evened(self.risk_prices.forecast / hours, calendar.snapshot_period)

    @cached_property
    def firm_price(self) -> np.ndarray:
        """(regions, K) what one kW of perfectly firm capacity, always ready, would save a year."""
        return self.calendar.yearly(self.reserve_price) / 1e3

    def by_load(self, prices: np.ndarray) -> np.ndarray:
        """Average (regions, N) prices over the regions."""
        load = self.case.regional_mw + 1e-300
        return np.asarray((prices * (load / load.sum(axis=0))).sum(axis=0))

    @property
    def day_price(self) -> np.ndarray:
        """(B,) what one expected loss-of-load day fewer in the block would cost."""
        period = self.calendar.block_period
        return self.evened(self.risk_prices.day / self.calendar.weight[period], period)

    def limit_price(self, column: str) -> np.ndarray:
        limit, calendar = self.system.limits[column], self.calendar
        priced = (limit.on_size and self._sized_by) or self
        period = calendar.block_period if limit.by == "block" else np.arange(len(calendar.periods))
        prices = priced.model.system.limit_price(column, priced.solution.multipliers)
        return self.evened(prices, period)

    def evened(self, prices: np.ndarray, period: np.ndarray) -> np.ndarray:
        """Give futures their mean price in a period in which they do not differ.

        Only that mean is determined. The solver would put the most on the least likely future.
        """
        prices = prices.copy()
        for twins in self._twins:
            places = np.array([np.flatnonzero(period == k) for k in twins])
            mean = np.average(prices[..., places], axis=-2, weights=self.calendar.chance[twins])
            prices[..., places] = mean[..., None, :]
        return prices

    @cached_property
    def _twins(self) -> list[list[int]]:
        return twin_periods(self.case)
