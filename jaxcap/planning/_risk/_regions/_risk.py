"""Regions as kinds of risk: each is its one-region kind, with another judge."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from jaxcap.planning._model._lines import add_flows
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._interface import Cover
from jaxcap.planning._risk._normal._risk import NormalRisk
from jaxcap.planning._risk._record._risk import RecordRisk
from jaxcap.planning._risk._regions._cover import SetCover, SetFit, choose_sets
from jaxcap.planning._risk._regions._normal import RegionalNormalAdequacy
from jaxcap.planning._risk._regions._record import RegionalRecordAdequacy
from jaxcap.system import Case, Fleet, Network, cuts_of, existing_fleet, line_sizes, with_network

# Up to this many sets times zones, all are rows of one joint CDF, as 96 zones of one region are.
_MOST_JOINT_ROWS = 96
_GUESSED_LINE = 0.05  # of the smaller end's peak


def _with_guessed_lines(case: Case, fleet: Fleet) -> Fleet:
    assert case.network is not None
    lines = case.network.lines
    guess = _GUESSED_LINE * case.regional_mw.max(axis=1)[lines.ends].min(axis=1, keepdims=True)
    built = np.minimum(guess, line_sizes(case)) * (lines.new[:, None] & lines.in_service)
    return fleet._replace(line_mw=existing_fleet(case).line_mw + built)


class RegionalNormalRisk(NormalRisk):
    JUDGE = RegionalNormalAdequacy

    @property
    def exact(self) -> bool:
        rows = len(cuts_of(self.case).regions) * self.case.calendar.most_zones
        # The rows of the sets decide a shortage only where lines lose nothing.
        joint = rows <= _MOST_JOINT_ROWS and not self._network.lines.loss.any()
        return super().exact and (joint or not self.case.constrained.any())

    def cover(self, system: System, loan: Linear) -> Cover:
        if self.exact:
            return super().cover(system, loan)
        assert isinstance(self.basis, RegionalNormalAdequacy)
        offsets = self.offsets + np.zeros(len(self.basis.targets))
        return SetCover(system, loan, self.basis, self.fitted, offsets)

    def _first_basis(self) -> Adequacy:
        """Each region is as safe as the others, on its own."""
        case, demand, supply = self.case, self._network.demand, super()._first_basis().supply
        workable, wanted = np.zeros(supply.exposed_mw.shape), demand.forecast_mw + 2 * demand.std_mw
        # Only the regions' sums count, so each is put on one plant, or on any if it has none.
        for region, mw in enumerate(wanted):
            workable[(case.plant_region == region).argmax()] += mw
        fleet = _with_guessed_lines(case, supply.fleet)
        return self.JUDGE(case, supply._replace(fleet=fleet, workable_mw=workable))

    def _fit(self, basis: Adequacy) -> SetFit:
        assert isinstance(basis, RegionalNormalAdequacy)
        return choose_sets(basis, self.fitted, self.gives_up)

    def simpler_cases(self) -> Iterator[tuple[str, Case]]:
        apart = tuple(np.eye(len(matrix)) for matrix in self._network.demand.correlation)
        yield "independent", self._with(correlation=apart)

    def margin_rules(
        self, build: Callable[[Case], System], reserve_margin: float
    ) -> Iterator[tuple[str, System]]:
        """In every region and zone, workable + net imports >= (1 + margin) * forecast."""
        system, floor = build(self.case), (1 + reserve_margin) * self._network.demand.forecast_mw
        ub = system.program.ub
        rows = ub.new(np.broadcast_to(system.stressed, floor.shape), side=-floor)
        ub.add(rows[self.case.plant_region], system.workable * -1.0)
        add_flows(system, ub, rows, self.case.calendar.slot_period, -1.0)
        yield "fixed_margin", system

    def with_correlation(self, rho: float, equal: bool) -> Case:
        """The regions keep the mean correlation that they have within a zone."""
        count, matrices = len(self._network.regions), []
        for old in self._network.demand.correlation:
            zones = np.arange(len(old) // count)
            regions = np.einsum("rtqt->rq", old.reshape(count, len(zones), count, -1)) / len(zones)
            lag = abs(zones[:, None] - zones)
            matrices.append(np.kron(regions, rho ** (lag > 0 if equal else lag)))
        return self._with(correlation=tuple(matrices))

    def _scaled(self, factor: np.ndarray | float, *names: str) -> Case:
        return self._with(**{name: getattr(self._network.demand, name) * factor for name in names})

    def _with(self, **changes: object) -> Case:
        demand = dataclasses.replace(self._network.demand, **changes)  # type: ignore[arg-type]
        return with_network(self.case, dataclasses.replace(self._network, demand=demand))

    @property
    def _network(self) -> Network:
        assert self.case.network is not None
        return self.case.network


class RegionalRecordRisk(RecordRisk):
    JUDGE = RegionalRecordAdequacy

    def _guessed_fleet(self, scale: float) -> Fleet:
        return _with_guessed_lines(self.case, super()._guessed_fleet(scale))

    def _scaled(self, factor: np.ndarray | float, *names: str) -> Case:
        network = self.case.network
        assert network is not None
        scaled = {name: getattr(network.demand, name) * factor for name in names}
        network = dataclasses.replace(network, demand=dataclasses.replace(network.demand, **scaled))
        return dataclasses.replace(super()._scaled(factor, *names), network=network)
