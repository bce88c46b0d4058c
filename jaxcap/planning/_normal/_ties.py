"""Among dispatches of equal cost, the one in which stores and lines do least.

An interior point ends in the middle of all optima. Where energy is free, that has a store charge
and discharge at once, all day. A second solve with a small charge on all flows breaks the tie.
"""

import copy
import dataclasses

import numpy as np

from jaxcap.planning._model._build import build_system, finish
from jaxcap.planning._normal._joint import is_exact
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.solver import solve_padded

# The charge, as a share of the mean cost of a MWh, and the most that it may add to the true cost.
_CHARGE, _SAME_COST = 1e-4, 1e-7
_TOLERANCE = 1e-11  # so that so small a charge leaves no visible dust


def break_ties(outcome: NormalOutcome) -> NormalOutcome:
    """Return the same plan with the same prices, and if need be a plainer dispatch."""
    both_ways = outcome.at_once(outcome.flows.forward, outcome.flows.backward)
    if not (outcome.wasted_mw.any() or both_ways.any()):
        return outcome
    case, system, problem = outcome.case, outcome.system, copy.copy(outcome.model.problem)
    size, exact = abs(problem.c) @ abs(outcome.x), is_exact(case)
    if not exact:
        # The judge has passed what stands and is kept workable, so that stays as it is.
        system = build_system(case)
        problem = finish(system).problem
        kept = [system.workable, system.exposed, *(stock.size for stock in system.sizes)]
        index = np.concatenate([index.ravel() for mw in kept for index, _ in mw.terms])
        problem.bounds = np.array(problem.bounds)
        problem.bounds[index[index >= 0]] = outcome.x[index[index >= 0], None]
    hours, flows = system.discounted_hours, system.operation.flows
    charge = hours * (_CHARGE * size / max(hours @ case.demand.mean_mw, 1e-300) or 1.0)
    charges = [mw * charge for mw in (flows.charge, flows.discharge, flows.forward, flows.backward)]
    problem.c = problem.c + system.program.total(charges)[0]
    second = solve_padded(problem, rule=case.rule, tol=_TOLERANCE, max_iterations=100)
    if not second.success:
        second = solve_padded(problem, rule=case.rule)
    if exact:
        found = {"x": second.x, "risk": second.risk, "reliability_error": second.reliability_error}
        plainer = NormalOutcome(outcome.model, dataclasses.replace(outcome.solution, **found))
    else:
        x = np.append(second.x, outcome.x[len(second.x) :])
        plainer = NormalOutcome(outcome.model, outcome.solution, x)
        plainer.adequacy = outcome.adequacy
        plainer.take_prices(outcome)
    same = second.success and plainer.total_cost - outcome.total_cost <= _SAME_COST * size
    return plainer if same else outcome
