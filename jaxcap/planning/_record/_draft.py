"""A draft: the plan on segments, from which a round takes its fleet, its prices and its bound."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jaxcap.planning._model._build import Model, build_system, finish
from jaxcap.planning._model._choices import in_units
from jaxcap.planning._model._operation import Flows
from jaxcap.planning._model._policies import policy_charges
from jaxcap.planning._model._program import Linear, Numbers, gather
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.planning._model._system import System
from jaxcap.planning._record._constraints import RecordFit, WindowConstraints
from jaxcap.planning._record._segments import Segments
from jaxcap.solver import Solution
from jaxcap.system import Case, Fleet, peak_mw

Piece = Callable[[System], None]

# Shedding is the last resort, by this much. Its price guides the solver and is no cost.
_ABOVE_THE_DEAREST = 1.05
_DUST = 1e-6  # of the peak; a smaller build is the solver's tolerance


def system_on(case: Case, line: Snapshots, shed_mw: np.ndarray, piece: Piece | None) -> System:
    """With no target, nothing is shed. A `piece` adds constraints of the caller's own."""
    shed_mw = shed_mw * case.constrained[line.block]
    system = build_system(case, line, shed_mw if case.constrained.any() else None)
    if piece is not None:
        piece(system)
    return system


def relaxed_line(case: Case, periods: Sequence[Segments]) -> Snapshots:
    losses = case.plants.standing_loss.T
    return Snapshots.joined([own.relaxed(loss) for own, loss in zip(periods, losses, strict=True)])


def draft_model(
    case: Case,
    periods: Sequence[Segments],
    fit: RecordFit | None,
    shed_mwh: np.ndarray,
    piece: Piece | None,
    box: tuple[Fleet, Fleet] | None = None,
) -> Model:
    """`shed_mwh` (K,) is the most that may go unserved in a year. Choices keep within any `box`."""
    line = relaxed_line(case, periods)
    allowed = shed_mwh[case.calendar.block_period[line.block]] > 0
    system = system_on(case, line, line.load_mw * allowed, piece)
    if case.constrained.any():
        rows = system.program.ub.new(np.ones(len(shed_mwh), bool), side=shed_mwh / 8760)
        shed = system.operation.flows.shed * (line.weight / 8760)
        system.program.ub.add(rows[system.operation.period], shed)
    if box is not None:
        system.keep_within(*box)
    reliability = fit and WindowConstraints(system, fit, [own.starts for own in periods])
    return finish(system, reliability, [shed_penalty(system)])


def box_around(chosen: Fleet, too_far: Fleet, dust: float) -> tuple[Fleet, Fleet]:
    """Return the least and most choices that go half as far from these: a trust region."""
    pairs = [
        (np.asarray(mw), abs(np.asarray(far) - mw) / 2 + dust)
        for mw, far in zip(chosen, too_far, strict=True)
    ]
    return (
        Fleet._make(mw - radius for mw, radius in pairs),
        Fleet._make(mw + radius for mw, radius in pairs),
    )


def shed_penalty(system: System) -> Linear:
    price = shed_price(system.case)[system.operation.period]
    return system.operation.flows.shed * (price * system.discounted_hours)


def shed_price(case: Case) -> np.ndarray:
    """(K,)"""
    return _ABOVE_THE_DEAREST * _dearest(case, _running_costs(case))


def _running_costs(case: Case, for_fuel: Numbers = 0.0, for_co2: Numbers = 0.0) -> np.ndarray:
    """(P, B) what a MWh costs, with prices on the limits of fuels (M, B) and of CO2 (P, K)."""
    plants, fuels, period = case.plants, case.fuels, case.calendar.block_period
    per_tonne = np.atleast_2d(case.co2_price + for_co2)[:, None, period]
    price = fuels.price_per_mj + for_fuel + fuels.co2_t_per_mj * per_tonne
    cheapest = np.where(plants.burns[:, :, period], price, np.inf).min(axis=1, initial=np.inf)
    fuel = np.nan_to_num(cheapest, posinf=0) * plants.heat_rate[:, period]
    return np.asarray((plants.variable_cost + plants.reserve_cost)[:, period] + fuel)


def _dearest(case: Case, running: np.ndarray) -> np.ndarray:
    """(K,) what one MWh can cost at most, through a store and lines if need be. It is never 0."""
    plants, lines = case.plants, case.lines
    running = running.reshape(*plants.in_service.shape, -1).max(axis=2).clip(0) * plants.in_service
    owning = (plants.power.investment_cost + plants.power.fixed_cost).max(axis=0) / 8760
    dearest = running.max(axis=0) / plants.efficiency.min(axis=0)
    dearest += running[plants.storage].max(axis=0, initial=0) + lines.variable_cost.sum(axis=0)
    dearest /= (1 - lines.loss.max(axis=0, initial=0)).clip(0.5) ** 2
    return np.asarray(np.maximum(dearest, 0.01 * owning).clip(1e-6))


class Draft:
    """Prices are undiscounted. What runs by segment is cut to one period by `span`."""

    def __init__(
        self, model: Model, solution: Solution, periods: Sequence[Segments], doubt: float = 0.0
    ) -> None:
        """Another choice of whole units might be cheaper by the `doubt`."""
        self._doubt = doubt
        self.model, self.solution, self.periods = model, solution, periods
        self.system, self.case, self._x = model.system, model.case, np.asarray(solution.x)
        self.flows: Flows = self.system.operation.values(self._x)
        self.cost = float(self.system.yearly_costs(self._x).sum(axis=0) @ self.case.calendar.weight)
        self.risk_prices = model.risk_prices(solution.multipliers)

    @property
    def lower_bound(self) -> float:
        """The solver stops short of the optimum, by no more than its residual."""
        size = abs(self.model.problem.c) @ abs(self._x)
        return self.cost - self._doubt - 2 * float(self.solution.kkt_residual) * size

    def span(self, period: int) -> slice:
        first = sum(len(own.starts) for own in self.periods[:period])
        return slice(first, first + len(self.periods[period].starts))

    @cached_property
    def chosen(self) -> Fleet:
        dust = max(_DUST, float(self.solution.kkt_residual)) * peak_mw(self.case)
        pairs = ((builds, builds.chosen.value(self._x)) for builds in self.system.builds)
        return Fleet._make(in_units(own, mw * (abs(mw) > dust), np.rint) + 0.0 for own, mw in pairs)

    @property
    def elastic_mw(self) -> np.ndarray:
        reliability = self.model.reliability
        return (
            reliability.elastic.value(self._x)
            if isinstance(reliability, WindowConstraints)
            else np.zeros(1)
        )

    @cached_property
    def energy_price(self) -> np.ndarray:
        """(regions, X)"""
        slopes = gather(self.solution.multipliers.eq, self.system.operation.balance)
        return np.asarray(slopes / self.system.discounted_hours)

    @cached_property
    def water_value(self) -> np.ndarray:
        """(P, X) of one MWh more in a store as the segment begins."""
        system, line, operation = self.system, self.system.line, self.system.operation
        kept = (1 - operation.spread(self.case.plants.standing_loss)) ** line.hours
        slopes = gather(self.solution.multipliers.eq, operation.levels)
        return np.asarray(-slopes * kept * line.hours / system.discounted_hours)

    @cached_property
    def policy_charges(self) -> tuple[np.ndarray, np.ndarray]:
        return policy_charges(self.system, self.solution.multipliers)

    @cached_property
    def running_costs(self) -> tuple[np.ndarray, np.ndarray]:
        """(P, B) what a MWh costs with the prices of the limits on running, and their part."""
        case, limits = self.case, ("limit_mj", "co2_limit_t")
        fuel, co2 = (self.system.limit_price(name, self.solution.multipliers) for name in limits)
        per_mwh, per_tonne = self.policy_charges
        whole = _running_costs(case, fuel, co2 + per_tonne) + per_mwh[:, case.calendar.block_period]
        return whole, whole - _running_costs(case)

    @cached_property
    def dearest(self) -> np.ndarray:
        """(K,) above this, a price is one of scarcity."""
        return _dearest(self.case, self.running_costs[0])

    @cached_property
    def mean_price(self) -> float:
        """The cost of a MWh on average, as a scale for prices. It is never 0."""
        system = self.system
        demand = system.line.load_mw.sum(axis=0) @ system.discounted_hours
        cost = abs(system.yearly_costs(self._x)).sum(axis=0) @ self.case.calendar.weight
        return max(float(cost / max(demand, 1e-300)), 1e-6)
