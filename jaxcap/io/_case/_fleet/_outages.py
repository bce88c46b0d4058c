"""The units that fail, and those in which plants and lines are built."""

import dataclasses

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._schema import ASSUMED, MAX_UNITS
from jaxcap.system import Case, DailyOutages, Units, typical_unit


def outage_rates(table: CaseTable, grid: CaseGrid, daily: DailyOutages | None) -> np.ndarray:
    """(P, B)"""
    rate = table.at(grid.rows_of(table, "plant", grid.blocks), "forced_outage_rate")
    if daily is not None:
        rate[daily.plants] = daily.mean_rate
    return rate


def with_units(
    case: Case, table: CaseTable, owners: CaseTable, grid: CaseGrid, rate: np.ndarray
) -> Case:
    """Add how plants fail, by outages.csv, and the units in which their `owners` want them."""
    rows, plants = grid.rows_of(table, "plant", grid.blocks), case.plants
    size, maintenance = table.at(rows, "unit_mw"), table.at(rows, "maintenance_share")
    standing = np.where(plants.new[:, None], 0.0, plants.power.size)[:, grid.blocks["period"]]
    least = np.nan_to_num(standing, posinf=0) / MAX_UNITS
    blank = np.isnan(size) & (rate > 0).any(axis=1, keepdims=True)
    for plant in np.flatnonzero(blank.any(axis=1)).tolist():
        size[plant, blank[plant]] = max(typical_unit(case, plant).size_mw, least[plant].max())
    owned = grid.rows_of(owners, "plant", grid.periods)
    whole_mw = whole_units(owners, owned, size, f"a unit_mw in {table.name}")
    wanted = table.mask(rows[whole_mw > 0])
    curves = np.bincount(table.first, table["forced_outage_rate"] > 0, len(table)) > 0
    warn_of_idle_units(table, curves, wanted | (table["maintenance_share"] > 0))

    case = dataclasses.replace(case, plants=dataclasses.replace(plants, whole_mw=whole_mw))
    random = (size > 0) & (rate + maintenance > 0) & (rate < 1) & (maintenance < 1)
    if not random.any():
        return case
    text = f"makes more than {MAX_UNITS:,} units of this plant. Give 0 for units so small."
    table.flag(table.mask(rows[random & (size < least)]), "unit_mw", text)
    marked = [note.lower().startswith(ASSUMED) for note in table.cells("notes")]
    units = Units(
        size_mw=np.where(random, size, np.nan),
        outage_rate=rate,
        repair_hours=np.where(random, table.at(rows, "repair_hours"), np.nan),
        maintenance_share=maintenance * random if maintenance[random].any() else None,
        assumed_size=random & blank,
        assumed_rate=random & np.append(marked, False)[rows],
    )
    return dataclasses.replace(case, units=units)


def warn_of_idle_units(table: CaseTable, fails: np.ndarray, wanted: np.ndarray) -> None:
    """By row: whether it has a rate, and whether its units are `wanted` for anything else."""
    sizes = table["unit_mw"]
    by_mean = table.placed & ((sizes == 0) | (np.isnan(sizes) & ~fails))
    text = "has no effect without units that fail."
    table.flag(table.given("repair_hours") & by_mean, "repair_hours", text, warn=True)
    text = "has no effect without a rate of outages above 0, or whole_units."
    table.flag(table.placed & (sizes > 0) & ~fails & ~wanted, "unit_mw", text, warn=True)


def whole_units(table: CaseTable, rows: np.ndarray, size: np.ndarray, source: str) -> np.ndarray:
    """Return the unit in which each plant or line is built, or 0. `size` is by period or block."""
    asked = table.is_true(rows, "whole_units")
    whole = np.asarray(asked.any(axis=1))
    largest = np.fmax.reduce(size, axis=1, initial=0.0)
    for faulty, text in [
        (~asked & whole[:, None], "must be the same in all periods."),
        (asked & (largest == 0)[:, None], f"needs {source}, above 0."),
        (asked & (size < largest[:, None]).any(axis=1)[:, None], "needs one unit_mw at all times."),
    ]:
        table.flag(table.mask(rows[faulty]), "whole_units", text)
    return np.asarray(largest * whole)
