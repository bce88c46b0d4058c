"""The risk of a fleet, and how far in firm MW it is from each target.

Every figure that is reported, or held against a target, is the judge's. The events only say how the
risk would change, which the judge cannot, and in which days and regions that change lies.
"""

import abc
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._targets import MEASURES, Measure, Target, targets_of
from jaxcap.system import peak_mw

TINY = 1e-300
# A plan is on target if its risk is no higher, and lower by no more than this share, or so many
# errors of a sampled figure. Where the risk jumps past all that, it is this near the jump.
_TOLERANCE, _ERRORS_WIDE, NEAR_A_JUMP = 0.002, 3, 1e-5
_FAR_BELOW = 0.01  # of a target; a figure below that says no more about the distance to it
_PLAINLY = 0.05  # more than the classes of days of a rough figure put it off


class Standing(NamedTuple):
    """How a fleet stands to some targets, by the judge."""

    excess: np.ndarray  # the logarithm of each loss over its limit
    tolerance: np.ndarray  # by which that may lie below 0

    @property
    def short(self) -> np.ndarray:
        return self.excess > 0

    @property
    def spare(self) -> np.ndarray:
        return self.excess < -self.tolerance


class Adequacy(abc.ABC):
    """Figures are computed on first use. A `shift` adds so many MW of perfectly firm capacity."""

    def __init__(self, judged: Judgement) -> None:
        self.judged, self.case, self.fleet = judged, judged.case, judged.fleet
        self.peak_mw = peak_mw(self.case)
        self._known: dict[tuple[Measure, int], Events] = {}

    @cached_property
    def targets(self) -> list[Target]:
        return targets_of(self.case)

    def events(self, measure: Measure, period: int) -> Events:
        if (measure, period) not in self._known:
            self._known[measure, period] = self._events(measure, period)
        return self._known[measure, period]

    @abc.abstractmethod
    def _events(self, measure: Measure, period: int) -> Events:
        """Return all of a period's events. They are the same, and in one order, in any measure."""

    @cached_property
    @abc.abstractmethod
    def capacity_credit(self) -> np.ndarray:
        """(P, K) the perfectly firm MW that do as much against the risk as one MW of the plant."""

    @abc.abstractmethod
    def reserve_margin(self, blocks: int) -> np.ndarray:
        """Return capacity over the peak, less 1, for each run of so many blocks."""

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, the probability that some zone of a day is short, and its error."""
        days = self.case.calendar.days
        return (self.judged.by_block[0] / days).clip(max=1), self.judged.block_error[0] / days

    @cached_property
    def zone_risk(self) -> np.ndarray:
        """(N,) the probability that the snapshot is short."""
        return (self.judged.by_snapshot[0] / self.case.calendar.yearly_hours).clip(max=1)

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        """(N,) expected in a year."""
        return self.judged.by_snapshot[1]

    @cached_property
    def yearly_error(self) -> np.ndarray:
        """(3, K) of the days, the hours and the MWh of a year."""
        return self.judged.yearly_error

    @cached_property
    def whole_fleet(self) -> "Adequacy":
        """The risk with everything ready, and not only what the plan pays to keep so."""
        return self

    @cached_property
    def yearly(self) -> dict[str, np.ndarray]:
        """(K,) the figures of a year, by the names of the targets that limit them."""
        calendar = self.case.calendar
        unserved = calendar.by_period(calendar.by_block(self.unserved_mwh))
        return {
            "loss_of_load_days": calendar.by_period(calendar.days * self.risk[0]),
            "loss_of_load_hours": calendar.yearly(self.zone_risk),
            "unserved_mwh": unserved,
            "unserved_share": unserved / calendar.yearly(self.case.demand.mean_mw).clip(TINY),
        }

    @cached_property
    def standing(self) -> Standing:
        return standing_of(self.judged, self.targets)

    def events_of(self, target: Target) -> Events:
        return self.events(target.measure, target.period).within(target.blocks)

    @cached_property
    def rough_gaps(self) -> np.ndarray:
        """The shift that would meet each target, by its events alone."""
        return np.array([self.shift_to(self.events_of(t).loss, t.limit) for t in self.targets])

    @cached_property
    def gaps(self) -> np.ndarray:
        """The same, read from where the events lose as much as the judge finds lost."""
        gaps = []
        for target, excess, tolerance in zip(self.targets, *self.standing, strict=True):
            shares = np.exp(-tolerance / 2), max(np.exp(excess), _FAR_BELOW)
            loss = self.events_of(target).loss
            aim, present = (self.shift_to(loss, share * target.limit) for share in shares)
            gaps.append(min(aim - present, aim if shares[1] == _FAR_BELOW else np.inf))
        return np.array(gaps)

    def shift_to(self, loss: Callable[[float], float], limit: float) -> float:
        """Return the shift at which a loss that falls with it comes to a limit."""
        from scipy.optimize import brentq

        def excess(shift: float) -> float:
            return float(np.log(max(loss(shift), TINY) / max(limit, 2 * TINY)))

        short, near, far = excess(0.0) > 0, 0.0, 0.01 * self.peak_mw
        sign = 1 if short else -1
        while (excess(sign * far) > 0) == short:
            if far > 2 * self.peak_mw:
                return sign * far
            near, far = far, 4 * far
        return float(brentq(excess, sign * near, sign * far, xtol=NEAR_A_JUMP * self.peak_mw / 10))


def screened_standing(judged: Judgement, targets: list[Target]) -> Standing:
    """Return the standing, but only a rough one to the first target that is plainly missed."""
    for target in targets:
        rough = standing_of(judged, [target], roughly=True)
        if rough.excess > rough.tolerance + _PLAINLY:
            return rough
    return standing_of(judged, targets)


def standing_of(judged: Judgement, targets: list[Target], roughly: bool = False) -> Standing:
    """Only the periods of these targets are judged."""
    found = np.zeros((2, len(targets)))
    for place, target in enumerate(targets):
        period, column = judged.periods[target.period], MEASURES.index(target.measure)
        losses = period.rough_losses if roughly else period.losses
        seasons = np.array(target.blocks) % len(judged.case.calendar.seasons)
        lost, limit = losses.by_season[seasons, column].sum(), max(target.limit, 2 * TINY)
        error = losses.sampled * losses.error[-1 if target.yearly else seasons[0], column]
        # A hair is allowed for rounding, as a count of days may be just the limit.
        excess = np.log(max(lost, TINY)) - np.log(limit) - 1e-12
        found[:, place] = excess, max(_TOLERANCE, _ERRORS_WIDE * error / max(lost, limit))
    return Standing(*found)
