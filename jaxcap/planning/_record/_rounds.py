"""Plan on every step of a record, in rounds.

1. Draft a plan on segments, with stress windows fitted at the last fleet. Its cost is the bound.
2. Judge its fleet, and put that on target.
3. Run the fleet through every step, a week at a time.
4. Mend the weeks into one operation. Its cost is the plan's.
5. Stop at the gap, or else merge afresh by the weeks' prices, and into more segments if they stall.

Rounds that cannot be the last skip the search and the mending. The segments can only grow so often
before no steps are merged, and the search always ends, so a feasible case always gets a plan.
"""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap._machine import memory_bytes
from jaxcap._stages import stage
from jaxcap.adequacy import Judgement
from jaxcap.planning._infeasible import out_of_reach, relax
from jaxcap.planning._lumps._branch import in_whole_units
from jaxcap.planning._lumps._sequence import in_any_amount, plan_in_sequence
from jaxcap.planning._model._build import build_system
from jaxcap.planning._model._choices import largest_fleet
from jaxcap.planning._model._system import System
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._draft import Draft, Piece, box_around, draft_model, relaxed_line
from jaxcap.planning._record._every_step import FINE_TOLERANCE, EveryStep
from jaxcap.planning._record._fitting import MORE_SHED, Fitter
from jaxcap.planning._record._last_step import try_neighbours
from jaxcap.planning._record._resize import put_on_target
from jaxcap.planning._record._segments import Segments, shared_out
from jaxcap.planning._record._trail import Start, Trail
from jaxcap.planning._record._weeks import TOLERANCE, is_solved
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._budget import binding, needs_slack
from jaxcap.planning._risk._targets import targets_of
from jaxcap.planning._rounds import MAY_BE_INFEASIBLE, Rounds, Verdict
from jaxcap.solver import Status
from jaxcap.system import Case, Fleet, peak_mw

# The first round finds prices and a fleet, and the second is the first with stress windows. From a
# late round on, any fleet is worth a search, and from a later one a need for slack is a proof.
_FIRST, _SECOND, _LATE, _LATER, _MOST_ROUNDS = 1, 2, 5, 9, 24
# So many rounds with a plan may pass without a gain, where only the fit keeps the gap open.
_PATIENCE = 2
# Of the first draft, and of weeks that are run only for their prices and their excess.
_FIRST_TOLERANCE, _ROUGH_TOLERANCE = 1e-2, 1e-4
_NEAR = 1e-3  # of the peak
_BYTES_FOR_A_PAIR = 400


def pairs_of(case: Case) -> int:
    """Count the plants, lines and regions in every step of every period."""
    owners = len(case.plants.names) + len(case.lines.names) + len(case.regional_mw)
    return int(owners * case.recorded_mw[0].size * len(case.calendar.periods))


class _Findings(NamedTuple):
    point: RecordAdequacy  # the next linearisation point
    gaps: np.ndarray  # of that fleet
    excess: np.ndarray  # (K,) the share of the cost that every step adds to the draft's
    sought: bool  # whether a plan was
    may_end: bool


def plan_record(
    case: Case, rounds: Rounds, piece: Piece | None = None, trail: Trail | None = None
) -> Verdict:
    """A `piece` adds constraints of the caller's own."""
    if (needed := _BYTES_FOR_A_PAIR * pairs_of(case)) > (available := memory_bytes()):
        raise InputError(
            f"Running every step of this case needs about {needed / 1e9:,.1f} GB, and this machine "
            f"has {available / 1e9:,.1f} GB. Merge plants or periods, or shorten the record."
        )
    planner = _Planner(in_any_amount(case), rounds, piece)
    if trail and trail.start and trail.start.suits(case):
        planner.resume(trail.start)
    verdict = plan_in_sequence(case, rounds, planner)
    if trail and verdict.outcome:
        trail.start = planner.start_from(verdict.outcome)
    return verdict


class _Planner:
    def __init__(self, case: Case, rounds: Rounds, piece: Piece | None) -> None:
        self._case, self._rounds, self._piece = case, rounds, piece
        self._periods = range(len(case.calendar.periods))
        self._targets = targets_of(case)
        self._every = EveryStep(case, rounds, piece)
        self._fitter = Fitter(case, self._every)
        self._box: tuple[Fleet, Fleet] | None = None
        self._least_shed_mwh = np.zeros(len(self._periods))
        self._first = _FIRST

    def start_from(self, plan: Outcome) -> Start:
        learnt = self._every.likeness, self._every.counts, self._fitter.claims, self._fitter.sets
        return Start(plan.adequacy.judged, plan.chosen, *learnt)

    def resume(self, start: Start) -> None:
        """Take the segments and events of another plan, and fit the windows at its fleet."""
        self._every.likeness = [copy.copy(likeness) for likeness in start.likeness]
        self._every.counts = start.counts
        self._fitter.claims = dict(start.claims)
        self._fitter.sets = {k: set(sets) for k, sets in start.sets.items()}
        self._first = _SECOND
        if self._targets:
            point, gaps, _ = self._fitter.judge(start.judged_in(self._case), True)
            self._fitter.refit(point, gaps)

    def _may_end(self, number: int) -> bool:
        """The first segments know no prices, and the first draft has no windows."""
        return number > _FIRST or not (self._targets or self._every.merges)

    def run(self) -> Verdict:
        case, rounds = self._case, self._rounds
        last_excess = math.inf
        idle = 0  # rounds without a gain
        for number in range(self._first, self._first + _MOST_ROUNDS):
            if isinstance(draft := self._draft(number), Verdict):
                return draft
            if needs_slack(case, draft.elastic_mw).any() and (
                proof := self._out_of_reach(draft, number)
            ):
                return proof
            before = rounds.best.total_cost if rounds.best else math.inf
            found = self._round(number, draft)
            excess = float(found.excess.sum())
            if rounds.best is not None and found.may_end:
                gained = before - rounds.best.total_cost > case.gap / 4 * abs(draft.cost)
                idle = 0 if gained or excess > case.gap / 2 else idle + 1
                if (
                    rounds.gap <= case.gap
                    or idle >= _PATIENCE
                    or not (self._every.merges or self._targets)
                    or (case.has_whole_units and self._targets)
                ):
                    break
            # Too few segments stall, and leave too little room for mending.
            growth = 1
            if excess > max(case.gap / 2, last_excess / 2) or (
                found.sought and rounds.best is None
            ):
                # Each new size has to be compiled, so a gap that is far off skips one.
                growth = 4 if excess > 10 * case.gap else 2
            if growth > 1 or excess > case.gap / 2:
                self._every.counts = shared_out(
                    growth * self._every.counts, found.excess, len(self._every.steps[0])
                )
            last_excess = excess
            self._box = None
            if idle and self._fitter.fit and rounds.best:
                # The fit has led too far from the best plan. It gets another try, nearer by.
                self._box = box_around(rounds.best.chosen, draft.chosen, _NEAR * peak_mw(case))
            elif self._targets:
                self._fitter.refit(found.point, found.gaps)
        return rounds.verdict(Status.OPTIMAL if rounds.best else Status.ITERATION_LIMIT)

    def round_off(self, case: Case, free: Outcome) -> Verdict:
        """Go on with drafts in whole units. A target leaves the rest to the last step."""
        self._case = case
        self._box = None
        self._first = _LATE
        return self.run()

    def try_neighbours(self, plan: Outcome) -> None:
        try_neighbours(self._every, self._segments(), plan)

    def _segments(self) -> list[Segments]:
        fitted = self._fitter.fit.periods if self._fitter.fit else ()
        return self._every.segments({windows.period: windows.first for _, windows in fitted})

    def _round(self, number: int, draft: Draft) -> _Findings:
        case, rounds, chosen = self._case, self._rounds, draft.chosen
        scale = max(abs(draft.cost), 1e-300)
        judged = Judgement(case, draft.system.fleet_with(chosen))
        # The first fleet has no margin at all, and only a count of its days is worth the time.
        truly = number > _FIRST or not (
            case.units_fail or (case.record and case.record.load_error.any())
        )
        point, gaps, standing = self._fitter.judge(judged, truly)
        # Whole units are held as they are chosen, which leaves their draft no price of risk.
        free = not case.has_whole_units
        correction = draft.risk_prices.firm @ gaps if self._fitter.fit and free else 0.0
        bound = draft.lower_bound + min(correction, 0.0)
        if self._box is None and (free or not self._targets):
            rounds.lower_bound = bound if self._targets else max(bound, rounds.lower_bound)
        # A fleet far from its target is not worth a search, unless time or patience may run out.
        near = abs(correction) <= number * case.gap * scale or number >= _LATE
        may_end = self._may_end(number)
        if number == _SECOND and self._targets:
            may_end = self._fitter.proves_right(draft, point, gaps)
        seeks = (near and may_end) or rounds.time_limit is not None
        if rounds.best and self._targets:
            seeks = rounds.gap > case.gap and draft.cost + correction < rounds.best.total_cost
        deeds = [f"{len(draft.system.line):,} segments"]
        if fit := self._fitter.fit:
            deeds.append(f"{sum(len(own.events) for own, _ in fit.periods)} stress windows")
        if seeks and self._targets:
            with stage("putting the fleet on target"):
                found = put_on_target(draft, chosen, point.judged, gaps)
            if seeks := found is not None:
                chosen, judged = found
                point, gaps, _ = self._fitter.judge(judged, True)
                gaps = np.where(point.standing.spare & ~self._binds(draft), gaps, 0.0)
                deeds.append("put on target")

        shed_mw = [self._every.unserved_mw(point, k) for k in self._periods]
        tol = TOLERANCE if seeks else _ROUGH_TOLERANCE
        runs = self._every.run(draft, point.fleet, shed_mw, tol)
        excess = np.array([run.excess for run in runs]) * case.calendar.weight / scale
        cost = draft.cost + float(excess.sum()) * scale + correction
        if self._every.merges:
            deeds.append(f"every step adds {excess.sum():.2%}")
        seeks &= bool(excess.sum() <= 2 * case.gap) or rounds.time_limit is not None
        if seeks and (plan := self._every.mended(draft, chosen, point.judged, runs, shed_mw)):
            rounds.offer(plan)
            added = (plan.total_cost - cost) / scale
            cost, standing = plan.total_cost, plan.adequacy.standing if self._targets else None
            excess += max(added, 0) / len(excess) * (not self._targets)
            deeds.append("mended")
        rounds.report(cost, standing, ", ".join(deeds))
        return _Findings(point, gaps, excess, seeks, may_end)

    def _binds(self, draft: Draft) -> np.ndarray:
        firm = draft.risk_prices.firm if self._fitter.fit else np.full(len(self._targets), np.inf)
        return binding(self._case, firm, draft.cost)

    def _draft(self, number: int) -> Draft | Verdict:
        case, periods = self._case, self._segments()
        early = not self._may_end(number) and self._rounds.time_limit is None
        tol = TOLERANCE if not self._every.merges else _FIRST_TOLERANCE if early else FINE_TOLERANCE
        for _ in range(3):
            with stage("building the model"):
                shed_mwh = np.maximum(self._fitter.shed_mwh, self._least_shed_mwh)
                model = draft_model(
                    case, periods, self._fitter.fit, shed_mwh, self._piece, self._box
                )
            solution = self._rounds.solve(model, tol=tol)
            if is_solved(solution, tol):
                draft = Draft(model, solution, periods)
                return self._in_whole_units(draft, tol) if case.has_whole_units else draft
            if self._fitter.fit is not None:
                # A fit far from its target can be too much for the solver. The search needs none.
                self._fitter.fit = self._box = None
                continue
            if solution.status not in MAY_BE_INFEASIBLE:
                return self._rounds.failure(solution, None)
            line = relaxed_line(case, periods)
            unmet = relax(build_system(case, line, line.load_mw))
            if unmet is None or not self._targets or not unmet.shed_mwh.any():
                break
            # A loose target may allow that much, if the largest fleet leaves as much unserved.
            largest, allowed = self._largest(model.system)
            if (case.calendar.by_period(unmet.shed_mwh) > 1.001 * allowed).any():
                break
            if largest.standing.short.any():
                proof = out_of_reach(unmet.model, unmet.solution, largest)
                return self._rounds.verdict(
                    Status.INFEASIBLE, proof._replace(help_price=unmet.help_price)
                )
            self._least_shed_mwh = MORE_SHED * allowed
        return self._rounds.failure(solution, unmet)

    @stage("rounding to whole units")
    def _in_whole_units(self, draft: Draft, tol: float) -> Draft | Verdict:
        solve = functools.partial(self._rounds.solve, tol=tol)
        rounded = in_whole_units(draft.model, solve, draft.solution)
        if rounded.solution is not None:
            return Draft(draft.model, rounded.solution, draft.periods, rounded.doubt)
        if self._targets and not self._least_shed_mwh.any():
            # Fewer units may leave more unserved than the draft allowed, and still be on target.
            largest, allowed = self._largest(draft.system)
            if allowed.any() and not largest.standing.short.any():
                self._least_shed_mwh = MORE_SHED * allowed
                return self._draft(_LATE)
        return self._rounds.without_whole_units(rounded)

    def _largest(self, system: System) -> tuple[RecordAdequacy, np.ndarray]:
        """Return the largest fleet, and (K,) the MWh of a year that it leaves unserved."""
        largest = RecordAdequacy(Judgement(self._case, largest_fleet(system)))
        lost = [self._every.unserved_mwh(largest, k) for k in self._periods]
        return largest, np.array(lost)

    @stage("judging the largest fleet")
    def _out_of_reach(self, draft: Draft, number: int) -> Verdict | None:
        """Plants under one cap have no largest fleet. One that needs slack is then the safest."""
        shared = "capacity_mw_max" in draft.system.limits and number >= _LATER
        fleet = draft.system.fleet_with(draft.chosen) if shared else largest_fleet(draft.system)
        largest = RecordAdequacy(Judgement(self._case, fleet))
        if self._rounds.best is not None or not largest.standing.short.any():
            return None
        proof = out_of_reach(draft.model, draft.solution, largest)
        return self._rounds.verdict(Status.INFEASIBLE, proof)
