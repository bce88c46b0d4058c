"""The ways from a plan's choices to its neighbours'. Choices are held `flat`."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._choices import flat, laid_out
from jaxcap.planning._model._retirement import closing_ratios
from jaxcap.planning._model._system import System
from jaxcap.system import Case, Fleet, peak_mw

# A unit is large from this share of the peak, if as much firm capacity is this share of the cost.
_LARGE, _COSTLY = 1 / 15, 0.02
_STEPS = np.array([1 / 16, 1 / 4, 1 / 2, 1])  # of the largest unit, each way
_FOR_A_CHOICE = 60  # moves of two choices at once that are drawn
_LEAST_SHARE = 0.1  # of its capacity that a plant is taken to give, for the size of its steps


def unit_sizes(case: Case) -> np.ndarray:
    """(P,) the largest unit in which each plant fails or is built; 0 without any."""
    failing = 0.0 if case.units is None else np.nan_to_num(case.units.size_mw).max(axis=1)
    return np.maximum(np.minimum(failing, case.plants.power.size.max(axis=1)), case.plants.whole_mw)


def is_lumpy(case: Case, firm_price: np.ndarray, cost: float, gap: float) -> bool:
    """`firm_price` is what a firm MW saves against each target. A wide gap shows a poor fit too."""
    largest = unit_sizes(case).max()
    large = largest >= _LARGE * peak_mw(case) and largest * firm_price.sum() >= _COSTLY * abs(cost)
    return bool(large or gap >= _COSTLY or case.has_whole_units)


class Move(NamedTuple):
    change: np.ndarray  # that is made first
    direction: np.ndarray  # one MW of what then meets the target
    unit: float  # in which that comes, or 0
    reach: float  # the most of it that could be needed


class _Choice(NamedTuple):
    owner: tuple[int, int]  # the size, and the plant or line
    period: int
    direction: np.ndarray  # one MW of it, with what goes with that in a store
    mw: float  # that it could give up
    unit: float  # in which it fails or is built, or 0
    whole: float  # the same if it is built so
    step: float  # as much of it as could stand in for the largest unit


class Moves:
    def __init__(self, system: System, chosen: np.ndarray) -> None:
        self._system = system
        choices = laid_out(system, chosen)
        # What each choice could give up: a build, or all that a plant keeps open.
        built = (np.hsplit(np.asarray(mw), 2)[0] for mw in choices)
        kept = map(np.asarray, system.fleet_with(choices))
        self._stakes = Fleet._make(map(np.hstack, zip(built, kept, strict=True)))

    def spare(self, direction: np.ndarray) -> float:
        """Return how far one can go back along a direction."""
        return float((flat(self._stakes)[direction > 0] / direction[direction > 0]).min())

    def marginal(self, slopes: np.ndarray) -> list[np.ndarray]:
        """Return the directions of which less would save money, the dearest first."""
        own = [choice.direction for choice in self._choices() if choice.mw and not choice.whole]
        return sorted((way for way in own if way @ slopes > 0), key=lambda way: -(way @ slopes))[:1]

    def each(self, seed: int) -> Iterator[Move]:
        """Yield moves of no choice, of one, and then of two, in an order that the seed fixes."""
        choices, rng = list(self._choices()), np.random.default_rng(seed)
        yield from (_move(last) for last in choices if last.mw)
        pairs = [(a, b) for a, b in itertools.permutations(choices, 2) if _go_together(a, b)]
        single = [(last, (first, mw)) for first, last in pairs for mw in _changes(first)]
        single = [(last, change) for last, change in single if change[1] < 0 or last.mw]
        yield from (_move(*single[place]) for place in rng.permutation(len(single)))
        for _ in range(_FOR_A_CHOICE * len(choices) * bool(pairs)):
            first, last = pairs[rng.integers(len(pairs))]
            others = [own for own in choices if own is not last and _go_together(own, first)]
            changed = first, others[rng.integers(len(others))]
            yield _move(last, *((own, _drawn(own, rng)) for own in changed))

    def _choices(self) -> Iterator[_Choice]:
        case, builds = self._system.case, self._system.builds
        units, periods = (unit_sizes(case), case.lines.whole_mw), len(case.calendar.periods)
        largest = np.clip(np.concatenate(units).max(), _LARGE * peak_mw(case), peak_mw(case))
        shares = case.plants.output_share.mean(axis=1), np.ones(len(units[1]))
        for size, unit, share in zip((0, 2), units, shares, strict=True):
            for owner, column in np.argwhere(builds[size].open).tolist():
                direction = self._direction(size, owner, column)
                if np.isfinite(direction).all():
                    mw = float(np.asarray(self._stakes[size])[owner, column])
                    step = largest / max(share[owner], _LEAST_SHARE)
                    sizes = mw, unit[owner], builds[size].unit[owner], step
                    yield _Choice((size, owner), column % periods, direction, *sizes)

    def _direction(self, size: int, owner: int, column: int) -> np.ndarray:
        """A store keeps its proportions. They are NaN if it has none yet."""
        case, builds = self._system.case, self._system.builds
        direction = [np.zeros(own.highest.shape) for own in builds]
        direction[size][owner, column] = 1
        for other, ratio in zip((1, 3), closing_ratios(case), strict=True):
            if size == 0 and builds[other].chosen.index[owner, column] >= 0:
                mw, more = (np.asarray(self._stakes[own])[owner, column] for own in (0, other))
                tied = ratio[owner, column % len(case.calendar.periods)]
                direction[other][owner, column] = more / mw if np.isnan(tied) and mw else tied
        return flat(Fleet._make(direction))


def _go_together(one: _Choice, other: _Choice) -> bool:
    return one.period == other.period or one.owner == other.owner


def _move(last: _Choice, *changes: tuple[_Choice, float]) -> Move:
    change = sum((choice.direction * mw for choice, mw in changes), 0 * last.direction)
    lost = sum(max(-mw, 0) / choice.step for choice, mw in changes)
    return Move(change, last.direction, last.whole, (2 * lost + 1) * last.step)


def _changes(choice: _Choice) -> list[float]:
    """Return changes to none at all, to the nearest whole units, and by parts of the largest."""
    changes = [-choice.mw]
    if choice.unit:
        counts = np.floor(choice.mw / choice.unit + 1e-9) + np.arange(-2, 3)
        changes += (counts * choice.unit - choice.mw).tolist()
    steps = np.concatenate([_STEPS, -_STEPS]) * choice.step
    changes += (np.rint(steps / choice.whole) * choice.whole if choice.whole else steps).tolist()
    return sorted({mw for mw in changes if mw >= -choice.mw and abs(mw) > 1e-9 * choice.step})


def _drawn(choice: _Choice, rng: np.random.Generator) -> float:
    if choice.whole or rng.random() < 0.5:
        return float(rng.choice(_changes(choice)))
    return max(float(choice.step * rng.choice(_STEPS) * rng.normal()), -choice.mw)
