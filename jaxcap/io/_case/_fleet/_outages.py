"""The units that fail, from outages.csv."""

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._schema import ASSUMED, MAX_UNITS
from jaxcap.system import Case, Units, typical_unit


def read_units(table: CaseTable, grid: CaseGrid, case: Case) -> Units | None:
    """Return how plants fail, or None if no outage is random."""
    rates, sizes = table["forced_outage_rate"], table["unit_mw"]
    by_mean = (sizes == 0) | (np.isnan(sizes) & (rates == 0))
    text = "has no effect without units that fail."
    table.flag(table.given("repair_hours") & by_mean, "repair_hours", text, warn=True)
    text = "has no effect without a forced_outage_rate or a maintenance_share above 0."
    idle = (rates == 0) & (table["maintenance_share"] == 0)
    table.flag((sizes > 0) & idle, "unit_mw", text, warn=True)

    rows, plants = grid.rows_of(table, "plant", grid.blocks), case.plants
    size, rate = table.at(rows, "unit_mw"), table.at(rows, "forced_outage_rate")
    maintenance = table.at(rows, "maintenance_share")
    standing = np.where(plants.new[:, None], 0.0, plants.power.size)[:, grid.blocks["period"]]
    least = np.nan_to_num(standing, posinf=0) / MAX_UNITS
    blank = np.isnan(size) & (rate > 0).any(axis=1, keepdims=True)
    for plant in np.flatnonzero(blank.any(axis=1)).tolist():
        size[plant, blank[plant]] = max(typical_unit(case, plant).size_mw, least[plant].max())
    random = (size > 0) & (rate + maintenance > 0) & (rate < 1) & (maintenance < 1)
    if not random.any():
        return None
    text = f"makes more than {MAX_UNITS:,} units of this plant. Give 0 for units so small."
    table.flag(table.mask(rows[random & (size < least)]), "unit_mw", text)
    marked = [note.lower().startswith(ASSUMED) for note in table.cells("notes")]
    return Units(
        size_mw=np.where(random, size, np.nan),
        outage_rate=rate,
        repair_hours=np.where(random, table.at(rows, "repair_hours"), np.nan),
        maintenance_share=maintenance * random if maintenance[random].any() else None,
        assumed_size=random & blank,
        assumed_rate=random & np.append(marked, False)[rows],
    )
