"""How plants fail, by outages.csv: their units, and rates that follow the temperature."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._rows import CaseTable
from jaxcap.io._case._schema import ASSUMED, MAX_UNITS
from jaxcap.system import TEMPERATURE, Case, DailyOutages, Units, typical_unit

RATE = "forced_outage_rate"


def join_curves(table: CaseTable) -> None:
    """Let a curve's first row stand for it, with what any of its rows says of the plant."""
    points = table.given(TEMPERATURE) & table.placed[table.first]
    table.flag(points & ~table.given(RATE), RATE, f"a row with a {TEMPERATURE} needs one.")
    for column in ("maintenance_share", "unit_mw", "repair_hours"):
        given = points & table.given(column) & ~np.isnan(table[column])
        rows = np.flatnonzero(given)[::-1]
        table[column][table.first[rows]] = table[column][rows]
        text = f"differs from an earlier row of this curve. Only {RATE} follows the temperature."
        table.flag(given & (table[column] != table[column][table.first]), column, text)


def daily_outages(
    table: CaseTable,
    plant_region: np.ndarray,
    season: np.ndarray,
    temperature_c: Mapping[int, np.ndarray],
    record: str,
) -> DailyOutages | None:
    """A day has the highest rate of its steps. `season` is (D,), and temperatures (D, T)."""
    curved = table.spread(table.given(TEMPERATURE), False)
    unmeasured = curved & ~np.isin(plant_region, [*temperature_c, -1])[:, None]
    regional = f", or {TEMPERATURE}.REGION," if len(table.axes["region"]) > 1 else ""
    text = f"needs a column {TEMPERATURE}{regional} in {record}."
    table.flag(table.rows_at(unmeasured), TEMPERATURE, text)
    plants = np.flatnonzero(curved.any(axis=1))
    if table.faults.errors or not len(plants):
        return None

    @functools.cache
    def each_day(row: int, region: int) -> np.ndarray:
        if row < 0 or np.isnan(table[TEMPERATURE][row]):
            return np.full(len(season), table[RATE][row] if row >= 0 else 0.0)
        points = np.flatnonzero(table.first == row)
        points = points[np.argsort(table[TEMPERATURE][points])]
        by_step = np.interp(temperature_c[region], table[TEMPERATURE][points], table[RATE][points])
        return np.asarray(by_step.max(axis=1))

    rate = np.zeros((len(plants), len(table.axes["period"]), len(season)))
    mean_rate = np.zeros((len(plants), curved.shape[1]))
    for (place, block), row in np.ndenumerate(table.in_force[plants]):
        days = season == table.grid.blocks["season"][block]
        rates = each_day(int(row), int(plant_region[plants[place]]))[days]
        rate[place, table.grid.blocks["period"][block], days] = rates
        mean_rate[place, block] = rates.mean()
    return DailyOutages(plants=plants, rate=rate, mean_rate=mean_rate)


def outage_rates(table: CaseTable, daily: DailyOutages | None = None) -> np.ndarray:
    """(P, B)"""
    rate = table.at(RATE)
    if daily is not None:
        rate[daily.plants] = daily.mean_rate
    return rate


def with_units(case: Case, table: CaseTable, owners: CaseTable) -> Case:
    """Add the units that fail, and those in which their `owners` want plants built."""
    plants = case.plants
    rate = outage_rates(table, case.record.outages if case.record else None)
    size, maintenance = table.at("unit_mw"), table.at("maintenance_share")
    standing = np.where(plants.new[:, None], 0.0, plants.power.size)[:, case.calendar.block_period]
    least = np.nan_to_num(standing, posinf=0) / MAX_UNITS
    blank = np.isnan(size) & (rate > 0).any(axis=1, keepdims=True)
    for plant in np.flatnonzero(blank.any(axis=1)).tolist():
        size[plant, blank[plant]] = max(typical_unit(case, plant).size_mw, least[plant].max())
    whole_mw = whole_units(owners, size, f"a unit_mw in {table.name}")
    warn_of_idle_units(table, table.rows_at(whole_mw > 0) | (table["maintenance_share"] > 0))

    case = dataclasses.replace(case, plants=dataclasses.replace(plants, whole_mw=whole_mw))
    random = (size > 0) & (rate + maintenance > 0) & (rate < 1) & (maintenance < 1)
    if not random.any():
        return case
    refuse_tiny_units(table, table.rows_at(random & (size < least)))
    marked = [note.lower().startswith(ASSUMED) for note in table.cells("notes")]
    units = Units(
        size_mw=np.where(random, size, np.nan),
        outage_rate=rate,
        repair_hours=np.where(random, table.at("repair_hours"), np.nan),
        maintenance_share=maintenance * random if maintenance[random].any() else None,
        assumed_size=random & blank,
        assumed_rate=random & table.spread(marked, False),
    )
    return dataclasses.replace(case, units=units)


def refuse_tiny_units(table: CaseTable, tiny: np.ndarray) -> None:
    text = f"makes more than {MAX_UNITS:,} units of this {table.kind}. Give 0 for units so small."
    table.flag(tiny, "unit_mw", text)


def warn_of_idle_units(table: CaseTable, wanted: np.ndarray) -> None:
    """`wanted` says which rows' units serve for something other than outages."""
    sizes = table["unit_mw"]
    fails = np.bincount(table.first, table[RATE] > 0, len(table)) > 0  # at any temperature
    by_mean = table.placed & ((sizes == 0) | (np.isnan(sizes) & ~fails))
    text = "has no effect without units that fail."
    table.flag(table.given("repair_hours") & by_mean, "repair_hours", text, warn=True)
    text = "has no effect without a rate of outages above 0, or whole_units."
    table.flag(table.placed & (sizes > 0) & ~fails & ~wanted, "unit_mw", text, warn=True)


def whole_units(table: CaseTable, size: np.ndarray, source: str) -> np.ndarray:
    """Return the unit in which each plant or line is built, or 0. `size` is by period or block."""
    asked = table.is_true("whole_units")
    whole = np.asarray(asked.any(axis=1))
    largest = np.fmax.reduce(size, axis=1, initial=0.0)
    for faulty, text in [
        (~asked & whole[:, None], "must be the same in all periods."),
        (asked & (largest == 0)[:, None], f"needs {source}, above 0."),
        (asked & (size < largest[:, None]).any(axis=1)[:, None], "needs one unit_mw at all times."),
    ]:
        table.flag(table.rows_at(faulty), "whole_units", text)
    return np.asarray(largest * whole)
