"""Fitted demand in brief."""

from typing import TYPE_CHECKING

from jaxcap.report._page import Grid
from jaxcap.report._words import number

if TYPE_CHECKING:
    import pandas as pd


def fit_grid(demand: "pd.DataFrame", seasons: "pd.DataFrame") -> Grid:
    """Show each period's yearly energy, and the zone with the highest forecast."""
    rows = demand.merge(seasons, on="season")
    rows["gwh"] = rows["mean_mw"] * rows["hours"] * rows["days"] / 1e3
    by_period = rows.groupby(rows["period"] if "period" in rows else ["any"] * len(rows))
    peaks = rows.loc[by_period["forecast_mw"].idxmax()]
    columns = {
        "Period": [str(period) for period in by_period.groups],
        "Peak season": list(peaks["season"]),
        "Zone": list(peaks["zone"]),
        "Forecast MW": [number(value) for value in peaks["forecast_mw"]],
        "Deviation MW": [number(value) for value in peaks["std_mw"]],
        "GWh a year": [number(value) for value in by_period["gwh"].sum()],
    }
    return Grid("Fitted demand", columns, labels=3)
