"""Targets as budgets of risk, shared among events with one chance constraint each.

P(margin[e] + excess[e] >= mean[e] + std[e] * Z) >= 1 - risk[e],  risk[e] <= 1/2
sum over e of weight[e] * (risk[e] + excess[e] * density(0) / std[e]) <= budget

The normal of each event has the probability and the density of its true law at the linearisation
`point`, which is the last fleet (Rackwitz and Fiessler).

A tail is convex only down to one half, and the excess continues it from there as a straight line.
The events' risks are simply added. The budget is what they lose where the judge finds the target
met, so the fit need only be right in its slopes.
"""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse
from scipy import special

from jaxcap.adequacy import density
from jaxcap.planning._model._build import RiskPrices
from jaxcap.planning._model._program import Linear, gather, row_range
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import TINY, Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._units import unit_credits
from jaxcap.solver import ChanceConstraint, Multipliers
from jaxcap.system import Case, peak_mw

# Below one half, a risk is no longer convex in its reliability index.
LEAST_SHARED_LEVEL = 0.5
# Most events are far from any shortage, and chasing their risk towards 0 would stall the solver.
# So all together are charged at least this share of their target.
_LEAST_SHARE = 0.01
# An event that costs nothing would leave its margin free to fall without end.
_LEAST_WEIGHT = 1e-4
# An event keeps this share of its claim from one round to the next, or rounds would go in circles.
_MEMORY = 0.5
# A plan strips bare every set of regions that has no event, so its tightest claims this much.
_OF_A_SET = 1e-3
_SLOPE_AT_HALF = float(density(0.0))
_GOLDEN = (5**0.5 - 1) / 2
# An elastic slack of firm capacity keeps every round feasible. It costs so many times the
# dearest real MW.
_DEAR_SLACK = 100

Claims = Mapping[int, float]  # to a place in the model, by the event's key


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """E events of one period, and G targets that they share."""

    period: int
    targets: list[int]  # places in the case's targets
    gaps: np.ndarray  # (G,)
    events: Events
    claims: Claims
    mean: np.ndarray  # (E,)
    std: np.ndarray  # (E,)
    score: np.ndarray  # (E,) of that normal, on target
    weights: np.ndarray  # (G, E)
    slopes: np.ndarray  # (G,) how fast each target's loss falls with firm capacity
    day_slopes: np.ndarray  # (G,) the same for the days short in its blocks
    unit_credit: np.ndarray  # (P, E)

    def losses(self, offsets: np.ndarray | float, least_risk: np.ndarray | float) -> np.ndarray:
        shift = (self.gaps + offsets)[:, None] * self.events.gain
        score = (self.events.margin[:, 0] + shift - self.mean) / self.std
        risk = special.ndtr(-score.clip(0)).clip(least_risk) - _SLOPE_AT_HALF * score.clip(max=0)
        return np.asarray((self.weights * risk).sum(axis=1).clip(1e-100))


def choose(
    point: Adequacy, period: int, gaps: np.ndarray, earlier: Claims, places: int
) -> tuple[np.ndarray, np.ndarray, Claims]:
    """Return the events that get a place, for how many like it each stands, and all claims.

    An event's claim is its share in what firm capacity does for a target. Large claims are sure of
    a place, and small ones are drawn by numbers that never change (Duffield, Lund and Thorup).
    """
    events = point.events("days", period)
    keys = events.keys
    claims = _MEMORY * np.array([earlier.get(key, 0.0) for key in keys.tolist()])
    for target, gap in zip(point.targets, gaps, strict=True):
        if target.period == period:
            lost = point.events(target.measure, period)
            worth = np.isin(lost.block, target.blocks) * lost.slopes(gap * lost.gain) * lost.gain
            claims = np.maximum(claims, worth / max(worth.sum(), TINY))
    held = point.case.constrained[events.block]
    score = abs(events.margin[:, 0] + gaps.max() * events.gain) / events.deviation
    order = np.flatnonzero(held)[np.argsort(score[held], kind="stable")]
    firsts = order[tightest_of_each_set(events.take(order), score[order])]
    claims[firsts] = claims[firsts].clip(_OF_A_SET)
    # Places that nothing claims go to the events that are nearest to mattering.
    claims[order] += 1e-12 / (1 + np.arange(len(order))) ** 4

    draws = 1 - 0.9 * (keys * _GOLDEN % 1)
    ranked = order[np.argsort(-(claims / draws)[order], kind="stable")]
    threshold = (claims / draws)[ranked[places]] if len(ranked) > places else 0.0
    chosen = np.sort(ranked[:places])
    chance = ((claims[chosen] / max(threshold, TINY) - 0.1) / 0.9).clip(0.1, 1)
    kept = ranked[: 4 * places]
    return chosen, 1 / chance, dict(zip(keys[kept].tolist(), claims[kept].tolist(), strict=True))


def tightest_of_each_set(events: Events, score: np.ndarray) -> np.ndarray:
    """A set counts anew in each state of its lines."""
    order = np.argsort(score, kind="stable")
    sets = events.bits + (events.state << events.regions.shape[1])
    return order[np.unique(sets[order], return_index=True)[1]]


def fit_events(
    point: Adequacy,
    period: int,
    gaps: np.ndarray,
    choice: tuple[np.ndarray, np.ndarray, Claims],
    margin_mw: np.ndarray | None = None,
) -> Fit:
    """Fit the events of a `choice`, if given at margins that are known better.

    An event that is likely short counts by the slope of its true loss, so a hopeless one is let go.
    That makes the optimum local.
    """
    chosen, stands_for, claims = choice
    events = point.events("days", period).take(chosen)
    moved = 0.0 if margin_mw is None else margin_mw - events.margin[:, 0]
    events = dataclasses.replace(events, margin=events.margin + np.reshape(moved, (-1, 1)))
    targets = [g for g, target in enumerate(point.targets) if target.period == period]
    member = np.array([np.isin(events.block, point.targets[g].blocks) for g in targets])
    shift = np.where(member, gaps[targets, None], -np.inf).max(axis=0) * events.gain
    mean, std = events.equivalent_normals(shift)

    weights, slopes = [], []
    for g, own in zip(targets, member, strict=True):
        target, near = point.targets[g], events.near(gaps[g] * events.gain)
        score = ((events.margin[:, 0] + near - mean) / std).clip(0, 30)
        lost = point.events(target.measure, period).take(chosen)
        weight = own * stands_for * lost.slopes(near + moved) * std / density(score)
        weights.append(own * (weight.clip(_LEAST_WEIGHT * weight.max()) if weight.any() else 1.0))
        # The events overlap, and so lose more than the judge finds. Their slopes are scaled alike.
        every = point.events_of(target)
        days = point.events("days", period).within(target.blocks)
        scale = target.limit / max(every.loss(gaps[g]), TINY)
        slopes.append([scale * e.slopes(gaps[g] * e.gain) @ e.gain + TINY for e in (every, days)])
    score = (events.margin[:, 0] + shift - mean) / std
    # Each block's units count for the target that needs most of it.
    credit, blocks = (
        np.ones((len(point.case.plant_region), len(events))),
        point.events("days", period).block,
    )
    for g in sorted(targets, key=lambda g: gaps[g]):
        every, own = point.events_of(point.targets[g]), np.isin(blocks, point.targets[g].blocks)
        elcc = unit_credits(point.case, every, gaps[g] * every.gain)
        credit[:, own[chosen]] = elcc[:, (own.cumsum() - 1)[chosen[own[chosen]]]]
    found = mean, std, score, np.array(weights), *np.array(slopes).T, credit
    return Fit(period, targets, gaps[targets], events, claims, *found)


class Budget:
    """The variables and rows of a fit. Its owner adds `help` to the events' margins."""

    def __init__(
        self, system: System, fit: Fit, elastic: Linear, offsets: np.ndarray | float
    ) -> None:
        program, every = system.program, np.ones(len(fit.events), bool)
        least = _LEAST_SHARE * fit.losses(0.0, 0.0)[:, None] / (fit.weights > 0).sum(1)[:, None]
        least = (least / fit.weights.clip(TINY)).min(axis=0).clip(1e-10, _LEAST_SHARE)
        self.fit, self._offsets, self._least = fit, offsets, least
        self._budgets = fit.losses(offsets, least)
        self._risk, excess = program.variables(every, least), program.variables(every)
        self.help = excess + elastic[fit.events.block] * fit.events.gain
        # Rows are in shares of their budget, whether that is days or MWh.
        self._rows = program.ub.new(np.ones(len(self._budgets), bool), side=1.0)
        lost = self._risk + excess * (_SLOPE_AT_HALF / fit.std)
        program.ub.add(self._rows[:, None], lost * (fit.weights / self._budgets[:, None]))

    def constraints(
        self, margins: scipy.sparse.csr_array, side: np.ndarray
    ) -> list[ChanceConstraint]:
        """Constrain the margins `margins @ x - side`."""
        mean, variance = side + self.fit.mean, self.fit.std**2
        return [
            ChanceConstraint(
                row_range(margins, slice(event, event + 1)),
                mean[event : event + 1],
                variance[event],
                LEAST_SHARED_LEVEL,
                risk_variable=risk,
            )
            for event, risk in enumerate(self._risk.index.tolist())
        ]

    def firm_prices(self, multipliers: Multipliers, by_event: np.ndarray) -> np.ndarray:
        """(G,) share what a firm MW saves in each event among the targets, as they price it."""
        prices = -gather(np.asarray(multipliers.ub), self._rows) / self._budgets
        shares = prices.clip(0)[:, None] * self.fit.weights + TINY
        return np.asarray((shares / shares.sum(axis=0)) @ (by_event * self.fit.events.gain))


def elastic_price(case: Case) -> np.ndarray:
    """(B,) the discounted penalty on one MW of elastic slack."""
    plants, calendar = case.plants, case.calendar
    owning = [asset.investment_cost + asset.fixed_cost for asset in (plants.power, plants.charging)]
    energy = plants.energy.investment_cost + plants.energy.fixed_cost
    lines = case.lines.power.investment_cost + case.lines.power.fixed_cost
    dearest = (sum(owning) + 24 * energy + 8760 * plants.reserve_cost).max() + lines.max(initial=0)
    return np.full(len(calendar.days), _DEAR_SLACK * max(dearest, 1.0) * calendar.weight.sum())


def needs_slack(case: Case, elastic_mw: np.ndarray) -> np.ndarray:
    return np.asarray(elastic_mw > 1e-6 * peak_mw(case))


def binding(case: Case, firm_price: np.ndarray, cost: float) -> np.ndarray:
    """Say for which targets the whole peak, at its price, is a noticeable part of the cost."""
    return np.asarray(firm_price * peak_mw(case) > 1e-5 * abs(cost) + 1e-6)


def unit_penalty(exposed: Linear, exposed_mw: np.ndarray, fit: Fit) -> Linear:
    """Return what a change in `exposed` (P, E) capacity loses by coming in whole units."""
    lost = 1 - fit.unit_credit
    return ((exposed - Linear(constant=exposed_mw)) * lost).where(lost > 0)


def risk_prices(
    point: Adequacy, budgets: Sequence[Budget], multipliers: Multipliers, forecast: np.ndarray
) -> RiskPrices:
    """Restate what firm capacity saves as the cost of each target."""
    case, means = point.case, iter(multipliers.mean)
    firm, day, marginal = np.zeros(len(point.targets)), np.zeros(len(case.calendar.days)), 0.0
    for budget in budgets:
        fit = budget.fit
        by_event = np.concatenate([next(means) for _ in range(len(fit.events))])
        firm[fit.targets] = budget.firm_prices(multipliers, by_event)
        for g, slope, day_slope in zip(fit.targets, fit.slopes, fit.day_slopes, strict=True):
            target = point.targets[g]
            day[target.blocks] += firm[g] / day_slope
            if case.yearly_target is None:
                marginal += firm[g] / slope * case.calendar.days[target.blocks.start]
            elif target.yearly:
                marginal += firm[g] / slope * target.limit / case.yearly_target[1]
    return RiskPrices(forecast, day, float(marginal), firm)
