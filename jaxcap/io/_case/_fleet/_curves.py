"""Outage rates that follow the temperature: the curves of outages.csv, on a record's days."""

import functools
from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.system import TEMPERATURE, DailyOutages

_RATE = "forced_outage_rate"


def join_curves(table: CaseTable) -> None:
    """Let a curve's first row stand for it, with what any of its rows says of the plant."""
    points = table.given(TEMPERATURE) & table.placed[table.first]
    table.flag(points & ~table.given(_RATE), _RATE, f"a row with a {TEMPERATURE} needs one.")
    for column in ("maintenance_share", "unit_mw", "repair_hours"):
        given = points & table.given(column) & ~np.isnan(table[column])
        rows = np.flatnonzero(given)[::-1]
        table[column][table.first[rows]] = table[column][rows]
        text = f"differs from an earlier row of this curve. Only {_RATE} follows the temperature."
        table.flag(given & (table[column] != table[column][table.first]), column, text)


def daily_outages(
    table: CaseTable,
    grid: CaseGrid,
    plant_region: np.ndarray,
    season: np.ndarray,
    temperature_c: Mapping[int, np.ndarray],
    record: str,
) -> DailyOutages | None:
    """A day has the highest rate of its steps. `season` is (D,), and temperatures (D, T)."""
    rows = grid.rows_of(table, "plant", grid.blocks)
    curved = np.append(table.given(TEMPERATURE), False)[rows]
    unmeasured = curved & ~np.isin(plant_region, [*temperature_c, -1])[:, None]
    name = (
        f"{TEMPERATURE}, or {TEMPERATURE}.REGION," if len(grid.axes["region"]) > 1 else TEMPERATURE
    )
    table.flag(table.mask(rows[unmeasured]), TEMPERATURE, f"needs a column {name} in {record}.")
    plants = np.flatnonzero(curved.any(axis=1))
    if table.faults.errors or not len(plants):
        return None

    @functools.cache
    def each_day(row: int, region: int) -> np.ndarray:
        if row < 0 or np.isnan(table[TEMPERATURE][row]):
            return np.full(len(season), table.at(np.array(row), _RATE))
        points = np.flatnonzero(table.first == row)
        points = points[np.argsort(table[TEMPERATURE][points])]
        by_step = np.interp(temperature_c[region], table[TEMPERATURE][points], table[_RATE][points])
        return np.asarray(by_step.max(axis=1))

    rate = np.zeros((len(plants), len(grid.axes["period"]), len(season)))
    mean_rate = np.zeros((len(plants), rows.shape[1]))
    for (place, block), row in np.ndenumerate(rows[plants]):
        days = season == grid.blocks["season"][block]
        rates = each_day(int(row), int(plant_region[plants[place]]))[days]
        rate[place, grid.blocks["period"][block], days] = rates
        mean_rate[place, block] = rates.mean()
    return DailyOutages(plants=plants, rate=rate, mean_rate=mean_rate)
