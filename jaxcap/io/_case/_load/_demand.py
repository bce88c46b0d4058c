"""A case whose load is means and normal errors, from demand.csv."""

from collections import Counter, defaultdict

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._assembly import assemble, lay_out, link, read_calendar
from jaxcap.io._case._fleet._outages import outage_rates
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._load._correlation import read_correlation
from jaxcap.io._case._rows import BLANK, CaseTable, Tables
from jaxcap.io._case._schema import MAX_ZONES
from jaxcap.io._case._settings import Settings
from jaxcap.normal import choose_rule
from jaxcap.system import GAP, Calendar, Case, Demand, with_network

# Lets 72 zones of 0.333 hours pass for a day.
_HOURS_SLACK = 0.1


def normal_case(tables: Tables, settings: Settings) -> Case:
    table = tables["demand"]
    if table.given("region").any():
        table.flag(~table.given("region"), "region", "a label is needed, as in the other rows.")
    if len(table):  # or else it may be the record that is missing
        _refuse_what_needs_a_record(tables, settings)
    kinds = ("season", "zone", "region")
    link(tables, *(Axis(table.cells(kind), table.name, complete=table.intact) for kind in kinds))
    zones = _zones(table)
    lay_out(tables, zones)
    empty = [block for block, order in enumerate(zones) if not order and table.intact]
    for block, report in table.faults.each(empty):
        report(f"{table.name} has no rows for {table.describe(table.grid.blocks, block)}.")

    rows = table.in_force
    # The row of each snapshot in the first region that has one.
    first = rows[(rows >= 0).argmax(axis=0), np.arange(rows.shape[1])]
    hours = np.append(table["hours"], np.nan)[first]
    _check_that_regions_agree(table, first, hours)
    calendar = read_calendar(tables["periods"], settings, _days(tables["seasons"]), hours)
    if table.intact:
        _check_hours(table, first, calendar)
    try:
        choose_rule(settings.rule, calendar.most_zones)
    except InputError as error:
        table.faults.add(f"{settings.file}, key rule: {error}")
    mean, forecast, std = map(table.at, ("mean_mw", "forecast_mw", "std_mw"))
    demand = Demand(
        mean_mw=mean,
        forecast_mw=np.where(np.isnan(forecast), mean, forecast),
        std_mw=std,
        correlation=read_correlation(tables["correlation"], calendar, settings, std),
    )
    case = assemble(tables, settings, calendar, demand, outage_rates(tables["outages"]))
    return with_network(case, case.network) if case.network and not table.faults.errors else case


def _zones(table: CaseTable) -> list[list[int]]:
    """Return each block's zones. Blocks with the same ones have them in the same order."""
    if not table.placed.any():
        raise table.faults.error()
    listed = defaultdict(list)
    keys = (table.codes[column][table.placed].tolist() for column in ("period", "season", "zone"))
    for row, (period, season, zone) in enumerate(zip(*keys, strict=True)):
        listed[period, season].append((row, zone))
    orders: dict[frozenset[int], list[int]] = {}
    zones = []
    for period, season in np.ndindex(len(table.axes["period"]), len(table.axes["season"])):
        rows = sorted(listed[BLANK, season] + listed[period, season])
        order = list(dict.fromkeys(zone for _, zone in rows))
        if len(order) > MAX_ZONES:
            raise table.faults.error(
                f"{table.name}: season {table.axes['season'].names[season]} has {len(order):,} "
                f"zones; the limit is {MAX_ZONES}."
            )
        zones.append(orders.setdefault(frozenset(order), order))
    return zones


def _days(seasons: CaseTable) -> np.ndarray:
    days = np.nan_to_num(seasons.at("days"), nan=365 / len(seasons.names))
    totals = days.reshape(-1, len(seasons.names)).sum(axis=1)
    if len(odd := totals[abs(totals - 365) > 1.5]):
        text = f"the seasons add up to {odd[0]:g} days, not a year."
        seasons.faults.add(f"{seasons.name}, column days: {text}", warn=True)
    return days


def _check_hours(table: CaseTable, first: np.ndarray, calendar: Calendar) -> None:
    """Days of different lengths mean a lost row or a slip; one length for all may be meant."""
    totals = np.bincount(calendar.snapshot_block, calendar.hours, len(calendar.days))
    totals[totals == 0] = np.nan
    lengths = Counter(totals[~np.isnan(totals)].round(2).tolist())
    if not lengths:
        return
    usual = 24 if (abs(totals - 24) <= _HOURS_SLACK).any() else lengths.most_common(1)[0][0]
    odd = np.flatnonzero(abs(totals - usual) > _HOURS_SLACK)
    for block, report in table.faults.each(odd.tolist()):
        report(
            f"{table.name}, row {table.rows[first[calendar.block_starts[block]]]}, column hours: "
            f"the zones of {table.describe(table.grid.blocks, block)} add up to {totals[block]:g} "
            f"hours, not {usual:g}."
        )
    if usual != 24:
        text = f"a day's zones add up to {usual:g} hours, not 24."
        table.faults.add(f"{table.name}, column hours: {text}", warn=True)


def _check_that_regions_agree(table: CaseTable, first: np.ndarray, hours: np.ndarray) -> None:
    gaps = (table.in_force < 0) & (table.intact and table.given("region").all())
    for (region, snapshot), report in table.faults.each(np.argwhere(gaps).tolist(), most=3):
        report(
            f"{table.name}, row {table.rows[first[snapshot]]}, column region: "
            f"{table.axes['region'].names[region]} has no row for "
            f"{table.describe(table.grid.snapshots, snapshot)}. Every region needs the same "
            "seasons and zones."
        )
    differs = abs(table.at("hours") - hours) > 1e-9
    for row, report in table.each(table.rows_at(differs), "hours"):
        _, snapshot = np.argwhere(differs & (table.in_force == row))[-1]
        report(f"differs from row {table.rows[first[snapshot]]}. Regions share their zones.")


def _refuse_what_needs_a_record(tables: Tables, settings: Settings) -> None:
    demand = tables["demand"]
    for name, column, instead in [
        ("periods", "load_scale", f"Give each period's mean_mw in {demand.name}."),
        ("periods", "load_error", f"The error is std_mw in {demand.name}."),
        ("storage", "starts_empty", "A season's day ends as it began."),
        ("outages", "temperature_c", "Give each season its own rate."),
        ("plants", "profile", f"Give the profile in {tables['profiles'].name}."),
    ]:
        tables[name].flag(tables[name].given(column), column, f"needs a weather record. {instead}")
    whole_units = any(tables[name].given("whole_units").any() for name in ("plants", "lines"))
    idle = {"ordinary_days": settings.ordinary_days, "gap": settings.gap != GAP and not whole_units}
    for key in filter(idle.get, idle):
        text = f"{settings.file}, key {key}: is ignored without a weather record."
        demand.faults.add(text, warn=True)
