"""The units that fail, from outages.csv."""

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._schema import MAX_UNITS
from jaxcap.system import Plants, Units


def read_units(table: CaseTable, grid: CaseGrid, plants: Plants) -> Units | None:
    """Return how plants fail, or None if no outage is random."""
    sized, rates = table.given("unit_mw"), table["forced_outage_rate"]
    text = "has no effect without a unit_mw."
    table.flag(table.given("repair_hours") & ~sized, "repair_hours", text, warn=True)
    text = "has no effect without a forced_outage_rate or a maintenance_share above 0."
    idle = (rates == 0) & (table["maintenance_share"] == 0)
    table.flag(sized & idle, "unit_mw", text, warn=True)

    rows = grid.rows_of(table, "plant", grid.blocks)
    size, rate = table.at(rows, "unit_mw"), table.at(rows, "forced_outage_rate")
    maintenance = table.at(rows, "maintenance_share")
    random = (size > 0) & (rate + maintenance > 0) & (rate < 1) & (maintenance < 1)
    if not random.any():
        return None
    standing = np.where(plants.new[:, None], 0.0, plants.power.size)[:, grid.blocks["period"]]
    many = random & np.isfinite(standing) & (standing > MAX_UNITS * size)
    text = f"makes more than {MAX_UNITS:,} units of this plant. Leave it blank for units so small."
    table.flag(table.mask(rows[many]), "unit_mw", text)
    return Units(
        size_mw=np.where(random, size, np.nan),
        outage_rate=rate,
        repair_hours=np.where(random, table.at(rows, "repair_hours"), np.nan),
        maintenance_share=maintenance * random if maintenance[random].any() else None,
    )
