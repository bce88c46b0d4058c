"""What is shown of regions and lines."""

import numpy as np

from jaxcap.planning import Plan
from jaxcap.report._figures import duration_curves, stacked_bars
from jaxcap.report._grids import (
    SHORTAGES_KEY,
    cells,
    dust_of,
    keyed_grid,
    rounded,
    scaled,
    shortages_grid,
)
from jaxcap.report._page import Grid, Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._style import PALETTE
from jaxcap.report._words import number, with_unit


def regions_grid(plan: Plan, brief: bool = False) -> Grid:
    table, money = plan.regions, plan.case.currency
    columns = {
        "Built MW": cells(table["built_mw"]),
        "Standing MW": cells(table["capacity_mw"]),
        "Demand (GWh)": cells(table["demand_mwh"] / 1e3),
        "Net import (GWh)": cells((table["net_import_mwh"] / 1e3).round(2)),
        with_unit("Energy price", money, "MWh"): cells(table["energy_price"].round(2)),
        with_unit("Firm price", money, "kW"): cells(table["firm_price_per_kw"].round(2)),
        "Days short": cells(table["loss_of_load_days"], rounded),
    }
    if brief:
        del columns["Standing MW"], columns["Demand (GWh)"]
    return keyed_grid("A year of each region", plan.case, table, ["region"], columns)


def lines_grid(plan: Plan, brief: bool = False) -> Grid:
    assert plan.case.network is not None
    lines, stands = plan.case.network.lines, plan.lines["capacity_mw"] > 0
    table, money = plan.lines[stands], plan.case.currency
    unlimited = (np.isinf(lines.power.size) & ~lines.new[:, None]).T.ravel()[stands]
    both_ways = unlimited & np.isnan(lines.reverse_mw).T.ravel()[stands]
    back = np.where(both_ways, "no limit", cells(table["reverse_capacity_mw"])).tolist()
    columns = {
        "Built MW": cells(table["built_mw"]),
        "Standing MW": np.where(unlimited, "no limit", cells(table["capacity_mw"])).tolist(),
        **({"MW back": back} if not np.isnan(lines.reverse_mw).all() else {}),
        "Sent (GWh)": cells((table["forward_mwh"] / 1e3).round(2)),
        "Sent back (GWh)": cells((table["backward_mwh"] / 1e3).round(2)),
    }
    if not brief and table["lost_mwh"].any():
        columns["Lost (GWh)"] = cells((table["lost_mwh"] / 1e3).round(2))
    if not brief:
        columns["Hours full"] = cells(table["full_hours"].round())
    sums = {"Congestion rent": table["congestion_rent"]}
    sums |= {} if brief else {"Cost": table["cost"]}
    columns |= scaled(sums, money, dust_of(plan))
    return keyed_grid("A year of each line", plan.case, table, ["line", "from", "to"], columns)


def regions_section(plan: Plan, groups: PlantGroups) -> Section:
    case, network = plan.case, plan.case.network
    assert network is not None
    periods, builds = case.calendar.periods, plan.builds
    built, standing = (
        np.array([groups.sum(builds[name] * (builds["region"] == r)) for r in network.regions])
        for name in ("built_mw", "capacity_mw")
    )
    last = f" in {periods.max()}" * (len(periods) > 1)
    panels = {
        "Built (MW)": built.sum(axis=2).T,
        f"Standing{last} (MW)": standing[:, :, periods.argmax()].T,
    }
    figure = stacked_bars(network.regions, panels, list(groups.colours.values()), "region")
    parts: list[Part] = [Legend(groups.colours), figure, regions_grid(plan)]
    parts += [shortages_grid(case, plan.shortages), SHORTAGES_KEY]
    prices = plan._outcome.energy_price
    if abs(prices).max() >= 0.01:
        title = with_unit("Energy price", case.currency, "MWh")
        parts += _curves(plan, network.regions, prices, case.regional_mw.sum(axis=1), title)
    text = (
        "A region's energy price is weighted by its demand, and its firm price is what a kW of "
        "perfectly firm capacity there saves in a year. A day short can count for several regions."
    )
    return Section("Regions", text, parts)


def lines_section(plan: Plan) -> Section:
    assert plan.case.network is not None
    names = plan.case.network.lines.names
    flows = plan._outcome.flows.forward - plan._outcome.flows.backward
    parts: list[Part] = [lines_grid(plan)]
    if abs(flows).max() >= 0.01:
        parts += _curves(plan, names, flows, abs(flows).max(axis=1), "Flow (MW)")
    text = (
        "Flows have outages at their mean, and count as negative when sent back. Congestion rent "
        "is what arrives at that end's energy price, less what is sent at the other's. A line "
        "that is built to share risk may then carry little, and earn less than it costs."
    )
    return Section("Lines", text, parts)


def _curves(
    plan: Plan, names: tuple[str, ...], values: np.ndarray, size: np.ndarray, title: str
) -> list[Part]:
    """Draw the rows (n, X) of most `size` from highest to lowest, in the first and last period."""
    calendar = plan.case.calendar
    rows = np.sort(np.argsort(-size, kind="stable")[: len(PALETTE)])
    rows = rows[values[rows].any(axis=1)]
    panels = {}
    for period in dict.fromkeys(np.argsort(calendar.periods)[[0, -1]]):
        slots = plan._outcome.period == period
        name = title + f" in {calendar.periods[period]}" * (len(calendar.periods) > 1)
        panels[name] = plan._outcome.line.weight[slots], values[rows][:, slots]
    legend = Legend({}, {names[r]: f"3px solid {c}" for r, c in zip(rows, PALETTE, strict=False)})
    parts: list[Part] = [legend, duration_curves(panels, PALETTE)]
    if np.count_nonzero(values.any(axis=1)) > len(rows):
        parts.append(f"The largest {number(len(rows))} are drawn. The tables have them all.")
    return parts
