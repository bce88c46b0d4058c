"""The true risk of a supply under normal errors."""

from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from jaxcap.planning._case import Case
from jaxcap.planning._risk._adequacy import MET_WITHIN, Adequacy, Supply
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._normal._curve import RiskCurve, exceedances
from jaxcap.planning._risk._outages import SHORTFALL, TAIL
from jaxcap.planning._risk._targets import Measure
from jaxcap.solver import Solution

_CERTAIN = 1e6  # standard deviations


class NormalAdequacy(Adequacy):
    TOLERANCE, NEAR_A_JUMP = 0.002, 1e-5

    def __init__(self, case: Case, supply: Supply, solved: Solution | None = None) -> None:
        super().__init__(case, supply)
        self._solved, self._workable = solved, supply.workable_mw.sum(axis=0)
        self.spare_mw = self._workable - case.demand.forecast_mw
        self._curve = cache(self._curve_of)

    def zones(self, measure: Measure, spare_mw: np.ndarray | None = None) -> Events:
        """Return the slots as events. A shortage at the forecast lasts the whole zone."""
        calendar, spare = self.case.calendar, self.spare_mw if spare_mw is None else spare_mw
        columns = (values[:, None] for values in (spare, self.std_mw, calendar.yearly_hours))
        return Events(self, SHORTFALL if measure == "mwh" else TAIL, calendar.slot_block, *columns)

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

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        case = self.case
        if case.units is not None:
            curves = [self._curve(block) for block in range(len(self.tables))]
            risk = np.array([curve.risk(0.0) for curve in curves])
            return risk, risk * [curve.relative_error for curve in curves]
        known = case.constrained & (self._solved is not None)
        (risk, error), margin = np.zeros((2, len(known))), self._standard_margin(self.spare_mw)
        if self._solved is not None:
            risk[known], error[known] = self._solved.risk, self._solved.reliability_error
        blocks = np.flatnonzero(~known).tolist()
        risk[blocks], error[blocks] = exceedances(
            [margin[case.calendar.slots(block)] for block in blocks],
            [case.demand.correlation[block] for block in blocks],
        )
        return risk, error

    @cached_property
    def zone_risk(self) -> np.ndarray:
        return self.zones("hours").chances()[:, 0]

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        return np.where(self.zone_risk > 0, self.zones("mwh").losses()[:, 0], 0.0)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        plants, calendar = self.case.plants, self.case.calendar
        capacity = self.supply.fleet.capacity_mw[:, calendar.slot_period]
        # What storage and hydro can give depends on their stress-day schedule.
        limited = plants.storage[:, None] | np.isfinite(plants.stress_mwh)[:, calendar.slot_block]
        scheduled = self.supply.workable_mw / np.where(capacity > 0, capacity, np.nan)
        share = np.where(limited, scheduled, plants.firm_share)
        # Zones count by their risk with the whole fleet ready, not by risk that is taken by choice.
        spare = np.nansum(share * capacity, axis=0) - self.case.demand.forecast_mw
        log_risk = special.log_ndtr(-self._standard_margin(spare))
        if self.case.units is not None:
            share = share * self.unit_credit[:, calendar.slot_block]
            risk = self.zones("hours", spare).chances()[:, 0]
            log_risk = np.where(risk > 0, np.log(risk.clip(1e-300)), log_risk)
        log_weight = np.log(calendar.yearly_hours) + log_risk
        first = calendar.block_starts[: -1 : len(calendar.seasons)]
        weight = np.exp(log_weight - np.maximum.reduceat(log_weight, first)[calendar.slot_period])
        credit = np.add.reduceat(share * weight, first, axis=1) / np.add.reduceat(weight, first)
        return np.where(plants.in_service, credit, np.nan)

    def reserve_margin(self, blocks: int) -> np.ndarray:
        forecast, starts = self.case.demand.forecast_mw, self.case.calendar.block_starts[::blocks]
        peaks = [first + forecast[first:end].argmax() for first, end in pairwise(starts)]
        return self._workable[peaks] / np.where(forecast > 0, forecast, np.nan)[peaks] - 1

    def worst_days(self, count: int) -> dict[str, np.ndarray]:
        calendar, risk, starts = self.case.calendar, self.risk[0], self.case.calendar.block_starts
        ranks = np.argsort(-risk.reshape(len(calendar.periods), -1), axis=1, kind="stable")
        worst = (ranks[:, :count] + np.arange(0, len(risk), len(calendar.seasons))[:, None]).ravel()
        columns = {
            "period": calendar.periods[calendar.block_period],
            "season": calendar.block_season,
            "risk": risk,
            "hours_short": calendar.by_block(self.zone_risk * calendar.hours),
            "unserved_mwh": calendar.by_block(self.unserved_mwh) / calendar.days,
            "peak_mw": np.maximum.reduceat(self.case.demand.forecast_mw, starts[:-1]),
            "margin_mw": np.minimum.reduceat(self.spare_mw, starts[:-1]),
        }
        return {name: values[worst] for name, values in columns.items()}

    def _standard_margin(self, spare: np.ndarray) -> np.ndarray:
        """Return by how many standard deviations workable capacity exceeds each forecast."""
        uncertain, scale = self.std_mw > 0, self.peak_mw
        # Graded, so that the tightest of the zones without error still ranks first.
        certain = np.where(spare >= -MET_WITHIN * scale, _CERTAIN, -_CERTAIN)
        certain *= 1 + abs(spare) / scale
        return np.where(uncertain, spare / np.where(uncertain, self.std_mw, 1.0), certain)
