"""Periods, seasons and zones from a case's tables, and the targets set on them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._rows import BLANK, CaseGrid, CaseTable
from jaxcap.io._case._schema import MAX_PLANT_ZONES, MAX_ZONES
from jaxcap.io._case._settings import Settings
from jaxcap.system import LEVEL_RANGE, Calendar, is_level

# Lets 72 zones of 0.333 hours pass for a day.
_HOURS_SLACK = 0.1


def lay_out(demand: CaseTable, axes: Mapping[str, Axis]) -> CaseGrid | None:
    """Return the blocks and snapshots of the demand table, or None if there are too many."""
    listed = defaultdict(list)
    keys = (demand.codes[column][demand.placed].tolist() for column in ("period", "season", "zone"))
    for row, (period, season, zone) in enumerate(zip(*keys, strict=True)):
        listed[period, season].append((row, zone))
    orders: dict[frozenset[int], list[int]] = {}
    zones = []
    for period, season in np.ndindex(len(axes["period"]), len(axes["season"])):
        rows = sorted(listed[BLANK, season] + listed[period, season])
        order = list(dict.fromkeys(zone for _, zone in rows))
        if len(order) > MAX_ZONES:
            demand.faults.errors.append(
                f"{demand.name}: season {axes['season'].names[season]} has {len(order):,} zones; "
                f"the limit is {MAX_ZONES}."
            )
            return None
        zones.append(orders.setdefault(frozenset(order), order))
    if (grid := grid_of(zones, axes, demand.faults)) is None:
        return None
    demand.faults.each(
        [block for block, order in enumerate(zones) if not order and demand.intact],
        lambda block: f"{demand.name} has no rows for {grid.describe(grid.blocks, block)}.",
    )
    return grid


def grid_of(
    zones: Sequence[Sequence[int]], axes: Mapping[str, Axis], faults: Faults
) -> CaseGrid | None:
    """Return the grid in which each block has the given zones, unless it is too large."""
    owners, count = len(axes["plant"]) + len(axes["line"]), sum(map(len, zones))
    count *= len(axes["future"]) or 1
    if owners * count > MAX_PLANT_ZONES:
        faults.errors.append(
            f"The case has {owners:,} plants{' and lines' * bool(axes['line'])} in {count:,} zones "
            f"over all {'futures, ' * bool(axes['future'])}periods and seasons, "
            f"{owners * count:,} pairs; the limit is {MAX_PLANT_ZONES:,}. Merge plants, seasons or "
            "periods."
        )
        return None
    block_period, block_season = np.divmod(np.arange(len(zones)), len(axes["season"]))
    blocks = {"period": block_period, "season": block_season}
    snapshots = {kind: np.repeat(codes, list(map(len, zones))) for kind, codes in blocks.items()}
    snapshots["zone"] = np.array([zone for order in zones for zone in order], int)
    return CaseGrid({"period": np.arange(len(axes["period"]))}, blocks, snapshots, axes)


def read_calendar(
    table: CaseTable, grid: CaseGrid, settings: Settings, days: np.ndarray, hours: np.ndarray
) -> Calendar:
    """Join the periods' table to the days of each block and the hours of each snapshot."""
    periods = np.array([int(name) for name in grid.axes["period"].names])
    return Calendar(
        periods=periods,
        years=_years(table, table.resolve(**grid.periods), periods),
        discount_rate=float(settings.discount_rate),
        seasons=grid.axes["season"].names,
        days=days,
        zones=np.array(grid.axes["zone"].names, dtype=object)[grid.snapshots["zone"]],
        hours=hours,
        snapshot_block=grid.snapshots["period"] * len(grid.axes["season"])
        + grid.snapshots["season"],
    )


def _years(table: CaseTable, rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    gaps = np.diff(np.sort(periods))
    rank = np.argsort(np.argsort(periods))
    years = table.at(rows, "years")
    overlaps = years > np.append(gaps, np.inf)[rank]
    table.flag(table.mask(rows[overlaps]), "years", "runs into the next period.")
    default = np.append(gaps, gaps[-1] if len(gaps) else 1)[rank]
    return np.where(np.isnan(years), default, years).astype(int)


def read_days(table: CaseTable, grid: CaseGrid) -> np.ndarray:
    count = len(grid.axes["season"])
    days = table.at(table.resolve(**grid.blocks), "days")
    days = np.where(np.isnan(days), 365 / count, days)
    totals = days.reshape(-1, count).sum(axis=1)
    if len(odd := totals[abs(totals - 365) > 1.5]):
        table.faults.warnings.append(
            f"{table.name}, column days: the seasons add up to {odd[0]:g} days, not a year."
        )
    return days


def check_hours(demand: CaseTable, rows: np.ndarray, calendar: Calendar, grid: CaseGrid) -> None:
    """Days of different lengths mean a lost row or a slip; one length for all may be meant."""
    totals = np.bincount(calendar.snapshot_block, calendar.hours, len(calendar.days))
    totals[totals == 0] = np.nan
    lengths = Counter(totals[~np.isnan(totals)].round(2).tolist())
    if not lengths:
        return
    usual = 24 if (abs(totals - 24) <= _HOURS_SLACK).any() else lengths.most_common(1)[0][0]

    def describe(block: int) -> str:
        row = demand.rows[rows[calendar.block_starts[block]]]
        return (
            f"{demand.name}, row {row}, column hours: the "
            f"zones of {grid.describe(grid.blocks, block)} add up to {totals[block]:g} hours, "
            f"not {usual:g}."
        )

    demand.faults.each(np.flatnonzero(abs(totals - usual) > _HOURS_SLACK).tolist(), describe)
    if usual != 24:
        demand.faults.warnings.append(
            f"{demand.name}, column hours: a day's zones add up to {usual:g} hours, not 24."
        )


def read_levels(table: CaseTable, rows: np.ndarray, settings: Settings) -> np.ndarray:
    """Return each block's level: its season's, or else the case's."""
    given = table["reliability"]
    table.flag(
        np.array([not (np.isnan(level) or is_level(level)) for level in given], bool),
        "reliability",
        lambda row: f"must be {LEVEL_RANGE}, got {given[row]}.",
    )
    unset = ~np.append(table.given("reliability"), False)[rows]
    no_default = settings.reliability is None and not settings.yearly
    if unset.any() and no_default and settings.intact and table.intact:
        table.faults.errors.append(
            f"{settings.file}: the key reliability is missing. Add reliability = 0.95, say, or "
            "loss_of_load_days = 0.1."
        )
    return np.where(unset, settings.reliability or 0.0, table.at(rows, "reliability"))
