"""The last step: try the fleets near a plan's, with the judge.

Where units are large, the risk is a staircase that no fit follows. So one or two choices are set to
other values, and a further one takes as much as would still leave the plan cheaper. One judgement
then rules most such neighbours out. One that passes is put on target, and priced by a solve.

That solve finds the least cost with at least the neighbour's fleet, which is convex in the fleet.
So its slopes bound the cost of all other neighbours from below, and say what they can afford.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxcap._stages import checkpoint
from jaxcap.adequacy import Judgement
from jaxcap.planning._lumps._moves import Move, Moves
from jaxcap.planning._model._build import Model
from jaxcap.planning._model._choices import flat, laid_out, owning_costs, settled
from jaxcap.planning._model._program import gather
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Standing
from jaxcap.planning._risk._search import on_target
from jaxcap.solver import Solution
from jaxcap.system import Fleet, peak_mw

FLEET_NEAR_A_JUMP = 5e-5  # of the peak: so near a jump in the risk, a search for a fleet ends
_SOLVE_WORK, _SOLVES = 400_000, (4, 60)  # variables in all solves, and the least and most solves
# The work is counted, and not timed, so that every machine finds the same plan. Its unit is one
# step of one region under the rule. A year of outage tables takes so many, and more with errors.
_WORK, _FOR_A_YEAR, _WITH_ERRORS, _JUDGEMENTS = 2.4e7, 4_000, 10, (30, 2_000)


def judgements(judged: Judgement) -> int:
    """Return how many judgements like this one take some ten seconds for each future."""
    work = 0.0
    for period in judged.periods:
        chronicle = period.chronicle
        days, regions, steps = chronicle.timeline.load_mw.shape
        harder = _WITH_ERRORS if chronicle.has_errors or chronicle.varies.any() else 1
        work += _FOR_A_YEAR * max(days / 365, 1) * harder
        work += period.losses.trials * regions * steps * (1 + chronicle.leads.days[0])
    return int(np.clip(_WORK * len(judged.case.calendar.probability) / work, *_JUDGEMENTS))


class _Priced(NamedTuple):
    cost: float
    slopes: np.ndarray
    at: np.ndarray  # the choices that were asked for
    chosen: np.ndarray  # those of the solve, which may be more


class Neighbours:
    """Choices are held `flat`."""

    def __init__(
        self,
        system: System,
        judge: Callable[[Fleet], Standing],
        solve: Callable[[Fleet], tuple[Model, Solution] | None],
        judgements: int,
    ) -> None:
        """`judge` takes what stands, so many times at most. `solve` takes the least choices."""
        self._system, self._judge, self._solve, self._left = system, judge, solve, judgements
        work = _SOLVE_WORK * len(system.case.calendar.probability)
        self._solves = int(np.clip(work // system.program.size, *_SOLVES))
        self._standings: dict[bytes, Standing] = {}
        self._cuts: list[_Priced] = []

    def cheaper(self, start: Fleet) -> Fleet | None:
        """Return choices that meet the targets, as `start` does, at less cost."""
        if (first := self._priced(flat(start))) is None:
            return None
        best, gap = first._replace(chosen=first.at), self._system.case.gap
        for number in itertools.count():
            moves = Moves(self._system, best.chosen)
            better = next(self._better(best, moves.each(number), gap * abs(best.cost)), None)
            if better is None:
                break
            best = better
        if best.at is first.at:
            return None
        chosen, near = best.chosen, FLEET_NEAR_A_JUMP * peak_mw(self._system.case)
        for direction in Moves(self._system, chosen).marginal(best.slopes):
            chosen = self._on_target(chosen, direction, near)
        return laid_out(self._system, chosen)

    def _better(self, best: _Priced, moves: Iterator[Move], gain: float) -> Iterator[_Priced]:
        for move in moves:
            if self._left <= 0 or self._solves <= 0:
                return
            checkpoint()
            moved = self._settled(best.chosen + move.change, best.chosen)
            most = min(self._affordable(moved, move.direction, best.cost - gain), move.reach)
            if move.unit:
                most = np.floor(most / move.unit + 1e-9) * move.unit
            tried = self._settled(moved + most * move.direction, moved)
            too_dear = self._least_cost(tried) > best.cost - 0.99 * gain
            if too_dear or self._standing(tried).short.any():
                continue
            slope = max(float(cut.slopes @ move.direction) for cut in self._cuts)
            near = move.unit / 2 or min(gain / max(slope, 1e-300), move.reach / 16)
            found = self._priced(self._on_target(tried, move.direction, near))
            if found and found.cost < best.cost - gain / 2:
                # More capacity is safer but for sampling.
                safe = not self._standing(found.chosen).short.any()
                yield found if safe else found._replace(chosen=found.at)

    def _settled(self, wanted: np.ndarray, base: np.ndarray) -> np.ndarray:
        system = self._system
        return flat(settled(system, laid_out(system, wanted), laid_out(system, base)))

    def _standing(self, chosen: np.ndarray) -> Standing:
        if (key := chosen.round(9).tobytes()) not in self._standings:
            self._left -= 1
            fleet = self._system.fleet_with(laid_out(self._system, chosen))
            self._standings[key] = self._judge(fleet)
        return self._standings[key]

    def _on_target(self, safe: np.ndarray, direction: np.ndarray, near: float) -> np.ndarray:
        """Go back along a direction from safe choices, for as long as they stay so."""

        def at(mw: float) -> np.ndarray:
            return self._settled(safe + mw * direction, safe) if mw else safe

        least = -Moves(self._system, safe).spare(direction)
        step = max(4 * near, -least / 16)
        return at(on_target(lambda mw: self._standing(at(mw)), step, least, 0.0, near) or 0.0)

    def _least_cost(self, chosen: np.ndarray) -> float:
        return max(cut.cost + float(cut.slopes @ (chosen - cut.at)) for cut in self._cuts)

    def _affordable(self, chosen: np.ndarray, direction: np.ndarray, cost: float) -> float:
        """Return how far along a direction the cuts allow this cost; it may lie behind."""
        most = math.inf
        for cut in self._cuts:
            left = cost - cut.cost - float(cut.slopes @ (chosen - cut.at))
            if (slope := float(cut.slopes @ direction)) > 1e-12 * abs(cost):
                most = min(most, left / slope)
        return most

    def _priced(self, chosen: np.ndarray) -> _Priced | None:
        self._solves -= 1
        if (solved := self._solve(laid_out(self._system, chosen))) is None:
            return None
        model, solution = solved
        builds = model.system.builds
        index = flat(Fleet._make(own.chosen.index for own in builds))
        whole = np.concatenate([own.unit.repeat(own.highest.shape[1]) for own in builds]) > 0
        slopes = gather(np.asarray(solution.multipliers.lower), index)
        slopes += gather(np.asarray(solution.multipliers.upper), index) * whole
        found = gather(np.asarray(solution.x), index)
        # Of what is free, a solve takes any amount.
        owning = flat(Fleet._make(np.tile(cost, 2) for cost in owning_costs(model.case)))
        more = (found > chosen + FLEET_NEAR_A_JUMP * peak_mw(model.case)) & (owning > 0)
        cost = float(solution.objective) + model.constant
        self._cuts.append(_Priced(cost, slopes, chosen, np.where(more, found, chosen)))
        return self._cuts[-1]
