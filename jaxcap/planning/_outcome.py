"""A solution read back in the planner's units, as arrays with the shapes of `Case`."""

from functools import cached_property
from itertools import pairwise

import jax
import numpy as np
from scipy import special

from jaxcap.planning._model import Model
from jaxcap.planning._program import Linear, gather
from jaxcap.planning._risk import block_risk, standard_margin
from jaxcap.planning._system import COST_KINDS
from jaxcap.solver import Multipliers, Solution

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
        blank.risk = (np.zeros(len(self.calendar.days)),) * 2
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

    def by_block(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from slots to blocks."""
        return np.add.reduceat(values, self.calendar.starts[:-1], axis=-1)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis from blocks to periods."""
        shape = (*values.shape[:-1], len(self.calendar.periods), len(self.calendar.seasons))
        return values.reshape(shape).sum(axis=-1)

    @cached_property
    def built_mw(self) -> np.ndarray:
        return self.amount(self.system.power.built, self.case.plants.in_service)

    @cached_property
    def capacity_mw(self) -> np.ndarray:
        return self.amount(self.system.power.size, self.case.plants.in_service)

    @cached_property
    def plant_workable_mw(self) -> np.ndarray:
        return self.amount(self.system.workable, self.case.plants.firm_share)

    @cached_property
    def workable_mw(self) -> np.ndarray:
        return self.system.workable.value(self.x).sum(axis=0)

    @cached_property
    def yearly_costs(self) -> np.ndarray:
        """(kinds, K)"""
        costs = np.zeros((len(COST_KINDS), len(self.calendar.periods)))
        for kind, period, yearly in self.system.costs:
            values, periods = np.broadcast_arrays(yearly.value(self.x), period)
            costs[COST_KINDS.index(kind)] += np.bincount(
                periods.ravel(), values.ravel(), costs.shape[1]
            )
        return costs

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, the probability that some zone of a day is short, and its error."""
        held = self._held
        risk, error = block_risk(self.case, self.workable_mw, ~held)
        risk[held], error[held] = self.solution.risk, self.solution.reliability_error
        return risk, error

    @property
    def _held(self) -> np.ndarray:
        """The blocks that have a chance constraint in the problem."""
        return self.case.constrained & bool(self.model.problem.chance)

    @cached_property
    def target(self) -> np.ndarray:
        """Each block's level. Under a yearly target it is the one that the solver chose."""
        if self.case.loss_of_load_days is None:
            return self.case.reliability
        return 1 - self.model.risk.value(self.x)

    @cached_property
    def loss_of_load_days(self) -> np.ndarray:
        """(K,) expected in a year."""
        return self.by_period(self.calendar.days * self.risk[0])

    @cached_property
    def margin(self) -> np.ndarray:
        return standard_margin(self.case, self.workable_mw)

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        """(N,) expected in a year, if the shortfall at the forecast lasts the whole zone."""
        z, demand = self.margin, self.case.demand
        short = demand.std_mw * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))
        certain = np.where(z < 0, demand.forecast_mw - self.workable_mw, 0.0)
        return self.calendar.yearly_hours * np.where(demand.std_mw > 0, short.clip(0), certain)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        """(P, K) MW of perfectly firm capacity that cut unserved energy as much as one MW does."""
        plants, calendar = self.case.plants, self.calendar
        capacity = self.system.by_slot(self.capacity_mw)
        # What storage and hydro can give depends on their stress-day schedule.
        limited = plants.storage[:, None] | np.isfinite(plants.stress_mwh)[:, calendar.slot_block]
        scheduled = self.plant_workable_mw / np.where(capacity > 0, capacity, np.nan)
        share = np.where(limited, scheduled, plants.firm_share)
        # Zones count by their risk with the whole fleet ready, not by risk that is taken by choice.
        margin = standard_margin(self.case, np.nansum(share * capacity, axis=0))
        log_weight = np.log(calendar.yearly_hours) + special.log_ndtr(-margin)
        first = calendar.starts[: -1 : len(calendar.seasons)]
        weight = np.exp(log_weight - np.maximum.reduceat(log_weight, first)[calendar.slot_period])
        credit = np.add.reduceat(share * weight, first, axis=1) / np.add.reduceat(weight, first)
        return np.where(plants.in_service, credit, np.nan)

    def reserve_margin(self, starts: np.ndarray) -> np.ndarray:
        """Return workable capacity over the forecast, less 1, at the peak of each run of slots."""
        forecast = self.case.demand.forecast_mw
        peaks = [first + forecast[first:end].argmax() for first, end in pairwise(starts)]
        return self.workable_mw[peaks] / np.where(forecast > 0, forecast, np.nan)[peaks] - 1

    @cached_property
    def energy_price(self) -> np.ndarray:
        return gather(np.asarray(self.multipliers.eq), self.system.balance) / self._weighted_hours

    @cached_property
    def reserve_price(self) -> np.ndarray:
        slopes = np.zeros(len(self.calendar.hours))
        slopes[self._held[self.calendar.slot_block]] = np.concatenate([[], *self.multipliers.mean])
        return slopes / self._weighted_hours

    @property
    def _weighted_hours(self) -> np.ndarray:
        return self.calendar.weight[self.calendar.slot_period] * self.calendar.yearly_hours

    @cached_property
    def day_price(self) -> np.ndarray:
        """(B,) what one expected loss-of-load day fewer in the block would cost."""
        calendar = self.calendar
        slopes = np.zeros(len(calendar.days))
        slopes[self._held] = self.multipliers.alpha
        shared = -gather(np.asarray(self.multipliers.ub), self.model.yearly_rows)
        period = calendar.block_period
        return (slopes / calendar.days + shared[period]) / calendar.weight[period]

    @cached_property
    def marginal_cost(self) -> float:
        """The slope of total cost in all levels at once, or for each day off a yearly target."""
        if self.case.loss_of_load_days is None:
            return float(np.sum(self.multipliers.alpha))
        return float(-gather(np.asarray(self.multipliers.ub), self.model.yearly_rows).sum())

    def limit_price(self, column: str) -> np.ndarray:
        """Return what one more unit of each limit would save in a year."""
        limit, weight = self.system.limits[column], self.calendar.weight
        if limit.by == "block":
            weight = weight[self.calendar.block_period]
        price = limit.saving(self.multipliers) / (weight * limit.times)
        return np.where(np.isfinite(limit.value), price, 0.0) + 0.0
