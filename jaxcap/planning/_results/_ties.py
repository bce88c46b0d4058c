"""Among dispatches of equal cost, the one in which stores and lines do least.

An interior point ends in the middle of all optima. Where energy is free, that has a store charge
and discharge at once, all day. A second solve with a small charge on all flows breaks the tie.
"""

import copy
import dataclasses

import numpy as np

from jaxcap.planning._results._outcome import Outcome
from jaxcap.solver import solve_padded

# The charge, as a share of the mean cost of a MWh, and the most that it may add to the true cost.
_CHARGE, _SAME_COST = 1e-4, 1e-7
_TOLERANCE = 1e-11  # so that so small a charge leaves no visible dust
_AT_ONCE = 1e-5  # the share of the peak from which charging while discharging counts


def wasted_mw(outcome: Outcome) -> np.ndarray:
    """(P, N) what each store charges and discharges at the same time."""
    system, like = outcome.system, outcome.case.plants.output_share
    both = np.minimum(*(outcome.amount(flow, like) for flow in (system.charge, system.discharge)))
    return np.where(both > _AT_ONCE * outcome.case.demand.mean_mw.max(), both, 0.0)


def break_ties(outcome: Outcome) -> Outcome:
    """Return the same plan with the same prices, and if need be a plainer dispatch."""
    both = np.minimum(
        *(flow.value(outcome.x) for flow in (outcome.system.forward, outcome.system.backward))
    )
    if not (
        wasted_mw(outcome).any() or (both > _AT_ONCE * outcome.case.demand.mean_mw.max()).any()
    ):
        return outcome
    system, calendar, first = outcome.system, outcome.calendar, outcome.model.problem
    hours = calendar.yearly_hours * calendar.weight[calendar.slot_period]
    price = abs(first.c) @ abs(outcome.x) / max(hours @ outcome.case.demand.mean_mw, 1e-300)
    flows = system.charge, system.discharge, system.forward, system.backward
    charges = [flow * (hours * (_CHARGE * price or 1.0)) for flow in flows]
    problem = copy.copy(first)
    problem.c = first.c + system.program.total(charges)[0]
    if system.all_ready:
        # The fleet alone decides the risk on a record, so it stays, and needs no constraint.
        stocks = [system.power, system.energy, *([system.lines] if system.case.network else [])]
        built = np.concatenate(
            [index.ravel() for stock in stocks for index, _ in stock.built.terms]
        )
        problem.bounds = np.array(first.bounds)
        problem.bounds[built[built >= 0]] = outcome.x[built[built >= 0], None]
        problem.chance = tuple(map(copy.copy, first.chance))
        for day in problem.chance:
            day.mean = day.mean - 2 * np.sqrt(day.cov[0])
    second = solve_padded(problem, rule=outcome.case.rule, tol=_TOLERANCE, max_iterations=100)
    if not second.success:
        second = solve_padded(problem, rule=outcome.case.rule)
    cost = first.c @ second.x
    if not second.success or cost - outcome.solution.objective > _SAME_COST * (
        abs(first.c) @ abs(outcome.x)
    ):
        return outcome
    changes = {"x": second.x, "risk": second.risk, "reliability_error": second.reliability_error}
    plainer = Outcome(
        outcome.model, dataclasses.replace(outcome.solution, objective=cost, **changes)
    )
    if system.all_ready:
        plainer.adequacy = outcome.adequacy
    elif not outcome.model.risk.exact and (plainer.adequacy.standing.least > 0).any():
        return outcome
    return plainer
