"""From a case to the solver's problem."""

import dataclasses

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._model._capacity import add_capacity
from jaxcap.planning._model._fuel import add_emissions, add_fuels
from jaxcap.planning._model._lines import add_lines
from jaxcap.planning._model._operation import add_balance, add_generators, add_storage
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk import Cover, NoCover, Risk, risk_of
from jaxcap.solver import Problem
from jaxcap.system import Case

# A new kind of constraint is one more function here. Each may use what those before it made.
_PIECES = (
    add_capacity,
    add_generators,
    add_storage,
    add_balance,
    add_lines,
    add_fuels,
    add_emissions,
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A problem whose objective plus `constant` is the total cost, and where its parts lie."""

    system: System
    problem: Problem
    constant: float
    risk: Risk
    cover: Cover

    @property
    def case(self) -> Case:
        return self.system.case


@stage("building the model")
def build_model(
    case: Case,
    reliability: float | None = None,
    *,
    loss_of_load_days: float | None = None,
    risk: Risk | None = None,
) -> Model:
    """Translate a case. Prices, demand, caps and (non-zero) targets leave the pattern as it is.

    So does the fit of its `risk`, which by default is a first guess.
    """
    system = build_system(case.with_target(reliability, loss_of_load_days))
    return finish(system, discounted_costs(system), risk or risk_of(system.case).started())


def build_system(case: Case) -> System:
    system = System(case)
    for piece in _PIECES:
        piece(system)
    return system


def discounted_costs(system: System) -> list[Linear]:
    weight = system.case.calendar.weight
    return [cost.yearly * weight[cost.period] for cost in system.costs]


def finish(
    system: System, objective: list[Linear], risk: Risk | None, loan: Linear | None = None
) -> Model:
    """Add the objective and any risk's constraints, in which `loan` (B,) counts as workable."""
    program = system.program
    if not program.size:  # nothing stands, but the solver needs a variable to say so
        program.bound(program.variables(np.ones(1, bool)).index, 0.0)
    cover = risk.cover(system, loan or Linear()) if risk else NoCover(system.case)
    objective = objective if loan else [*objective, cover.penalty]
    problem, constant = program.problem(objective, cover.constraints())
    return Model(system, problem, constant, risk or risk_of(system.case), cover)
