"""What every kind of risk offers: chance constraints for the solver, and the truth about a plan."""

import abc
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy, Supply
from jaxcap.solver import ChanceConstraint, Multipliers, Problem, Solution
from jaxcap.system import Case


class RiskPrices(NamedTuple):
    """Slopes of the discounted total cost."""

    forecast: np.ndarray  # (regions, N) by each forecast
    day: np.ndarray  # (B,) for one expected loss-of-load day fewer in the block
    marginal_cost: float  # by all levels at once, or for each unit off a yearly target
    firm: np.ndarray  # by each target's offset; empty where the constraints are exact


class Solved(NamedTuple):
    """The solve that a supply came from."""

    problem: Problem
    solution: Solution
    forecast_price: np.ndarray  # (regions, N)


class Cover(abc.ABC):
    """The chance constraints of one system. Making it adds the variables and rows they need."""

    shed = Linear()  # (regions, N) load that ordinary days leave unserved
    penalty = Linear()  # on that: part of the objective, but no cost

    @abc.abstractmethod
    def constraints(self) -> list[ChanceConstraint]:
        """Call this once the system has all its variables."""

    @abc.abstractmethod
    def prices(self, multipliers: Multipliers) -> RiskPrices: ...

    def levels(self, x: np.ndarray) -> np.ndarray | None:
        """Return each block's share of a yearly target as a level, where that is exact."""
        return None


class NoCover(Cover):
    """That of a case without targets."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def constraints(self) -> list[ChanceConstraint]:
        return []

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        return RiskPrices(
            0 * self._case.regional_mw, 0 * self._case.calendar.days, 0.0, np.zeros(0)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Risk(abc.ABC):
    """What can go wrong in a case: its rows, the plants that count in each, and its errors.

    The solver takes normal rows. Where the true law is another, the rows are fitted to it near
    a `basis`, a supply that has been judged, and a plan takes several rounds.
    """

    case: Case
    basis: Adequacy | None = None
    refits: int = 0
    offsets: np.ndarray | float = 0.0  # firm MW beyond each target, to correct the fit
    # What has been worked out from the basis, and holds whatever the offsets.
    fitted: Any = None

    @property
    @abc.abstractmethod
    def exact(self) -> bool:
        """Whether the chance constraints are the true ones, so that one solve is enough."""

    @abc.abstractmethod
    def cover(self, system: System, loan: Linear) -> Cover:
        """Constrain a system. `loan` (B,) counts as workable capacity."""

    @abc.abstractmethod
    def judge(self, supply: Supply, solved: Solved | None = None) -> Adequacy:
        """Return the true risk. With its solve, a schedule that cost leaves open is mended."""

    @abc.abstractmethod
    def _first_basis(self) -> Adequacy: ...

    @abc.abstractmethod
    def _fit(self, basis: Adequacy) -> Any: ...

    @stage("fitting the risk")
    def started(self) -> Self:
        """Fit the rows to a first guess, if they need a fit and have none."""
        if self.exact or self.basis is not None:
            return self
        basis = self._first_basis()
        return dataclasses.replace(self, basis=basis, fitted=self._fit(basis))

    @stage("fitting the risk")
    def refit(self, basis: Adequacy) -> Self:
        later = dataclasses.replace(self, basis=basis, refits=self.refits + 1)
        return dataclasses.replace(later, fitted=later._fit(basis))

    @property
    def gives_up(self) -> bool:
        """Whether the basis is sound enough to say which events are hopeless."""
        return self.refits > 1

    def with_offsets(self, offsets: np.ndarray) -> Self:
        return dataclasses.replace(self, offsets=offsets)

    @abc.abstractmethod
    def simpler_cases(self) -> Iterator[tuple[str, Case]]:
        """Yield, by name, cases that leave out some of this one's risk."""

    @abc.abstractmethod
    def margin_rules(
        self, build: Callable[[Case], System], reserve_margin: float
    ) -> Iterator[tuple[str, System]]:
        """Yield, by name, systems that keep a margin in place of the chance constraints."""

    def with_demand(self, factors: np.ndarray) -> Case:
        """Scale each period's load, and its errors with it."""
        factor = factors[self.case.calendar.slot_period]
        return self._scaled(factor, "mean_mw", "forecast_mw", "std_mw")

    def with_deviation(self, factor: float) -> Case:
        return self._scaled(factor, "std_mw")

    def _scaled(self, factor: np.ndarray | float, *names: str) -> Case:
        return self._with(**{name: getattr(self.case.demand, name) * factor for name in names})

    @abc.abstractmethod
    def with_correlation(self, rho: float, equal: bool) -> Case:
        """Give all pairs of zones the correlation rho, or those n places apart rho ** n."""

    def idle(self) -> Case:
        """Make exact chance constraints slack. Dropping them would take a second compilation."""
        nothing = np.zeros_like(self.case.demand.std_mw)
        return self._with(forecast_mw=nothing - self.case.demand.mean_mw.max(), std_mw=nothing)

    def _with(self, **changes: Any) -> Case:
        demand = dataclasses.replace(self.case.demand, **changes)
        return dataclasses.replace(self.case, demand=demand)
