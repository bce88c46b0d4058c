"""From a model's solution to one in whole units, by solving it again between narrower bounds.

A choice that lies between two whole numbers of units is held below the one, or above the other. The
nearer side is followed first, down to a plan. The sides that were passed over are then tried, the
cheapest first, as long as one could still gain and the work allows.
"""

import copy
import dataclasses
import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._build import Model
from jaxcap.planning._model._choices import lowest_of
from jaxcap.solver import Solution, Status

# The solves number at most so many, and fewer as the model has more variables. Until there is a
# plan, each choice allows some more.
_MOST_SOLVES, _WORK, _FOR_A_CHOICE = 400, 1_000_000, 6
_WHOLE = 1e-5  # of a unit
_OF_THE_GAP = 0.25  # a smaller gain is not sought
_NEARLY_SOLVED = 1e-6


class Rounded(NamedTuple):
    solution: Solution | None
    doubt: float  # by how much another in whole units might be cheaper

    @property
    def is_impossible(self) -> bool:
        return self.solution is None and self.doubt == 0


class _Choices:
    """The variables that come in whole units."""

    def __init__(self, model: Model) -> None:
        parts = []
        for builds in model.system.builds:
            index, unit = np.broadcast_arrays(builds.chosen.index, builds.unit[:, None])
            whole = (index >= 0) & (unit > 0)
            parts.append((index[whole], unit[whole], lowest_of(builds)[whole]))
        self.index, self.unit, self._lowest = map(np.concatenate, zip(*parts, strict=True))

    def around(self, solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each choice, and the whole ones next below and above it."""
        mw = np.maximum(np.asarray(solution.x)[self.index], self._lowest)
        below = np.floor(mw / self.unit) * self.unit
        return mw, np.maximum(below, self._lowest), below + self.unit


def in_whole_units(
    model: Model, solve: Callable[[Model], Solution], root: Solution | None = None
) -> Rounded:
    """`root` solves the model as it is, if that is known."""
    return _Search(model, solve).run(root)


class _Search:
    def __init__(self, model: Model, solve: Callable[[Model], Solution]) -> None:
        self._model, self._solve, self._choices = model, solve, _Choices(model)
        self._best: Solution | None = None
        self._solves = 0
        self._least = math.inf  # objective that any side which was left could have

    def run(self, root: Solution | None) -> Rounded:
        bounds = np.array(self._model.problem.bounds)[self._choices.index]
        found = root or self._solved(bounds, -math.inf)
        waiting: list[tuple[float, int, np.ndarray]] = []
        while True:
            if found is not None and (sides := self._sides(found, bounds)):
                objective, bounds = float(found.objective), sides[0]
                heapq.heappush(waiting, (objective, self._solves, sides[1]))
            elif waiting:
                objective, _, bounds = heapq.heappop(waiting)
            else:
                break
            allowed = min(_WORK // len(self._model.problem.c), _MOST_SOLVES)
            allowed += _FOR_A_CHOICE * len(bounds) * (self._best is None)
            if self._solves >= allowed or not self._could_gain(objective):
                self._least = min(self._least, objective, *(side[0] for side in waiting))
                break
            found = self._solved(bounds, objective)
        cost = float(self._best.objective) if self._best else math.inf
        return Rounded(self._best, cost - self._least if self._least < cost else 0.0)

    def _could_gain(self, objective: float) -> bool:
        if self._best is None:
            return True
        model, best = self._model, float(self._best.objective)
        return objective < best - _OF_THE_GAP * model.case.gap * abs(best + model.constant)

    def _sides(self, found: Solution, bounds: np.ndarray) -> list[np.ndarray]:
        """Return the bounds on either side of a solution, the nearer first, unless it is whole."""
        if not self._could_gain(objective := float(found.objective)):
            self._least = min(self._least, objective)
            return []
        mw, below, above = self._choices.around(found)
        nearest = np.where(mw - below < above - mw, below, above)
        off = abs(mw - nearest) * (bounds[:, 0] < bounds[:, 1])
        if (off <= _WHOLE * self._choices.unit).all():
            pinned = self._solved(np.column_stack([nearest, nearest]), objective)
            if pinned and (self._best is None or pinned.objective < self._best.objective):
                self._best = pinned
            if pinned or not off.any():
                return []
        choice, sides = off.argmax(), [bounds.copy(), bounds.copy()]
        sides[0][choice, 1], sides[1][choice, 0] = below[choice], above[choice]
        return sides if nearest[choice] == below[choice] else sides[::-1]

    def _solved(self, bounds: np.ndarray, parent: float) -> Solution | None:
        """`parent` is the objective within wider bounds."""
        self._solves += 1
        problem = copy.copy(self._model.problem)
        problem.bounds = np.array(problem.bounds)
        lowest, highest = problem.bounds[self._choices.index].T
        hair = _WHOLE * self._choices.unit
        if (np.maximum(bounds[:, 0], lowest) > np.minimum(bounds[:, 1], highest) + hair).any():
            return None
        problem.bounds[self._choices.index] = np.sort(bounds, axis=1)
        solution = self._solve(dataclasses.replace(self._model, problem=problem))
        if solution.success or solution.kkt_residual <= _NEARLY_SOLVED:
            return solution
        if solution.status != Status.INFEASIBLE:
            self._least = min(self._least, parent)
        return None
