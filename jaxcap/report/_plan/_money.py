"""The sections on costs, prices and revenues."""

from functools import partial
from typing import TYPE_CHECKING

from jaxcap.planning import Plan
from jaxcap.report._day_figures import day_map
from jaxcap.report._figures import period_bars
from jaxcap.report._grids import (
    DUST,
    cells,
    costs_grid,
    dust_of,
    keyed_grid,
    kind_name,
    plant_labels,
    scaled,
)
from jaxcap.report._page import Fold, Grid, Legend, Part, Section
from jaxcap.report._plan._policies import POLICY_LIMITS
from jaxcap.report._style import PALETTE
from jaxcap.report._words import scale_of, with_unit

if TYPE_CHECKING:
    import pandas as pd


def costs_section(plan: Plan) -> Section:
    periods, table = plan.case.calendar.periods, plan.costs
    yearly = table["yearly_cost"].to_numpy().reshape(len(periods), -1).T
    paid = abs(yearly).max(axis=1) > DUST * abs(yearly).max()
    kinds = [kind_name(kind) for kind in table["kind"][: len(paid)][paid]]
    colours = dict(zip(kinds, PALETTE, strict=False))
    size, _ = scale_of(plan.yearly["yearly_cost"].abs().max())
    grid = costs_grid(plan)
    figure = period_bars(periods, {grid.caption: yearly[paid] / size}, list(colours.values()))
    parts: list[Part] = [Legend(colours), figure, grid]
    if plan.case.fuels.names:
        parts.append(_fuel_grid(plan))
    rate = plan.case.calendar.discount_rate
    discount = f", discounted at {100 * rate:g}% to the first" * (rate > 0)
    sunk = " Past investment in existing plants is left out." * (not plan.case.plants.new.all())
    text = f"The total cost adds up every year of every period{discount}.{sunk}"
    return Section("Costs", text, parts)


def _fuel_grid(plan: Plan) -> Grid:
    groups = plan.fuel_use.groupby(["period", "fuel"], sort=False, as_index=False)
    table = groups[["burn_mj", "co2_t"]].sum()
    table = table[table["burn_mj"] > DUST * table["burn_mj"].max()]
    columns = {"Burn (TJ)": cells(table["burn_mj"] / 1e6), **scaled({"CO2": table["co2_t"]}, "t")}
    return keyed_grid("Fuel in a year", plan.case, table, ["fuel"], columns)


def prices_section(plan: Plan) -> Section:
    case, zones, money = plan.case, plan.zones, plan.case.currency
    energy, reserve = zones["energy_price"].to_numpy(), zones["reserve_price"].to_numpy()
    draw = partial(day_map, case.calendar)
    parts: list[Part] = [_yearly_prices(plan)]
    if abs(energy).max() >= 1e-4:
        parts.append(draw(energy, with_unit("Energy price", money, "MWh"), "Blues"))
    text = "The energy price is the cost of one more MWh of mean demand"
    if reserve.max() > 1e-6 * abs(energy).max():
        stress = "forecast" if case.record is None else "load on the days that carry the risk"
        text += f", and the reserve price that of one more MW of {stress}"
        parts.append(draw(reserve, with_unit("Reserve price", money, "MW and hour"), "Purples"))
    text += (
        ". The price of firm capacity is what one kW that never fails would save in a year. All "
        "prices are undiscounted"
    )
    text += ", and are means over the regions by their demand" * bool(case.network)
    text += ". The figures show each season's mean day" * bool(case.record)
    return Section("Prices", f"{text}.", [*parts, _binding_limits(plan)])


def _yearly_prices(plan: Plan) -> Grid:
    table, money, outcome = plan.yearly, plan.case.currency, plan._outcome
    paid = outcome.yearly(outcome.energy_price * outcome.line.load_mw).sum(axis=0)
    prices = {
        with_unit("Mean cost", money, "MWh"): table["cost_per_mwh"],
        with_unit("Energy price, by demand", money, "MWh"): paid / table["demand_mwh"],
        with_unit("Firm capacity", money, "kW and year"): table["firm_price_per_kw"],
    }
    columns = {title: cells(values.round(3)) for title, values in prices.items()}
    return keyed_grid("", plan.case, table, [], columns)


def _binding_limits(plan: Plan) -> Part:
    table = plan.limits
    reached = (table["used"] - table["value"]).abs() <= 1e-6 * table["value"].abs().clip(lower=1)
    table = table[reached & (table["price"] > 0) & ~table["limit"].isin(POLICY_LIMITS)]
    if table.empty:
        return "No limit on fuel, CO2 or builds binds" + (
            ", but for policies." if plan.case.policies else "."
        )
    columns = {
        "Value": cells(table["value"]),
        with_unit("Easing it by one saves", plan.case.currency): cells(table["price"]),
    }
    labels = ["season"] * bool(table["season"].notna().any()) + ["limit", "name"]
    return keyed_grid("Limits that bind", plan.case, table, labels, columns)


def revenue_section(plan: Plan) -> Section:
    firm = "its workable capacity at the reserve price"
    if plan.case.record is not None:
        firm = "its capacity credit at the price of firm capacity"
    text = (
        "What each plant would earn in a year at these prices: its output at the energy price, "
        f"and {firm}. What is built without meeting a limit about breaks even over all periods. "
        "An existing plant with a loss does not cover its fixed cost, and stays unless the case "
        "says that it can retire."
    )
    by_plant = _revenues("By plant", plan, plan.generation, plant_labels(plan.case))
    by_technology = _revenues("", plan, plan.technologies, ["technology"])
    return Section("Revenue and cost", text, [by_plant, Fold("By technology", [by_technology])])


def _revenues(caption: str, plan: Plan, table: "pd.DataFrame", labels: list[str]) -> Grid:
    table, money = table[table["capacity_mw"] > 0], plan.case.currency
    # Breaking even is known only as well as the prices are.
    profit = table["profit"].where(table["profit"].abs() > 1e-4 * table["cost"].abs(), 0.0)
    sums = {
        "For energy": table["energy_revenue"],
        "For capacity": table["capacity_revenue"],
        "Cost": table["cost"],
        "Profit": profit,
    }
    columns = scaled(sums, money, dust_of(plan))
    per_kw = (profit / table["capacity_mw"] / 1e3).round(2)
    columns[with_unit("Profit", money, "kW")] = cells(per_kw)
    return keyed_grid(caption, plan.case, table, labels, columns)
