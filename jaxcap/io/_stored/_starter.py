"""Synthetic plants with which a newly fitted case can be solved at once."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jaxcap.io._tables._write import csv_bytes

if TYPE_CHECKING:
    import pandas as pd

# Variable, reserve, fixed and investment cost.
_COSTS = {
    "baseload": (20, 2, 80_000, 250_000),
    "combined cycle": (35, 1, 25_000, 90_000),
    "gas turbine": (70, 0.5, 12_000, 60_000),
}
# The forced outage rate, the largest unit in MW, and the hours of a repair.
_FAILURES = {
    "baseload": (0.08, 1000, 100),
    "combined cycle": (0.05, 400, 50),
    "gas turbine": (0.06, 200, 30),
}
_LARGEST_UNIT = 0.05  # of the peak, so that a small system gets small units
_PROFILE_COST = 35  # for each MWh that a plant with a profile could give


def starter_plants(yields: Mapping[str, float]) -> bytes:
    """Return plants.csv, with a candidate for each profile, given the mean of its shares."""
    import pandas as pd

    columns = ["variable_cost", "reserve_cost", "fixed_cost", "investment_cost"]
    rows: list[dict[str, object]] = [
        {"plant": name, "status": "new", "capacity_mw": None}
        | dict(zip(columns, costs, strict=True))
        for name, costs in _COSTS.items()
    ]
    for name, mean in yields.items():
        cost = 1000 * max(round(_PROFILE_COST * 8.76 * mean), 1)
        plant = f"{name} (profile)" if name.casefold() in _COSTS else name
        rows.append({"plant": plant, "status": "new", "investment_cost": cost, "profile": name})
    notes = ["synthetic: replace with your own plants"] + ["synthetic"] * (len(rows) - 1)
    return csv_bytes(pd.DataFrame(rows, dtype=object).assign(notes=notes))


def starter_outages(peak_mw: float) -> "pd.DataFrame":
    import pandas as pd

    scale = min(_LARGEST_UNIT * peak_mw / max(size for _, size, _ in _FAILURES.values()), 1)
    return pd.DataFrame(
        [
            (name, rate, f"{float(f'{scale * size:.1g}'):g}", hours, "synthetic")
            for name, (rate, size, hours) in _FAILURES.items()
        ],
        columns=["plant", "forced_outage_rate", "unit_mw", "repair_hours", "notes"],
    )
