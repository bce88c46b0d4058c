"""Targets as budgets of risk, shared among events with one chance constraint each.

P(margin[e] + excess[e] >= mean[e] + std[e] * Z) >= 1 - risk[e],  risk[e] <= 1/2
sum over e of weight[e] * (risk[e] + excess[e] * density(0) / std[e]) <= budget

The normal of each event has the probability and the density of its true law at the present margin
(Rackwitz and Fiessler). A tail is convex only down to one half, and the excess continues it from
there as a straight line. The budget is what the events lose where the basis is truly on target,
so the fit need only be right in its slopes.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy import special

from jaxcap.adequacy import density
from jaxcap.planning._model._program import Linear, Program, gather, row_range
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._interface import RiskPrices
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import LEAST_CREDIT, unit_sizes
from jaxcap.solver import ChanceConstraint

# Below one half, a risk is no longer convex in its reliability index.
LEAST_SHARED_LEVEL = 0.5
# Most events are far from any shortage, and chasing their risk towards 0 would stall the solver.
# Each is charged at least this part of an equal share of its target, and more if that is slack.
_LEAST_SHARE, _LEAST_SLACK_SHARE = 0.01, 0.3
# An event that costs nothing would leave its margin free to fall without end.
_LEAST_WEIGHT = 1e-4
# What mattered to earlier fleets keeps a fading claim to a place, or rounds would go in circles.
MEMORY = 0.3
_MATTERS_FROM = 4.0  # the normal score of an event
_SLOPE_AT_HALF = float(density(0.0))


@dataclasses.dataclass(frozen=True, eq=False)
class BudgetFit:
    """E events of one period, and G targets that they share."""

    targets: list[int]  # places in the basis's targets
    gaps: np.ndarray  # (G,)
    margin: np.ndarray  # (E,) at the basis
    gain: np.ndarray  # (E,)
    mean: np.ndarray  # (E,)
    std: np.ndarray  # (E,)
    weights: np.ndarray  # (G, E)
    least_risk: np.ndarray | float = 0.0  # (E,)

    def budgets(self, offsets: np.ndarray | float) -> np.ndarray:
        score = (self.margin + (self.gaps + offsets)[:, None] * self.gain - self.mean) / self.std
        risk = special.ndtr(-score.clip(0)).clip(self.least_risk) - _SLOPE_AT_HALF * score.clip(
            max=0
        )
        return (self.weights * risk).sum(axis=1).clip(1e-100)


def fit_budget(
    basis: Adequacy,
    events: Events,
    targets: list[int],
    losses: Callable[[Measure], Events],
    give_up: bool,
) -> BudgetFit:
    """Fit `events`, of one term each. `losses` gives what the same events lose in any measure.

    With `give_up`, an event that is likely short counts by the slope of its true loss, so that a
    hopeless one is let go. That makes the optimum local, and so waits for a sound basis.
    """
    present, tightest, weights = events.margin[:, 0], basis.tightest[events.block], []
    shift = basis.gaps[tightest] * (tightest >= 0) * events.gain
    mean, std = (column[:, 0] for column in events.equivalent_normals(shift))
    for place in targets:
        target, gap = basis.targets[place], basis.gaps[place] * events.gain
        lost, member = losses(target.measure), np.isin(events.block, target.blocks)
        at = events.fitting_margins(gap)[:, 0]
        at = at if give_up or target.measure == "mwh" else at.clip(0)
        weight = member * lost.slopes(at - present) * std / density(((at - mean) / std).clip(0, 30))
        weight = member * (weight.clip(_LEAST_WEIGHT * weight.max()) if weight.any() else 1.0)
        # The events also answer for those that were left out, which keeps the target's price true.
        held = (member * lost.slopes(gap)) @ events.gain
        weights.append(weight * np.clip(basis.slopes[place] / max(held, 1e-300), 0.5, 100))
    fit = BudgetFit(
        targets, basis.gaps[targets], present, events.gain, mean, std, np.array(weights)
    )
    slack = fit.gaps < -np.median(std / events.gain) / 2
    least = (
        np.where(slack, _LEAST_SLACK_SHARE, _LEAST_SHARE)
        * fit.budgets(0.0)
        / fit.weights.sum(axis=1)
    )
    least = np.where(fit.weights > 0, least[:, None], np.inf).min(axis=0)
    return dataclasses.replace(fit, least_risk=least.clip(max=_LEAST_SHARE))


class Budget:
    """The variables and rows of a fit. Its owner adds `excess` to the events' margins."""

    def __init__(self, program: Program, fit: BudgetFit, offsets: np.ndarray) -> None:
        self.fit, every = fit, np.ones(len(fit.margin), bool)
        budgets = fit.budgets(offsets[fit.targets])
        # Rows are in shares of their budget, whether that is days or MWh.
        self._unit, shares = budgets, fit.weights / budgets[:, None]
        self._risk = program.variables(every, fit.least_risk)
        self.excess = program.variables(every)
        self._rows = program.ub.new(np.ones(len(budgets), bool), side=1.0)
        lost = self._risk + self.excess * (_SLOPE_AT_HALF / fit.std)
        program.ub.add(self._rows[:, None], lost * shares)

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

    def prices(self, ub: np.ndarray) -> np.ndarray:
        """Return the cost of one unit less of each target's loss."""
        return -gather(ub, self._rows) / self._unit


def event_credits(basis: Adequacy, fit: BudgetFit, block: np.ndarray) -> np.ndarray:
    """(P, E) what a whole unit more carries in each event, over its size less the mean outage.

    A unit that is small beside the whole system may be most of an island. So with regions each
    event has its own: where its tail falls as exp(-t x), a unit of u MW with an outage rate of q
    carries -log(q + (1 - q) exp(-t u)) / t.
    """
    case = basis.case
    if case.network is None or case.units is None:
        return basis.unit_credit[:, block]
    margin = fit.margin + basis.gaps[basis.tightest[block]] * fit.gain
    score = ((margin - fit.mean) / fit.std).clip(0, _MATTERS_FROM)
    size = unit_sizes(case)[:, block]
    rate = np.where(size > 0, case.units.outage_rate[:, block], 0.0)
    reach = (size * density(score) / special.ndtr(-score) / fit.std).clip(1e-6, 500)
    carried = -np.log(rate + (1 - rate) * np.exp(-reach)) / (reach * (1 - rate))
    return np.where(size > 0, carried.clip(LEAST_CREDIT, 1), 1.0)


def unit_penalty(exposed: Linear, exposed_mw: np.ndarray, credit: np.ndarray) -> Linear:
    """Return what a change in `exposed` (P, ...) capacity loses by coming in whole units."""
    return (exposed - Linear(constant=exposed_mw)) * (1 - credit)


def fitted_prices(basis: Adequacy, forecast: np.ndarray, by_target: np.ndarray) -> RiskPrices:
    """Restate the cost of one unit less of each target's loss."""
    case, firm = basis.case, by_target * basis.slopes
    day, marginal = np.zeros(len(case.calendar.days)), 0.0
    for target, price, per_mw, gap in zip(basis.targets, by_target, firm, basis.gaps, strict=True):
        same = target.measure == "days"
        day[target.blocks] += price if same else per_mw / basis.slope("days", target.blocks, gap)
        if case.yearly_target is None:
            marginal += price * case.calendar.days[target.blocks.start]
        elif target.yearly:
            marginal += price * target.limit / case.yearly_target[1]
    return RiskPrices(forecast, day, float(marginal), firm)
