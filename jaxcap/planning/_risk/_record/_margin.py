"""The reserve margin as planners usually state it: installed capacity over the median yearly peak.

Steady plants count at their nameplate. Varying ones count by their mean output in the hours of
highest load, and stores and hydro by what they can keep up for four hours.
"""

import numpy as np

from jaxcap.planning._model._lines import add_flows
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._record._days import PeriodDays
from jaxcap.system import area_case

_PEAK_HOURS_SHARE = 0.01
_SUSTAINED_HOURS = 4
# A calendar year with fewer days than this share of the fullest may have missed its peak.
_FULL_ENOUGH = 0.8


def median_peak(period: PeriodDays, days: np.ndarray) -> float:
    """Return the median over calendar years of the peak load on the days in a mask."""
    years = period.record.dates[days].astype("datetime64[D]").astype("datetime64[Y]")
    _, firsts, counts = np.unique(years, return_index=True, return_counts=True)
    peaks = np.maximum.reduceat(period.load[days].max(axis=1), firsts)
    return float(np.median(peaks[counts >= _FULL_ENOUGH * counts.max()]))


def _counted_shares(period: PeriodDays, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of each plant that counts, and the most MW that its water allows."""
    load, plants = np.where(days[:, None], period.load, -np.inf), period.case.plants
    highest = load >= np.quantile(period.load[days], 1 - _PEAK_HOURS_SHARE)
    peak_days, shares = np.flatnonzero(highest.any(axis=1)), np.ones(len(plants.names))
    for plant in np.flatnonzero(plants.variable | period.varying):
        shares[plant] = period.shares(np.array([plant]), peak_days)[0, highest[peak_days]].mean()
    water = plants.stress_mwh[:, period.block[load.max(axis=1).argmax()]]
    return shares, water / _SUSTAINED_HOURS


def counted_mw(
    period: PeriodDays, days: np.ndarray, capacity_mw: np.ndarray, capacity_mwh: np.ndarray
) -> float:
    shares, most = _counted_shares(period, days)
    most = np.where(period.case.plants.storage, capacity_mwh / _SUSTAINED_HOURS, most)
    return float(np.minimum(shares * capacity_mw, most).sum())


def add_reserve_margin(system: System, margin: float) -> None:
    """In each region and period: what counts + net imports >= (1 + margin) * the median peak."""
    case, program, stores = system.case, system.program, system.case.plants.storage
    regions, periods = (
        np.eye(len(case.regional_mw), dtype=bool),
        np.arange(len(case.calendar.periods)),
    )
    areas = [
        [PeriodDays(area_case(case, region), k) for k in periods.tolist()] for region in regions
    ]
    days = np.ones(len(areas[0][0].block), bool)
    peaks = np.array([[median_peak(period, days) for period in area] for area in areas])
    rows = program.ub.new(np.ones(peaks.shape, bool), side=-(1 + margin) * peaks)
    add_flows(system, program.ub, rows, periods, -1.0)
    for k in periods.tolist():
        period = PeriodDays(case, k)
        (shares, most), size = _counted_shares(period, days), system.power.size[:, k]
        counted = program.variables(period.limited & system.power.exists[:, k])
        program.at_most(counted, size * shares)
        program.bound(counted.index, most)
        if stores.any():
            program.at_most(
                counted.where(stores), system.energy.size[:, k] * (1 / _SUSTAINED_HOURS)
            )
        program.ub.add(
            rows[case.plant_region, k], (counted + (size * shares).where(~period.limited)) * -1.0
        )
