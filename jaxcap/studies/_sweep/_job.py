"""From a run of points to their problems, and on to the records that are kept."""

import copy
import dataclasses
import itertools
import threading
from collections.abc import Container, Generator, Iterable, Iterator
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxcap.planning import Model, Plan, Trail, build_model, pairs_of, plan_next, verdict_of
from jaxcap.solver import Solution, Status, solve_series
from jaxcap.studies._sweep._design import BASELINE, Design, Point
from jaxcap.system import Case, with_demand

Record = dict[str, Any]  # as JSON holds it
Run = list[Point]
Solving = Generator[list[Record], None, None]  # nothing starts before the first `next`

# A run is what one warm start leads through, what is stored at once and what a worker is sent.
_LONGEST_RUN, _VARIABLES_IN_A_RUN = 32, 30_000
# The batched solver takes 0.8 kB for each variable and row of the paper's model.
_BYTES_PER_UNKNOWN, _BYTES_PER_COVARIANCE = 1_500, 4_000


@dataclasses.dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file."""

    design: Design
    max_iterations: int
    device: str | None
    _trails: dict[int, Trail] = dataclasses.field(default_factory=dict, compare=False)  # by thread

    @cached_property
    def sample(self) -> Model:
        """Return a model with the pattern that the points share."""
        if self.design.in_rounds:
            return build_model(self.design.case, 0)
        return next(self.models([Point(0, BASELINE)]))

    def bytes_per_point(self) -> int:
        """Estimate generously what solving one point takes."""
        if self.design.case.record is not None:
            return _BYTES_PER_UNKNOWN * pairs_of(self.design.case)
        problem = self.sample.problem
        unknowns = len(problem.c) + len(problem.b_ub) + len(problem.b_eq)
        covariances = sum(block.cov.size for block in problem.chance)
        return _BYTES_PER_UNKNOWN * unknowns + _BYTES_PER_COVARIANCE * covariances

    def runs(self, done: Container[Point]) -> Iterator[Run]:
        """Cut the paths at places that depend on the sweep alone.

        So each point has the same warm start, and the same answer, on any number of threads or
        workers and after any interruption. A plan in rounds takes long, so it is a run of its own.
        """
        length = 1
        if not self.design.in_rounds:
            length = min(_VARIABLES_IN_A_RUN // len(self.sample.problem.c) or 1, _LONGEST_RUN)
        for path in self.design.paths():
            while run := list(itertools.islice(path, length)):
                if left := [point for point in run if point not in done]:
                    yield left

    def models(self, points: Iterable[Point]) -> Iterator[Model]:
        """Yield each point's model. The levels of one scenario share theirs."""
        scenario, model = None, None
        for point in points:
            if point.target == BASELINE:
                idle = _idle(self.design.case_of(point.scenario))
                yield build_model(self.design.aimed(idle, 1.0 if self.design.yearly else 0.5))
            elif model is None or point.scenario != scenario or self.design.yearly:
                scenario, model = point.scenario, build_model(self.design.case_at(point))
                yield model
            else:
                yield _at_level(model, self.design.targets[point.target])

    def solve(self, run: Run, device: Any, stop: threading.Event | None = None) -> list[Record]:
        """Solve a run's points in turn, each from the last. `stop` ends that early."""
        # Naming the device that is the default anyway would compile a plan's code a second time.
        with jax.default_device(None if device == jax.local_devices()[0] else device):
            if self.design.in_rounds:
                return [_record(point, self._plan(point)) for point in run]
            models = list(self.models(run))
            solutions = solve_series(
                [model.problem for model in models],
                rule=self.design.case.rule,
                max_iterations=self.max_iterations,
                total=self.design.size,
            )
            records = []
            for point, model in zip(run, models, strict=True):
                if stop is not None and stop.is_set():
                    break
                records.append(self.record(point, model, next(solutions)))
            return records

    def record(self, point: Point, model: Model, solution: Solution) -> Record:
        """Return the record of a point that one solve settles."""
        found = Plan(verdict_of(model, solution))
        # A single plan has a second proof for where the solver stalls.
        if found.status == Status.NUMERICAL_ERROR and self._plan(point).status == Status.INFEASIBLE:
            found.status = Status.INFEASIBLE
        return _record(point, found)

    def _plan(self, point: Point) -> Plan:
        trail = self._trails.setdefault(threading.get_ident(), Trail())
        return plan_next(trail, self.design.case_at(point), self.max_iterations)


def _record(point: Point, found: Plan) -> Record:
    """Return a point's status, and if that is optimal its figures."""
    record = point._asdict() | {"status": str(found.status), "iterations": found.iterations}
    if found.status != Status.OPTIMAL:
        return record
    record["total_cost"] = found.total_cost
    if point.target == BASELINE:
        return record
    outcome, figures = found._outcome, found.headline()
    del figures["cost_by_kind"]
    unserved = outcome.adequacy.yearly["unserved_mwh"]
    record["discounted_unserved_mwh"] = float(unserved @ found.case.calendar.weight)
    chance = found.case.calendar.chance
    record["builds"] = (outcome.built.capacity_mw @ chance)[found.case.plants.new].tolist()
    if (network := found.case.network) is not None:
        record["builds"] += (outcome.built.line_mw @ chance)[network.lines.new].tolist()
    return record | figures


def _idle(case: Case) -> Case:
    """Make exact chance constraints slack. Dropping them would take a second compilation."""
    nothing = np.zeros_like(case.demand.std_mw)
    return with_demand(case, forecast_mw=nothing - case.demand.mean_mw.max(), std_mw=nothing)


def _at_level(model: Model, level: float) -> Model:
    """Change the level of the problem alone, as no recorded figure reads that of the case."""
    problem = copy.copy(model.problem)
    problem.chance = tuple(map(copy.copy, problem.chance))
    for block in problem.chance:
        block.alpha = np.array(level)
    return dataclasses.replace(model, problem=problem)
