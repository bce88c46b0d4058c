"""The paper's constraint: workable capacity covers demand in all zones of a block's day at once.

P(sum over p of workable[p, t] >= forecast[t] + error[t] for all t of b) >= level[b]
under a yearly target of days, level[b] = 1 - risk[b], and sum of days[b] * risk[b] <= the target

With regions, each zone has such a row for every connected set of them, which also counts what the
lines across its border can bring. The covariance is then singular.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jaxcap.planning._model._lines import imports
from jaxcap.planning._model._program import Linear, Rows, gather, row_range
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._budget import LEAST_SHARED_LEVEL
from jaxcap.planning._risk._interface import Cover, RiskPrices
from jaxcap.solver import ChanceConstraint, Multipliers
from jaxcap.system import Case, cuts_of, regional_covariance

# A season far from any shortage would chase a risk of 0, an infinite index, and stall the solver.
# So each is charged at least this part of an equal share of the yearly target.
_LEAST_SHARE = 1e-5


class JointRows(NamedTuple):
    """The normal law of each block's errors, and the targets under it."""

    mean: np.ndarray | float  # (N,) of the errors
    covariance: list[np.ndarray]
    levels: np.ndarray  # (B,) 0 is none
    days: np.ndarray | None  # (K,) a yearly target


def own_rows(case: Case) -> JointRows:
    calendar, days, inside = case.calendar, case.loss_of_load_days, cuts_of(case).regions
    covariance = []
    for block in range(len(calendar.days)):
        errors = regional_covariance(case, block)
        if case.network is not None:
            errors = np.einsum("ar,rsqt,bq->satb", inside, errors, inside, optimize=True)
        covariance.append(errors.reshape(2 * [errors.shape[0] * errors.shape[1]]))
    yearly = None if days is None else np.full(len(calendar.periods), days)
    return JointRows(0.0, covariance, case.reliability, yearly)


def margin_rows(system: System, *parts: Linear) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Return workable capacity, plus `parts`, less the forecast, as a matrix and a side.

    The rows run by slot, and then by set of regions.
    """
    case, cuts, rows = system.case, cuts_of(system.case), Rows()
    forecast = (
        case.demand.forecast_mw[None] if case.network is None else case.network.demand.forecast_mw
    )
    side = (cuts.regions @ forecast).T
    sets = rows.new(np.ones(side.shape, bool), side=side).T
    for slots, regions, lines, share in zip(sets, *cuts, strict=True):
        rows.add(np.where(regions[case.plant_region, None], slots, -1), system.workable)
        border = imports(system, np.ones((len(lines), len(slots))), case.calendar.slot_period)
        rows.add(np.where(lines[:, None], slots, -1), border)
        for part in parts:
            rows.add(slots, part * share)
    return rows.assemble(system.program.size)


class JointCover(Cover):
    def __init__(self, system: System, rows: JointRows, *parts: Linear) -> None:
        self._system, self._rows, self._parts = system, rows, parts
        calendar, program = system.case.calendar, system.program
        self._shared = rows.days is not None
        self.held = (rows.levels > 0) | self._shared
        days = np.zeros(len(calendar.periods)) if rows.days is None else rows.days
        equal = np.minimum(days[calendar.block_period] / calendar.year_days, 1 - rows.levels)
        self._risk = program.variables(np.full(len(equal), self._shared), _LEAST_SHARE * equal)
        self._yearly = program.ub.new(np.full(len(days), self._shared), side=days)
        program.ub.add(self._yearly[calendar.block_period], self._risk * calendar.days)

    def constraints(self) -> list[ChanceConstraint]:
        rows, sets = self._rows, len(cuts_of(self._system.case).regions)
        spans = [slice(*ends) for ends in pairwise(self._system.case.calendar.block_starts * sets)]
        matrix, side = margin_rows(self._system, *self._parts)
        mean = side + rows.mean
        return [
            ChanceConstraint(
                row_range(matrix, spans[block]),
                mean[spans[block]],
                rows.covariance[block],
                max(rows.levels[block], LEAST_SHARED_LEVEL * self._shared),
                risk_variable=self._risk.index[block] if self._shared else None,
            )
            for block in np.flatnonzero(self.held).tolist()
        ]

    def levels(self, x: np.ndarray) -> np.ndarray | None:
        return 1 - self._risk.value(x) if self._shared else None

    def slopes(self, multipliers: Multipliers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the cost's slopes by forecast, by level, and for a day off each yearly target."""
        calendar, count = self._system.case.calendar, np.count_nonzero(self.held)
        inside = cuts_of(self._system.case).regions
        forecast, level = np.zeros(self._system.balance.shape), np.zeros(len(calendar.days))
        by_set = np.concatenate([[], *multipliers.mean[:count]]).reshape(-1, len(inside))
        forecast[:, self.held[calendar.slot_block]] = (by_set @ inside).T
        level[self.held] = multipliers.alpha[:count]
        return forecast, level, -gather(np.asarray(multipliers.ub), self._yearly)

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        calendar, (forecast, level, yearly) = self._system.case.calendar, self.slopes(multipliers)
        day = level / calendar.days + yearly[calendar.block_period]
        return RiskPrices(
            forecast, day, float((yearly if self._shared else level).sum()), np.zeros(0)
        )
