"""The paper's constraint, once for each stress day of a record, within a budget of risk.

In one region an outage and an error of load are common to a whole day, so a day has one row:
margin[e] = sum over steady p of share[p, e] * size[p] - need[e]
"""

import dataclasses

import numpy as np

from jaxcap.planning._case import Case
from jaxcap.planning._model._program import Linear, Rows, gather
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._budget import Budget, BudgetFit, fit_budget, fitted_prices, unit_penalty
from jaxcap.planning._risk._interface import Cover, RiskPrices
from jaxcap.planning._risk._outages import running_share
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.planning._risk._record._losses import DailyLosses
from jaxcap.planning._risk._record._shedding import add_shedding
from jaxcap.planning._risk._record._stress import Windows, add_needs, stress_windows
from jaxcap.solver import ChanceConstraint, Multipliers

# Risk sits in few days: 99% of it in 5 to 83 of seven British years. The number of places depends
# on the record alone, so that all rounds and all targets run the same compiled code.
_FEWEST_PLACES, _MOST_PLACES, _DAYS_FOR_A_PLACE, _PLACES_FOR_A_LEVEL = 32, 128, 60, 8
# Days that mattered to earlier fleets keep a fading claim, or the rounds would go in circles.
_MEMORY = 0.3
_TIE_BREAK = 1e-9


@dataclasses.dataclass(frozen=True, eq=False)
class StressDays:
    """One period's chosen days."""

    losses: DailyLosses
    claims: np.ndarray  # (D,) to a place
    days: np.ndarray  # (E,)
    windows: Windows
    budget: BudgetFit


def claims_of(basis: RecordAdequacy, period: int, give_up: bool) -> np.ndarray:
    """Return each day's greatest share in what firm capacity does for one of the targets."""
    losses, claims = basis.period(period), 0.0
    events = losses.events("days", losses.every)
    for target, gap in zip(basis.targets, basis.gaps, strict=True):
        if target.period == period:
            margin, member = losses.margin + gap, np.isin(events.block, target.blocks)
            margin = margin if give_up and target.measure == "days" else margin.clip(0)
            worth = member * events.slopes(margin - losses.margin)
            rank = np.argsort(np.argsort(np.where(member, abs(margin), np.inf), kind="stable"))
            share = worth / max(worth.sum(), 1e-300) + _TIE_BREAK / (1 + rank)
            claims = np.maximum(claims, member * share)
    return claims + np.zeros(len(losses.every))


def choose_days(
    basis: RecordAdequacy, period: int, earlier: np.ndarray, give_up: bool
) -> StressDays:
    losses, case = basis.period(period), basis.case
    claims = np.maximum(claims_of(basis, period, give_up), _MEMORY * earlier)
    days = np.sort(np.argsort(-claims, kind="stable")[: _places(case, losses)])
    targets = [g for g, target in enumerate(basis.targets) if target.period == period]
    budget = fit_budget(
        losses.events("days", days), targets, lambda measure: losses.events(measure, days), give_up
    )
    windows = stress_windows(
        losses.needs, days, losses.error(days), case.plants.new, every_step=False
    )
    return StressDays(losses, claims, days, windows, budget)


def _places(case: Case, losses: DailyLosses) -> int:
    places = min(max(len(losses.every) // _DAYS_FOR_A_PLACE, _FEWEST_PLACES), _MOST_PLACES)
    levels = int(np.count_nonzero(case.reliability[losses.days.blocks]))
    return places + _PLACES_FOR_A_LEVEL * max(levels - 1, 0)


class RecordCover(Cover):
    def __init__(
        self,
        system: System,
        loan: Linear,
        basis: RecordAdequacy,
        periods: list[StressDays],
        offsets: np.ndarray,
    ) -> None:
        self._system, self._basis, self._periods = system, basis, periods
        self._margins, self._budgets, self._slots = [], [], []
        self.shed, self.penalty = add_shedding(system, basis)
        for stress in periods:
            budget = Budget(system.program, stress.budget, offsets)
            margins, slots = self._add_margins(stress, loan, budget.excess)
            self._margins.append(margins)
            self._budgets.append(budget)
            self._slots.append(slots)

    def _add_margins(
        self, stress: StressDays, loan: Linear, excess: Linear
    ) -> tuple[Rows, np.ndarray]:
        system, case, losses, days = self._system, self._system.case, stress.losses, stress.days
        period, k, stores = losses.days, losses.days.period, case.plants.storage
        size, block = system.power.size[:, k], period.block[days]
        energy = system.energy.size[:, k] if stores.any() else size
        stands = system.power.exists[:, k] & (system.energy.exists[:, k] | ~stores)
        need, slots = add_needs(system.program, stress.windows, size, energy, stands)

        margins = Rows()
        rows = margins.new(
            np.ones(len(days), bool), excess - need, -(losses.score * losses.std)[days]
        )
        share = period.record.share[:, block].max(axis=2)
        margins.add(rows, (size[:, None] * share).where(period.steady[:, None]))
        standing = losses.needs.capacity_mw[:, None] * share
        penalty = unit_penalty(self._basis, size[:, None] * share, standing, block)
        margins.add(rows, penalty.where((running_share(case).sum(axis=1) > 0)[:, None]) * -1.0)
        # Every day has a term for every season, so that a change of days keeps the pattern.
        seasons = np.array(period.blocks)[:, None]
        margins.add(rows, loan[seasons] * (seasons == block))
        return margins, slots

    def constraints(self) -> list[ChanceConstraint]:
        size = self._system.program.size
        pairs = zip(self._budgets, self._margins, strict=True)
        return [c for budget, margins in pairs for c in budget.constraints(*margins.assemble(size))]

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        case, ub = self._system.case, np.asarray(multipliers.ub)
        assert case.typical_day is not None
        by_target = np.zeros(len(self._basis.targets))
        forecast = np.zeros(
            (len(case.calendar.periods), case.typical_day.max() + 1, case.calendar.most_zones)
        )
        for stress, budget, slots in zip(self._periods, self._budgets, self._slots, strict=True):
            by_target[budget.fit.targets] = budget.prices(ub)
            # A slot's price is spread over its steps, and each goes to its typical day.
            windows, own = stress.windows, forecast[stress.losses.days.period]
            for days, edges, prices in zip(
                windows.days, windows.edges, -gather(ub, slots), strict=True
            ):
                lengths = np.diff(edges)
                day, step = np.divmod(np.arange(edges[0], edges[-1]), own.shape[1])
                np.add.at(
                    own,
                    (case.typical_day[days[day]], step),
                    (prices / lengths.clip(1)).repeat(lengths),
                )
        return fitted_prices(self._basis, forecast.ravel(), by_target)
