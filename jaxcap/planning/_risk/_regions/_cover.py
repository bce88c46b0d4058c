"""Chance constraints for more sets and zones than one joint CDF can take, or with units that fail.

least[S] <= sum over r in S of (workable[r, t] - forecast[r, t]) - extra[S, t]   in each zone t
margin[S] = least[S] + what S's border can bring

So a set of regions is one event in each block, at its tightest zone. A zone with a wider error
needs `extra` for the same risk. The event's weight counts all its zones, less what it shares with
other sets, which is how the constraint stays joint.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._lines import imports
from jaxcap.planning._model._program import Linear, Rows, gather
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._budget import (
    MEMORY,
    Budget,
    BudgetFit,
    event_credits,
    fit_budget,
    fitted_prices,
    unit_penalty,
)
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._interface import Cover, RiskPrices
from jaxcap.planning._risk._regions._normal import RegionalNormalAdequacy
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import unit_sizes
from jaxcap.solver import ChanceConstraint, Multipliers
from jaxcap.system import cuts_of

# A plan strips bare every set that has no row, so as many have one as the solver can well take.
_MOST_ROWS, _FEWEST_PLACES = 30_000, 400
_HIGHEST_SCORE = 4.0
# A set that others overshadow weighs little, and the next plan makes it the worst. So weights keep
# this share of their last value.
_KEPT = 0.6


class BlockSets(NamedTuple):
    block: int
    cut: np.ndarray  # (E,)
    slot: np.ndarray  # (E,) the tightest
    extra: np.ndarray  # (E, T)


@dataclasses.dataclass(frozen=True, eq=False)
class SetFit:
    claims: np.ndarray  # (sets, B) to a place, as logarithms
    weights: dict[tuple[Measure, int], np.ndarray]  # (sets, N) of the slopes, for each period
    periods: list[tuple[list[BlockSets], BudgetFit]]


def choose_sets(basis: RegionalNormalAdequacy, earlier: SetFit | None, give_up: bool) -> SetFit:
    case, calendar = basis.case, basis.case.calendar
    tightest = np.minimum.reduceat(basis.scores, calendar.block_starts[:-1], axis=1)
    claims = -(tightest.clip(0) ** 2 - tightest.clip(0).min(axis=0) ** 2) / 2 - tightest.clip(max=0)
    claims = claims if earlier is None else np.maximum(claims, earlier.claims + np.log(MEMORY))
    places, periods = max(_MOST_ROWS // len(calendar.hours), _FEWEST_PLACES), []
    # Small sets keep a place, and so does the whole.
    sizes = cuts_of(case).regions.sum(axis=1)
    ranks = np.argsort(
        -np.where(np.isin(sizes, (1, 2, sizes.max()))[:, None], np.inf, claims),
        axis=0,
        kind="stable",
    )
    weights = {
        (t.measure, t.period): basis.slope_weights(t.measure, t.period) for t in basis.targets
    }
    if earlier is not None:
        weights = {key: new + _KEPT * (earlier.weights[key] - new) for key, new in weights.items()}
    for period in sorted({target.period for target in basis.targets}):
        held = np.flatnonzero((calendar.block_period == period) & case.constrained).tolist()
        blocks = [_block_sets(basis, block, np.sort(ranks[:places, block])) for block in held]
        targets = [g for g, target in enumerate(basis.targets) if target.period == period]
        measures = {basis.targets[g].measure for g in targets}
        losses = {m: _all_zones(basis, m, weights[m, period], blocks) for m in measures}
        events = Events.joined([basis.events_at("days", sets.cut, sets.slot) for sets in blocks])
        periods.append((blocks, fit_budget(basis, events, targets, losses.__getitem__, give_up)))
    return SetFit(claims, weights, periods)


def _block_sets(basis: RegionalNormalAdequacy, block: int, cut: np.ndarray) -> BlockSets:
    slots, cuts, rows = basis.case.calendar.slots(block), cuts_of(basis.case), np.arange(len(cut))
    outage = cuts.regions[cut] @ basis.outages[block].variance
    std = np.sqrt(basis.deviations[cut, slots] ** 2 + outage[:, None]).clip(1e-4 * basis.peak_mw)
    margin = basis.margins[cut, slots] + basis.gaps[basis.tightest[block]] * cuts.share[cut, None]
    # A set that is far from any shortage is levelled as it would be if it mattered.
    score = (margin / std).min(axis=1, keepdims=True).clip(0, _HIGHEST_SCORE)
    zone = (margin - score * std).argmin(axis=1)
    return BlockSets(block, cut, zone + slots.start, score * (std - std[rows, zone, None]))


def _all_zones(
    basis: RegionalNormalAdequacy, measure: Measure, weights: np.ndarray, blocks: list[BlockSets]
) -> Events:
    """Return the sets as events whose terms are their zones, weighted for their slopes."""
    parts = []
    for sets in blocks:
        slots = np.r_[basis.case.calendar.slots(sets.block)]
        cut, slot = sets.cut.repeat(len(slots)), np.tile(slots, len(sets.cut))
        zones = basis.events_at(measure, cut, slot).times(weights[cut, slot])
        terms = {
            name: getattr(zones, name).reshape(-1, len(slots))
            for name in ("margin", "std", "weight")
        }
        parts.append(dataclasses.replace(zones.take(slot == slots[0]), **terms))
    return Events.joined(parts)


class SetCover(Cover):
    def __init__(
        self,
        system: System,
        loan: Linear,
        basis: RegionalNormalAdequacy,
        fit: SetFit,
        offsets: np.ndarray,
    ) -> None:
        self._system, self._basis = system, basis
        case, program = system.case, system.program
        held = np.broadcast_to(system.stressed, case.regional_mw.shape)
        self._workable = program.variables(held, -np.inf)
        self._totals = program.eq.new(held, self._workable * -1.0)
        program.eq.add(self._totals[case.plant_region], system.workable)
        self._budgets, self._margins = [], []
        for blocks, budget_fit in fit.periods:
            budget, margins = Budget(program, budget_fit, offsets), Rows()
            for sets in blocks:
                self._add_margins(margins, sets, loan)
            margins.add(np.arange(margins.count), budget.excess)
            if case.units is not None:
                margins.add(np.arange(margins.count), self._penalty(blocks, budget_fit) * -1.0)
            self._budgets.append(budget)
            self._margins.append(margins)

    def _add_margins(self, margins: Rows, sets: BlockSets, loan: Linear) -> None:
        system, case, cuts = self._system, self._system.case, cuts_of(self._system.case)
        assert case.network is not None
        slots, every = case.calendar.slots(sets.block), np.ones(len(sets.cut), bool)
        inside, crosses = cuts.regions[sets.cut].T, cuts.lines[sets.cut].T
        # Where sets are chosen, each has a term for every region and line, to keep the pattern.
        chosen = len(sets.cut) < len(cuts.regions)
        least = system.program.variables(every, -np.inf)
        side = -inside.T.astype(float) @ case.network.demand.forecast_mw[:, slots] - sets.extra
        zones = system.program.ub.new(np.ones(side.shape, bool), least[:, None], side)
        workable = self._workable[:, None, slots] * -inside[:, :, None].astype(float)
        system.program.ub.add(zones, workable.where(inside[:, :, None] | chosen))
        rows = margins.new(every, least + loan[[sets.block]] * cuts.share[sets.cut])
        border = imports(system, crosses, case.calendar.block_period[sets.block])
        margins.add(rows, border.where(crosses | chosen))

    def _penalty(self, blocks: list[BlockSets], fit: BudgetFit) -> Linear:
        """(P, E) for the units that are ready in the busiest zone of each plant's region."""
        case, cut = self._system.case, np.concatenate([sets.cut for sets in blocks])
        block = np.concatenate([np.full(len(sets.cut), sets.block) for sets in blocks])
        starts, plants = case.calendar.block_starts[:-1], np.arange(len(case.plant_region))[:, None]
        loads = np.split(case.regional_mw, starts[1:], axis=1)
        busiest = starts + np.column_stack([load.argmax(axis=1) for load in loads])
        at = plants, busiest[case.plant_region][:, block]
        credit = event_credits(self._basis, fit, block)
        penalty = unit_penalty(self._system.exposed[at], self._basis.supply.exposed_mw[at], credit)
        inside = cuts_of(case).regions[cut].T[case.plant_region]
        return (penalty * inside).where(unit_sizes(case)[:, block] > 0)

    def constraints(self) -> list[ChanceConstraint]:
        size, pairs = self._system.program.size, zip(self._budgets, self._margins, strict=True)
        return [c for budget, margins in pairs for c in budget.constraints(*margins.assemble(size))]

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        by_target = np.zeros(len(self._basis.targets))
        for budget in self._budgets:
            by_target[budget.fit.targets] = budget.prices(np.asarray(multipliers.ub))
        return fitted_prices(
            self._basis, gather(np.asarray(multipliers.eq), self._totals), by_target
        )
