"""Investment periods: lengths and a discount rate that give the network's weights."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._snapshots import YEAR_HOURS, Timeline, alike

_HIGHEST_RATE = 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class Periods:
    """All arrays are (K,). Where a case cannot have the network's weights, its costs bear them."""

    named: bool  # the network has investment periods
    first_years: np.ndarray
    years: np.ndarray
    discount_rate: float
    weight: np.ndarray  # in the case
    owning: np.ndarray  # the factor on costs of capacity
    running: np.ndarray  # the factor on costs of energy
    emitting_years: np.ndarray  # over which the network counts a period's emissions

    def owning_factor(self, active: np.ndarray) -> float:
        """Return the one factor for something that stands in these periods."""
        return float(np.average(self.owning[active], weights=self.weight[active]))


def read_periods(network: Any, timeline: Timeline, findings: ImportFindings) -> Periods:
    named, covered = network.snapshots.nlevels > 1, timeline.objective_hours / YEAR_HOURS
    if named:
        labels = network.snapshots.unique(0)
        table = network.investment_period_weightings.reindex(labels, columns=["objective", "years"])
        table = table.apply(pd.to_numeric, errors="coerce").astype(float)
        first, objective, counted = (
            np.asarray(values) for values in (labels, table["objective"], table["years"])
        )
        if first.dtype.kind not in "iu" or (np.diff(first) <= 0).any():
            raise InputError(f"The investment periods must be rising years, got {listing(first)}.")
        if not (np.isfinite(table) & (table > 0)).all(axis=None):
            raise InputError("The network's investment_period_weightings must be above 0.")
    else:
        first = (
            timeline.dates[:1].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        )
        objective = counted = np.ones(1)
    spans = np.round(covered).clip(1)
    years, rate = _closest(first, objective * spans, counted * spans)
    weight = _weight(first, years, rate)
    owning, running = (
        np.where(abs(factor - 1) < 1e-9, 1.0, factor)
        for factor in (objective / weight, objective * covered / weight)
    )
    if not alike(covered, spans):
        findings.notes.append(
            f"The snapshots' weights add up to {timeline.objective_hours[0]:,.6g} hours, and a "
            f"case's year has {YEAR_HOURS:,}. To keep PyPSA's optimum and total, costs per MWh are "
            f"multiplied by {(covered / spans)[0]:.6g}, and so prices are too."
        )
    if not alike(objective * spans, weight):
        factors = listing(f"{factor:.6g}" for factor in objective * spans / weight)
        findings.notes.append(
            "No discount rate gives the periods' weights. To keep PyPSA's optimum and total, the "
            f"periods' costs are multiplied by {factors}, and so their prices are too."
        )
    emitting = counted * timeline.generator_hours / YEAR_HOURS
    return Periods(named, first, years, rate, weight, owning, running, emitting)


def _closest(
    first: np.ndarray, wanted: np.ndarray, counted: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the periods' lengths and the rate whose weights are nearest to those wanted."""
    room = np.append(np.diff(first), 1000)
    gaps = np.append(room[:-1], room[-2] if len(room) > 1 else 1)
    lengths = [np.round(y).clip(1, room).astype(int) for y in (counted, wanted, gaps, 0 * gaps)]
    options = [(years, _rate(first, years, wanted)) for years in lengths]
    return min(options, key=lambda o: abs(np.log(_weight(first, *o) / wanted)).max().round(6))


def _rate(first: np.ndarray, years: np.ndarray, wanted: np.ndarray) -> float:
    def excess(rate: float) -> float:
        return float(_weight(first, years, rate).sum() - wanted.sum())

    if excess(0) <= 0 or excess(_HIGHEST_RATE) >= 0:
        return 0.0
    return round(float(brentq(excess, 0, _HIGHEST_RATE, xtol=1e-14)), 12)


def _weight(first: np.ndarray, years: np.ndarray, rate: float) -> np.ndarray:
    spans = zip(first - first[0], years, strict=True)
    return np.array([((1.0 + rate) ** -(start + np.arange(n))).sum() for start, n in spans])
