"""Solve in rounds, until the true risk of the plan is on target.

While the fleet still moves, each round fits the chance constraints anew at the last plan. Then the
fit is kept, and only its targets are moved, by firm MW, until the judge finds the real ones met.
"""

import dataclasses
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._infeasible import Relaxed, relax
from jaxcap.planning._model._build import Model, build_model
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk import Risk, Standing
from jaxcap.solver import Iteration, Solution, Status, solve_padded

MAY_BE_INFEASIBLE = (Status.INFEASIBLE, Status.NUMERICAL_ERROR)

_MOST_FITS, _MOST_TRIMS = 12, 16
# A fit has settled when the cost of its plan, put on target, changes by under this share. Ten times
# as much will do for a plan that misses its targets by under this share of the peak.
_SETTLED_COST, _SETTLED_GAP = 1e-5, 1e-3
# A target binds if the whole peak, at its price, is worth more than this share of the cost.
_BINDING = 1e-6
# A plan that is safer than asked still counts, if that costs under this share more.
_NEAR_ENOUGH = 1e-3


class Verdict(NamedTuple):
    outcome: Outcome  # of the last solve, unless an earlier one is the plan
    status: Status
    rounds: int
    iterations: int
    relaxed: Relaxed | None = None  # the proof, where the rounds found the case infeasible

    @classmethod
    def of(cls, model: Model, solution: Solution) -> "Verdict":
        """Return the answer of one solve, of a model that needs no other."""
        return cls(Outcome(model, solution), solution.status, 1, int(solution.iterations))


@dataclasses.dataclass
class Rounds:
    """The options of `solve`, of which the time limit holds for all rounds together."""

    max_iterations: int = 200
    time_limit: float | None = None
    progress: Callable[[Iteration], None] | None = None
    _count: int = 0
    _steps: int = 0
    _deadline: float | None = None
    _warm: Solution | None = None

    def run(self, risk: Risk) -> Verdict:
        if risk.exact:
            outcome = self._solve(risk)
            return self._answer(outcome, outcome.solution.status)
        found = self._fit(risk.started())
        return self._trim(found) if isinstance(found, Outcome) else found

    def _solve(self, risk: Risk, same_fit: bool = False) -> Outcome:
        model = build_model(risk.case, risk=risk)
        # After a new fit the days are others, and a warm start takes more steps than a cold one.
        for warm in (self._warm, None) if self._warm and same_fit else (None,):
            left = None if self._deadline is None else max(self._deadline - time.monotonic(), 0)
            solution = solve_padded(
                model.problem,
                rule=risk.case.rule,
                max_iterations=self.max_iterations,
                time_limit=self.time_limit if left is None else left,
                warm_start=warm,
                progress=self.progress,
            )
            self._steps += int(solution.iterations)
            if solution.status not in (Status.NUMERICAL_ERROR, Status.ITERATION_LIMIT):
                break
        # The clock starts after the first solve, most of which is compilation.
        if self.time_limit is not None and self._deadline is None:
            self._deadline = time.monotonic() + self.time_limit
        self._count, self._warm = self._count + 1, solution if solution.success else None
        return Outcome(model, solution)

    def _answer(self, outcome: Outcome, status: Status, relaxed: Relaxed | None = None) -> Verdict:
        return Verdict(outcome, status, self._count, self._steps, relaxed)

    def _fit(self, risk: Risk) -> Outcome | Verdict:
        """Return the plan that is cheapest once put on target, or why there is none."""
        plans: list[tuple[float, Outcome]] = []
        failures = 0
        for _ in range(_MOST_FITS):
            outcome = self._solve(risk)
            if not outcome.solution.success:
                status = outcome.solution.status
                relaxed = relax(risk) if status in MAY_BE_INFEASIBLE else None
                if relaxed is None or not (relaxed.shed_mwh.any() or relaxed.borrows.any()):
                    return self._answer(outcome, status)
                # A poor fit may be to blame. The proof is a fit at the safest fleet that fails too.
                safest = relaxed.outcome.adequacy
                fails = relaxed.shed_mwh.any() or (safest.standing.least > 0).any()
                failures = failures + 1 if fails else 0
                if failures > 1:
                    return self._answer(outcome, Status.INFEASIBLE, relaxed)
                # If that fleet only just meets the targets, the fit must not ask for more.
                least = safest.standing.least
                risk = risk.refit(safest).with_offsets(
                    np.minimum(least / 2 - safest.gaps, 0) * (least <= 0)
                )
                continue
            with stage("fitting the risk"):
                truth, failures = outcome.adequacy, 0
                matters = _binds(outcome) | (truth.gaps > 0)
            cost = float(outcome.solution.objective) + outcome.model.constant
            cost += outcome.risk_prices.firm @ truth.gaps
            near = (abs(truth.gaps[matters]) <= _SETTLED_GAP * truth.peak_mw).all()
            allowed = _SETTLED_COST * (10 if near else 1) * abs(cost)
            if risk.gives_up and plans and abs(cost - plans[-1][0]) <= allowed:
                return outcome
            plans.append((cost, outcome))
            risk = risk.refit(truth).with_offsets(0 * truth.gaps)
        if not plans:
            return self._answer(outcome, Status.ITERATION_LIMIT)
        # A price says little about a plan that is far off target, so the earliest are passed over.
        return min(plans[len(plans) // 2 :], key=lambda plan: plan[0])[1]

    def _trim(self, outcome: Outcome) -> Verdict:
        risk, safe = outcome.model.risk, []
        search = _Offsets(risk.offsets + np.zeros(len(outcome.adequacy.gaps)))
        for _ in range(_MOST_TRIMS):
            if outcome.solution.success:
                with stage("judging the plan"):
                    standing = outcome.adequacy.standing
                if search.observe(standing, _binds(outcome)):
                    return self._answer(outcome, Status.OPTIMAL)
                if (standing.least <= 0).all():
                    safe.append(outcome)
            elif outcome.solution.status not in MAY_BE_INFEASIBLE or not search.retreat():
                return self._answer(outcome, outcome.solution.status)
            outcome = self._solve(risk.with_offsets(search.offsets), same_fit=True)
        for plan in sorted(safe, key=lambda plan: plan.total_cost)[:1]:
            spare = plan.risk_prices.firm @ -plan.adequacy.standing.least
            if spare <= _NEAR_ENOUGH * abs(plan.total_cost):
                return self._answer(plan, Status.OPTIMAL)
        failed = outcome.solution.status in MAY_BE_INFEASIBLE
        return self._answer(outcome, outcome.solution.status if failed else Status.ITERATION_LIMIT)


def _binds(outcome: Outcome) -> np.ndarray:
    worth = outcome.risk_prices.firm * outcome.adequacy.peak_mw
    return np.asarray(worth > _BINDING * abs(outcome.total_cost) + 1e-6)


class _Offsets:
    """A secant search for each target's offset, within the bracket that has been seen so far."""

    def __init__(self, offsets: np.ndarray) -> None:
        self.offsets = offsets
        self._short, self._spare = np.full((2, len(offsets)), [[-np.inf], [np.inf]])
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def observe(self, standing: Standing, binds: np.ndarray) -> bool:
        """Say whether the plan at the present offsets is on target, and if not move them."""
        least, most, offsets = standing.least, standing.most, self.offsets
        gaps = (least + most) / 2
        short, spare, width = least > 0, binds & (most < 0), (most - least) / 2
        # Targets pull on each other, so a new finding overrules an old one.
        self._spare = np.where(
            spare, offsets, np.where(short & (self._spare <= offsets), np.inf, self._spare)
        )
        self._short = np.where(
            short, offsets, np.where(spare & (self._short >= offsets), -np.inf, self._short)
        )
        # Where the cheapest fleet jumps across the target, its safe side is the plan.
        closed = self._spare - self._short <= width / 4
        if not (short | (spare & ~closed)).any():
            return True
        response = np.ones_like(gaps)
        if self._last is not None:
            moved = offsets - self._last[0]
            response = np.where(moved != 0, (self._last[1] - gaps) / np.where(moved, moved, 1), 1)
        wanted = offsets + gaps / response.clip(0.2, 5)
        span = np.where(np.isfinite(self._spare - self._short), self._spare - self._short, 0) / 10
        wanted = np.where(closed, self._spare, wanted.clip(self._short + span, self._spare - span))
        self._last, self.offsets = (offsets, gaps), np.where(short | spare, wanted, offsets)
        return False

    def retreat(self) -> bool:
        """Go half-way back to the last offsets that had a plan, if there were any."""
        if self._last is not None:
            self.offsets = (self.offsets + self._last[0]) / 2
        return self._last is not None
