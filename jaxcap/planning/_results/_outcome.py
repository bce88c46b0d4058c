"""A solution read back in the planner's units, as arrays with the shapes of `Case`."""

from functools import cached_property

import jax
import numpy as np

from jaxcap.planning._model._build import Model
from jaxcap.planning._model._program import Linear, gather
from jaxcap.planning._model._system import COST_KINDS
from jaxcap.planning._risk import Adequacy, NoCover, RiskPrices, Solved, Supply, supply_of
from jaxcap.solver import Multipliers, Solution
from jaxcap.system import Fleet

# An interior point leaves dust where the exact optimum has zeros. This share of the peak is dust.
_DUST = 1e-8


class Outcome:
    """Each figure is computed on first use. Prices are undiscounted, in their period's money."""

    def __init__(self, model: Model, solution: Solution) -> None:
        self.model, self.solution = model, solution
        self.system, self.case, self.calendar = model.system, model.case, model.case.calendar

    def blank(self) -> "Outcome":
        """Return an outcome of zeros, from which the tables of a failed plan take their columns."""
        blank = Outcome(self.model, self.solution)
        blank.x = np.zeros(len(self.solution.x))
        blank.multipliers = jax.tree.map(np.zeros_like, self.solution.multipliers)
        blank.risk_prices = NoCover(self.case).prices(blank.multipliers)
        truth = blank.adequacy = self.model.risk.judge(blank.supply)
        truth.risk, truth.whole_fleet = (np.zeros(len(self.calendar.days)),) * 2, truth
        truth.zone_risk = truth.unserved_mwh = np.zeros(len(self.calendar.hours))
        truth.yearly_error = np.zeros((3, len(self.calendar.periods)))
        truth.capacity_credit, truth.unit_credit = 0 * blank.capacity_mw, 0 * truth.supply.ready_mw
        return blank

    @cached_property
    def x(self) -> np.ndarray:
        return np.asarray(self.solution.x)

    @cached_property
    def multipliers(self) -> Multipliers:
        return self.solution.multipliers

    def amount(self, expression: Linear, like: np.ndarray) -> np.ndarray:
        """Evaluate MW or MWh for a table."""
        values = expression.value(self.x) + np.zeros(like.shape)
        return np.where(abs(values) > _DUST * self.case.demand.mean_mw.max(), values, 0.0)

    @cached_property
    def built_mw(self) -> np.ndarray:
        return self.amount(self.system.power.built, self.case.plants.in_service)

    @cached_property
    def capacity_mw(self) -> np.ndarray:
        return self.amount(self.system.power.size, self.case.plants.in_service)

    @cached_property
    def plant_workable_mw(self) -> np.ndarray:
        # A record's plan is judged by its fleet alone, whatever its dispatch has become since.
        supply = self.supply if self.system.all_ready else self.adequacy.supply
        return self.amount(Linear(constant=supply.workable_mw), self.case.plants.firm_share)

    @cached_property
    def workable_mw(self) -> np.ndarray:
        return self.plant_workable_mw.sum(axis=0)

    @cached_property
    def counted_mw(self) -> np.ndarray:
        """(P, N) workable capacity, less what it loses by coming in whole units."""
        if self.case.units is None:
            return self.plant_workable_mw
        lost = 1 - self.adequacy.unit_credit[:, self.calendar.slot_block]
        return self.plant_workable_mw - lost * self.supply.exposed_mw

    @cached_property
    def curtailed_mw(self) -> np.ndarray:
        plants, system = self.case.plants, self.system
        offered = system.by_slot(system.power.size) * plants.output_share
        return self.amount(
            (offered - system.output).where(plants.variable[:, None]), plants.output_share
        )

    @cached_property
    def yearly_costs(self) -> np.ndarray:
        """(kinds, K)"""
        costs = np.zeros((len(COST_KINDS), len(self.calendar.periods)))
        for kind, period, yearly, _ in self.system.costs:
            values, periods = np.broadcast_arrays(yearly.value(self.x), period)
            costs[COST_KINDS.index(kind)] += np.bincount(
                periods.ravel(), values.ravel(), costs.shape[1]
            )
        return costs

    @property
    def total_cost(self) -> float:
        penalty = self.model.cover.penalty.value(self.x).sum()
        return float(self.solution.objective - penalty) + self.model.constant

    @cached_property
    def built_line_mw(self) -> np.ndarray:
        assert self.case.network is not None
        return self.amount(self.system.lines.built, self.case.network.lines.loss)

    @cached_property
    def fleet(self) -> Fleet:
        capacity_mwh = self.amount(self.system.energy.size, self.case.plants.in_service)
        if self.case.network is None:
            return Fleet(self.capacity_mw, capacity_mwh)
        line_mw = self.amount(self.system.lines.size, self.case.network.lines.loss)
        return Fleet(self.capacity_mw, capacity_mwh, line_mw)

    @cached_property
    def supply(self) -> Supply:
        system, zeros = self.system, np.zeros(self.case.plants.firm_share.shape)
        workable, exposed = (
            zeros + part.value(self.x) for part in (system.workable, system.exposed)
        )
        return supply_of(self.case, self.fleet, workable, exposed)

    @cached_property
    def adequacy(self) -> Adequacy:
        """The plan's true risk."""
        solved, problem = None, self.model.problem
        if problem.chance and self.solution is not None and self.solution.success:
            solved = Solved(problem, self.solution, self.risk_prices.forecast)
        return self.model.risk.judge(self.supply, solved)

    @cached_property
    def target(self) -> np.ndarray:
        """Each block's level. Under a yearly target it is the one that the plan chose."""
        if self.case.yearly_target is None:
            return self.case.reliability
        levels = self.model.cover.levels(self.x)
        return 1 - self.adequacy.risk[0] if levels is None else levels

    @cached_property
    def loss_of_load_hours(self) -> np.ndarray:
        """(K,) expected in a year."""
        return self.yearly(self.adequacy.zone_risk)

    @cached_property
    def loss_of_load_days(self) -> np.ndarray:
        """(K,) expected in a year."""
        return self.calendar.by_period(self.calendar.days * self.adequacy.risk[0])

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        """(K,) expected in a year."""
        return self.calendar.by_period(self.calendar.by_block(self.adequacy.unserved_mwh))

    @cached_property
    def demand_mwh(self) -> np.ndarray:
        """(K,) in a year."""
        return self.yearly(self.case.demand.mean_mw)

    def reached(self, target: str) -> np.ndarray:
        """(K,) the figure that a yearly target of this name limits."""
        if target == "unserved_share":
            return self.unserved_mwh / self.demand_mwh.clip(1e-300)
        return self.loss_of_load_days if target == "loss_of_load_days" else self.loss_of_load_hours

    @cached_property
    def energy_price(self) -> np.ndarray:
        """(regions, N)"""
        return gather(np.asarray(self.multipliers.eq), self.system.balance) / self._weighted_hours

    @cached_property
    def reserve_price(self) -> np.ndarray:
        """(regions, N)"""
        return self.risk_prices.forecast / self._weighted_hours

    @cached_property
    def firm_price(self) -> np.ndarray:
        """(regions, K) what one kW of perfectly firm capacity, always ready, would save a year."""
        return self.yearly(self.reserve_price) / 1e3

    def by_load(self, prices: np.ndarray) -> np.ndarray:
        """Average (regions, N) prices over the regions."""
        load = self.case.regional_mw + 1e-300
        return np.asarray((prices * (load / load.sum(axis=0))).sum(axis=0))

    def yearly(self, hourly: np.ndarray) -> np.ndarray:
        """Add the last axis up over the hours of a year of each period."""
        return self.calendar.by_period(self.calendar.by_block(hourly * self.calendar.yearly_hours))

    @cached_property
    def fleet_loss_of_load_days(self) -> np.ndarray:
        """(K,) with the whole fleet ready."""
        return self.calendar.by_period(self.calendar.days * self.adequacy.whole_fleet.risk[0])

    @property
    def _weighted_hours(self) -> np.ndarray:
        return self.calendar.weight[self.calendar.slot_period] * self.calendar.yearly_hours

    @cached_property
    def day_price(self) -> np.ndarray:
        """(B,) what one expected loss-of-load day fewer in the block would cost."""
        return self.risk_prices.day / self.calendar.weight[self.calendar.block_period]

    @property
    def marginal_cost(self) -> float:
        return self.risk_prices.marginal_cost

    @cached_property
    def risk_prices(self) -> RiskPrices:
        return self.model.cover.prices(self.multipliers)

    def limit_price(self, column: str) -> np.ndarray:
        """Return what one more unit of each limit would save in a year."""
        limit, weight = self.system.limits[column], self.calendar.weight
        if limit.by == "block":
            weight = weight[self.calendar.block_period]
        price = limit.saving(self.multipliers) / (weight * limit.times)
        return np.where(np.isfinite(limit.value), price, 0.0) + 0.0
