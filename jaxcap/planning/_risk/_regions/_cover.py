"""Chance constraints for more sets and zones than one joint CDF can take, or with units that fail.

margin[S, t] = sum over r in S of (workable[r, t] - forecast[r, t]) + what S's border can bring

Each zone has places for the sets that matter most there, and a target is a budget over them. A
set's weight leaves out what it shares with the others, which is how the constraint stays joint.
"""

import dataclasses

import numpy as np

from jaxcap.planning._model._lines import imports
from jaxcap.planning._model._program import Linear, Rows
from jaxcap.planning._model._system import System
from jaxcap.planning._network import cuts_of
from jaxcap.planning._risk._budget import (
    MEMORY,
    Budget,
    BudgetFit,
    fit_budget,
    fitted_prices,
    unit_penalty,
)
from jaxcap.planning._risk._interface import Cover, RiskPrices
from jaxcap.planning._risk._regions._normal import RegionalNormalAdequacy
from jaxcap.solver import ChanceConstraint, Multipliers

# Places in each zone: so many for each region, and with few zones this many for a whole day.
_PLACES_FOR_A_REGION, _PLACES_FOR_A_DAY = 3, 400


@dataclasses.dataclass(frozen=True, eq=False)
class SetFit:
    claims: np.ndarray  # (sets, N) to a place
    periods: list[tuple[np.ndarray, np.ndarray, BudgetFit]]  # the events' sets and slots


def choose_sets(basis: RegionalNormalAdequacy, earlier: SetFit | None, give_up: bool) -> SetFit:
    case, calendar, regions = basis.case, basis.case.calendar, cuts_of(basis.case).regions
    score = basis.scores.clip(0)
    claims = -(score**2 - score.min(axis=0) ** 2) / 2 - 1e-3 * basis.scores.clip(max=0)
    for period in {target.period for target in basis.targets}:
        slots = calendar.slot_period == period
        claims[:, slots] += np.log(basis.slope_weights("days", period)[:, slots].clip(1e-3))
    claims = claims if earlier is None else np.maximum(claims, earlier.claims + np.log(MEMORY))
    # Each region alone and all together keep a place, so that no round can strip them bare.
    sizes = regions.sum(axis=1)
    ranks = np.argsort(
        -np.where(np.isin(sizes, (1, sizes.max()))[:, None], np.inf, claims), axis=0, kind="stable"
    )
    places = max(_PLACES_FOR_A_REGION * regions.shape[1], _PLACES_FOR_A_DAY // calendar.most_zones)
    periods = []
    for period in sorted({target.period for target in basis.targets}):
        slots = np.flatnonzero(
            (calendar.slot_period == period) & case.constrained[calendar.slot_block]
        )
        chosen = np.sort(ranks[:places, slots], axis=0).T
        cut, slot = chosen.ravel(), slots.repeat(chosen.shape[1])
        targets = [g for g, target in enumerate(basis.targets) if target.period == period]
        losses = {
            measure: basis.events_at(measure, cut, slot).times(
                basis.slope_weights(measure, period)[cut, slot]
            )
            for measure in {basis.targets[g].measure for g in targets}
        }
        events = basis.events_at("days", cut, slot)
        periods.append((cut, slot, fit_budget(basis, events, targets, losses.__getitem__, give_up)))
    return SetFit(claims, periods)


class SetCover(Cover):
    def __init__(
        self,
        system: System,
        loan: Linear,
        basis: RegionalNormalAdequacy,
        fit: SetFit,
        offsets: np.ndarray,
    ) -> None:
        self._system, self._basis, self._fit = system, basis, fit
        case, program, calendar, cuts = (
            system.case,
            system.program,
            system.case.calendar,
            cuts_of(system.case),
        )
        assert case.network is not None
        held = np.broadcast_to(system.stressed, case.regional_mw.shape)
        workable = program.variables(held, -np.inf)
        totals = program.eq.new(held, workable * -1.0)[case.plant_region]
        penalty = unit_penalty(basis, system.exposed, basis.supply.exposed_mw, calendar.slot_block)
        program.eq.add(totals, system.workable - penalty)
        self._budgets, self._margins = [], []
        for cut, slot, budget_fit in fit.periods:
            budget, margins, inside = (
                Budget(program, budget_fit, offsets),
                Rows(),
                cuts.regions[cut].T,
            )
            forecast = (inside * case.network.demand.forecast_mw[:, slot]).sum(axis=0)
            rows = margins.new(np.ones(len(cut), bool), budget.excess, forecast)
            # Every place has a term for every region and line, so other sets keep the pattern.
            margins.add(rows, workable[:, slot] * inside)
            margins.add(rows, imports(system, cuts.lines[cut].T, calendar.slot_period[slot]))
            margins.add(rows, loan[calendar.slot_block[slot]] * cuts.share[cut])
            self._budgets.append(budget)
            self._margins.append(margins)

    def constraints(self) -> list[ChanceConstraint]:
        size, pairs = self._system.program.size, zip(self._budgets, self._margins, strict=True)
        return [c for budget, margins in pairs for c in budget.constraints(*margins.assemble(size))]

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        case, by_target = self._system.case, np.zeros(len(self._basis.targets))
        for budget in self._budgets:
            by_target[budget.fit.targets] = budget.prices(np.asarray(multipliers.ub))
        cut, slot = (np.concatenate([period[k] for period in self._fit.periods]) for k in (0, 1))
        forecast = np.zeros(case.regional_mw.shape[::-1])
        np.add.at(
            forecast, slot, cuts_of(case).regions[cut] * np.concatenate(multipliers.mean)[:, None]
        )
        return fitted_prices(self._basis, forecast.T, by_target)
