"""One solve under normal errors, read back."""

from functools import cached_property

import numpy as np

from jaxcap.planning._model._build import Model
from jaxcap.planning._model._operation import Flows
from jaxcap.planning._model._program import Linear, gather
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._joint import JointConstraints
from jaxcap.planning._normal._schedule import Supply, limited_plants, supply_of
from jaxcap.planning._results._outcome import Outcome
from jaxcap.solver import Solution

_SLACK = 1e-6  # the share of the cost that the whole peak is worth, at a slack constraint's price


class NormalOutcome(Outcome):
    def __init__(self, model: Model, solution: Solution, x: np.ndarray | None = None) -> None:
        """With `x`, the plan is another than the solution's, whose prices it keeps."""
        super().__init__(model.system, np.asarray(solution.x if x is None else x), model, solution)
        self.line = model.system.line

    @cached_property
    def flows(self) -> Flows:
        return Flows._make(map(self.clean, self.system.operation.values(self.x)))

    @cached_property
    def energy_price(self) -> np.ndarray:
        rows = self.system.operation.balance
        slopes = gather(np.asarray(self.solution.multipliers.eq), rows)
        return self.evened(slopes / self.system.discounted_hours, self.period)

    @cached_property
    def supply(self) -> Supply:
        system, zeros = self.system, Linear(constant=np.zeros(self.case.plants.firm_share.shape))
        workable, exposed = ((zeros + mw).value(self.x) for mw in (system.workable, system.exposed))
        return supply_of(self.case, self.fleet, workable, exposed)

    @cached_property
    def adequacy(self) -> NormalAdequacy:
        case, plants, calendar = self.case, self.case.plants, self.calendar
        exact = isinstance(self.model.reliability, JointConstraints)
        truth = NormalAdequacy(case, self.supply, self.model.problem if exact else None)
        truth.solution = self.solution if exact else None
        if self.model.reliability is None or not limited_plants(case).any():
            return truth
        # Where a block's constraint is slack, the solver's schedule is one of many that cost alike.
        worth = calendar.by_block(self.risk_prices.forecast.sum(axis=0)) * truth.peak_mw
        slack = case.constrained & (worth <= _SLACK * max(abs(self.solution.objective), 1.0))
        paid = plants.storage[:, None] & (plants.reserve_cost[:, calendar.block_period] > 0)
        return truth.rescheduled(slack & ~paid)

    @cached_property
    def workable_mw(self) -> np.ndarray:
        return self.clean(self.adequacy.supply.workable_mw)

    @cached_property
    def capacity_revenue(self) -> np.ndarray:
        """Workable capacity earns the reserve price, less what it loses as whole units."""
        counted = self.workable_mw - (1 - self.adequacy.unit_credit) * self.supply.exposed_mw
        return self.calendar.yearly(self.reserve_price[self.case.plant_region] * counted)
