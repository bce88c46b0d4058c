"""Normal errors where the paper's constraint is not the whole truth.

With units that fail, each zone's error plus outage is replaced by its equivalent normal, and the
zones keep their joint CDF. A target in hours or energy adds up single zones, so it is a budget.
"""

import dataclasses

import numpy as np

from jaxcap.adequacy import exceedances
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._budget import (
    Budget,
    BudgetFit,
    fit_budget,
    fitted_prices,
    unit_penalty,
)
from jaxcap.planning._risk._interface import Cover, RiskPrices
from jaxcap.planning._risk._normal._adequacy import NormalAdequacy
from jaxcap.planning._risk._normal._cover import JointCover, JointRows, margin_rows, own_rows
from jaxcap.solver import ChanceConstraint, Multipliers

# An outage is the same in all zones. Short of 1, this keeps their covariance regular.
_OUTAGE_CORRELATION = 0.99
_RISK_RANGE = (1e-9, 0.999)  # of a level that the solver is given


@dataclasses.dataclass(frozen=True, eq=False)
class NormalFit:
    basis: NormalAdequacy
    mean: np.ndarray  # (N,)
    covariance: list[np.ndarray]
    budgets: list[BudgetFit]  # by period, under a target in hours or energy

    @property
    def joint(self) -> list[int]:
        """The places of the targets in days."""
        return [g for g, target in enumerate(self.basis.targets) if target.measure == "days"]

    def days_lost(self, offsets: np.ndarray) -> np.ndarray:
        """Return the days that the fitted law loses for each target in days, where it is met."""
        basis, calendar = self.basis, self.basis.case.calendar
        pairs = [(g, block) for g in self.joint for block in basis.targets[g].blocks]
        margins, correlations = [], []
        for g, block in pairs:
            slots, std = calendar.slots(block), np.sqrt(self.covariance[block].diagonal())
            spare = basis.spare_mw[slots] + basis.gaps[g] + offsets[g]
            margins.append((spare - self.mean[slots]) / std)
            correlations.append(self.covariance[block] / np.outer(std, std))
        target, block = np.array(pairs, int).reshape(-1, 2).T
        risk = exceedances(margins, correlations)[0].clip(*_RISK_RANGE)
        return np.bincount(target, risk * calendar.days[block], len(offsets))[self.joint]

    def rows(self, offsets: np.ndarray) -> JointRows:
        calendar, yearly = self.basis.case.calendar, []
        levels = np.zeros(len(calendar.days))
        for g, days in zip(self.joint, self.days_lost(offsets), strict=True):
            if (target := self.basis.targets[g]).yearly:
                yearly.append(days)
            else:
                levels[target.blocks] = 1 - days / calendar.days[target.blocks]
        return JointRows(self.mean, self.covariance, levels, np.array(yearly) if yearly else None)


def fit_normals(basis: NormalAdequacy, give_up: bool) -> NormalFit:
    calendar, zones = basis.case.calendar, basis.zones("hours")
    tightest = basis.tightest[calendar.slot_block]
    mean, std = (
        column[:, 0] for column in zones.equivalent_normals(basis.gaps[tightest] * (tightest >= 0))
    )
    outage = np.sqrt((std**2 - basis.std_mw**2).clip(0))
    covariance = own_rows(basis.case).covariance
    for block, errors in enumerate(covariance):
        common = outage[calendar.slots(block)]
        errors += _OUTAGE_CORRELATION * np.outer(common, common)
        errors += (1 - _OUTAGE_CORRELATION) * np.diag(common**2)
    budgets = [
        fit_budget(
            basis,
            zones.within(target.blocks),
            [g],
            lambda measure, target=target: basis.zones(measure).within(target.blocks),  # type: ignore[misc]
            give_up,
        )
        for g, target in enumerate(basis.targets)
        if target.measure != "days"
    ]
    return NormalFit(basis, mean, covariance, budgets)


class FittedCover(Cover):
    def __init__(self, system: System, loan: Linear, fit: NormalFit, offsets: np.ndarray) -> None:
        self._system, self._fit, self._offsets = system, fit, offsets
        basis, block = fit.basis, system.case.calendar.slot_block
        penalty = unit_penalty(system.exposed, basis.supply.exposed_mw, basis.unit_credit[:, block])
        self._parts = loan, penalty * -1.0
        self._joint = JointCover(system, fit.rows(offsets), *self._parts)
        self._budgets = [Budget(system.program, budget, offsets) for budget in fit.budgets]

    def constraints(self) -> list[ChanceConstraint]:
        constraints, calendar = self._joint.constraints(), self._system.case.calendar
        if self._budgets:
            index = np.concatenate([budget.excess.index for budget in self._budgets])
            matrix, side = margin_rows(self._system, *self._parts, Linear(((index, 1.0),)))
            for period, budget in enumerate(self._budgets):
                slots = calendar.slot_period == period
                constraints += budget.constraints(matrix[slots], side[slots])
        return constraints

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        fit, basis, calendar = self._fit, self._fit.basis, self._system.case.calendar
        forecast, level, yearly = self._joint.slopes(multipliers)
        prices = np.zeros(len(basis.targets))
        for g in fit.joint:
            target, block = basis.targets[g], basis.targets[g].blocks.start
            prices[g] = (
                yearly[target.period] if target.yearly else level[block] / calendar.days[block]
            )
        # A day of the fitted law is worth as many true days as the same firm MW would save.
        step = min(map(basis.blur, range(len(level)))) / 4
        saved = fit.days_lost(self._offsets - step) - fit.days_lost(self._offsets + step)
        prices[fit.joint] *= saved / (2 * step) / basis.slopes[fit.joint]
        for budget in self._budgets:
            prices[budget.fit.targets] = budget.prices(np.asarray(multipliers.ub))
        if self._budgets:
            forecast += np.concatenate(multipliers.mean[-forecast.size :])
        return fitted_prices(basis, forecast, prices)
