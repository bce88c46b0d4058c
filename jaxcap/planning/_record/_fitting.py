"""From a fleet to the reliability constraints of the next draft."""

import numpy as np

from jaxcap._stages import stage
from jaxcap.adequacy import Judgement
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._constraints import RecordFit
from jaxcap.planning._record._draft import Draft
from jaxcap.planning._record._events import sets_short
from jaxcap.planning._record._every_step import EveryStep
from jaxcap.planning._record._windows import calibrated, window_count, windows_of
from jaxcap.planning._risk._adequacy import Standing
from jaxcap.planning._risk._budget import Claims, choose, fit_events
from jaxcap.planning._risk._targets import targets_of
from jaxcap.system import Case

MORE_SHED = 1.2  # the segments may shed so many times what the last fleet would, on target


class Fitter:
    """Keeps the last fit, and what earlier ones have shown of the events that matter."""

    def __init__(self, case: Case, every: EveryStep) -> None:
        self._periods = range(len(case.calendar.periods))
        self._targets = targets_of(case)
        self._every = every
        self.fit: RecordFit | None = None
        self.claims: dict[int, Claims] = {k: {} for k in self._periods}
        self.sets: dict[int, set[int]] = {k: set() for k in self._periods}  # of regions, as bits
        self.shed_mwh = np.zeros(len(self._periods))  # what the segments may leave unserved

    @stage("judging the fleet")
    def judge(
        self, judged: Judgement, truly: bool
    ) -> tuple[RecordAdequacy, np.ndarray, Standing | None]:
        """Unless `truly`, the events stand in for the judge."""
        point = RecordAdequacy(judged, self.sets)
        if not (self._targets and truly):
            return point, point.rough_gaps, None
        for k in {target.period for target in self._targets}:
            self.sets[k] |= sets_short(judged, k)
        return point, point.gaps, point.standing

    @stage("fitting the risk")
    def refit(self, point: RecordAdequacy, gaps: np.ndarray) -> None:
        periods = []
        for k in sorted({target.period for target in self._targets}):
            choice = choose(point, k, gaps, self.claims[k], window_count(point.case, k))
            events = point.events("days", k).take(choice[0])
            margins = point.period(k).margins(events.when, events.regions, events.running)
            fit = fit_events(point, k, gaps, choice, margins)
            windows = windows_of(point.period(k), fit.events, fit.score, fit.std)
            periods.append((fit, calibrated(point.period(k), windows, margins)))
            self.claims[k] = fit.claims
        self.shed_mwh = self._allowances(point, gaps)
        self.fit = RecordFit(point, periods)

    def _allowances(self, point: RecordAdequacy, gaps: np.ndarray) -> np.ndarray:
        """(K,) the MWh of a year that the segments may leave unserved."""
        allowed = np.zeros(len(self._periods))
        periods = np.array([target.period for target in self._targets])
        for k in np.unique(periods).tolist():
            allowed[k] = self._allowance(point, k, gaps[periods == k].max())
        return allowed

    def _allowance(self, point: RecordAdequacy, period: int, shift: float) -> float:
        steps, own = self._every.steps[period], [t for t in self._targets if t.period == period]
        # What is short with outages at their mean is short at least as often as not.
        chance = 0.5 if point.judged.periods[period].chronicle.is_random else 1.0
        least = {"days": steps.weight[0] / steps.hours[0], "hours": steps.weight[0], "mwh": 0.0}
        if all(target.limit < chance * least[target.measure] * (1 - 1e-9) for target in own):
            return 0.0
        lost = self._every.unserved_mwh(point, period, shift)
        return min([MORE_SHED * lost, *(t.limit for t in own if t.measure == "mwh")])

    def proves_right(self, draft: Draft, point: RecordAdequacy, gaps: np.ndarray) -> bool:
        """Say whether the first windows, which were fitted at another fleet, hold at the draft's.

        They do if little is at stake in their error, and in what they let the segments shed.
        """
        if self.fit is None:
            return False
        # A window can also bind in a region that its margin does not reach, at no price of risk.
        prices = draft.risk_prices
        by_windows = max(prices.firm @ abs(gaps), prices.forecast.sum() * abs(gaps).max())
        allowed = np.maximum(self.shed_mwh, self._allowances(point, gaps))
        highest = [draft.energy_price[:, draft.span(k)].max() for k in self._periods]
        by_shedding = (allowed * highest) @ draft.case.calendar.weight
        return bool(by_windows + by_shedding <= draft.case.gap / 4 * abs(draft.cost))
