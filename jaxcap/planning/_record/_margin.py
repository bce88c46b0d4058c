"""The reserve margin as planners usually state it: installed capacity over the median yearly peak.

Steady plants count at their nameplate. Varying ones count by their mean output in the hours of
highest load, and stores and hydro by what they can keep up for four hours.
"""

import numpy as np

from jaxcap.planning._model._operation import Operation
from jaxcap.planning._model._snapshots import Snapshots, record_steps
from jaxcap.planning._model._system import System
from jaxcap.system import Case, Fleet

_PEAK_HOURS_SHARE = 0.01
_SUSTAINED_HOURS = 4
# A calendar year with fewer days than this share of the fullest may have missed its peak.
_FULL_ENOUGH = 0.8


class _Peaks:
    """The days of some blocks of one period."""

    def __init__(self, case: Case, blocks: range) -> None:
        assert case.record is not None
        self._case, self._record = case, case.record
        self.period = int(case.calendar.block_period[blocks.start])
        self._block = case.calendar.blocks(self.period).start + case.record.season
        self._days = np.isin(self._block, blocks)

    def median_mw(self, load_mw: np.ndarray) -> float:
        """Return the median over calendar years of the peak of a (D, T) load."""
        years = self._record.dates[self._days].astype("datetime64[D]").astype("datetime64[Y]")
        _, firsts, counts = np.unique(years, return_index=True, return_counts=True)
        peaks = np.maximum.reduceat(load_mw[self._days].max(axis=1), firsts)
        median = np.median(peaks[counts >= _FULL_ENOUGH * counts.max()])
        return float(median * self._record.load_scale[self.period])

    def counted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of each plant that counts, and the most MW that its water allows."""
        record, plants = self._record, self._case.plants
        load = np.where(self._days[:, None], record.load_mw, -np.inf)
        highest = load >= np.quantile(record.load_mw[self._days], 1 - _PEAK_HOURS_SHARE)
        blocks = self._case.calendar.blocks(self.period)
        shares = record.shares(self.period, blocks, np.flatnonzero(highest)).mean(axis=1)
        varies = plants.variable | (np.ptp(record.share, axis=2).any(axis=1) & ~plants.limited)
        water = plants.stress_mwh[:, self._block[load.max(axis=1).argmax()]]
        return np.where(varies, shares, 1.0), water / _SUSTAINED_HOURS


def reserve_margin(case: Case, fleet: Fleet, blocks: range) -> float:
    peaks = _Peaks(case, blocks)
    (shares, most), k = peaks.counted(), peaks.period
    most = np.where(case.plants.storage, fleet.capacity_mwh[:, k] / _SUSTAINED_HOURS, most)
    counted = np.minimum(shares * fleet.capacity_mw[:, k], most).sum()
    return float(counted / (peaks.median_mw(case.recorded_mw.sum(axis=0)) or np.nan) - 1)


def add_reserve_margin(system: System, margin: float) -> None:
    """In each region and period: what counts + net imports >= (1 + margin) * the median peak."""
    case, program, plants, sizes = system.case, system.program, system.case.plants, system.sizes
    periods = [_Peaks(case, case.calendar.blocks(k)) for k in range(len(case.calendar.periods))]
    peaks = np.array([[own.median_mw(load) for own in periods] for load in case.recorded_mw])
    rows = program.ub.new(np.ones(peaks.shape, bool), side=-(1 + margin) * peaks)
    once = Snapshots.joined([record_steps(case, own.period, np.arange(1)) for own in periods])
    Operation(program, case, sizes, once).add_lines(program.ub, rows, -1.0)
    shares, most = np.array([own.counted() for own in periods]).transpose(1, 2, 0)
    limited = plants.limited[:, None]
    counted = program.variables(limited & sizes.power.exists)
    program.at_most(counted, sizes.power.size * shares)
    program.bound(counted.index, most)
    sustained = sizes.energy.size * (1 / _SUSTAINED_HOURS)
    program.at_most(counted.where(plants.storage[:, None]), sustained)
    whole = counted + (sizes.power.size * shares).where(~limited)
    program.ub.add(rows[case.plant_region], whole * -1.0)
