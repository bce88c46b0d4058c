"""Plan under normal errors: in one solve where that is exact, or else in rounds."""

import dataclasses
import functools

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._infeasible import Relaxed, relax
from jaxcap.planning._lumps._branch import in_whole_units
from jaxcap.planning._lumps._neighbours import Neighbours, judgements
from jaxcap.planning._lumps._sequence import in_any_amount, plan_in_sequence
from jaxcap.planning._model._build import Model, build_system, finish
from jaxcap.planning._model._choices import at_least, rounded_up, settled
from jaxcap.planning._model._system import System
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._fits import Fits, first_point
from jaxcap.planning._normal._joint import JointConstraints, is_convex, is_exact
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._schedule import limited_plants, supply_of
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._rounds import MAY_BE_INFEASIBLE, Rounds, Verdict
from jaxcap.solver import Solution, Status
from jaxcap.system import MAX_LEVEL, MIN_LEVEL, Case, Fleet, peak_mw

_MORE_UNITS = (0, 1, 4, 16)  # of every kind, that are tried where whole units miss the target


@stage("building the model")
def build_model(
    case: Case, reliability: float | None = None, *, loss_of_load_days: float | None = None
) -> Model:
    """Translate a case with the paper's constraint. Non-zero targets leave the pattern as it is."""
    system = build_system(case.with_target(reliability, loss_of_load_days))
    return finish(system, JointConstraints(system) if system.case.constrained.any() else None)


def plan_normal(case: Case, rounds: Rounds) -> Verdict:
    if not is_exact(case):
        return plan_in_sequence(case, rounds, _Planner(in_any_amount(case), rounds))
    model = build_model(case)
    return verdict_of(model, rounds.solve(model, alone=True))


def verdict_of(model: Model, solution: Solution) -> Verdict:
    """Return the answer of one solve, of a model that needs no other."""
    case, outcome = model.case, NormalOutcome(model, solution) if solution.success else None
    relaxed = functools.partial(_relaxed, case) if solution.status in MAY_BE_INFEASIBLE else None
    return Verdict.of(case, solution, outcome, relaxed)


def _relaxed(case: Case) -> Relaxed | None:
    """Ask again for just above what was reached, as the best use of a store depends on it."""
    first = _with_elastic_slack(case)
    if first is None or not first.needs_slack.any() or case.yearly_target:
        return first
    if not case.plants.limited.any():
        return first
    assert first.truth is not None
    risk, needs_slack = first.truth.risk[0], first.needs_slack
    above = np.minimum(case.reliability, (1 - 0.9 * risk).clip(MIN_LEVEL, MAX_LEVEL))
    again = _with_elastic_slack(dataclasses.replace(case, reliability=above))
    if again and again.truth and again.truth.risk[0][needs_slack].max() < risk[needs_slack].max():
        return first._replace(truth=again.truth)
    return first


def _with_elastic_slack(case: Case) -> Relaxed | None:
    """Let each zone shed load, and each block use elastic slack, as little as will do."""
    system = build_system(case, shed_mw=np.full(case.regional_mw.shape, np.inf))
    elastic, std = system.program.variables(case.constrained), case.demand.std_mw
    # In proportion to the deviations, the slack raises all the margins of a day alike.
    shape = np.maximum(std / max(std.max(), 1e-3 * peak_mw(case)), 1e-3)
    reliability = JointConstraints(system, elastic[case.calendar.snapshot_block] * shape)
    if (found := relax(system, reliability, elastic)) is None:
        return None
    supply = NormalOutcome(found.model, found.solution).supply
    return found._replace(truth=NormalAdequacy(case, supply))


class _Planner:
    def __init__(self, case: Case, rounds: Rounds) -> None:
        self._case, self._rounds = case, rounds

    def run(self) -> Verdict:
        rounds = self._rounds
        if not is_convex(self._case):
            self._fits = Fits(self._case, rounds, first_point(self._case))
            return self._fits.run()
        model = build_model(self._case)
        verdict = verdict_of(model, rounds.solve(model))
        rounds.best, rounds.lower_bound = verdict.outcome, verdict.lower_bound
        return verdict._replace(case=rounds.case)

    def round_off(self, case: Case, free: Outcome) -> Verdict:
        rounds, self._case = self._rounds, case
        model = build_model(case) if is_convex(case) else self._fits.model(case)
        rounded = in_whole_units(model, rounds.solve)
        if rounded.solution is None:
            return rounds.without_whole_units(rounded)
        plan = NormalOutcome(model, rounded.solution)
        if is_convex(case):
            rounds.lower_bound = plan.total_cost - rounded.doubt
            rounds.report(plan.total_cost, None, "whole units")
            return rounds.accept(plan)
        # The fit may be wrong so far from where it was made, with nothing else to build.
        verdict, system = self._plan_with(plan.system, plan.chosen), plan.system
        for more in _MORE_UNITS:
            if verdict.status == Status.INFEASIBLE:
                wanted = rounded_up(system, free.chosen, more)
                verdict = self._plan_with(system, settled(system, wanted, plan.chosen))
        return verdict

    def try_neighbours(self, plan: Outcome) -> None:
        case = self._case
        if is_convex(case):
            return

        def solve(chosen: Fleet) -> tuple[Model, Solution] | None:
            system = build_system(case)
            system.keep_within(*at_least(system, chosen))
            solution = self._rounds.solve(model := finish(system))
            return (model, solution) if solution.success else None

        count = judgements(plan.adequacy.judged)
        search = Neighbours(
            plan.system, lambda fleet: all_ready(case, fleet).standing, solve, count
        )
        if (chosen := search.cheaper(plan.chosen)) is not None:
            self._plan_with(plan.system, chosen)

    def _plan_with(self, system: System, chosen: Fleet) -> Verdict:
        """Find what to keep ready, and what else to build, with at least these choices."""
        with self._rounds.anew():
            point = all_ready(self._case, system.fleet_with(chosen))
            return Fits(self._case, self._rounds, point, at_least(system, chosen)).run()


def all_ready(case: Case, fleet: Fleet) -> NormalAdequacy:
    ready = fleet.capacity_mw[:, case.calendar.snapshot_period] * case.plants.firm_share
    limited = limited_plants(case)
    supply = supply_of(case, fleet, ready * ~limited[:, case.calendar.snapshot_block], ready)
    return NormalAdequacy(case, supply).rescheduled(limited)
