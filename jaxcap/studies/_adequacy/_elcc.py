"""ELCC, the effective load-carrying capability: the steady load that a technology carries.

It is the most steady load that the fleet can take at its own risk, less the most that the fleet
without the technology can take at that risk. The load lies in the regions where the technology
does. So a firm plant's is its size, whatever else the system holds.
"""

import dataclasses
import hashlib
import math
import pickle
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy import Judgement, PeriodRisk, Progress
from jaxcap.studies._adequacy._crossing import Crossing, Risk, Search
from jaxcap.system import YEARLY_TARGETS, Case, Fleet

# For its marginal credit a technology grows by the larger of these shares, of the peak and of
# itself. Over less, the credit would be lost in a stair of the risk or in its sampling error.
_STEP, _STEP_OF_ITSELF = 0.01, 0.05
_PROBE = _STEP / 4  # of the peak: the load over which the slope of the risk is taken
_MOSTLY = 0.9  # the share of a year's days or hours beyond which more load hardly adds any
# A search ends within this share of its answer or of the step, and this share of the peak.
_NEAR, _NEAR_OF_PEAK = 1e-3, 1e-6
_ROUNDING = 1e-6  # the relative error of a risk that is exact
_BEYOND_DOUBT = 3  # errors, by which a risk must rise to count as higher


class Elcc(NamedTuple):
    """One technology in one period."""

    technology: str
    capacity_mw: float
    elcc_mw: float
    marginal_credit: float
    step_mw: float
    elcc_mw_error: float
    marginal_credit_error: float
    added_load_mw: float


def measure_of(case: Case) -> int:
    """Return the place among the judge's figures of the case's own measure of risk."""
    return list(YEARLY_TARGETS).index((case.yearly_target or ("loss_of_load_days",))[0])


def elcc_rows(judged: Judgement, progress: Progress | None) -> list[tuple[int, Elcc]]:
    """Return, with its period's place, each technology that stands or is in service."""
    plants = judged.case.plants
    rows: list[tuple[int, Elcc]] = []
    known: dict[bytes, Risk] = {}
    technologies = np.array(plants.technologies, object)
    counted = plants.in_service | (judged.fleet.capacity_mw > 0)
    names = [list(dict.fromkeys(technologies[own])) for own in counted.T]
    for k, own in enumerate(names):
        period = _Period(judged, k, known)
        for name in own:
            if progress is not None:
                progress(len(rows), sum(map(len, names)))
            rows.append((k, period.elcc(name, counted[:, k] & (technologies == name))))
    return rows


class _Period:
    def __init__(self, judged: Judgement, period: int, known: dict[bytes, Risk]) -> None:
        self._case, self._fleet, self._k = judged.case, judged.fleet, period
        self._known, self._edge = known, cache(self._find_edge)
        self._own = judged.periods[period]
        self._peak_mw = self._own.chronicle.peak_mw
        self._probe_mw = _PROBE * self._peak_mw

    def _risk(self, judged: PeriodRisk) -> Risk:
        # Futures that differ only in their costs share a period's fleet, and so all its trials.
        timeline = judged.chronicle.timeline._replace(blocks=np.zeros(0))
        chronicle = dataclasses.replace(judged.chronicle, timeline=timeline)
        key = hashlib.sha256(pickle.dumps(chronicle)).digest()
        if key not in self._known:
            measure, losses = measure_of(self._case), judged.losses
            value = losses.by_season[:, measure].sum()
            self._known[key] = Risk(value, max(losses.error[-1, measure] / (value or 1), _ROUNDING))
        return self._known[key]

    def _along(self, fleet: Fleet, base: np.ndarray, shares: np.ndarray) -> Callable[[float], Risk]:
        """Return a fleet's risk as a function of the steady load that some regions share."""

        def risk_at(mw: float) -> Risk:
            steady = base + mw * shares
            if fleet is self._fleet and not steady.any():
                return self._risk(self._own)
            return self._risk(PeriodRisk(self._case, fleet, self._k, None, steady_mw=steady))

        return risk_at

    def _of_whole_fleet(self, base: np.ndarray, shares: np.ndarray) -> Search:
        # The bounds lie beyond any load and any supply.
        far = 100 * (self._peak_mw + self._fleet.capacity_mw[:, self._k].sum())
        near = _NEAR_OF_PEAK * self._peak_mw
        return Search(
            self._along(self._fleet, base, shares), -far, far, lambda _: near, self._probe_mw
        )

    @cached_property
    def _reference(self) -> tuple[np.ndarray, Risk]:
        """(R,) the steady load at which technologies are compared, and the risk there.

        It is 0, unless the risk is below the least target or the fleet is nearly always short.
        """
        case, timeline, own = self._case, self._own.chronicle.timeline, self._risk(self._own)
        measure, shares = measure_of(case), self._own.firm_mw(np.ones(1))[:, 0]
        demand_mwh = max(case.calendar.yearly(case.demand.mean_mw)[self._k], 1.0)
        least = list(YEARLY_TARGETS.values())[measure][0] * (1, 1, demand_mwh)[measure]
        hours = timeline.weight @ timeline.hours[timeline.season].sum(axis=1)
        most = _MOSTLY * (timeline.weight.sum(), hours, np.inf)[measure]
        # A plan may have the least target itself, and then lies just below it.
        if least / 2 <= own.value <= most:
            return 0 * shares, own
        level = float(np.clip(own.value, least, most))
        found = self._of_whole_fleet(0 * shares, shares).crossing(level, 0, _STEP * self._peak_mw)
        return found.mw * shares, found.risk

    def _find_edge(self, shares: tuple[float, ...]) -> Crossing:
        """Return how much more load some regions can take before the fleet's risk rises.

        That is next to none, unless the risk is a staircase or lies in other regions.
        """
        (base, risk), probe = self._reference, self._probe_mw
        search = self._of_whole_fleet(base, np.array(shares))._replace(least=0.0)
        rise = math.log(max(search.risk_at(probe).value / risk.value, 1.0))
        # Within the error of a risk, an edge this near cannot be told from 0.
        if _ROUNDING < risk.error < rise / _BEYOND_DOUBT:
            return Crossing(0.0, risk, probe / rise)
        level = risk.value * (1 + _BEYOND_DOUBT * risk.error)
        return search.crossing(level, probe, probe / max(rise, risk.error))

    def _worth(self, more_mw: np.ndarray, guess: float, near_mw: float) -> tuple[float, float]:
        """Return the load that comes or goes with (P,) MW, as a share of them, and its error."""
        total = more_mw.sum()
        shares = self._case.located @ more_mw / total
        edge = self._edge(tuple(shares.round(12)))
        base = self._reference[0] + edge.mw * shares
        risk_at = self._along(_resized(self._case, self._fleet, self._k, more_mw), base, shares)
        least, most = sorted((0.0, total))
        near_mw += _NEAR_OF_PEAK * self._peak_mw
        search = Search(
            risk_at, least, most, lambda mw: max(_NEAR * abs(mw), near_mw), self._probe_mw
        )
        found = search.crossing(edge.risk.value, guess * total, edge.mw_per_log)
        # The last trial is only near the level, and the slope leads the rest of the way. Risks
        # that differ by rounding alone are equal.
        mw = found.mw + found.mw_per_log * round(math.log(edge.risk.value / found.risk.value), 9)
        error = math.hypot(found.risk.error - _ROUNDING, edge.risk.error - _ROUNDING)
        error *= max(found.mw_per_log, edge.mw_per_log)
        return float(np.clip(mw / total, 0, 1)) + 0.0, min(error / abs(total), 1)

    def elcc(self, technology: str, plants: np.ndarray) -> Elcc:
        standing = self._fleet.capacity_mw[:, self._k] * plants
        total = standing.sum()
        least_step = max(_STEP * self._peak_mw, _STEP_OF_ITSELF * total)
        more = _growth(self._case, self._k, plants, standing, least_step)
        step = more.sum()
        credit, credit_error = self._worth(more, 1.0, _NEAR * step) if step else (np.nan, np.nan)
        share, error = self._worth(-standing, credit, 0.0) if total else (0.0, 0.0)
        figures = total, share * total, credit, step, error * total, credit_error
        return Elcc(technology, *figures, self._reference[0].sum())


def _growth(
    case: Case, period: int, plants: np.ndarray, standing: np.ndarray, step_mw: float
) -> np.ndarray:
    """(P,) share a step among plants as they stand, or else alike, and round it up to units.

    A part of a unit would fail as a small one, and so be worth more than any that is built.
    """
    known = ~case.plants.storage | np.isfinite(case.plants.duration_hours[:, period])
    weight = standing if standing.any() else 1.0 * (plants & known)
    unit, more, owed = np.zeros(len(plants)), np.zeros(len(plants)), 0.0
    if case.units is not None:
        unit = np.nan_to_num(case.units.size_mw[:, case.calendar.blocks(period)]).max(axis=1)
    for p in np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)].tolist():
        owed += step_mw * weight[p] / weight.sum()
        more[p] = max(math.ceil(owed / unit[p]) * unit[p] if unit[p] else owed, 0)
        owed -= more[p]
    return more


def _resized(case: Case, fleet: Fleet, period: int, more_mw: np.ndarray) -> Fleet:
    """A store's energy and charging keep their ratio to its power."""
    plants, old = case.plants, fleet.capacity_mw[:, period]
    sizes = np.array([fleet.capacity_mw, fleet.capacity_mwh, fleet.drawn_mw(case)])
    hours = np.nan_to_num(plants.duration_hours[:, period])
    if_new = [np.ones(len(old)), hours, plants.charging.size[:, period] > 0]
    ratios = np.divide(sizes[..., period], old, out=np.array(if_new), where=old > 0)
    sizes[..., period] = (sizes[..., period] + ratios * more_mw).clip(0)
    return Fleet(sizes[0], sizes[1], fleet.line_mw, sizes[2])
