"""Fitted demand, or a record, in brief."""

from typing import TYPE_CHECKING

from jaxcap.report._grids import Frame, cells
from jaxcap.report._page import Grid
from jaxcap.report._words import number

if TYPE_CHECKING:
    from jaxcap.studies import WeatherFit


def fit_grid(demand: Frame, seasons: Frame) -> Grid:
    """Show each period's yearly energy in each region, and the zone with the highest forecast."""
    rows = demand.merge(seasons, on="season")
    rows["gwh"] = rows["mean_mw"] * rows["hours"] * rows["days"] / 1e3
    rows = rows.assign(region=rows.get("region", ""), period=rows.get("period", "any"))
    places, _ = rows["region"].factorize()  # regions keep their own order
    groups = rows.groupby([places, "period"])
    peaks = rows.loc[groups["forecast_mw"].idxmax()]
    regions = {"Region": list(peaks["region"])} if "region" in demand else {}
    columns = regions | {
        "Period": list(map(str, peaks["period"])),
        "Peak season": list(peaks["season"]),
        "Zone": list(peaks["zone"]),
        "Forecast MW": cells(peaks["forecast_mw"]),
        "Deviation MW": cells(peaks["std_mw"]),
        "GWh a year": cells(groups["gwh"].sum()),
    }
    return Grid("Fitted demand", columns, labels=len(regions) + 3)


def record_grids(fit: "WeatherFit") -> list[Grid]:
    """Show each year of the record, and what the periods make of its load."""
    days, periods, load = fit.days, fit.periods, fit.days.load
    years = {year: days.dates.year == year for year in days.dates.year.unique()}
    by_year = {
        "Year": [str(year) for year in years],
        "Days": [f"{member.sum():,}" for member in years.values()],
        "Mean MW": [number(load[member].mean()) for member in years.values()],
        "Peak MW": [number(load[member].max()) for member in years.values()],
    }
    for name, air in days.temperatures.items():
        by_year[f"{name.partition('.')[2]} °C".strip()] = [
            f"{air[member].min():.1f} to {air[member].max():.1f}" for member in years.values()
        ]
    means = {
        name: [share[m].mean() for m in years.values()] for name, share in days.profiles.items()
    }
    by_profile = {
        "Profile": list(days.profiles),
        "Mean": [f"{share.mean():.3f}" for share in days.profiles.values()],
        "Lowest year": [f"{min(yearly):.3f}" for yearly in means.values()],
        "Highest year": [f"{max(yearly):.3f}" for yearly in means.values()],
        "Highest step": [f"{share.max():.3f}" for share in days.profiles.values()],
    }
    by_period = {
        "Period": [str(period) if period > 1 else "any" for period in periods["period"]],
        "load_scale": [f"{scale:.3f}" for scale in periods["load_scale"]],
        "load_error": [f"{error:.3f}" for error in periods["load_error"]],
        "Peak MW": [number(scale * load.max()) for scale in periods["load_scale"]],
        "GWh a year": [number(scale * load.mean() * 8.76) for scale in periods["load_scale"]],
    }
    return [
        Grid("Load, with growth taken out", by_year),
        *[Grid("Shares of capacity", by_profile)] * bool(means),
        Grid("Periods", by_period),
    ]
