"""What all rounds share: the solver's options, the best plan so far, and word of their progress."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcap._stages import Round, announce, checkpoint
from jaxcap.planning._infeasible import Relaxed
from jaxcap.planning._lumps._branch import Rounded
from jaxcap.planning._model._build import Model
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._adequacy import Standing
from jaxcap.solver import Iteration, Solution, Status, solve_padded
from jaxcap.system import Case

MAY_BE_INFEASIBLE = (Status.INFEASIBLE, Status.NUMERICAL_ERROR)


class Verdict(NamedTuple):
    case: Case
    status: Status
    outcome: Outcome | None  # the plan, which meets every target
    lower_bound: float
    rounds: int
    iterations: int
    solution: Solution | None  # that the plan's prices are from, or else the last
    relaxed: Callable[[], Relaxed | None] | None = None  # says why there may be no plan
    free_cost: float = math.nan  # of the plan in any amounts, where the case has whole units

    @classmethod
    def of(
        cls,
        case: Case,
        solution: Solution,
        outcome: Outcome | None,
        relaxed: Callable[[], Relaxed | None] | None,
    ) -> "Verdict":
        """Return the answer of one exact solve."""
        bound, steps = outcome.total_cost if outcome else math.nan, int(solution.iterations)
        return cls(case, solution.status, outcome, bound, 1, steps, solution, relaxed)


def gap_between(cost: float, lower_bound: float) -> float:
    """Return how far a cost is above its bound, as a share. Less than a cent is nothing."""
    above = cost - lower_bound
    return 0.0 if above < 0.01 else above / max(abs(lower_bound), 1e-9 * above)


@dataclasses.dataclass
class Rounds:
    case: Case
    max_iterations: int = 200
    time_limit: float | None = None
    progress: Callable[[Iteration], None] | None = None
    best: Outcome | None = None  # the cheapest plan that met every target
    fitted: Outcome | None = None  # the last plan whose builds the solver was free to choose
    free_cost: float = math.nan  # of the plan in any amounts, once whole units are sought
    lower_bound: float = -math.inf
    count: int = 0
    _steps: int = 0
    _last: Solution | None = None

    def solve(
        self, model: Model, warm_start: Solution | None = None, alone: bool = False, **options: Any
    ) -> Solution:
        """A solve that stands `alone` has the time limit to itself, not counting compilation."""

        def watch(iteration: Iteration) -> None:
            if self.progress is not None:
                self.progress(iteration)
            checkpoint()

        options |= {"rule": self.case.rule, "max_iterations": self.max_iterations}
        if alone:
            options |= {"time_limit": self.time_limit, "progress": self.progress}
        else:
            options["progress"] = watch
        for start in (warm_start, None) if warm_start else (None,):
            self._last = solution = solve_padded(model.problem, warm_start=start, **options)
            self._steps += int(solution.iterations)
            if solution.success:
                break
        return solution

    @property
    def gap(self) -> float:
        return gap_between(self.best.total_cost, self.lower_bound) if self.best else math.inf

    def offer(self, plan: Outcome) -> None:
        """Keep a plan that meets every target, if it is the cheapest so far."""
        if self.best is None or plan.total_cost < self.best.total_cost:
            self.best = plan

    def accept(self, plan: Outcome) -> Verdict:
        """End with a plan that is on target, though an earlier one may be cheaper by a hair."""
        if self.best is None or gap_between(plan.total_cost, self.best.total_cost) < 1e-4:
            self.best = plan
        return self.verdict(Status.OPTIMAL)

    @contextlib.contextmanager
    def anew(self) -> Iterator[None]:
        """Set the best plan and the bound aside, while rounds run within narrower limits."""
        kept, bound, self.best = self.best, self.lower_bound, None
        try:
            yield
        finally:
            self.lower_bound = bound
            if kept is not None:
                self.offer(kept)

    def report(self, cost: float, standing: Standing | None, deeds: str = "") -> None:
        """Tell of a round that has ended, with a plan of this cost."""
        self.count += 1
        gap = gap_between(cost, self.lower_bound) if self.best is None else self.gap
        used = None if standing is None else float(np.exp(standing.excess.max()))
        announce(Round(self.count, cost, gap, used, deeds))

    def verdict(self, status: Status, relaxed: Relaxed | None = None) -> Verdict:
        best = self.best if status != Status.INFEASIBLE else None
        if best and best.case.has_whole_units != self.case.has_whole_units:
            best = None
        if best and self.fitted and best is not self.fitted:
            best.take_prices(self.fitted)
        bound = min(self.lower_bound, best.total_cost) if best else math.nan
        solution = best.solution if best else self._last
        counts = self.count, self._steps
        return Verdict(
            self.case, status, best, bound, *counts, solution, lambda: relaxed, self.free_cost
        )

    def without_whole_units(self, rounded: Rounded) -> Verdict:
        """Return the verdict where none was found, though there is a plan in any amounts."""
        return self.verdict(Status.INFEASIBLE if rounded.is_impossible else Status.ITERATION_LIMIT)

    def failure(self, solution: Solution, unmet: Relaxed | None) -> Verdict:
        """Return the verdict after a solve that failed. `unmet` may show that it had to."""
        if unmet is not None and unmet.is_proof:
            return self.verdict(Status.INFEASIBLE, unmet)
        status = solution.status
        return self.verdict(Status.NUMERICAL_ERROR if status == Status.INFEASIBLE else status)
