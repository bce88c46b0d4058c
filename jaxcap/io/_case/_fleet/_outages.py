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
    text = "has no effect without a forced_outage_rate above 0."
    table.flag(sized & (rates == 0), "unit_mw", text, warn=True)

    rows = grid.rows_of(table, "plant", grid.blocks)
    size, rate = table.at(rows, "unit_mw"), table.at(rows, "forced_outage_rate")
    random = (size > 0) & (rate > 0) & (rate < 1)
    if not random.any():
        return None
    text = (
        "this plant follows a profile, so the exact risk counts only its mean outage. The "
        "simulation draws its units."
    )
    table.flag(table.mask(rows[random & plants.variable[:, None]]), "unit_mw", text, warn=True)
    standing = np.where(plants.new[:, None], 0.0, plants.power.size)[:, grid.blocks["period"]]
    many = random & np.isfinite(standing) & (standing > MAX_UNITS * size)
    text = f"makes more than {MAX_UNITS:,} units of this plant. Leave it blank for units so small."
    table.flag(table.mask(rows[many]), "unit_mw", text)
    return Units(
        size_mw=np.where(random, size, np.nan),
        outage_rate=rate,
        repair_hours=np.where(random, table.at(rows, "repair_hours"), np.nan),
    )
