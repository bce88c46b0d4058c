"""The steps from tables to a case that are the same for both kinds of load, in their order."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxcap.io._case import _schema
from jaxcap.io._case._fleet._outages import join_curves
from jaxcap.io._case._fleet._plants import check_plants, read_fuels, read_plants
from jaxcap.io._case._fleet._regions import check_regions, read_network
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._rows import CaseGrid, CaseTable, Tables
from jaxcap.io._case._settings import Settings
from jaxcap.system import LEVEL_RANGE, MAX_REGIONS, Calendar, Case, Demand, is_level

_HOMES = {
    "plant": "plants",
    "fuel": "fuels",
    "line": "lines",
    "policy": "policies",
    "future": "futures",
}


def link(tables: Tables, season: Axis, zone: Axis, region: Axis) -> None:
    """Code all labels, given those that the load names, and check what needs no calendar."""
    axes = {"season": season, "zone": zone, "region": region}
    for kind, name in _HOMES.items():
        axes[kind] = Axis(tables[name].cells(kind), tables[name].name, complete=tables[name].intact)
    demand, periods = tables["demand"], tables["periods"]
    years = np.concatenate([demand.years, periods.years])
    names = [f"{year:.0f}" for year in years[~np.isnan(years)]]
    source = f"{demand.name} or {periods.name}" if len(demand) else periods.name
    axes["period"] = Axis(names or ["1"], source, complete=demand.intact, implied=not names)
    if excess := _excess(axes):
        raise demand.faults.error(*excess)
    for table in tables.values():
        table.link(axes)
    check_plants(tables)
    join_curves(tables["outages"])
    check_regions(tables)


def _excess(axes: dict[str, Axis]) -> list[str]:
    """Say of what the case has too many."""
    periods, futures = len(axes["period"]), len(axes["future"])
    blocks = periods * len(axes["season"])
    counts = [
        (axes["plant"].source, len(axes["plant"]), "plants", _schema.MAX_PLANTS),
        (axes["region"].source, len(axes["region"]), "regions", MAX_REGIONS),
        (axes["line"].source, len(axes["line"]), "lines", _schema.MAX_LINES),
        (axes["fuel"].source, len(axes["fuel"]), "fuels", _schema.MAX_FUELS),
        (axes["policy"].source, len(axes["policy"]), "policies", _schema.MAX_POLICIES),
        ("The case", periods, "periods", _schema.MAX_PERIODS),
        (axes["season"].source, blocks, "blocks (periods times seasons)", _schema.MAX_BLOCKS),
        (axes["future"].source, futures, "futures", _schema.MAX_FUTURES),
        ("The case", futures * periods, "futures times periods", _schema.MAX_FUTURE_PERIODS),
        ("The case", futures * blocks, "blocks (futures, periods, seasons)", _schema.MAX_BLOCKS),
    ]
    return [
        f"{where} has {count:,} {what}; the limit is {limit:,}."
        for where, count, what, limit in counts
        if count > limit
    ]


def lay_out(tables: Tables, zones: Sequence[Sequence[int]]) -> None:
    """Give the tables the grid in which each block has these zones, unless it is too large."""
    axes = tables["plants"].axes
    owners = len(axes["plant"]) + len(axes["line"])
    count = sum(map(len, zones)) * (len(axes["future"]) or 1)
    if owners * count > _schema.MAX_PLANT_ZONES:
        raise tables["plants"].faults.error(
            f"The case has {owners:,} plants{' and lines' * bool(axes['line'])} in {count:,} zones "
            f"over all {'futures, ' * bool(axes['future'])}periods and seasons, "
            f"{owners * count:,} pairs; the limit is {_schema.MAX_PLANT_ZONES:,}. Merge plants, "
            "seasons or periods."
        )
    block_period, block_season = np.divmod(np.arange(len(zones)), len(axes["season"]))
    blocks = {"period": block_period, "season": block_season}
    snapshots = {kind: np.repeat(codes, list(map(len, zones))) for kind, codes in blocks.items()}
    snapshots["zone"] = np.array([zone for order in zones for zone in order], int)
    for table in tables.values():
        table.grid = CaseGrid({"period": np.arange(len(axes["period"]))}, blocks, snapshots)


def read_calendar(
    table: CaseTable, settings: Settings, days: np.ndarray, hours: np.ndarray
) -> Calendar:
    """Join the periods' table to the days of each block and the hours of each snapshot."""
    axes, snapshots = table.axes, table.grid.snapshots
    periods = np.array([int(name) for name in axes["period"].names])
    gaps = np.diff(np.sort(periods))
    rank = np.argsort(np.argsort(periods))
    years = table.at("years")
    overlaps = years > np.append(gaps, np.inf)[rank]
    table.flag(table.rows_at(overlaps), "years", "runs into the next period.")
    default = np.append(gaps, gaps[-1] if len(gaps) else 1)[rank]
    return Calendar(
        periods=periods,
        years=np.where(np.isnan(years), default, years).astype(int),
        discount_rate=float(settings.discount_rate),
        seasons=axes["season"].names,
        days=days,
        zones=np.array(axes["zone"].names, dtype=object)[snapshots["zone"]],
        hours=hours,
        snapshot_block=snapshots["period"] * len(axes["season"]) + snapshots["season"],
    )


def assemble(
    tables: Tables, settings: Settings, calendar: Calendar, demand: Demand, outage_rate: np.ndarray
) -> Case:
    """Return the case with this (regions, N) demand. Its own is as yet the first region's."""
    first = {name: getattr(demand, name)[0] for name in ("mean_mw", "forecast_mw", "std_mw")}
    return Case(
        name=settings.name,
        currency=settings.currency,
        calendar=calendar,
        demand=dataclasses.replace(demand, **first),
        plants=read_plants(tables, calendar, outage_rate),
        network=read_network(tables, calendar, demand),
        fuels=read_fuels(tables["fuels"]),
        co2_limit_t=tables["periods"].at("co2_limit_t"),
        co2_price=tables["periods"].at("co2_price"),
        reliability=_levels(tables["seasons"], settings),
        gap=settings.gap,
        rule=settings.rule,
        **settings.yearly,
    )


def _levels(table: CaseTable, settings: Settings) -> np.ndarray:
    """Return each block's level: its season's, or else the case's."""
    given = table["reliability"]
    wrong = np.array([not (np.isnan(level) or is_level(level)) for level in given], bool)
    for row, report in table.each(wrong, "reliability"):
        report(f"must be {LEVEL_RANGE}, got {given[row]}.")
    unset = ~table.spread(table.given("reliability"), False)
    no_default = settings.reliability is None and not settings.yearly
    if unset.any() and no_default and settings.intact and table.intact:
        table.faults.add(
            f"{settings.file}: the key reliability is missing. Add reliability = 0.95, say, or "
            "loss_of_load_days = 0.1."
        )
    return np.where(unset, settings.reliability or 0.0, table.at("reliability"))
