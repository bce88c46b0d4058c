"""The paper's constraint: workable capacity covers demand in all zones of a block's day at once.

P(sum over p of workable[p, t] >= forecast[t] + error[t] for all t of b) >= level[b]
under a yearly target of days, level[b] = 1 - risk[b], and sum of days[b] * risk[b] <= the target

With regions, each zone has such a row for every connected set of them, which also counts what the
lines across its border can bring. The covariance is then singular.
"""

from itertools import pairwise

import numpy as np

from jaxcap.planning._model._build import ReliabilityConstraints, RiskPrices
from jaxcap.planning._model._program import Linear, Rows, gather, row_range
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._budget import LEAST_SHARED_LEVEL
from jaxcap.planning._risk._targets import yearly_measure
from jaxcap.solver import ChanceConstraint, Multipliers
from jaxcap.system import Case, cuts_of, inward_share, regional_covariance

# A season far from any shortage would chase a risk of 0, an infinite index, and stall the solver.
# So each is charged at least this part of an equal share of the yearly target.
_LEAST_SHARE = 1e-5
# Up to this many sets times zones, all are rows of one joint CDF, as 96 zones of one region are.
_MOST_ROWS = 96


def is_exact(case: Case) -> bool:
    """Say whether one solve, with the paper's constraint or none, gives the plan."""
    return is_convex(case) and not case.has_whole_units


def is_convex(case: Case) -> bool:
    """Say whether it would, if any amount could be built."""
    if case.record is not None or not case.constrained.any():
        return case.record is None
    # The rows of the sets decide a shortage only where lines lose nothing.
    rows = len(cuts_of(case).regions) * case.calendar.most_zones
    joint = rows <= _MOST_ROWS and not case.lines.loss.any()
    return joint and not case.units_fail and yearly_measure(case) in (None, "days")


def border_mw(
    system: System, regions: np.ndarray, period: np.ndarray | int, running: np.ndarray
) -> Linear:
    """(L, n) what the `running` share of each line brings into each of (n, R) sets of regions."""
    share = inward_share(system.case, regions, period)
    period = np.broadcast_to(period, len(regions))
    return (system.sizes.lines.size[:, period] * (share * running)).where(share > 0)


class JointConstraints(ReliabilityConstraints):
    def __init__(self, system: System, elastic: Linear | None = None) -> None:
        """`elastic` slack (N,) counts as workable capacity."""
        case, calendar, program = system.case, system.case.calendar, system.program
        self._system, self._elastic = system, elastic or Linear()
        self._shared = case.loss_of_load_days is not None
        days = np.full(len(calendar.periods), (case.loss_of_load_days or 0.0) * case.leeway)
        equal = np.minimum(days[calendar.block_period] / calendar.year_days, 1 - case.reliability)
        self._risk = program.variables(np.full(len(equal), self._shared), _LEAST_SHARE * equal)
        self._yearly = program.ub.new(np.full(len(days), self._shared), side=days)
        program.ub.add(self._yearly[calendar.block_period], self._risk * calendar.days)

    def constraints(self) -> list[ChanceConstraint]:
        """The rows run by snapshot, and then by set of regions."""
        system, case, rows = self._system, self._system.case, Rows()
        cuts, period = cuts_of(case), case.calendar.snapshot_period
        side = (cuts.regions @ case.regional_forecast_mw).T
        sets = rows.new(np.ones(side.shape, bool), side=side).T
        for snapshots, regions, share in zip(sets, cuts.regions, cuts.share, strict=True):
            rows.add(np.where(regions[case.plant_region, None], snapshots, -1), system.workable)
            rows.add(snapshots, self._elastic * share)
            if case.lines.names:
                inside = np.tile(regions, (len(snapshots), 1))
                rows.add(snapshots, border_mw(system, inside, period, system.line.line_share))
        matrix, mean = rows.assemble(system.program.size)
        spans = [slice(*ends) for ends in pairwise(case.calendar.block_starts * len(sets))]
        return [
            ChanceConstraint(
                row_range(matrix, spans[block]),
                mean[spans[block]],
                _covariance(case, cuts.regions, block),
                max(case.reliability[block], LEAST_SHARED_LEVEL * self._shared),
                risk_variable=self._risk.index[block] if self._shared else None,
            )
            for block in np.flatnonzero(case.constrained).tolist()
        ]

    def levels(self, x: np.ndarray) -> np.ndarray | None:
        return 1 - self._risk.value(x) if self._shared else None

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        case, calendar = self._system.case, self._system.case.calendar
        inside, held = cuts_of(case).regions, case.constrained
        forecast, level = np.zeros(case.regional_mw.shape), np.zeros(len(calendar.days))
        by_set = np.concatenate([[], *multipliers.mean]).reshape(-1, len(inside))
        forecast[:, held[calendar.snapshot_block]] = (by_set @ inside).T
        level[held] = multipliers.alpha
        yearly = -gather(np.asarray(multipliers.ub), self._yearly)
        day = level / calendar.days + yearly[calendar.block_period]
        marginal = float((yearly if self._shared else level).sum())
        return RiskPrices(forecast, day, marginal, np.zeros(0))


def _covariance(case: Case, inside: np.ndarray, block: int) -> np.ndarray:
    errors = regional_covariance(case, block)
    if len(errors) > 1:
        errors = np.einsum("ar,rsqt,bq->satb", inside, errors, inside, optimize=True)
    return errors.reshape(2 * [errors.shape[0] * errors.shape[1]])
