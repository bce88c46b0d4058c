"""The neighbours of a plan on a record: judged on all its days, and priced on segments."""

import numpy as np

from jaxcap.planning._lumps._neighbours import Neighbours, judgements
from jaxcap.planning._model._build import Model
from jaxcap.planning._model._choices import at_least
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._draft import Draft, draft_model
from jaxcap.planning._record._every_step import FINE_TOLERANCE, EveryStep
from jaxcap.planning._record._segments import Segments
from jaxcap.planning._record._weeks import is_solved
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._adequacy import Standing, screened_standing
from jaxcap.solver import Solution
from jaxcap.system import Fleet

_SLACK = 1.001  # on what the judge's rule leaves unserved, so that the solver has room


def try_neighbours(every: EveryStep, periods: list[Segments], plan: Outcome) -> None:
    """Offer the rounds a cheaper plan, if one is found."""
    case, system, rounds = plan.case, plan.system, every.rounds
    judged, targets = plan.adequacy.judged, plan.adequacy.targets

    def judge(fleet: Fleet) -> Standing:
        return screened_standing(judged.with_fleet(fleet), targets)

    def adequacy_of(chosen: Fleet) -> RecordAdequacy:
        return RecordAdequacy(judged.with_fleet(system.fleet_with(chosen)))

    def solve(chosen: Fleet) -> tuple[Model, Solution] | None:
        adequacy = adequacy_of(chosen)
        lost = np.array([every.unserved_mwh(adequacy, k) for k in range(len(periods))])
        model = draft_model(
            case, periods, None, _SLACK * lost, every.piece, at_least(system, chosen)
        )
        solution = rounds.solve(model, tol=FINE_TOLERANCE)
        return (model, solution) if is_solved(solution, FINE_TOLERANCE) else None

    chosen = Neighbours(system, judge, solve, judgements(judged)).cheaper(plan.chosen)
    if chosen is None or (solved := solve(chosen)) is None:
        return
    draft = Draft(*solved, periods)
    adequacy = adequacy_of(chosen)
    shed_mw = [every.unserved_mw(adequacy, k) for k in range(len(periods))]
    runs = every.run(draft, adequacy.fleet, shed_mw)
    if better := every.mended(draft, chosen, adequacy.judged, runs, shed_mw):
        rounds.offer(better)
        rounds.report(better.total_cost, better.adequacy.standing, "a neighbouring fleet")
