"""Which points a sweep has: its targets, crossed with its scenarios."""

import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning import is_exact
from jaxcap.studies._sweep._values import (
    MOST_POINTS,
    ValueAxis,
    by_ratio,
    by_risk,
    draw,
    is_distribution,
)
from jaxcap.system import (
    LEVEL_RANGE,
    YEARLY_TARGETS,
    Case,
    Input,
    find_input,
    in_order,
    is_level,
    is_yearly_target,
    yearly_range,
)

BASELINE = -1

_LEVELS = ValueAxis("reliability", is_level, LEVEL_RANGE, by_risk, none=0.0)
_YEARLY = {
    name: ValueAxis(name, partial(is_yearly_target, name=name), yearly_range(name), by_ratio)
    for name in YEARLY_TARGETS
}


class Point(NamedTuple):
    scenario: int
    target: int  # a place in `Design.targets`, or BASELINE


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    case: Case
    yearly: str | None  # the name of the yearly target; None for levels
    asked: np.ndarray  # the targets in the order given
    inputs: tuple[Input, ...]
    scenarios: np.ndarray  # (scenarios, inputs)

    @cached_property
    def targets(self) -> np.ndarray:
        return np.unique(self.asked)

    @property
    def size(self) -> int:
        """The number of solves: each scenario has a baseline too."""
        return len(self.scenarios) * (len(self.targets) + 1)

    def case_of(self, scenario: int) -> Case:
        case = self.case
        for varied, value in zip(self.inputs, self.scenarios[scenario].tolist(), strict=True):
            case = varied.apply(case, value)
        return case

    def aimed(self, case: Case, target: float) -> Case:
        return case.with_target(**{self.yearly or "reliability": target})

    @cached_property
    def in_rounds(self) -> bool:
        """Whether a plan may take several solves, so that points cannot run as one."""
        # All targets but a level of 0 are alike in that.
        exact = is_exact(self.aimed(self.case, float(self.targets[-1]) or 0.5))
        return self.case.network is not None or not exact

    def case_at(self, point: Point) -> Case:
        case = self.case_of(point.scenario)
        if point.target == BASELINE:
            return case.with_target(0)
        return self.aimed(case, float(self.targets[point.target]))

    def is_unconstrained(self, point: Point) -> bool:
        """Say whether the point is a level of 0, whose problem has a pattern of its own."""
        return point.target != BASELINE and self.targets[point.target] == 0

    def paths(self) -> list[Iterator[Point]]:
        """Return all points, in sequences of one pattern in which each is near the last."""
        first = int(self.targets[0] == 0)
        held = range(first, len(self.targets))
        return [
            (Point(scenario, BASELINE) for scenario in self._tour()),
            (
                Point(scenario, target)
                for turn, scenario in enumerate(self._tour())
                for target in (held[::-1] if turn % 2 else held)
            ),
            (Point(scenario, 0) for scenario in (self._tour() if first else ())),
        ]

    def _tour(self) -> Iterator[int]:
        """Yield each scenario once. On a record each is the nearest to the last, by ranks.

        Other plans are too quick to pay for that search.
        """
        if self.case.record is None or not self.inputs:
            yield from range(len(self.scenarios))
            return
        ranks = np.array([np.unique(column, return_inverse=True)[1] for column in self.scenarios.T])
        places = ranks.T / ranks.max(axis=1).clip(1)
        left, scenario = list(range(len(places))), 0
        while left:
            scenario = left.pop(abs(places[left] - places[scenario]).sum(axis=1).argmin())
            yield scenario

    def description(self) -> dict[str, Any]:
        """Return what tells this sweep from another of the same case, as JSON can hold it."""
        columns = zip(self.inputs, self.scenarios.T.tolist(), strict=True)
        return {
            self.yearly or "reliability": self.targets.tolist(),
            "scenarios": {
                varied.name: [value if math.isfinite(value) else None for value in column]
                for varied, column in columns
            },
        }


def design(
    case: Case, scenarios: Any = None, draws: Any = None, seed: Any = 0, **targets: Any
) -> Design:
    """Check a sweep's description against its case, and spell out its points."""
    if not isinstance(scenarios, Mapping | None):
        raise InputError(f"scenarios must map inputs to their values, got {scenarios!r}.")
    kinds = {name: values for name, values in targets.items() if values is not None}
    if len(kinds) > 1:
        raise InputError("Give reliability levels or loss-of-load targets of one kind, not both.")
    kind, wanted = kinds.popitem() if kinds else _own_target(case, bool(scenarios))
    asked = _YEARLY.get(kind, _LEVELS).values(wanted)
    given = {find_input(case, str(name)): values for name, values in (scenarios or {}).items()}
    inputs = in_order(list(given))
    names = [varied.name for varied in inputs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is varied twice.")
    table = _scenarios({varied: given[varied] for varied in inputs}, draws, seed, len(asked))
    found = Design(case, kind if kind in _YEARLY else None, asked, tuple(inputs), table)
    found.case_of(0)  # refuses an input that this kind of case does not have
    return found


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def _own_target(case: Case, varied: bool) -> tuple[str, float]:
    if varied and case.yearly_target is not None and not case.reliability.any():
        return case.yearly_target
    if varied and case.yearly_target is None and np.ptp(case.reliability) == 0:
        return "reliability", float(case.reliability[0])
    raise InputError(
        "Give the reliability levels to sweep, such as 0.9,0.99 or the range 0.5:0.9999:20, or "
        "yearly loss-of-load targets."
    )


def _axis(varied: Input) -> ValueAxis:
    low, high = varied.limits
    none = high if math.isinf(high) else None
    return ValueAxis(varied.name, lambda x: low <= x <= high, varied.allowed, none=none)


def _scenarios(given: Mapping[Input, Any], draws: Any, seed: Any, targets: int) -> np.ndarray:
    """Cross all lists, and give each combination the same draws of the distributions."""
    drawn = [varied for varied, values in given.items() if is_distribution(values)]
    if drawn and draws is None:
        raise InputError(f"{drawn[0].name} is a distribution: say how many draws to make.")
    if draws is not None and not drawn:
        raise InputError("draws needs an input with a distribution, such as uniform(0.8, 1.2).")
    count, seed = whole_number("draws", draws, 1) if drawn else 1, whole_number("seed", seed, 0)
    listed = {
        varied: _axis(varied).values(given[varied]) for varied in given if varied not in drawn
    }
    shape = (*map(len, listed.values()), count)
    if (points := math.prod(shape) * targets) > MOST_POINTS:
        raise InputError(f"This sweep has {points:,} points, and the most is {MOST_POINTS:,}.")
    *places, turn = np.indices(shape).reshape(len(shape), -1)
    columns = {varied: listed[varied][at] for varied, at in zip(listed, places, strict=True)}
    for varied in drawn:
        columns[varied] = draw(varied.name, given[varied], varied.limits, count, seed)[turn]
    return np.array([columns[varied] for varied in given]).reshape(len(given), len(turn)).T
