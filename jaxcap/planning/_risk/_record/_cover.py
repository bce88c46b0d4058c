"""The paper's constraint, once for each stress day of a record, within a budget of risk.

An outage and an error of load are common to a whole day, so a day has one row:
margin[e] = sum over steady p of share[p, e] * size[p] - need[e]

With regions an event is a day in one set of them, and the set's border adds what its lines bring.
There are then too many for each to have a schedule. So beside the weightiest stand many light ones,
whose margin is linear in the fleet: their tightest step and their stores stay as in the basis.
"""

import dataclasses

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
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.planning._risk._record._shedding import add_shedding
from jaxcap.planning._risk._record._stress import Windows, add_needs, stress_windows
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import running_share
from jaxcap.solver import ChanceConstraint, Multipliers
from jaxcap.system import cuts_of

# Risk sits in few days: 99% of it in 5 to 83 of seven British years. The number of places depends
# on the record alone, so that all rounds and all targets run the same compiled code.
_FEWEST_PLACES, _MOST_PLACES, _DAYS_FOR_A_PLACE, _PLACES_FOR_A_LEVEL = 32, 128, 60, 8
_PLACES_FOR_A_REGION, _LIGHT_FOR_A_SET, _MOST_LIGHT = 16, 6, 2_000
_TIE_BREAK, _OF_A_SET = 1e-9, 1e-3  # claims

Claims = dict[int, float]  # to a place, by set * D + day


@dataclasses.dataclass(frozen=True, eq=False)
class StressDays:
    """One period's chosen events."""

    period: int
    claims: Claims
    cut: np.ndarray  # (E,)
    block: np.ndarray  # (E,)
    steps: np.ndarray  # of the light events, as day * T + their tightest step
    added_error: np.ndarray  # MW by which the windows' load stands above the record's
    windows: Windows  # of the first events
    light: np.ndarray  # (P, the other events) what one MW more of each plant adds to the margin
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
    # A plan strips bare every set that has no row, so each has a claim for its tightest day.
    cut = places // len(basis.period(period).every)
    order = np.lexsort((events.margin[:, 0], cut))
    tightest = order[np.flatnonzero(np.diff(cut[order], prepend=-1))]
    claims[tightest] = claims[tightest].clip(_OF_A_SET)
    merged = {place: MEMORY * claim for place, claim in earlier.items()}
    for best in np.argsort(-claims, kind="stable")[: sum(_places(basis, period))].tolist():
        merged[int(places[best])] = max(claims[best], merged.get(int(places[best]), 0.0))
    return merged


def choose_days(basis: RecordAdequacy, period: int, earlier: Claims, give_up: bool) -> StressDays:
    claims, count = claims_of(basis, period, give_up, earlier), len(basis.period(period).every)
    full, light = _places(basis, period)
    ranked = list(
        dict.fromkeys([*sorted(claims, key=lambda place: -claims[place]), *range(full + light)])
    )
    parts = [np.sort(part) for part in (ranked[:full], ranked[full : full + light]) if part]

    def events_in(measure: Measure) -> Events:
        return Events.joined([basis.events_at(measure, period, places) for places in parts])

    events = events_in("days")
    targets = [g for g, target in enumerate(basis.targets) if target.period == period]
    budget = fit_budget(basis, events, targets, events_in, give_up)
    (cut, day), plants, windows, errors = (
        np.divmod(np.concatenate(parts), count),
        basis.case.plants,
        [],
        [],
    )
    for one in np.unique(cut[:full]).tolist():
        losses, days = basis.area(one).period(period), day[:full][cut[:full] == one]
        windows.append(stress_windows(losses.needs, days, losses.error(days), plants.new))
        errors.append((losses.score * losses.std)[days])
    whole, days = basis.period(period).days, day[full:]
    steps = [
        basis.area(c).period(period).needs.net_load[d].argmax()
        for c, d in zip(cut[full:].tolist(), days, strict=True)
    ]
    shares = whole.shares(np.arange(len(plants.names)), days)[
        :, np.arange(light), np.array(steps, int)
    ]
    return StressDays(
        period,
        claims,
        cut,
        events.block,
        days * whole.load.shape[1] + np.array(steps, int),
        np.concatenate(errors),
        Windows.joined(windows),
        shares * ~whole.limited[:, None],
        budget,
    )


def _places(basis: RecordAdequacy, period: int) -> tuple[int, int]:
    """Return the number of events with a schedule, and of light ones."""
    days, regions = basis.period(period).days, cuts_of(basis.case).regions
    places = min(max(len(days.block) // _DAYS_FOR_A_PLACE, _FEWEST_PLACES), _MOST_PLACES)
    levels = int(np.count_nonzero(basis.case.reliability[days.blocks]))
    places += _PLACES_FOR_A_LEVEL * max(levels - 1, 0) + _PLACES_FOR_A_REGION * min(
        regions.shape[1] - 1, 4
    )
    light, most = (
        min(_LIGHT_FOR_A_SET * (len(regions) - 1), _MOST_LIGHT),
        len(regions) * len(days.block),
    )
    return min(places, most), min(light, max(most - places, 0))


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
        full, margins, fleet = len(stress.added_error), Rows(), self._basis.supply.fleet
        need, slots = add_needs(
            system.program, stress.windows, size, energy, stands, counts[:, :full]
        )
        share, light = (
            period.record.share[:, block].max(axis=2) * counts,
            stress.light * counts[:, full:],
        )
        present = fleet.capacity_mw[:, k] @ light + self._basis.imports_mw[stress.cut[full:], k]
        sides = np.concatenate([-stress.added_error, present - stress.budget.margin[full:]])
        rows = margins.new(np.ones(len(block), bool), excess, sides)
        margins.add(rows[:full], need * -1.0)
        margins.add(rows[:full], (size[:, None] * share[:, :full]).where(period.steady[:, None]))
        margins.add(rows[full:], size[:, None] * light)
        standing = fleet.capacity_mw[:, [k]] * share
        credit = event_credits(self._basis, stress.budget, block)
        penalty = unit_penalty(size[:, None] * share, standing, credit)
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
        means = iter(multipliers.mean)
        for stress, budget, slots in zip(self._periods, self._budgets, self._slots, strict=True):
            by_target[budget.fit.targets] = budget.prices(ub)
            # A slot's price is spread over its steps, and each goes to its typical day.
            events = (
                stress.windows.days,
                stress.windows.edges,
                -gather(ub, slots),
                regions[stress.cut[: len(slots)]],
            )
            for days, edges, prices, inside in zip(*events, strict=True):
                lengths, (day, step) = (
                    np.diff(edges),
                    np.divmod(np.arange(edges[0], edges[-1]), steps),
                )
                by_step = np.outer((prices / lengths.clip(1)).repeat(lengths), inside)
                np.add.at(forecast[stress.period], (case.typical_day[days[day]], step), by_step)
            light = np.concatenate([[], *(next(means) for _ in stress.cut)])[len(slots) :]
            (day, step), inside = np.divmod(stress.steps, steps), regions[stress.cut[len(slots) :]]
            np.add.at(
                forecast[stress.period], (case.typical_day[day], step), light[:, None] * inside
            )
        return fitted_prices(self._basis, forecast.reshape(-1, regions.shape[1]).T, by_target)
