"""From a model's solution to one in whole units, by solving it again between narrower bounds.

A choice that lies between two whole numbers of units is held below the one, or above the other. The
nearer side is followed first, down to a plan. The sides that were passed over are then tried, the
cheapest first, as long as one could still gain and the work allows.
"""

import copy
import dataclasses
import heapq
import itertools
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
_WHOLE = 1e-4  # of a unit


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
    model: Model, root: Solution, solve: Callable[[Model], Solution], gap: float
) -> Rounded:
    """`root` solves the model as it is. Gains of less than `gap` of the cost are not sought."""
    choices, solves, ticket = _Choices(model), 0, itertools.count()
    enough = min(_WORK // len(model.problem.c), _MOST_SOLVES)
    slight = gap * abs(float(root.objective) + model.constant)
    best: Solution | None = None
    cost = unsettled = math.inf  # of the best, and the least of the sides that were left

    def solved(bounds: np.ndarray, parent: float) -> Solution | None:
        nonlocal solves, unsettled
        if (bounds[:, 0] > bounds[:, 1]).any():
            return None
        problem, solves = copy.copy(model.problem), solves + 1
        problem.bounds = np.array(problem.bounds)
        problem.bounds[choices.index] = bounds
        solution = solve(dataclasses.replace(model, problem=problem))
        if solution.success or solution.kkt_residual <= 1e-6:
            return solution
        if solution.status != Status.INFEASIBLE:
            unsettled = min(unsettled, parent)
        return None

    found: Solution | None
    waiting: list[tuple[float, int, np.ndarray]] = []
    bounds, found = np.array(model.problem.bounds)[choices.index], root
    while True:
        sides: list[np.ndarray] = []
        if found is not None and (objective := float(found.objective)) >= cost - slight:
            unsettled = min(unsettled, objective)
        elif found is not None:
            mw, below, above = choices.around(found)
            nearest = np.where(mw - below < above - mw, below, above)
            off = abs(mw - nearest) * (bounds[:, 0] < bounds[:, 1])
            pinned = None
            if (off <= _WHOLE * choices.unit).all():
                pinned = solved(np.column_stack([nearest, nearest]), objective)
            if pinned is not None and pinned.objective < cost:
                best, cost = pinned, float(pinned.objective)
            elif pinned is None and off.any():
                choice, sides = off.argmax(), [bounds.copy(), bounds.copy()]
                sides[0][choice, 1], sides[1][choice, 0] = below[choice], above[choice]
                sides = sides if nearest[choice] == below[choice] else sides[::-1]
                heapq.heappush(waiting, (objective, next(ticket), sides[1]))
        if sides:
            bounds = sides[0]
        elif waiting:
            objective, _, bounds = heapq.heappop(waiting)
        else:
            break
        allowed = enough + _FOR_A_CHOICE * len(choices.index) * (best is None)
        if objective >= cost - slight or solves >= allowed:
            unsettled = min(unsettled, objective, *(side[0] for side in waiting))
            break
        found = solved(bounds, objective)
    return Rounded(best, cost - unsettled if unsettled < cost else 0.0)
