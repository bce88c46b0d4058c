"""Plan under normal errors: in one solve where the chance constraints are exact, or else in rounds.

While the fleet still moves, each round fits the events anew at the last plan. Then the fit is kept,
and only its targets are moved, by firm MW, until there is a plan on either side of the real ones.
Every mix of two plans is a plan, so the last search needs no solve.
"""

import dataclasses
import functools

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._infeasible import Relaxed, out_of_reach, relax
from jaxcap.planning._lumps._branch import in_whole_units
from jaxcap.planning._lumps._neighbours import Neighbours, judgements
from jaxcap.planning._lumps._sequence import plan_in_sequence
from jaxcap.planning._model._build import Model, build_system, finish
from jaxcap.planning._model._choices import at_least, in_units, settled
from jaxcap.planning._model._system import System
from jaxcap.planning._normal._adequacy import NormalAdequacy, supply_of
from jaxcap.planning._normal._fitted import FittedCover
from jaxcap.planning._normal._joint import JointCover, is_convex, is_exact
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._schedule import limited_plants
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._adequacy import NEAR_A_JUMP
from jaxcap.planning._risk._budget import Claims, Fit, binding, borrows, choose, fit_events
from jaxcap.planning._risk._search import on_target
from jaxcap.planning._rounds import MAY_BE_INFEASIBLE, Rounds, Verdict
from jaxcap.solver import Solution, Status
from jaxcap.system import MAX_LEVEL, MIN_LEVEL, Case, Fleet, existing_fleet, peak_mw

_PLACES = 2_048  # for the events of a period
_MOST_FITS, _MOST_TRIMS = 12, 12
_MOST_JUDGEMENTS = 600  # in the last step, as each integrates the joint CDF
# A fit has settled when the cost of its plan, put on target, changes by under this share.
_SETTLED = 1e-4


@stage("building the model")
def build_model(
    case: Case, reliability: float | None = None, *, loss_of_load_days: float | None = None
) -> Model:
    """Translate a case with the paper's constraint. Non-zero targets leave the pattern as it is."""
    system = build_system(case.with_target(reliability, loss_of_load_days))
    return finish(system, JointCover(system) if system.case.constrained.any() else None)


def plan_normal(case: Case, rounds: Rounds) -> Verdict:
    if not is_exact(case):
        return plan_in_sequence(case, rounds, lambda own: _Planner(own, rounds))
    model = build_model(case)
    return verdict_of(model, rounds.solve(model, alone=True))


def verdict_of(model: Model, solution: Solution) -> Verdict:
    """Return the answer of one solve, of a model that needs no other."""
    case, outcome = model.case, NormalOutcome(model, solution) if solution.success else None
    relaxed = functools.partial(_relaxed, case) if solution.status in MAY_BE_INFEASIBLE else None
    return Verdict.of(case, solution, outcome, relaxed)


def _relaxed(case: Case) -> Relaxed | None:
    """Ask again for just above what was reached, as the best use of a store depends on it."""
    first = _with_a_loan(case)
    if first is None or first.truth is None or not first.borrows.any() or case.yearly_target:
        return first
    if not case.plants.limited.any():
        return first
    risk = first.truth.risk[0]
    above = np.minimum(case.reliability, (1 - 0.9 * risk).clip(MIN_LEVEL, MAX_LEVEL))
    again = _with_a_loan(dataclasses.replace(case, reliability=above))
    if (
        again
        and again.truth
        and again.truth.risk[0][first.borrows].max() < risk[first.borrows].max()
    ):
        return first._replace(truth=again.truth)
    return first


def _with_a_loan(case: Case) -> Relaxed | None:
    """Let each zone shed load, and each block borrow workable capacity, as little as will do."""
    system = build_system(case, shed_mw=np.full(case.regional_mw.shape, np.inf))
    loan, std = system.program.variables(case.constrained), case.demand.std_mw
    # In proportion to the deviations, a loan raises all the margins of a day alike.
    shape = np.maximum(std / max(std.max(), 1e-3 * peak_mw(case)), 1e-3)
    cover = JointCover(system, loan[case.calendar.slot_block] * shape)
    if (found := relax(system, cover, loan)) is None:
        return None
    supply = NormalOutcome(found.model, found.solution).supply
    return found._replace(truth=NormalAdequacy(case, supply))


class _Planner:
    def __init__(self, case: Case, rounds: Rounds) -> None:
        self._case, self._rounds = case, rounds

    def run(self) -> Verdict:
        rounds = self._rounds
        if not is_convex(self._case):
            self._fits = _Fits(self._case, rounds, _first_basis(self._case))
            return self._fits.run()
        model = build_model(self._case)
        verdict = verdict_of(model, rounds.solve(model))
        rounds.best, rounds.lower_bound = verdict.outcome, verdict.lower_bound
        return verdict._replace(case=rounds.case)

    def round_off(self, case: Case, free: Outcome) -> Verdict:
        rounds, self._case = self._rounds, case
        model = build_model(case) if is_convex(case) else self._fits.model(case)
        rounded = in_whole_units(model, rounds.solve(model), rounds.solve, case.gap / 4)
        if rounded.solution is None:
            return rounds.without_whole_units(rounded)
        plan = NormalOutcome(model, rounded.solution)
        if is_convex(case):
            rounds.lower_bound = plan.total_cost - rounded.doubt
            rounds.report(plan.total_cost, None, "whole units")
            return rounds.accept(plan)
        # The fit may be wrong so far from where it was made, and only whole units may be on offer.
        system, chosen = plan.system, plan.chosen
        for more in (0, 1, 2, 4, 16):
            pairs = zip(system.builds, free.chosen, strict=True)
            wanted = (
                in_units(own, mw + max(more - 1, 0) * own.unit[:, None], np.ceil)
                for own, mw in pairs
            )
            verdict = self._plan_with(
                at_least(system, settled(system, Fleet._make(wanted), chosen) if more else chosen),
                system,
            )
            if verdict.status != Status.INFEASIBLE:
                break
        return verdict

    def try_neighbours(self, plan: Outcome) -> None:
        case = self._case
        if is_convex(case):
            return

        def solve(chosen: Fleet) -> tuple[Model, Solution] | None:
            system = build_system(case)
            system.keep_within(*at_least(system, chosen))
            solution = self._rounds.solve(model := finish(system))
            return (model, solution) if solution.success else None

        count = min(judgements(plan.adequacy.judged), _MOST_JUDGEMENTS)
        search = Neighbours(
            plan.system, lambda fleet: _all_ready(case, fleet).standing, solve, count
        )
        if (chosen := search.cheaper(plan.chosen)) is not None:
            self._plan_with(at_least(plan.system, chosen), plan.system)

    def _plan_with(self, box: tuple[Fleet, Fleet], system: System) -> Verdict:
        """Find what to keep ready, and what else to build, within some choices."""
        with self._rounds.anew():
            basis = _all_ready(self._case, system.fleet_with(box[0]))
            return _Fits(self._case, self._rounds, basis, box).run()


def _all_ready(case: Case, fleet: Fleet) -> NormalAdequacy:
    ready = fleet.capacity_mw[:, case.calendar.slot_period] * case.plants.firm_share
    limited = limited_plants(case)
    supply = supply_of(case, fleet, ready * ~limited[:, case.calendar.slot_block], ready)
    return NormalAdequacy(case, supply).rescheduled(limited)


class _Fits:
    def __init__(
        self,
        case: Case,
        rounds: Rounds,
        basis: NormalAdequacy,
        box: tuple[Fleet, Fleet] | None = None,
    ) -> None:
        """The first fit is made at the `basis`. Choices keep within any `box`."""
        self._case, self._rounds, self._box = case, rounds, box
        self._basis, self._fits = basis, list[Fit]()
        self._claims: dict[int, Claims] = {}
        self._offsets = np.zeros(len(self._basis.targets))

    def run(self) -> Verdict:
        costs, gaps, strikes = [np.inf], self._basis.rough_gaps, 0
        for number in range(_MOST_FITS):
            self._refit(gaps)
            if isinstance(found := self._solve(), Verdict):
                return found
            plan = found
            with stage("judging the plan"):
                # The first plan only replaces a guess, and is not worth judging.
                self._basis = truth = plan.adequacy
                gaps = truth.gaps if number else truth.rough_gaps
            costs.append(plan.total_cost + plan.risk_prices.firm @ gaps)
            self._note(plan, costs[-1], judged=number > 0)
            if self._borrowed(plan).any():
                # A poor fit may be to blame. The proof is a fit at the safest fleet that fails too.
                strikes = strikes + 1 if number and truth.standing.short.any() else 0
                if strikes > 1:
                    return self._infeasible(plan)
                if strikes:
                    continue
            if number > 1 and abs(costs[-1] - costs[-2]) <= _SETTLED * abs(costs[-1]):
                break
        return self._trim(plan)

    @stage("fitting the risk")
    def _refit(self, gaps: np.ndarray) -> None:
        basis, self._fits = self._basis, []
        for period in sorted({target.period for target in basis.targets}):
            choice = choose(basis, period, gaps, self._claims.get(period, {}), _PLACES)
            if self._rounds.count > 1:
                choice = choice[0], choice[1] * basis.decisive(period)[choice[0]], choice[2]
            self._fits.append(fit_events(basis, period, gaps, choice))
            self._claims[period] = self._fits[-1].claims
        self._fitted_at = basis

    @stage("building the model")
    def model(self, case: Case) -> Model:
        """Return the model of the last fit."""
        system = build_system(case)
        if self._box is not None:
            system.keep_within(*self._box)
        return finish(system, FittedCover(system, self._fitted_at, self._fits, self._offsets))

    def _solve(self, warm: NormalOutcome | None = None) -> NormalOutcome | Verdict:
        model = self.model(self._case)
        solution = self._rounds.solve(model, warm_start=warm.solution if warm else None)
        if solution.success:
            return NormalOutcome(model, solution)
        unmet = None
        if solution.status in MAY_BE_INFEASIBLE:
            shed_mw = np.full(self._case.regional_mw.shape, np.inf)
            unmet = relax(build_system(self._case, shed_mw=shed_mw))
        return self._rounds.failure(solution, unmet)

    def _note(self, plan: NormalOutcome, on_target_cost: float, judged: bool = True) -> None:
        rounds = self._rounds
        rounds.lower_bound = min(plan.total_cost, on_target_cost)
        if judged and not plan.adequacy.standing.short.any():
            rounds.offer(plan)
        rounds.report(plan.total_cost, plan.adequacy.standing if judged else None)

    def _borrowed(self, plan: NormalOutcome) -> np.ndarray:
        assert isinstance(plan.model.cover, FittedCover)
        return borrows(self._case, plan.model.cover.loan.value(plan.x))

    def _infeasible(self, plan: NormalOutcome) -> Verdict:
        if self._rounds.best is not None:
            return self._rounds.verdict(Status.OPTIMAL)
        proof = out_of_reach(plan.model, plan.solution, plan.adequacy)
        return self._rounds.verdict(Status.INFEASIBLE, proof)

    def _trim(self, plan: NormalOutcome) -> Verdict:
        search, safe, unsafe = _Offsets(len(self._offsets)), None, None
        for trim in range(4 * _MOST_TRIMS):
            standing, gaps = plan.adequacy.standing, plan.adequacy.gaps
            binds = binding(self._case, plan.risk_prices.firm, plan.total_cost)
            short, spare = standing.short, standing.spare & binds
            if not short.any() and not spare.any():
                return self._rounds.accept(plan)
            if short.any():
                unsafe = plan
            elif safe is None or plan.total_cost < safe.total_cost:
                safe = plan
            if safe and (trim >= _MOST_TRIMS or (unsafe and np.count_nonzero(binds | short) == 1)):
                break
            if trim < _MOST_TRIMS:
                self._offsets = search.moved(self._offsets, gaps, short, spare)
            elif self._borrowed(plan).any():
                return self._infeasible(plan)
            else:
                least = NEAR_A_JUMP * peak_mw(self._case)
                self._offsets = self._offsets + short * gaps.clip(least) * 2 ** (trim - _MOST_TRIMS)
            if isinstance(found := self._solve(plan), Verdict):
                return found
            with stage("judging the plan"):
                plan = found
                self._note(plan, plan.total_cost + plan.risk_prices.firm @ plan.adequacy.gaps)
        if safe is None:
            return self._rounds.verdict(Status.ITERATION_LIMIT)
        return self._rounds.accept(_between(unsafe, safe) if unsafe else safe)


@stage("putting the plan on target")
def _between(unsafe: NormalOutcome, safe: NormalOutcome) -> NormalOutcome:
    @functools.cache
    def mix(share: float) -> NormalOutcome:
        if share in (0, 1):
            return safe if share else unsafe
        return NormalOutcome(safe.model, safe.solution, unsafe.x + share * (safe.x - unsafe.x))

    apart = abs(safe.supply.workable_mw - unsafe.supply.workable_mw).sum(axis=0).max()
    apart += abs(safe.fleet.line_mw - unsafe.fleet.line_mw).sum()
    near = NEAR_A_JUMP * peak_mw(safe.case) / max(apart, 1e-300)
    return mix(on_target(lambda share: mix(share).adequacy.standing, 1.0, 0.0, 1.0, near) or 1.0)


class _Offsets:
    """A secant search for each target's offset, within the bracket that has been seen so far."""

    def __init__(self, count: int) -> None:
        self._short, self._spare = np.full((2, count), [[-np.inf], [np.inf]])
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def moved(
        self, offsets: np.ndarray, gaps: np.ndarray, short: np.ndarray, spare: np.ndarray
    ) -> np.ndarray:
        # Targets pull on each other, so a new finding overrules an old one.
        self._spare[short & (self._spare <= offsets)] = np.inf
        self._short[spare & (self._short >= offsets)] = -np.inf
        self._spare[spare], self._short[short] = offsets[spare], offsets[short]
        response = np.ones_like(gaps)
        if self._last is not None:
            moved = offsets - self._last[0]
            response = np.where(moved != 0, (self._last[1] - gaps) / np.where(moved, moved, 1), 1)
        wanted, self._last = offsets + gaps / response.clip(0.2, 5), (offsets, gaps)
        span = np.nan_to_num(self._spare - self._short, posinf=0) / 10
        return np.where(short | spare, wanted.clip(self._short + span, self._spare - span), offsets)


def _first_basis(case: Case) -> NormalAdequacy:
    """Share what each region lacks among its candidates, and keep every zone equally safe."""
    calendar, plants, fleet = case.calendar, case.plants, existing_fleet(case)
    wanted = case.regional_forecast_mw + 2 * np.atleast_2d((case.network or case).demand.std_mw)
    ready = fleet.capacity_mw[:, calendar.slot_period] * plants.firm_share
    lacking = (wanted - case.located @ ready).clip(0)
    most = np.maximum.reduceat(lacking, calendar.block_starts[: -1 : len(calendar.seasons)], axis=1)
    new = plants.new[:, None] & plants.in_service
    built = new * (most / (case.located @ new).clip(1))[case.plant_region]
    fleet = fleet._replace(capacity_mw=fleet.capacity_mw + np.minimum(built, plants.power.size))
    ready = fleet.capacity_mw[:, calendar.slot_period] * plants.firm_share
    # Only the regions' sums count, so each is put on one plant, or on any if it has none.
    workable = np.zeros(ready.shape)
    np.add.at(workable, case.located.argmax(axis=1), wanted)
    return NormalAdequacy(case, supply_of(case, fleet, workable, ready))
