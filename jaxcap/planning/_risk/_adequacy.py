"""The risk of a supply, and how far in firm MW it is from each target.

Every figure that is reported, or held against a target, is the judge's. The chance constraints are
fitted to `loss`, an estimate that is quick at any shift of firm capacity and has slopes.
"""

import abc
from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from jaxcap.adequacy import MOST_STATES, Judgement, OutageTable, Schedule
from jaxcap.planning._risk._events import Events, blur_of
from jaxcap.planning._risk._targets import MEASURES, Measure, Target, targets_of
from jaxcap.planning._risk._units import LEAST_CREDIT, outage_tables, unit_sizes
from jaxcap.system import Case, Fleet, cuts_of, peak_mw

_TINY = 1e-300
_SAME = 1e-4  # an estimate this close to the judge's figure is the same law
_FAR_BELOW = 0.01  # of a target; a figure below that says no more about the distance to it
# The band below a target is so many errors of a sampled figure wide, up to this share of it. Many
# targets can then be hit at once.
_ERRORS_WIDE, _WIDEST = 3, 0.2


class Supply(NamedTuple):
    """What a plan offers against its risk."""

    fleet: Fleet
    workable_mw: np.ndarray  # (P, N), with outages at their mean
    exposed_mw: np.ndarray  # (P, N) the same for capacity that is ready, and so can fail
    ready_mw: np.ndarray  # (P, B) the nameplate of that, in the block's busiest zone


def supply_of(case: Case, fleet: Fleet, workable_mw: np.ndarray, exposed_mw: np.ndarray) -> Supply:
    calendar, share = case.calendar, case.plants.firm_share
    nameplate = exposed_mw / np.where(share > 0, share, np.inf)
    ready = np.maximum.reduceat(nameplate, calendar.block_starts[:-1], axis=1)
    whole = fleet.capacity_mw[:, calendar.block_period]
    # The solver stops a hair short of a bound, which must not split a last unit off.
    return Supply(
        fleet, workable_mw, exposed_mw, np.where(ready > whole * (1 - 1e-6), whole, ready)
    )


class Standing(NamedTuple):
    """How a supply stands to each target, by the judge."""

    loss: np.ndarray
    # The least and the most shift that put it on target. The sign of the first is certain.
    least: np.ndarray
    most: np.ndarray


class Adequacy(abc.ABC):
    """Figures are computed on first use. A `shift` adds so many MW of perfectly firm capacity."""

    # A plan is on target if its risk is no higher, and no more than this share lower.
    TOLERANCE: ClassVar[float]
    # Where the risk jumps past all that, the plan is within this share of the peak of the jump.
    NEAR_A_JUMP: ClassVar[float]

    def __init__(self, case: Case, supply: Supply) -> None:
        self.case, self.supply, self.std_mw = case, supply, case.demand.std_mw
        self.states = MOST_STATES  # of a table

    @cached_property
    def judged(self) -> Judgement:
        supply = self.supply
        schedule = None if self.case.record else Schedule(supply.workable_mw, supply.ready_mw)
        return Judgement(self.case, supply.fleet, schedule)

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, the probability that some zone of a day is short, and its error."""
        days = self.case.calendar.days
        return (self.judged.by_block[0] / days).clip(max=1), self.judged.block_error[0] / days

    @cached_property
    def zone_risk(self) -> np.ndarray:
        """(N,) the probability that the slot is short."""
        return (self.judged.by_slot[0] / self.case.calendar.yearly_hours).clip(max=1)

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        """(N,) expected in a year."""
        return self.judged.by_slot[1]

    @cached_property
    def yearly_error(self) -> np.ndarray:
        """(3, K) of the days, the hours and the MWh of a year."""
        return self.judged.yearly_error

    @cached_property
    @abc.abstractmethod
    def capacity_credit(self) -> np.ndarray:
        """(P, K) the perfectly firm MW that do as much against the risk as one MW of the plant."""

    @abc.abstractmethod
    def reserve_margin(self, blocks: int) -> np.ndarray:
        """Return capacity over the peak, less 1, for each run of so many blocks."""

    @abc.abstractmethod
    def loss(self, measure: Measure, blocks: range, shift: float, blurred: bool = False) -> float:
        """Estimate what some blocks of one period lose in a year."""

    @cached_property
    def whole_fleet(self) -> "Adequacy":
        """The risk with everything ready, and not only what the plan pays to keep so."""
        return self

    @cached_property
    def record_tables(self) -> dict[str, dict[str, np.ndarray]]:
        """The result tables that only a record has."""
        return {}

    def cautions(self) -> list[str]:
        """Say what the figures rest on, where that is little."""
        return []

    @cached_property
    def peak_mw(self) -> float:
        return peak_mw(self.case)

    @cached_property
    def tables(self) -> list[OutageTable]:
        return outage_tables(self.case, self.supply.ready_mw, self.states)

    def events_of(self, what: int, block: np.ndarray, *terms: np.ndarray) -> Events:
        """Return events of the whole system, from the margins, deviations and weights of terms."""
        firsts: dict[OutageTable, int] = {}
        law = np.array([firsts.setdefault(table, b) for b, table in enumerate(self.tables)])[block]
        return Events(what, self.peak_mw, self.tables, law, block, np.ones(len(block)), *terms)

    @cached_property
    def imports_mw(self) -> np.ndarray:
        """(sets, K) what the lines across the border of each set of regions can bring."""
        if self.case.network is None:
            return np.zeros((1, len(self.case.calendar.periods)))
        arrives = self.supply.fleet.line_mw * (1 - self.case.network.lines.loss)
        return cuts_of(self.case).lines @ arrives

    def blur(self, block: int) -> float:
        return blur_of(self.tables[block], self.peak_mw)

    def local_loss(
        self, measure: Measure, blocks: range, shift: float, region: int, mw: float
    ) -> float:
        """Return the blurred loss with `mw` more in one region, beside the shift."""
        return self.loss(measure, blocks, shift + mw, blurred=True)

    @cached_property
    def targets(self) -> list[Target]:
        return targets_of(self.case)

    @cached_property
    def standing(self) -> Standing:
        return Standing(*np.reshape(list(map(self._standing, self.targets)), (-1, 3)).T)

    def _standing(self, target: Target) -> tuple[float, ...]:
        """The judge gives the loss, and the estimate how it would change with firm capacity."""
        judged, row = self.judged, MEASURES.index(target.measure)
        true = float(judged.by_block[row, target.blocks].sum())
        error = judged.yearly_error[row, target.period]
        error = error if target.yearly else judged.block_error[row, target.blocks.start]
        error *= judged.periods[target.period].losses.sampled
        estimate, anchor, start = partial(self.loss, target.measure, target.blocks), true, 0.0
        if not (same := abs(estimate(0.0) - true) <= _SAME * true and not error):
            # Its steps are not the true ones, so it is blurred, and read where it loses as much.
            estimate, anchor = partial(estimate, blurred=True), max(true, _FAR_BELOW * target.limit)
            start = self.shift_to(estimate, anchor)
        factor = max(anchor, _TINY) / max(estimate(start), _TINY)
        tolerance = max(
            self.TOLERANCE, min(_ERRORS_WIDE * error / max(true, target.limit, _TINY), _WIDEST)
        )

        def loss(shift: float) -> float:
            return factor * estimate(start + shift) if shift else anchor

        return true, *self._band(loss, target.limit, tolerance, same)

    def _band(
        self, loss: Callable[[float], float], limit: float, tolerance: float, stepped: bool = True
    ) -> tuple[float, float]:
        """Return the least and the most shift that put a loss on target."""
        least, most = (self.shift_to(loss, share * limit) for share in (1.0, 1 - tolerance))
        # Nor may it lie far along a flat step, where more capacity buys nothing.
        near = self.NEAR_A_JUMP * self.peak_mw
        return least, min(max(most, least + near), least + 4 * near if stepped else np.inf)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The shift to aim at for each target, by the estimate."""
        losses = (partial(self.loss, target.measure, target.blocks) for target in self.targets)
        pairs = zip(losses, self.targets, strict=True)
        return np.array([np.mean(self._band(f, t.limit, self.TOLERANCE)) for f, t in pairs])

    def shift_to(self, loss: Callable[[float], float], limit: float) -> float:
        """Return the least shift at which a loss is within its limit."""
        from scipy.optimize import brentq

        def excess(shift: float) -> float:
            # A hair above the limit, so that a step of just that height has one end.
            return float(np.log(max(loss(shift), _TINY) / max(limit * (1 + 1e-12), 2 * _TINY)))

        short, near, far = excess(0.0) > 0, 0.0, 0.01 * self.peak_mw
        sign, precision = (1 if short else -1), 0.01 * self.NEAR_A_JUMP * self.peak_mw
        most = 2 * (self.peak_mw + self.supply.fleet.capacity_mw.sum(axis=0).max())
        while (excess(sign * far) > 0) == short:
            if far > most:
                return sign * far
            near, far = far, 4 * far
        found = brentq(excess, sign * near, sign * far, xtol=precision, maxiter=200)
        # Whatever the rounding, the sign says whether the target is met.
        return max(found, precision) if short else min(found, 0.0)

    def slope(self, measure: Measure, blocks: range, shift: float) -> float:
        """Return how fast the blurred loss falls with firm capacity."""
        step = min(map(self.blur, blocks)) / 4
        less, more = (self.loss(measure, blocks, shift + h, blurred=True) for h in (-step, step))
        return max((less - more) / (2 * step), _TINY)

    @cached_property
    def slopes(self) -> np.ndarray:
        """The slope of each target's loss, where it is on target."""
        pairs = zip(self.targets, self.gaps, strict=True)
        return np.array([self.slope(target.measure, target.blocks, gap) for target, gap in pairs])

    @cached_property
    def tightest(self) -> np.ndarray:
        """(B,) the place in `targets` of the one that needs most of each block; -1 for none."""
        tightest = np.full(len(self.tables), -1)
        for place in np.argsort(self.gaps, kind="stable").tolist():
            tightest[self.targets[place].blocks] = place
        return tightest

    @cached_property
    def unit_credit(self) -> np.ndarray:
        """(P, B) what a whole unit more carries on target, over its size less the mean outage."""
        credit = np.ones(self.supply.ready_mw.shape)
        for place in np.unique(self.tightest[self.tightest >= 0]).tolist():
            target, blocks = self.targets[place], self.tightest == place
            credit[:, blocks] = self.carried(target.measure, target.blocks, self.gaps[place])[
                :, blocks[target.blocks]
            ]
        return credit

    def carried(self, measure: Measure, blocks: range, shift: float) -> np.ndarray:
        """Return the credit of each plant's unit in these blocks, at this shift.

        A unit of u MW carries the L at which q loss(-L) + (1 - q) loss(u - L) = loss(0).
        """
        case, size = self.case, unit_sizes(self.case)[:, blocks]
        credit = np.ones(size.shape)
        if case.units is None:
            return credit
        for region in np.unique(case.plant_region[size.any(axis=1)]).tolist():
            own = (case.plant_region == region)[:, None] & (size > 0)
            loss = partial(self.local_loss, measure, blocks, shift, region)
            credit[own] = _carried(loss, size[own], case.units.outage_rate[:, blocks][own])
        return credit


def _carried(loss: Callable[[float], float], size: np.ndarray, rate: np.ndarray) -> np.ndarray:
    from scipy.interpolate import PchipInterpolator

    nodes = np.linspace(-1, 1, 13) * size.max()
    logs = np.log([max(loss(mw), _TINY) for mw in nodes])
    log_loss = PchipInterpolator(nodes, logs - logs[len(nodes) // 2])
    low, high = np.zeros_like(size), size
    for _ in range(30):
        load = (low + high) / 2
        worse = rate * np.exp(log_loss(-load)) + (1 - rate) * np.exp(log_loss(size - load)) > 1
        low, high = np.where(worse, low, load), np.where(worse, load, high)
    # Where the region has no risk to speak of, a unit's size does not matter.
    return (high / (size * (1 - rate))).clip(LEAST_CREDIT, 1)
