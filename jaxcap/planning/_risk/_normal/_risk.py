"""Normal errors of demand, as a kind of risk."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from jaxcap.adequacy import TAIL
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy, Supply, supply_of
from jaxcap.planning._risk._interface import Cover, Risk, Solved
from jaxcap.planning._risk._normal._adequacy import NormalAdequacy
from jaxcap.planning._risk._normal._cover import JointCover, own_rows
from jaxcap.planning._risk._normal._fitted import FittedCover, fit_normals
from jaxcap.planning._risk._normal._fleet import limited_plants
from jaxcap.planning._risk._targets import yearly_measure
from jaxcap.system import Case, Fleet, existing_fleet, peak_mw

_SLACK = 1e-6  # the share of the cost that the whole peak is worth, at a slack constraint's price


class NormalRisk(Risk):
    JUDGE = NormalAdequacy

    @property
    def exact(self) -> bool:
        joint = self.case.units is None and yearly_measure(self.case) in (None, "days")
        return joint or not self.case.constrained.any()

    def cover(self, system: System, loan: Linear) -> Cover:
        if self.exact:
            return JointCover(system, own_rows(self.case), self._by_slot(loan))
        offsets = self.offsets + np.zeros(len(self.fitted.basis.targets))
        return FittedCover(system, loan[self.case.calendar.slot_block], self.fitted, offsets)

    def _by_slot(self, loan: Linear) -> Linear:
        # In proportion to the deviations, a loan raises all the margins of a day alike.
        std = self.case.demand.std_mw
        shape = np.maximum(std / max(std.max(), 1e-3 * peak_mw(self.case)), 1e-3)
        return loan[self.case.calendar.slot_block] * shape

    def judge(self, supply: Supply, solved: Solved | None = None) -> Adequacy:
        case, plants, calendar = self.case, self.case.plants, self.case.calendar
        truth = self.JUDGE(case, supply, solved.problem if solved and self.exact else None)
        if solved is None:
            return truth
        truth.solution = solved.solution
        if not limited_plants(case).any():
            return truth
        # Where a block's constraint is slack, the solver's schedule is one of many that cost alike.
        worth = calendar.by_block(solved.forecast_price.sum(axis=0)) * truth.peak_mw
        slack = case.constrained & (worth <= _SLACK * max(abs(solved.solution.objective), 1.0))
        paid = plants.storage[:, None] & (plants.reserve_cost[:, calendar.block_period] > 0)
        return truth.rescheduled(slack & ~paid)

    def _unscheduled(self, fleet: Fleet) -> NormalAdequacy:
        """Judge a fleet as if stores and hydro could run all day."""
        ready = fleet.capacity_mw[:, self.case.calendar.slot_period] * self.case.plants.firm_share
        return self.JUDGE(self.case, supply_of(self.case, fleet, ready, ready))

    def _first_basis(self) -> Adequacy:
        """Share what is lacking among the candidates, and keep every zone equally safe."""
        case, calendar, demand = self.case, self.case.calendar, self.case.demand
        wanted, fleet = demand.forecast_mw + 2 * demand.std_mw, existing_fleet(case)
        lacking = (wanted - self._unscheduled(fleet).supply.workable_mw.sum(axis=0)).clip(0)
        most = np.maximum.reduceat(lacking, calendar.block_starts[: -1 : len(calendar.seasons)])
        new = case.plants.new[:, None] & case.plants.in_service
        built = np.minimum(new * most / new.sum(axis=0).clip(1), case.plants.power.size)
        supply = self._unscheduled(fleet._replace(capacity_mw=fleet.capacity_mw + built)).supply
        return self.JUDGE(case, supply._replace(workable_mw=wanted[None]))

    def _fit(self, basis: Adequacy) -> Any:
        assert isinstance(basis, NormalAdequacy)
        return fit_normals(basis, self.gives_up)

    def simpler_cases(self) -> Iterator[tuple[str, Case]]:
        yield "independent", self.with_correlation(0.0, equal=True)

    def margin_rules(
        self, build: Callable[[Case], System], reserve_margin: float
    ) -> Iterator[tuple[str, System]]:
        case, calendar, demand = self.case, self.case.calendar, self.case.demand
        reserves = {"fixed_margin": reserve_margin * demand.forecast_mw}
        if yearly_measure(case) in (None, "days"):
            risk = np.where(case.constrained, 1 - case.reliability, 0.5)
            if case.loss_of_load_days is not None:
                risk = np.minimum(risk, (case.loss_of_load_days / calendar.year_days).clip(max=0.5))
            uncertain = (demand.std_mw > 0) | (case.units is not None)
            zones = np.bincount(calendar.slot_block, uncertain).clip(1)
            by_zone = {"bonferroni": self._reserve(risk / zones), "each_zone": self._reserve(risk)}
            reserves = by_zone | reserves
        for method, reserve in reserves.items():
            system = build(case)
            floor = demand.forecast_mw + reserve
            system.program.ub.new(system.stressed, system.workable * -1.0, -floor)
            yield method, system

    def _reserve(self, risk: np.ndarray) -> np.ndarray:
        """Return what leaves each zone alone its block's risk, under the basis's outages."""
        block, std = self.case.calendar.slot_block, self.case.demand.std_mw
        if self.basis is None:
            return -special.ndtri(risk)[block] * std
        assert isinstance(self.basis, NormalAdequacy)
        zones = self.basis.zones("hours", np.zeros(len(std)))
        high = np.array([np.ptp(table.mw) for table in self.basis.tables])[block] + 10 * std
        low = -high
        for _ in range(40):
            middle = (low + high) / 2
            short = zones.values(TAIL, middle, blurred=False)[:, 0] > risk[block]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def with_correlation(self, rho: float, equal: bool) -> Case:
        places = (np.arange(len(old)) for old in self.case.demand.correlation)
        lags = (abs(place[:, None] - place) for place in places)
        return self._with(correlation=tuple(rho ** (lag > 0 if equal else lag) for lag in lags))
