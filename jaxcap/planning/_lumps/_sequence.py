"""The order of the work: a plan in any amounts, its neighbours, and then both in whole units."""

import dataclasses
from typing import Protocol

from jaxcap._stages import stage
from jaxcap.planning._lumps._moves import is_lumpy
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._rounds import Rounds, Verdict
from jaxcap.solver import Status
from jaxcap.system import Case, with_lines


class Planner(Protocol):
    """What each kind of load supplies. Each method offers its plans to the rounds."""

    def run(self) -> Verdict: ...

    def round_off(self, case: Case, free: Outcome) -> Verdict:
        """Go on from a `free` plan to one for this case, which has whole units."""

    def try_neighbours(self, plan: Outcome) -> None: ...


def plan_in_sequence(case: Case, rounds: Rounds, planner: Planner) -> Verdict:
    """The planner begins with the case `in_any_amount`."""
    verdict = planner.run()
    if verdict.status != Status.OPTIMAL:
        return verdict
    assert rounds.best is not None
    fitted = rounds.fitted = rounds.best

    def last_step() -> None:
        assert rounds.best is not None
        plan = rounds.best
        if plan.case.constrained.any() and is_lumpy(
            plan.case, fitted.risk_prices.firm, plan.total_cost, rounds.gap
        ):
            with stage("trying the neighbouring fleets"):
                planner.try_neighbours(plan)

    last_step()
    if case.has_whole_units:
        rounds.free_cost, rounds.best = rounds.best.total_cost, None
        if (verdict := planner.round_off(case, fitted)).status != Status.OPTIMAL:
            return verdict
        last_step()
    return rounds.verdict(Status.OPTIMAL)


def in_any_amount(case: Case) -> Case:
    if not case.has_whole_units:
        return case
    plants = dataclasses.replace(case.plants, whole_mw=0 * case.plants.whole_mw)
    return with_lines(dataclasses.replace(case, plants=plants), whole_mw=0 * case.lines.whole_mw)
