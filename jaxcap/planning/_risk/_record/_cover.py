"""The paper's constraint, once for each stress day of a record, within a budget of risk.

An outage and an error of load are common to a whole day, so a day has one row:
margin[e] = sum over steady p of share[p, e] * size[p] - need[e]

With regions an event is a day in one set of them, and the set's border adds what its lines bring.
"""

import dataclasses

import numpy as np

from jaxcap.planning._model._lines import imports
from jaxcap.planning._model._program import Linear, Rows, gather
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
from jaxcap.planning._risk._outages import running_share
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.planning._risk._record._shedding import add_shedding
from jaxcap.planning._risk._record._stress import Windows, add_needs, stress_windows
from jaxcap.solver import ChanceConstraint, Multipliers

# Risk sits in few days: 99% of it in 5 to 83 of seven British years. The number of places depends
# on the record alone, so that all rounds and all targets run the same compiled code.
_FEWEST_PLACES, _MOST_PLACES, _DAYS_FOR_A_PLACE, _PLACES_FOR_A_LEVEL = 32, 128, 60, 8
_PLACES_FOR_A_REGION = 16
_TIE_BREAK = 1e-9

Claims = dict[int, float]  # to a place, by set * D + day


@dataclasses.dataclass(frozen=True, eq=False)
class StressDays:
    """One period's chosen events."""

    period: int
    claims: Claims
    cut: np.ndarray  # (E,)
    block: np.ndarray  # (E,)
    added_error: np.ndarray  # (E,) MW by which the windows' load stands above the record's
    windows: Windows
    budget: BudgetFit


def claims_of(basis: RecordAdequacy, period: int, give_up: bool, earlier: Claims) -> Claims:
    """Return each event's greatest share in what firm capacity does for one of the targets."""
    places = basis.candidates(period)
    events, claims = basis.events_at("days", period, places), np.zeros(len(places))
    for target, gap in zip(basis.targets, basis.gaps, strict=True):
        if target.period == period:
            margin, member = (
                events.margin[:, 0] + gap * events.gain,
                np.isin(events.block, target.blocks),
            )
            margin = margin if give_up and target.measure == "days" else margin.clip(0)
            worth = member * events.slopes(margin - events.margin[:, 0]) * events.gain
            distance = np.where(member, abs(margin) / events.gain, np.inf)
            share = worth / max(worth.sum(), 1e-300) + _TIE_BREAK / (
                1 + distance.argsort(kind="stable").argsort()
            )
            claims = np.maximum(claims, member * share)
    merged = {place: MEMORY * claim for place, claim in earlier.items()}
    for best in np.argsort(-claims, kind="stable")[: _places(basis, period)].tolist():
        merged[int(places[best])] = max(claims[best], merged.get(int(places[best]), 0.0))
    return merged


def choose_days(basis: RecordAdequacy, period: int, earlier: Claims, give_up: bool) -> StressDays:
    claims, count = claims_of(basis, period, give_up, earlier), len(basis.period(period).every)
    ranked = dict.fromkeys(
        [*sorted(claims, key=lambda place: -claims[place]), *range(_places(basis, period))]
    )
    places = np.sort(list(ranked)[: _places(basis, period)])
    targets = [g for g, target in enumerate(basis.targets) if target.period == period]
    events = basis.events_at("days", period, places)
    budget = fit_budget(
        basis, events, targets, lambda m: basis.events_at(m, period, places), give_up
    )
    (cut, day), windows, errors = np.divmod(places, count), [], []
    for one in np.unique(cut).tolist():
        losses, days = basis.area(one).period(period), day[cut == one]
        new = basis.case.plants.new
        windows.append(
            stress_windows(losses.needs, days, losses.error(days), new, every_step=False)
        )
        errors.append((losses.score * losses.std)[days])
    return StressDays(
        period, claims, cut, events.block, np.concatenate(errors), Windows.joined(windows), budget
    )


def _places(basis: RecordAdequacy, period: int) -> int:
    days, regions = basis.period(period).days, cuts_of(basis.case).regions
    places = min(max(len(days.block) // _DAYS_FOR_A_PLACE, _FEWEST_PLACES), _MOST_PLACES)
    levels = int(np.count_nonzero(basis.case.reliability[days.blocks]))
    places += _PLACES_FOR_A_LEVEL * max(levels - 1, 0) + _PLACES_FOR_A_REGION * (
        regions.shape[1] - 1
    )
    return min(places, len(regions) * len(days.block))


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
        system, case, k, block = self._system, self._system.case, stress.period, stress.block
        period, stores, cuts = self._basis.period(k).days, case.plants.storage, cuts_of(case)
        size, counts = system.power.size[:, k], cuts.regions[stress.cut].T[case.plant_region]
        energy = system.energy.size[:, k] if stores.any() else size
        stands = system.power.exists[:, k] & (system.energy.exists[:, k] | ~stores)
        need, slots = add_needs(system.program, stress.windows, size, energy, stands, counts)

        margins = Rows()
        rows = margins.new(np.ones(len(block), bool), excess - need, -stress.added_error)
        share = period.record.share[:, block].max(axis=2) * counts
        margins.add(rows, (size[:, None] * share).where(period.steady[:, None]))
        standing = self._basis.supply.fleet.capacity_mw[:, [k]] * share
        penalty = unit_penalty(self._basis, size[:, None] * share, standing, block)
        margins.add(rows, penalty.where((running_share(case).sum(axis=1) > 0)[:, None]) * -1.0)
        margins.add(rows, imports(system, cuts.lines[stress.cut].T, k))
        # Every day has a term for every season, so that a change of days keeps the pattern.
        seasons = np.array(period.blocks)[:, None]
        margins.add(rows, loan[seasons] * ((seasons == block) * cuts.share[stress.cut]))
        return margins, slots

    def constraints(self) -> list[ChanceConstraint]:
        size = self._system.program.size
        pairs = zip(self._budgets, self._margins, strict=True)
        return [c for budget, margins in pairs for c in budget.constraints(*margins.assemble(size))]

    def prices(self, multipliers: Multipliers) -> RiskPrices:
        case, ub = self._system.case, np.asarray(multipliers.ub)
        assert case.typical_day is not None
        by_target = np.zeros(len(self._basis.targets))
        regions, steps = cuts_of(case).regions, case.calendar.most_zones
        forecast = np.zeros(
            (len(case.calendar.periods), case.typical_day.max() + 1, steps, regions.shape[1])
        )
        for stress, budget, slots in zip(self._periods, self._budgets, self._slots, strict=True):
            by_target[budget.fit.targets] = budget.prices(ub)
            # A slot's price is spread over its steps, and each goes to its typical day.
            events = (
                stress.windows.days,
                stress.windows.edges,
                -gather(ub, slots),
                regions[stress.cut],
            )
            for days, edges, prices, inside in zip(*events, strict=True):
                lengths, (day, step) = (
                    np.diff(edges),
                    np.divmod(np.arange(edges[0], edges[-1]), steps),
                )
                by_step = np.outer((prices / lengths.clip(1)).repeat(lengths), inside)
                np.add.at(forecast[stress.period], (case.typical_day[days[day]], step), by_step)
        return fitted_prices(self._basis, forecast.reshape(-1, regions.shape[1]).T, by_target)
