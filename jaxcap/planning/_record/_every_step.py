"""From a fleet to its operation in every step, and what that teaches about merging them."""

from collections.abc import Mapping

import numpy as np

from jaxcap._stages import stage
from jaxcap.adequacy import Judgement
from jaxcap.planning._model._operation import Flows
from jaxcap.planning._model._snapshots import record_steps
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._draft import Draft, Piece
from jaxcap.planning._record._mend import Mending, mend_model
from jaxcap.planning._record._outcome import RecordOutcome
from jaxcap.planning._record._resize import put_on_target
from jaxcap.planning._record._segments import (
    Likeness,
    Segments,
    first_count,
    fixed_cuts,
    merge,
    net_load,
)
from jaxcap.planning._record._weeks import TOLERANCE, Run, drafted_run, run_weeks
from jaxcap.planning._risk._targets import targets_of
from jaxcap.planning._rounds import Rounds
from jaxcap.solver import Status
from jaxcap.system import Case, Fleet, peak_mw

_MEND_TOLERANCE, FINE_TOLERANCE = 1e-6, 1e-7
# A large mending can stall within a hair of its tolerance, where more attempts would gain nothing.
_ENOUGH = FINE_TOLERANCE, 10 * _MEND_TOLERANCE, 10 * _MEND_TOLERANCE
_DUST, _NEAR = 1e-7, 1e-3  # of the peak, and of a cost


class EveryStep:
    def __init__(self, case: Case, rounds: Rounds, piece: Piece | None) -> None:
        self._case, self.rounds, self.piece = case, rounds, piece
        self._periods, self._targets = range(len(case.calendar.periods)), targets_of(case)
        every = np.arange(case.recorded_mw[0].size)
        self.steps = [record_steps(case, k, every) for k in self._periods]
        self.likeness = [Likeness(case, self.steps[k], k) for k in self._periods]
        self.counts = np.full(len(self._periods), first_count(case))  # of segments

    @property
    def merges(self) -> bool:
        return bool(self.counts.min() < len(self.steps[0]))

    @stage("merging steps")
    def segments(self, firsts: Mapping[int, np.ndarray]) -> list[Segments]:
        """Each period's segments begin anew at its `firsts`."""
        periods = []
        for k, steps in enumerate(self.steps):
            cuts = fixed_cuts(self._case, steps)
            cuts[firsts.get(k, [])] = True
            periods.append(Segments(steps, merge(self.likeness[k].features, self.counts[k], cuts)))
        return periods

    def unserved_mw(self, adequacy: RecordAdequacy, period: int, shift: float = 0.0) -> np.ndarray:
        """Return what the judge's rule leaves unserved in each step, with outages at their mean."""
        steps, judged = self.steps[period], adequacy.judged.periods[period]
        if not (held := self._case.constrained[steps.block]).any():
            return np.zeros(len(steps))
        day = np.arange(self._case.recorded_mw.shape[1])
        firm_mw = judged.firm_mw(np.full(len(day), shift))
        found = judged.runner.run(day, None if shift else 0 * day, firm_mw=firm_mw)
        return np.asarray(held * found.unserved_mwh.ravel() / steps.hours)

    def unserved_mwh(self, adequacy: RecordAdequacy, period: int, shift: float = 0.0) -> float:
        """Return the same for a year."""
        return float(self.unserved_mw(adequacy, period, shift) @ self.steps[period].weight)

    @stage("running every step")
    def run(
        self, draft: Draft, fleet: Fleet, shed_mw: list[np.ndarray], tol: float = TOLERANCE
    ) -> list[Run]:
        if not self.merges:
            return [drafted_run(draft, k) for k in self._periods]
        runs = [run_weeks(draft, fleet, k, shed_mw[k], tol) for k in self._periods]
        for k, run in enumerate(runs):
            lost = run.flows.shed.sum(axis=0) > shed_mw[k] + _DUST * peak_mw(self._case)
            net_mw = net_load(self._case, self.steps[k], fleet.capacity_mw[:, k])
            self.likeness[k].learn(run.price / draft.mean_price, lost, net_mw)
        return runs

    def mended(
        self,
        draft: Draft,
        chosen: Fleet,
        judged: Judgement,
        runs: list[Run],
        shed_mw: list[np.ndarray],
    ) -> RecordOutcome | None:
        """Return a plan that holds in every step and meets every target, if the runs allow one."""
        case, dust = draft.case, _DUST * peak_mw(self._case)
        if not all(run.solved for run in runs):
            return None
        with stage("joining the weeks"):
            rows = zip(self.steps, runs, shed_mw, self.likeness, self.counts, strict=True)
            periods = [
                Mending(case, k, steps, run, shed, likeness.features, count)
                for k, (steps, run, shed, likeness, count) in enumerate(rows)
            ]
        # Its bounds are narrow, and the solver jams on them unless it starts far out and growth has
        # a limit. That limit is lifted only if it leaves no plan.
        for bounded in True, False:
            model = mend_model(draft, chosen, periods, self.piece, bounded)
            solution = self.rounds.solve(
                model, tol=_MEND_TOLERANCE, enlargement=1e4, enough=_ENOUGH
            )
            if solution.status != Status.INFEASIBLE:
                break
        # Any point that holds is a plan, and the gap will say how good.
        holds = solution.primal_residual <= FINE_TOLERANCE and solution.kkt_residual <= _NEAR
        if not (solution.success or holds):
            if self.merges or self._targets:
                return None
            # With every step apart and served, the draft's own operation is a plan.
            steps = [(run, run.flows) for run in runs]
            return RecordOutcome(
                draft, draft.system, np.asarray(draft.solution.x), chosen, judged, steps
            )
        x, system = np.asarray(solution.x), model.system
        pairs = zip((builds.chosen.value(x) for builds in system.builds), chosen, strict=True)
        chosen = Fleet._make(np.where(new - dust > old, new, np.asarray(old)) for new, old in pairs)
        judged = judged.with_fleet(draft.system.fleet_with(chosen))
        if self._targets:
            # More capacity is safer but for sampling, and only adds room to the operation.
            with stage("judging the fleet"):
                found = put_on_target(
                    draft, chosen, judged, np.zeros(len(self._targets)), shrink=False
                )
            if found is None:
                return None
            chosen, judged = found
        means = system.operation.values(x)
        own = (
            Flows._make(mw[:, system.operation.period == k] for mw in means) for k in self._periods
        )
        flows = [mending.every_step(each) for mending, each in zip(periods, own, strict=True)]
        return RecordOutcome(draft, system, x, chosen, judged, list(zip(runs, flows, strict=True)))
