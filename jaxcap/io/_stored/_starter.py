"""Synthetic plants and lines with which a newly fitted case can be solved at once."""

import itertools
from collections.abc import Mapping, Sequence

from jaxcap.io._tables._read import key
from jaxcap.io._tables._write import csv_bytes

# Variable, reserve, fixed and investment cost; and the forced outage rate and hours of a repair.
_COSTS = {
    "baseload": (20, 2, 80_000, 250_000),
    "combined cycle": (35, 1, 25_000, 90_000),
    "gas turbine": (70, 0.5, 12_000, 60_000),
}
_FAILURES = {"baseload": (0.08, 100), "combined cycle": (0.05, 50), "gas turbine": (0.06, 30)}
_PROFILE_COST = 35  # for each MWh that a plant with a profile could give
_LINE = {"status": "new", "capacity_mw": None, "loss": 0.02, "investment_cost": 20_000}


def starter_plants(yields: Mapping[str, float], regions: Sequence[str] = ()) -> bytes:
    """Return plants.csv, with a candidate for each profile, given the mean of its shares."""
    columns = ["variable_cost", "reserve_cost", "fixed_cost", "investment_cost"]
    rows = [
        _plant(name, region) | dict(zip(columns, costs, strict=True))
        for region in regions or [""]
        for name, costs in _COSTS.items()
    ]
    for name, mean in yields.items():
        cost = 1000 * max(round(_PROFILE_COST * 8.76 * mean), 1)
        plant = f"{name} (profile)" if name.casefold() in _COSTS else name
        # A profile that is named after a region belongs there.
        homes = [region for region in regions if f"_{key(region)}_" in f"_{key(name)}_"]
        for region in sorted(homes, key=len)[-1:] or regions or [""]:
            rows.append(_plant(plant, region) | {"investment_cost": cost, "profile": name})
    return _synthetic(rows, "plants")


def _plant(kind: str, region: str) -> dict[str, object]:
    where = {"region": region} if region else {}
    return {"plant": _named(kind, region), **where, "status": "new", "capacity_mw": None}


def _named(kind: str, region: str) -> str:
    return f"{kind} in {region}" if region else kind


def _synthetic(rows: Sequence[Mapping[str, object]], what: str) -> bytes:
    import pandas as pd

    notes = [f"synthetic: replace with your own {what}"] + ["synthetic"] * (len(rows) - 1)
    return csv_bytes(pd.DataFrame(rows, dtype=object).assign(notes=notes))


def starter_lines(regions: Sequence[str]) -> bytes:
    """Return lines.csv, with a candidate from each region to the next."""
    ends = ({"line": f"{a} to {b}", "from": a, "to": b} for a, b in itertools.pairwise(regions))
    return _synthetic([row | _LINE for row in ends], "lines")


def starter_outages(regions: Sequence[str]) -> bytes:
    """Return outages.csv. Its units are left to be the typical ones."""
    rows = [
        {"plant": _named(name, region), "forced_outage_rate": rate, "repair_hours": hours}
        for region in regions or [""]
        for name, (rate, hours) in _FAILURES.items()
    ]
    return _synthetic(rows, "units")
