"""Normal errors where the paper's constraint is not the whole truth, so that events share a budget.

That is so with units that fail, lines that lose, many sets of regions, or a target in hours or
energy. An event's margin is the paper's row for its zone and its set.
"""

import numpy as np

from jaxcap.planning._model._build import ReliabilityConstraints, RiskPrices
from jaxcap.planning._model._program import Linear, Rows
from jaxcap.planning._model._system import System
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._joint import border_mw
from jaxcap.planning._risk._budget import Budget, Fit, elastic_price, risk_prices, unit_penalty
from jaxcap.solver import ChanceConstraint, Multipliers


class FittedConstraints(ReliabilityConstraints):
    def __init__(
        self, system: System, point: NormalAdequacy, fits: list[Fit], offsets: np.ndarray
    ) -> None:
        """`offsets` are firm MW beyond each target, to correct the fit."""
        case, program = system.case, system.program
        self._system, self._point = system, point
        self.elastic = program.variables(case.constrained)
        self.penalty = self.elastic * elastic_price(case)
        # One variable for each region keeps the events' rows short.
        held = np.tile(case.constrained[case.calendar.snapshot_block], (len(case.regional_mw), 1))
        self._spare = program.variables(held, -np.inf)
        totals = program.eq.new(held, self._spare * -1.0, case.regional_forecast_mw)
        program.eq.add(totals[case.plant_region], system.workable)
        self._budgets = [Budget(system, fit, self.elastic, offsets[fit.targets]) for fit in fits]

    def constraints(self) -> list[ChanceConstraint]:
        system, case, constraints = self._system, self._system.case, []
        for budget in self._budgets:
            events, margins = budget.fit.events, Rows()
            rows = margins.new(np.ones(len(events), bool), budget.help)
            margins.add(rows, self._spare[:, events.when].where(events.regions.T))
            imports = border_mw(system, events.regions, budget.fit.period, events.running.T)
            margins.add(rows, imports)
            if case.units is not None:
                exposed = Linear(constant=np.zeros(case.plants.firm_share.shape)) + system.exposed
                at = np.arange(len(case.plants.names))[:, None], self._busiest()[:, events.block]
                penalty = unit_penalty(exposed[at], self._point.supply.exposed_mw[at], budget.fit)
                margins.add(rows, (penalty * -1.0).where(events.regions.T[case.plant_region]))
            constraints += budget.constraints(*margins.assemble(system.program.size))
        return constraints

    def _busiest(self) -> np.ndarray:
        """(P, B) the snapshot in which each plant has most ready, as that is what can fail."""
        case, starts = self._system.case, self._system.case.calendar.block_starts
        load = case.regional_forecast_mw[case.plant_region] * (case.plants.firm_share > 0)
        parts = np.split(load, starts[1:-1], axis=1)
        return np.asarray(starts[:-1] + np.column_stack([part.argmax(axis=1) for part in parts]))

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        forecast = np.zeros(self._system.case.regional_mw.shape)
        snapshots = np.concatenate([budget.fit.events.when for budget in self._budgets])
        regions = np.vstack([budget.fit.events.regions for budget in self._budgets])
        np.add.at(forecast.T, snapshots, np.concatenate(multipliers.mean)[:, None] * regions)
        return risk_prices(self._point, self._budgets, multipliers, forecast)
