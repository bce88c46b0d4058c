"""The reliability constraints on a record: the paper's constraint for each stress window.

Beside them, the segments may leave load unserved, since a fleet on a loose target does so too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._build import ReliabilityConstraints, RiskPrices
from jaxcap.planning._model._program import Rows
from jaxcap.planning._model._system import System
from jaxcap.planning._record._windows import Stress, Windows, add_windows
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._budget import Budget, Fit, elastic_price, risk_prices, unit_penalty
from jaxcap.planning._risk._units import running_share
from jaxcap.solver import ChanceConstraint, Multipliers

_FULL = 0.999  # of a store's size


class RecordFit(NamedTuple):
    point: Adequacy
    periods: list[tuple[Fit, Windows]]


class WindowConstraints(ReliabilityConstraints):
    def __init__(self, system: System, fit: RecordFit, starts: Sequence[np.ndarray]) -> None:
        """`starts` are the first steps of each period's segments, which windows begin with too."""
        case, program = system.case, system.program
        self._system, self._point = system, fit.point
        self.elastic = program.variables(case.constrained)
        self.penalty = self.elastic * elastic_price(case)
        self._budgets: list[Budget] = []
        self._stresses: list[Stress] = []
        for own, windows in fit.periods:
            k = own.period
            before = (np.searchsorted(starts[k], windows.first) - 1) % len(starts[k])
            chain = system.operation.flows.stored[:, before + sum(map(len, starts[:k]))]
            # A store that the judge finds full starts full. Any other starts from the plan's own
            # level, which is how a window sees the lull before it.
            known = windows.drained | (windows.fill >= _FULL)
            size = system.sizes.energy.size[:, np.full(len(before), k)]
            start = chain.where(~known) + (size * np.nan_to_num(windows.fill)).where(known)
            program.separators.append(chain.index[~known])
            elastic = self.elastic[own.events.block]
            self._stresses.append(add_windows(program, case, system.sizes, windows, start, elastic))
            self._budgets.append(Budget(system, own, self.elastic, 0.0))
            if case.units is not None:
                self._count_whole_units(own, self._stresses[-1])

    def _count_whole_units(self, fit: Fit, stress: Stress) -> None:
        """The loss falls in the plant's region, and reaches the event as far as lines let it."""
        case, k = self._system.case, fit.period
        share = running_share(case)[:, fit.events.block]
        share *= 1 - fit.events.rates[:, fit.events.regime]
        size = self._system.sizes.power.size[:, np.full(len(fit.events), k)]
        lost = unit_penalty(size * share, self._point.fleet.capacity_mw[:, [k]] * share, fit)
        balance = stress.operation.balance[case.plant_region]
        self._system.program.ub.add(balance, lost[:, stress.windows.event])

    def constraints(self) -> list[ChanceConstraint]:
        constraints = []
        for budget, stress in zip(self._budgets, self._stresses, strict=True):
            margins = Rows()
            margins.new(np.ones(len(budget.fit.events), bool), stress.margin + budget.help)
            constraints += budget.constraints(*margins.assemble(self._system.program.size))
        return constraints

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        forecast = np.zeros(self._system.case.regional_mw.shape)
        for stress in self._stresses:
            segments = stress.windows.segments
            by_step = segments.each_step(stress.firm_prices(multipliers.ub) / segments.lengths)
            np.add.at(forecast.T, stress.windows.snapshot, by_step.T)
        return risk_prices(self._point, self._budgets, multipliers, forecast)

    def rents(self, multipliers: Multipliers) -> list[np.ndarray]:
        """Return what one more unit of each of the `Sizes` saves in the windows, (P, K) each."""
        rents = [np.zeros(stock.exists.shape) for stock in self._system.sizes]
        for stress in self._stresses:
            for total, each in zip(rents, stress.operation.rents(multipliers), strict=True):
                total[:, stress.windows.period] = each.sum(axis=1)
        return rents
