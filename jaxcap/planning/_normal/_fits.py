"""Rounds under normal errors, where the paper's constraint is not the whole truth.

While the fleet still moves, each round fits the events anew at the last plan. Then the fit is kept,
and only its targets are moved, by firm MW, until there is a plan on either side of the real ones.
Every mix of two plans is a plan, so the last search needs no solve.
"""

import functools

import numpy as np

from jaxcap._stages import stage
from jaxcap.planning._infeasible import out_of_reach, relax
from jaxcap.planning._model._build import Model, build_system, finish
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._fitted import FittedConstraints
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._schedule import supply_of
from jaxcap.planning._risk._adequacy import NEAR_A_JUMP
from jaxcap.planning._risk._budget import Claims, Fit, binding, choose, fit_events, needs_slack
from jaxcap.planning._risk._search import on_target
from jaxcap.planning._rounds import MAY_BE_INFEASIBLE, Rounds, Verdict
from jaxcap.solver import Status
from jaxcap.system import Case, Fleet, existing_fleet, peak_mw

_PLACES = 2_048  # for the events of a period
_MOST_FITS, _MOST_TRIMS = 12, 12
# A fit has settled when the cost of its plan, put on target, changes by under this share.
_SETTLED = 1e-4


class Fits:
    def __init__(
        self,
        case: Case,
        rounds: Rounds,
        point: NormalAdequacy,
        box: tuple[Fleet, Fleet] | None = None,
    ) -> None:
        """The first fit is made at the `point`. Choices keep within any `box`."""
        self._case, self._rounds, self._box = case, rounds, box
        self._point, self._fits = point, list[Fit]()
        self._claims: dict[int, Claims] = {}
        self._unsafe: NormalOutcome | None = None
        self._offsets = np.zeros(len(self._point.targets))

    def run(self) -> Verdict:
        costs, gaps, strikes = [np.inf], self._point.rough_gaps, 0
        for number in range(_MOST_FITS):
            self._refit(gaps)
            if isinstance(found := self._solve(), Verdict):
                return self._after(found)
            plan = found
            with stage("judging the plan"):
                # The first plan only replaces a guess, and is not worth judging.
                self._point = truth = plan.adequacy
                gaps = truth.gaps if number else truth.rough_gaps
            costs.append(plan.total_cost + plan.risk_prices.firm @ gaps)
            self._note(plan, costs[-1], judged=number > 0)
            if self._needs_slack(plan).any():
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
        point, self._fits = self._point, []
        for period in sorted({target.period for target in point.targets}):
            choice = choose(point, period, gaps, self._claims.get(period, {}), _PLACES)
            if self._rounds.count > 1:
                choice = choice[0], choice[1] * point.decisive(period)[choice[0]], choice[2]
            self._fits.append(fit_events(point, period, gaps, choice))
            self._claims[period] = self._fits[-1].claims
        self._fitted_at = point

    @stage("building the model")
    def model(self, case: Case) -> Model:
        """Return the model of the last fit."""
        system = build_system(case)
        if self._box is not None:
            system.keep_within(*self._box)
        return finish(system, FittedConstraints(system, self._fitted_at, self._fits, self._offsets))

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
        if judged and plan.adequacy.standing.short.any():
            self._unsafe = plan
        elif judged:
            rounds.offer(plan)
        rounds.report(plan.total_cost, plan.adequacy.standing if judged else None)

    def _after(self, failure: Verdict) -> Verdict:
        """Plans on either side of the targets need no further solve."""
        if self._unsafe and isinstance(safe := self._rounds.best, NormalOutcome):
            return self._rounds.accept(_between(self._unsafe, safe))
        return failure

    def _needs_slack(self, plan: NormalOutcome) -> np.ndarray:
        assert isinstance(plan.model.reliability, FittedConstraints)
        return needs_slack(self._case, plan.model.reliability.elastic.value(plan.x))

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
            elif self._needs_slack(plan).any():
                return self._infeasible(plan)
            else:
                least = NEAR_A_JUMP * peak_mw(self._case)
                self._offsets = self._offsets + short * gaps.clip(least) * 2 ** (trim - _MOST_TRIMS)
            if isinstance(found := self._solve(plan), Verdict):
                return self._after(found)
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


def first_point(case: Case) -> NormalAdequacy:
    """Share what each region lacks among its candidates, and keep every zone equally safe."""
    calendar, plants, fleet = case.calendar, case.plants, existing_fleet(case)
    wanted = case.regional_forecast_mw + 2 * np.atleast_2d((case.network or case).demand.std_mw)
    ready = fleet.capacity_mw[:, calendar.snapshot_period] * plants.firm_share
    lacking = (wanted - case.located @ ready).clip(0)
    most = np.maximum.reduceat(lacking, calendar.block_starts[: -1 : len(calendar.seasons)], axis=1)
    new = plants.new[:, None] & plants.in_service
    built = new * (most / (case.located @ new).clip(1))[case.plant_region]
    fleet = fleet._replace(capacity_mw=fleet.capacity_mw + np.minimum(built, plants.power.size))
    ready = fleet.capacity_mw[:, calendar.snapshot_period] * plants.firm_share
    # Only the regions' sums count, so each is put on one plant, or on any if it has none.
    workable = np.zeros(ready.shape)
    np.add.at(workable, case.located.argmax(axis=1), wanted)
    return NormalAdequacy(case, supply_of(case, fleet, workable, ready))
