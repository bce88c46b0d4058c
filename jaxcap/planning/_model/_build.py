"""From a case to the solver's problem."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._capacity import add_capacity
from jaxcap.planning._model._dispatch import add_dispatch
from jaxcap.planning._model._fuel import add_emissions, add_fuels
from jaxcap.planning._model._policies import add_policies
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._retirement import add_retirement
from jaxcap.planning._model._snapshots import Snapshots, seasonal_days
from jaxcap.planning._model._system import System
from jaxcap.solver import ChanceConstraint, Multipliers, Problem
from jaxcap.system import Case

# A new kind of constraint is one more function here. Each may use what those before it made.
_PIECES = (add_capacity, add_retirement, add_dispatch, add_fuels, add_emissions, add_policies)


class RiskPrices(NamedTuple):
    """Slopes of the discounted total cost."""

    forecast: np.ndarray  # (regions, N) by each forecast
    day: np.ndarray  # (B,) for one expected loss-of-load day fewer in the block
    marginal_cost: float  # by all levels at once, or for each unit off a yearly target
    firm: np.ndarray  # for a firm MW against each target; empty where no fit is needed

    @classmethod
    def none(cls, case: Case) -> "RiskPrices":
        return cls(0 * case.regional_mw, 0 * case.calendar.days, 0.0, np.zeros(0))


class ReliabilityConstraints(abc.ABC):
    """The reliability constraints of one system. Making it adds the variables and rows for them."""

    penalty = Linear()  # part of the objective, but no cost

    @abc.abstractmethod
    def constraints(self) -> list[ChanceConstraint]:
        """Call this once the system has all its variables."""

    @abc.abstractmethod
    def prices(self, multipliers: Multipliers) -> RiskPrices: ...

    def levels(self, x: np.ndarray) -> np.ndarray | None:
        """Return each block's share of a yearly target as a level, where that is exact."""
        return None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A problem whose objective plus `constant` is the total cost, and where its parts lie."""

    system: System
    problem: Problem
    constant: float
    reliability: ReliabilityConstraints | None

    @property
    def case(self) -> Case:
        return self.system.case

    def risk_prices(self, multipliers: Multipliers) -> RiskPrices:
        return (
            self.reliability.prices(multipliers) if self.reliability else RiskPrices.none(self.case)
        )


def build_system(
    case: Case, line: Snapshots | None = None, shed_mw: np.ndarray | None = None
) -> System:
    """Prices, demand and caps leave the pattern as it is. By default, time is the calendar's."""
    system = System(case, line or seasonal_days(case), shed_mw)
    for piece in _PIECES:
        piece(system)
    return system


def finish(
    system: System,
    reliability: ReliabilityConstraints | None = None,
    charges: Sequence[Linear] = (),
    costs: bool = True,
    growth: float = 0.0,
) -> Model:
    """Minimise the discounted `costs`, and some `charges` that steer the solver.

    Choices that are already made may have a `growth` by this share.
    """
    if system.case.committed is not None:
        system.keep_commitments(growth)
    program, weight = system.program, system.case.calendar.weight
    if not program.size:  # nothing stands, but the solver needs a variable to say so
        program.bound(program.variables(np.ones(1, bool)).index, 0.0)
    objective = [cost.yearly * weight[cost.period] for cost in system.costs if costs]
    objective += [*charges, reliability.penalty if reliability else Linear()]
    problem, constant = program.problem(objective, reliability.constraints() if reliability else ())
    return Model(system, problem, constant, reliability)
