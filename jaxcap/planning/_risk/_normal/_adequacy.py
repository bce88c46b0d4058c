"""The risk of a supply under normal errors."""

from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from jaxcap.adequacy import MET_WITHIN, SHORTFALL, TAIL, RiskCurve, exceedances
from jaxcap.planning._risk._adequacy import Adequacy, Supply, supply_of
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._normal._fleet import capacity_credits, limited_plants, rescheduled
from jaxcap.planning._risk._targets import Measure
from jaxcap.solver import Problem, Solution, risks_at
from jaxcap.system import Case

_CERTAIN = 1e6  # standard deviations


class NormalAdequacy(Adequacy):
    TOLERANCE, NEAR_A_JUMP = 0.002, 1e-5

    def __init__(self, case: Case, supply: Supply, problem: Problem | None = None) -> None:
        """`problem` has this case's exact chance constraints, and so their compiled CDF."""
        super().__init__(case, supply)
        self._problem, self._workable = problem, supply.workable_mw.sum(axis=0)
        self.solution: Solution | None = None  # of that problem, if this is its supply
        self.spare_mw = self._workable - case.demand.forecast_mw
        self._curve = cache(self._curve_of)

    def zones(self, measure: Measure, spare_mw: np.ndarray | None = None) -> Events:
        """Return the slots as events. A shortage at the forecast lasts the whole zone."""
        calendar, spare = self.case.calendar, self.spare_mw if spare_mw is None else spare_mw
        columns = (values[:, None] for values in (spare, self.std_mw, calendar.yearly_hours))
        return self.events_of(
            SHORTFALL if measure == "mwh" else TAIL, calendar.slot_block, *columns
        )

    def loss(self, measure: Measure, blocks: range, shift: float, blurred: bool = False) -> float:
        if measure != "days":
            return float(self.zones(measure).within(blocks).losses(shift, blurred).sum())
        days = self.case.calendar.days
        return sum(days[b] * self._curve(b).risk(shift, self.blur(b) * blurred) for b in blocks)

    def _curve_of(self, block: int) -> RiskCurve:
        slots = self.case.calendar.slots(block)
        spare = self.spare_mw[slots] + (self.std_mw[slots] == 0) * MET_WITHIN * self.peak_mw
        correlation = self.case.demand.correlation[block]
        return RiskCurve(spare, self.std_mw[slots], correlation, self.tables[block])

    @property
    def _plain(self) -> bool:
        """Whether this is the paper's model, whose risk is the CDF that the solver has compiled."""
        return self.case.units is None and self.case.network is None

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        case = self.case
        if not self._plain:
            return super().risk
        known = case.constrained & (self._problem is not None)
        (risk, error), margin = np.zeros((2, len(known))), self._standard_margin(self.spare_mw)
        if self._problem is not None and self.solution is not None:
            risk[known], error[known] = self.solution.risk, self.solution.reliability_error
        elif self._problem is not None:
            met = self.spare_mw + (self.std_mw == 0) * MET_WITHIN * self.peak_mw
            margins = [met[case.calendar.slots(block)] for block in np.flatnonzero(known).tolist()]
            risk[known], error[known] = risks_at(self._problem, margins, case.rule)
        blocks = np.flatnonzero(~known).tolist()
        risk[blocks], error[blocks] = exceedances(
            [margin[case.calendar.slots(block)] for block in blocks],
            [case.demand.correlation[block] for block in blocks],
        )
        return risk, error

    @cached_property
    def zone_risk(self) -> np.ndarray:
        return self.zones("hours").chances()[:, 0] if self._plain else super().zone_risk

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        if not self._plain:
            return super().unserved_mwh
        return np.where(self.zone_risk > 0, self.zones("mwh").losses()[:, 0], 0.0)

    @cached_property
    def yearly_error(self) -> np.ndarray:
        if not self._plain:
            return super().yearly_error
        calendar = self.case.calendar
        return np.outer([1, 0, 0], calendar.by_period(calendar.days * self.risk[1]))

    def faced_by(
        self, region: int, block: int, workable_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the margin and its deviation in each zone, as a region's stores see them."""
        slots = self.case.calendar.slots(block)
        spare = workable_mw.sum(axis=0) - self.case.demand.forecast_mw[slots]
        return spare, np.hypot(self.std_mw[slots], self.tables[block].std)

    def rescheduled(self, free: np.ndarray) -> "NormalAdequacy":
        """Give the stores and hydro in `free` (P, B) a safer schedule, wherever there is one."""
        workable = rescheduled(self, free)
        if (workable == self.supply.workable_mw).all():
            return self
        other = type(self)(self.case, self.supply._replace(workable_mw=workable), self._problem)
        safer = other._days_short() <= self._days_short()
        workable = np.where(safer[self.case.calendar.slot_block], workable, self.supply.workable_mw)
        best = type(self)(self.case, self.supply._replace(workable_mw=workable), self._problem)
        if self._plain:
            risk, error = np.where(safer, other.risk, self.risk)
            best.risk = risk, error
        return best

    def _days_short(self) -> np.ndarray:
        """(B,) by the quickest figure that can rank two schedules."""
        days = self.case.calendar.days
        if self._plain:
            return days * self.risk[0]
        return np.array([self.loss("days", range(b, b + 1), 0.0) for b in range(len(days))])

    @cached_property
    def whole_fleet(self) -> "NormalAdequacy":
        case, supply, plants = self.case, self.supply, self.case.plants
        ready = supply.fleet.capacity_mw[:, case.calendar.slot_period] * plants.firm_share
        limited = limited_plants(case)
        workable = np.where(limited[:, case.calendar.slot_block], supply.workable_mw, ready)
        same = np.allclose(ready, supply.exposed_mw, rtol=0, atol=MET_WITHIN * self.peak_mw)
        whole = supply_of(case, supply.fleet, workable, ready)
        return (self if same else type(self)(case, whole, self._problem)).rescheduled(limited)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        # Zones count by their risk with the whole fleet ready, not by risk that is taken by choice.
        return capacity_credits(self.whole_fleet, self.whole_fleet.zones("hours"))

    def reserve_margin(self, blocks: int) -> np.ndarray:
        forecast, starts = self.case.demand.forecast_mw, self.case.calendar.block_starts[::blocks]
        peaks = [first + forecast[first:end].argmax() for first, end in pairwise(starts)]
        return self._workable[peaks] / np.where(forecast > 0, forecast, np.nan)[peaks] - 1

    def _standard_margin(self, spare: np.ndarray) -> np.ndarray:
        """Return by how many standard deviations workable capacity exceeds each forecast."""
        uncertain, scale = self.std_mw > 0, self.peak_mw
        # Graded, so that the tightest of the zones without error still ranks first.
        certain = np.where(spare >= -MET_WITHIN * scale, _CERTAIN, -_CERTAIN)
        certain *= 1 + abs(spare) / scale
        return np.where(uncertain, spare / np.where(uncertain, self.std_mw, 1.0), certain)
