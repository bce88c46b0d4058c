"""From a case to the solver's problem."""

import dataclasses

import numpy as np
import scipy.sparse

from jaxcap.planning._capacity import add_capacity
from jaxcap.planning._case import Case
from jaxcap.planning._fuel import add_emissions, add_fuels
from jaxcap.planning._operation import add_balance, add_generators, add_storage
from jaxcap.planning._program import Linear, Rows
from jaxcap.planning._system import System
from jaxcap.solver import ChanceConstraint, Problem

# A new kind of constraint is one more function here. Each may use what those before it made.
_PIECES = (add_capacity, add_generators, add_storage, add_balance, add_fuels, add_emissions)

# Below one half, the risk of a block is no longer convex in its reliability index.
_LEAST_SHARED_LEVEL = 0.5
# A season far from any shortage would chase a risk of 0, an infinite index, and stall the solver.
# So each is charged at least this part of an equal share of the yearly target.
_LEAST_SHARE = 1e-5


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A problem whose objective plus `constant` is the total cost, and where its parts lie."""

    system: System
    problem: Problem
    constant: float
    risk: Linear  # (B,) each block's share of a yearly target
    yearly_rows: np.ndarray  # (K,)

    @property
    def case(self) -> Case:
        return self.system.case


def build_model(
    case: Case, reliability: float | None = None, *, loss_of_load_days: float | None = None
) -> Model:
    """Translate a case. Prices, demand, caps and (non-zero) targets leave the pattern as it is."""
    system = build_system(case.with_target(reliability, loss_of_load_days))
    return finish(system, discounted_costs(system))


def build_system(case: Case) -> System:
    system = System(case)
    for piece in _PIECES:
        piece(system)
    return system


def discounted_costs(system: System) -> list[Linear]:
    weight = system.case.calendar.weight
    return [cost.yearly * weight[cost.period] for cost in system.costs]


def finish(
    system: System, objective: list[Linear], *, help_mw: Linear | None = None, chance: bool = True
) -> Model:
    """Add the chance constraints, in which `help_mw` (N,) counts as workable, and the objective."""
    program = system.program
    risk, yearly_rows = _share_yearly_target(system, chance)
    if not program.size:  # nothing stands, but the solver needs a variable to say so
        program.bound(program.variables(np.ones(1, bool)).index, 0.0)
    c, constant = program.total(objective)
    problem = Problem(
        c,
        *program.ub.assemble(program.size),
        *program.eq.assemble(program.size),
        program.bounds(),
        _chance_constraints(system, risk, help_mw or Linear()) if chance else (),
    )
    return Model(system, problem, constant, risk, yearly_rows)


def _share_yearly_target(system: System, chance: bool) -> tuple[Linear, np.ndarray]:
    """Give each block a risk of its own choosing, within the loss-of-load days of its year."""
    calendar, target = system.case.calendar, system.case.loss_of_load_days
    wanted = chance and target is not None
    equal = np.minimum((target or 0.0) / calendar.year_days, 1 - system.case.reliability)
    risk = system.program.variables(np.full(len(calendar.days), wanted), _LEAST_SHARE * equal)
    rows = system.program.ub.new(np.full(len(calendar.periods), wanted), side=target or 0.0)
    system.program.ub.add(rows[calendar.block_period], risk * calendar.days)
    return risk, rows


def _chance_constraints(system: System, risk: Linear, help_mw: Linear) -> list[ChanceConstraint]:
    """Workable capacity covers forecast plus error, in all zones of a block's day at once."""
    case, demand = system.case, system.case.demand
    cover = Rows()
    cover.add(
        cover.new(np.ones_like(system.stressed), help_mw, demand.forecast_mw), system.workable
    )
    matrix, mean = cover.assemble(system.program.size)
    constraints = []
    for block in np.flatnonzero(case.constrained).tolist():
        slots = case.calendar.slots(block)
        std = demand.std_mw[slots]
        shared = risk.index[block] >= 0
        constraints.append(
            ChanceConstraint(
                _row_range(matrix, slots),
                mean[slots],
                demand.correlation[block] * np.outer(std, std),
                max(case.reliability[block], _LEAST_SHARED_LEVEL * shared),
                risk_variable=risk.index[block] if shared else None,
            )
        )
    return constraints


def _row_range(matrix: scipy.sparse.csr_array, rows: slice) -> scipy.sparse.csr_array:
    # A third of the time of `matrix[rows]`.
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    parts = (matrix.data[entries], matrix.indices[entries], starts - starts[0])
    return scipy.sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))
