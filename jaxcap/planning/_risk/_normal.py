"""Normal errors of demand: their chance constraints, and the true risk of any supply."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy import special

from jaxcap.normal import mvn_estimate
from jaxcap.planning._case import Case
from jaxcap.planning._model._program import Linear, Rows, gather
from jaxcap.planning._model._system import System
from jaxcap.solver import ChanceConstraint, Multipliers, Solution

# A zone without error is met or not. A solved plan may miss it by this share, its own tolerance.
MET_WITHIN = 1e-7
_CERTAIN = 1e6
# Below one half, the risk of a block is no longer convex in its reliability index.
_LEAST_SHARED_LEVEL = 0.5
# A season far from any shortage would chase a risk of 0, an infinite index, and stall the solver.
# So each is charged at least this part of an equal share of the yearly target.
_LEAST_SHARE = 1e-5


class Supply(NamedTuple):
    """What a plan offers against its risk."""

    capacity_mw: np.ndarray  # (P, K)
    workable_mw: np.ndarray  # (P, N)


class RiskPrices(NamedTuple):
    """Slopes of the discounted total cost."""

    forecast: np.ndarray  # (N,) by each slot's forecast
    day: np.ndarray  # (B,) for one expected loss-of-load day fewer in the block
    marginal_cost: float  # by all levels at once, or for each unit off a yearly target


@dataclasses.dataclass(frozen=True, eq=False)
class Risk:
    """The one reader of a case's deviations and correlations."""

    case: Case

    @property
    def peak_mw(self) -> float:
        demand = self.case.demand
        return float(max(demand.mean_mw.max(), (demand.forecast_mw + demand.std_mw).max()) or 1.0)

    def cover(self, system: System, loan: Linear) -> "Cover":
        # In proportion to the deviations, a loan raises all the margins of a day alike.
        std = self.case.demand.std_mw
        shape = np.maximum(std / max(std.max(), 1e-3 * self.peak_mw), 1e-3)
        return Cover(system, loan[self.case.calendar.slot_block] * shape)

    def judge(self, supply: Supply, solved: Solution | None = None) -> "Adequacy":
        """Return the true risk. A solution of this case's chance constraints saves some work."""
        return Adequacy(self.case, supply, solved)

    def mixing(self, block: int) -> np.ndarray:
        """Return the matrix that turns a row of standard normals into a day's errors."""
        demand = self.case.demand
        values, vectors = np.linalg.eigh(demand.correlation[block])
        return (vectors * np.sqrt(values.clip(0))).T * demand.std_mw[
            self.case.calendar.slots(block)
        ]

    def simpler_cases(self) -> Iterator[tuple[str, Case]]:
        """Yield, by name, cases that leave out some of this one's risk."""
        yield "independent", self.with_correlation(0.0, equal=True)

    def margin_rules(
        self, build: Callable[[Case], System], reserve_margin: float
    ) -> Iterator[tuple[str, System]]:
        """Yield, by name, systems with workable >= forecast + reserve in place of any chance."""
        case, calendar, demand = self.case, self.case.calendar, self.case.demand
        risk = np.where(case.constrained, 1 - case.reliability, 0.5)
        if case.loss_of_load_days is not None:
            risk = np.minimum(risk, np.minimum(case.loss_of_load_days / calendar.year_days, 0.5))
        uncertain = np.bincount(calendar.slot_block, demand.std_mw > 0).clip(1)
        for method, reserve in {
            "bonferroni": -special.ndtri(risk / uncertain)[calendar.slot_block] * demand.std_mw,
            "each_zone": -special.ndtri(risk)[calendar.slot_block] * demand.std_mw,
            "fixed_margin": reserve_margin * demand.forecast_mw,
        }.items():
            system = build(case)
            floor = demand.forecast_mw + reserve
            system.program.ub.new(system.stressed, system.workable * -1.0, -floor)
            yield method, system

    def with_demand(self, factors: np.ndarray) -> Case:
        """Scale each period's load, and its errors with it."""
        old, factor = self.case.demand, factors[self.case.calendar.slot_period]
        names = ("mean_mw", "forecast_mw", "std_mw")
        return self._with(**{name: getattr(old, name) * factor for name in names})

    def with_deviation(self, factor: float) -> Case:
        return self._with(std_mw=self.case.demand.std_mw * factor)

    def with_correlation(self, rho: float, equal: bool) -> Case:
        """Give all pairs of zones the correlation rho, or those n places apart rho ** n."""
        places = (np.arange(len(old)) for old in self.case.demand.correlation)
        lags = (abs(place[:, None] - place) for place in places)
        return self._with(correlation=tuple(rho ** (lag > 0 if equal else lag) for lag in lags))

    def idle(self) -> Case:
        """Make every chance constraint slack. Dropping them would take a second compilation."""
        nothing = np.zeros_like(self.case.demand.std_mw)
        return self._with(forecast_mw=nothing - self.case.demand.mean_mw.max(), std_mw=nothing)

    def _with(self, **changes: Any) -> Case:
        demand = dataclasses.replace(self.case.demand, **changes)
        return dataclasses.replace(self.case, demand=demand)


class Cover:
    """Workable capacity covers forecast plus error, in all zones of a block's day at once.

    P(sum over p of workable[p, t] >= forecast[t] + error[t] for all t of b) >= level[b]
    under a yearly target, level[b] = 1 - risk[b], and sum of days[b] * risk[b] <= the target
    """

    def __init__(self, system: System, loan: Linear) -> None:
        self._system, self._loan, self._case = system, loan, system.case
        calendar, target, program = (
            system.case.calendar,
            system.case.loss_of_load_days,
            system.program,
        )
        wanted = target is not None
        equal = np.minimum((target or 0.0) / calendar.year_days, 1 - system.case.reliability)
        self._risk = program.variables(np.full(len(calendar.days), wanted), _LEAST_SHARE * equal)
        self._yearly = program.ub.new(np.full(len(calendar.periods), wanted), side=target or 0.0)
        program.ub.add(self._yearly[calendar.block_period], self._risk * calendar.days)

    def constraints(self) -> list[ChanceConstraint]:
        system, case, demand, rows = self._system, self._case, self._case.demand, Rows()
        every = np.ones_like(system.stressed)
        rows.add(rows.new(every, self._loan, demand.forecast_mw), system.workable)
        matrix, mean = rows.assemble(system.program.size)
        constraints = []
        for block in np.flatnonzero(case.constrained).tolist():
            slots = case.calendar.slots(block)
            std, shared = demand.std_mw[slots], self._risk.index[block] >= 0
            constraints.append(
                ChanceConstraint(
                    _row_range(matrix, slots),
                    mean[slots],
                    demand.correlation[block] * np.outer(std, std),
                    max(case.reliability[block], _LEAST_SHARED_LEVEL * shared),
                    risk_variable=self._risk.index[block] if shared else None,
                )
            )
        return constraints

    def levels(self, x: np.ndarray) -> np.ndarray:
        yearly = self._case.loss_of_load_days is not None
        return 1 - self._risk.value(x) if yearly else self._case.reliability

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        case, calendar = self._case, self._case.calendar
        forecast, level = np.zeros(len(calendar.hours)), np.zeros(len(calendar.days))
        forecast[self._system.stressed] = np.concatenate([[], *multipliers.mean])
        level[case.constrained] = multipliers.alpha
        yearly = -gather(np.asarray(multipliers.ub), self._yearly)
        whole = level.sum() if case.loss_of_load_days is None else yearly.sum()
        return RiskPrices(
            forecast, level / calendar.days + yearly[calendar.block_period], float(whole)
        )


class Adequacy:
    """The true risk of a supply, whatever plan it came from. Figures are computed on first use."""

    def __init__(self, case: Case, supply: Supply, solved: Solution | None) -> None:
        self.case, self.supply, self._solved = case, supply, solved
        self.std_mw, self._workable = case.demand.std_mw, supply.workable_mw.sum(axis=0)
        self._margin = self._standard_margin(self._workable)

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, the probability that some zone of a day is short, and its error."""
        starts, known = self.case.calendar.block_starts, self.case.constrained & bool(self._solved)
        (risk, error), sizes = np.zeros((2, len(known))), np.diff(starts)
        if self._solved:
            risk[known], error[known] = self._solved.risk, self._solved.reliability_error
        for size in np.unique(sizes[~known]):
            blocks = np.flatnonzero(~known & (sizes == size))
            upper = self._margin[starts[blocks, None] + np.arange(size)]
            found = mvn_estimate(upper, np.stack([self.case.demand.correlation[b] for b in blocks]))
            risk[blocks], error[blocks] = found.exceedance, found.error
        return risk, error

    @property
    def zone_risk(self) -> np.ndarray:
        return special.ndtr(-self._margin)

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        """(N,) expected in a year, if the shortfall at the forecast lasts the whole zone."""
        z, std = self._margin, self.std_mw
        short = std * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))
        certain = np.where(z < 0, self.case.demand.forecast_mw - self._workable, 0.0)
        return self.case.calendar.yearly_hours * np.where(std > 0, short.clip(0), certain)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        """(P, K) MW of perfectly firm capacity that cut unserved energy as much as one MW does."""
        plants, calendar = self.case.plants, self.case.calendar
        capacity = self.supply.capacity_mw[:, calendar.slot_period]
        # What storage and hydro can give depends on their stress-day schedule.
        limited = plants.storage[:, None] | np.isfinite(plants.stress_mwh)[:, calendar.slot_block]
        scheduled = self.supply.workable_mw / np.where(capacity > 0, capacity, np.nan)
        share = np.where(limited, scheduled, plants.firm_share)
        # Zones count by their risk with the whole fleet ready, not by risk that is taken by choice.
        margin = self._standard_margin(np.nansum(share * capacity, axis=0))
        log_weight = np.log(calendar.yearly_hours) + special.log_ndtr(-margin)
        first = calendar.block_starts[: -1 : len(calendar.seasons)]
        weight = np.exp(log_weight - np.maximum.reduceat(log_weight, first)[calendar.slot_period])
        credit = np.add.reduceat(share * weight, first, axis=1) / np.add.reduceat(weight, first)
        return np.where(plants.in_service, credit, np.nan)

    def reserve_margin(self, blocks: int) -> np.ndarray:
        """Return workable capacity over the forecast, less 1, at the peak of so many blocks."""
        forecast, starts = self.case.demand.forecast_mw, self.case.calendar.block_starts[::blocks]
        peaks = [first + forecast[first:end].argmax() for first, end in pairwise(starts)]
        return self._workable[peaks] / np.where(forecast > 0, forecast, np.nan)[peaks] - 1

    def _standard_margin(self, workable_mw: np.ndarray) -> np.ndarray:
        """Return by how many standard deviations workable capacity exceeds each forecast."""
        forecast, uncertain = self.case.demand.forecast_mw, self.std_mw > 0
        spare, scale = workable_mw - forecast, max(forecast.max(), 1.0)
        # Graded, so that the tightest of the zones without error still ranks first.
        certain = np.where(spare >= -MET_WITHIN * scale, _CERTAIN, -_CERTAIN)
        certain *= 1 + abs(spare) / scale
        return np.where(uncertain, spare / np.where(uncertain, self.std_mw, 1.0), certain)


def _row_range(matrix: scipy.sparse.csr_array, rows: slice) -> scipy.sparse.csr_array:
    # A third of the time of `matrix[rows]`.
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    parts = (matrix.data[entries], matrix.indices[entries], starts - starts[0])
    return scipy.sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))
