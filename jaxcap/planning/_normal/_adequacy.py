"""The risk of a supply under normal errors. An event is a set of regions, short in one zone."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from jaxcap.adequacy import (
    MET_WITHIN,
    NO_OUTAGES,
    SHORTFALL,
    TAIL,
    Judgement,
    Schedule,
    exceedances,
)
from jaxcap.planning._normal._credits import capacity_credits
from jaxcap.planning._normal._schedule import Supply, limited_plants, rescheduled, supply_of
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._contingencies import Contingencies, contingencies
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._targets import Measure
from jaxcap.planning._risk._units import SetOutages, unit_credits
from jaxcap.solver import Problem, Solution, risks_at
from jaxcap.system import Case, cuts_of, inward_share, regional_covariance

_CERTAIN = 1e6  # standard deviations


class NormalAdequacy(Adequacy):
    def __init__(self, case: Case, supply: Supply, problem: Problem | None = None) -> None:
        """`problem` has this case's exact chance constraints, and so their compiled CDF."""
        schedule = Schedule(supply.workable_mw, supply.ready_mw)
        super().__init__(Judgement(case, supply.fleet, schedule))
        self.supply, self._problem = supply, problem
        self.solution: Solution | None = None  # of that problem, if this is its supply
        self._spare_mw = supply.workable_mw.sum(axis=0) - case.demand.forecast_mw

    @cached_property
    def _outages(self) -> SetOutages:
        return SetOutages(self.case, self.supply.ready_mw, cuts_of(self.case).regions)

    @cached_property
    def _deviations(self) -> np.ndarray:
        """(sets, N) of each set's total error."""
        inside, parts = cuts_of(self.case).regions.astype(float), []
        for block in range(len(self.case.calendar.days)):
            by_zone = np.einsum("rtqt->trq", regional_covariance(self.case, block))
            parts.append(np.sqrt(((inside @ by_zone) * inside).sum(axis=2).clip(0)).T)
        return np.hstack(parts)

    @cached_property
    def _states(self) -> list[Contingencies]:
        sets, periods = cuts_of(self.case).regions, range(len(self.case.calendar.periods))
        return [contingencies(self.case, self.fleet.line_mw, k, sets) for k in periods]

    def _margins(self, workable_mw: np.ndarray, period: int) -> np.ndarray:
        """(states, snapshots) what each set has over its forecast, with all that it can import."""
        case, states = self.case, self._states[period]
        sets, snapshots = cuts_of(case).regions[states.cut], case.calendar.snapshot_period == period
        margins = sets @ (case.located @ workable_mw - case.regional_forecast_mw)[:, snapshots]
        if not case.lines.names:
            return np.asarray(margins)
        share = inward_share(case, sets, period).T * states.running
        return np.asarray(margins + share @ self.fleet.line_mw[:, [period]])

    def _events(self, measure: Measure, period: int) -> Events:
        margins, states = self._margins(self.supply.workable_mw, period), self._states[period]
        pair, place = np.indices(margins.shape).reshape(2, -1)
        snapshot = np.flatnonzero(self.case.calendar.snapshot_period == period)[place]
        return self._events_at(measure, states.take(pair), snapshot, margins.ravel())

    def _events_at(
        self, measure: Measure, states: Contingencies, snapshot: np.ndarray, margin: np.ndarray
    ) -> Events:
        calendar, cuts, cut = self.case.calendar, cuts_of(self.case), states.cut
        block = calendar.snapshot_block[snapshot]
        laws, law, variance = self._outages.laws(cut, block)
        weight = calendar.days[block] if measure == "days" else calendar.yearly_hours[snapshot]
        return Events(
            what=SHORTFALL if measure == "mwh" else TAIL,
            peak_mw=self.peak_mw,
            laws=laws,
            law=law,
            block=block,
            when=snapshot,
            regions=cuts.regions[cut],
            state=states.state,
            running=states.running,
            rates=self._outages.regimes.rates,
            regime=block,
            gain=cuts.share[cut],
            margin=margin[:, None],
            std=np.sqrt(self._deviations[cut, snapshot] ** 2 + variance)[:, None],
            weight=(weight * states.chance)[:, None],
        )

    def decisive(self, period: int) -> np.ndarray:
        """Weigh each event by how much of its set's risk the judge puts down to that set.

        Where errors go together, a set mostly lacks power when the whole system does, and a line
        into it would not help. In full, these weights would send the rounds in circles.
        """
        events = self.events("days", period)
        if self.case.network is None:
            return np.ones(len(events))
        bits = events.bits
        alone = np.bincount(bits, (events.weight * events.values(TAIL, 0.0))[:, 0])[bits]
        share = self.judged.periods[period].losses.by_set[bits] / alone.clip(1e-300)
        usual = np.average(share.clip(max=1), weights=alone + 1e-300)
        return np.sqrt((share / max(usual, 1e-300)).clip(0.05, 3))

    def faced_by(self, region: int, workable_mw: np.ndarray) -> Events:
        """Return, for each snapshot, the likeliest event of a set that a region is in."""
        calendar, parts, margins = self.case.calendar, [], []
        variance = self._deviations**2 + self._outages.variance[:, calendar.snapshot_block]
        for k, states in enumerate(self._states):
            margin, cut = self._margins(workable_mw, k), states.cut
            score = margin / np.sqrt(variance[cut][:, calendar.snapshot_period == k]).clip(1e-9)
            # The score's last term settles ties where shortage is certain.
            odds = np.log(states.chance)[:, None] + special.log_ndtr(-score) - 1e-9 * score
            pair = np.where(cuts_of(self.case).regions[cut, region, None], odds, -np.inf).argmax(0)
            parts.append(states.take(pair))
            margins.append(margin[pair, np.arange(len(pair))])
        faced = Contingencies(*map(np.concatenate, zip(*parts, strict=True)))
        return self._events_at("hours", faced, np.arange(len(faced.cut)), np.concatenate(margins))

    @cached_property
    def risk(self) -> tuple[np.ndarray, np.ndarray]:
        """The paper's model needs no judge: its risk is the CDF that the solver has compiled."""
        case, plain = self.case, self.case.is_papers_model
        snapshots = case.calendar.snapshots
        known = case.constrained & (self._problem is not None)
        known &= plain or self.solution is not None
        risk, error = np.zeros((2, len(known))) if plain or known.all() else np.array(super().risk)
        if self.solution is not None:
            risk[known], error[known] = self.solution.risk, self.solution.reliability_error
        elif self._problem is not None and plain:
            margins = [self._met_mw[snapshots(block)] for block in np.flatnonzero(known).tolist()]
            risk[known], error[known] = risks_at(self._problem, margins, case.rule)
        if plain:
            blocks, margin = np.flatnonzero(~known).tolist(), self._standard_margin()
            risk[blocks], error[blocks] = exceedances(
                [margin[snapshots(block)] for block in blocks],
                [case.demand.correlation[block] for block in blocks],
            )
        return risk, error

    @property
    def _met_mw(self) -> np.ndarray:
        return self._spare_mw + (self.case.demand.std_mw == 0) * MET_WITHIN * self.peak_mw

    @cached_property
    def zone_risk(self) -> np.ndarray:
        if not self.case.is_papers_model:
            return super().zone_risk
        return NO_OUTAGES.evaluate(TAIL, self._met_mw, self.case.demand.std_mw)

    @cached_property
    def unserved_mwh(self) -> np.ndarray:
        if not self.case.is_papers_model:
            return super().unserved_mwh
        lack = NO_OUTAGES.evaluate(SHORTFALL, self._spare_mw, self.case.demand.std_mw)
        return np.where(self.zone_risk > 0, lack * self.case.calendar.yearly_hours, 0.0)

    @cached_property
    def yearly_error(self) -> np.ndarray:
        if not self.case.is_papers_model:
            return super().yearly_error
        calendar = self.case.calendar
        return np.outer([1, 0, 0], calendar.by_period(calendar.days * self.risk[1]))

    def rescheduled(self, free: np.ndarray) -> "NormalAdequacy":
        """Give the stores and hydro in `free` (P, B) a safer schedule, wherever there is one."""
        case, supply = self.case, self.supply
        workable = rescheduled(case, supply, free, self.faced_by)
        if (workable == supply.workable_mw).all():
            return self
        other = NormalAdequacy(case, supply._replace(workable_mw=workable), self._problem)
        safer = other._days_short() <= self._days_short()
        workable = np.where(safer[case.calendar.snapshot_block], workable, supply.workable_mw)
        best = NormalAdequacy(case, supply._replace(workable_mw=workable), self._problem)
        if case.is_papers_model:
            risk, error = np.where(safer, other.risk, self.risk)
            best.risk = risk, error
        return best

    def _days_short(self) -> np.ndarray:
        """(B,) by the quickest figure that can rank two schedules."""
        calendar = self.case.calendar
        if self.case.is_papers_model:
            return calendar.days * self.risk[0]
        pairs = enumerate(calendar.block_period.tolist())
        return np.array([self.events("days", k).within(range(b, b + 1)).loss(0) for b, k in pairs])

    @cached_property
    def whole_fleet(self) -> "NormalAdequacy":
        case, supply, plants = self.case, self.supply, self.case.plants
        ready = supply.fleet.capacity_mw[:, case.calendar.snapshot_period] * plants.firm_share
        limited = limited_plants(case)
        workable = np.where(limited[:, case.calendar.snapshot_block], supply.workable_mw, ready)
        same = np.allclose(ready, supply.exposed_mw, rtol=0, atol=MET_WITHIN * self.peak_mw)
        whole = supply_of(case, supply.fleet, workable, ready)
        return (self if same else NormalAdequacy(case, whole, self._problem)).rescheduled(limited)

    @cached_property
    def capacity_credit(self) -> np.ndarray:
        """A plant is set against firm capacity in its own region.

        Zones count by their risk with the whole fleet ready, not by risk that is taken by choice.
        """
        whole, credit = self.whole_fleet, np.full(self.fleet.capacity_mw.shape, np.nan)
        for region in np.unique(self.case.plant_region).tolist():
            own = self.case.plant_region == region
            zones = whole.faced_by(region, whole.supply.workable_mw)
            credit[own] = capacity_credits(self.case, whole.supply, zones, own)[own]
        return credit

    @cached_property
    def unit_credit(self) -> np.ndarray:
        """(P, N) what a whole unit more carries, over its size less the mean outage."""
        case = self.case
        credit = np.ones(self.supply.workable_mw.shape)
        for region in np.unique(case.plant_region).tolist() if case.units else ():
            own = case.plant_region == region
            zones = self.faced_by(region, self.supply.workable_mw)
            for k in range(len(case.calendar.periods)):
                snapshots = case.calendar.snapshot_period == k
                credit[np.ix_(own, snapshots)] = unit_credits(case, zones.take(snapshots), 0.0)[own]
        return credit

    def reserve_margin(self, blocks: int) -> np.ndarray:
        forecast, starts = self.case.demand.forecast_mw, self.case.calendar.block_starts[::blocks]
        peaks = [first + forecast[first:end].argmax() for first, end in pairwise(starts)]
        return np.asarray(self._spare_mw[peaks] / np.where(forecast > 0, forecast, np.nan)[peaks])

    def _standard_margin(self) -> np.ndarray:
        """Return by how many standard deviations workable capacity exceeds each forecast."""
        spare, std, scale = self._spare_mw, self.case.demand.std_mw, self.peak_mw
        # Graded, so that the tightest of the zones without error still ranks first.
        certain = np.where(spare >= -MET_WITHIN * scale, _CERTAIN, -_CERTAIN)
        certain *= 1 + abs(spare) / scale
        return np.where(std > 0, spare / np.where(std > 0, std, 1.0), certain)
