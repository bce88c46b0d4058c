"""Simpler rules under normal errors: a margin in each zone, in place of the chance constraints."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from jaxcap.adequacy import TAIL
from jaxcap.planning._model._build import build_system
from jaxcap.planning._model._operation import Operation
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._targets import yearly_measure
from jaxcap.planning._risk._units import SetOutages
from jaxcap.system import Case


def margin_rules(
    case: Case, reserve_margin: float, ready_mw: np.ndarray | None
) -> Iterator[tuple[str, System]]:
    """In every region and zone, workable + net imports >= forecast + a reserve.

    The outages that a reserve must reliability are those of `ready_mw` (P, B).
    """
    calendar, reserves = case.calendar, {}
    if case.network is None and yearly_measure(case) in (None, "days"):
        risk = np.where(case.constrained, 1 - case.reliability, 0.5)
        if case.loss_of_load_days is not None:
            risk = np.minimum(risk, (case.loss_of_load_days / calendar.year_days).clip(max=0.5))
        uncertain = (case.demand.std_mw > 0) | (case.units is not None)
        zones = np.bincount(calendar.snapshot_block, uncertain).clip(1)
        for method, own in ("bonferroni", risk / zones), ("each_zone", risk):
            reserves[method] = _reserve(case, own, ready_mw)
    reserves["fixed_margin"] = reserve_margin * case.regional_forecast_mw
    for method, reserve in reserves.items():
        system, floor = build_system(case), case.regional_forecast_mw + reserve
        ub = system.program.ub
        held = np.broadcast_to(case.constrained[calendar.snapshot_block], floor.shape)
        rows = ub.new(held, side=-floor)
        ub.add(rows[case.plant_region], system.workable * -1.0)
        Operation(system.program, case, system.sizes, system.line).add_lines(ub, rows, -1.0)
        yield method, system


def _reserve(case: Case, risk: np.ndarray, ready_mw: np.ndarray | None) -> np.ndarray:
    """Return what leaves each zone alone its block's risk."""
    std, blocks = case.demand.std_mw, np.arange(len(risk))
    reserve = -special.ndtri(risk)[case.calendar.snapshot_block] * std
    if ready_mw is None or case.units is None:
        return np.asarray(reserve)
    tables, law, _ = SetOutages(case, ready_mw, np.ones((1, 1), bool)).laws(0 * blocks, blocks)
    for block in blocks.tolist():
        table, snapshots = tables[law[block]], case.calendar.snapshots(block)
        high = np.ptp(table.mw) + 10 * std[snapshots]
        low = -high
        for _ in range(40):
            middle = (low + high) / 2
            short = table.evaluate(TAIL, middle, std[snapshots]) > risk[block]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        reserve[snapshots] = high
    return np.asarray(reserve)
