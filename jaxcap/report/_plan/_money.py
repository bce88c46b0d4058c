"""The sections on costs, prices and revenues."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._figures import day_map
from jaxcap.report._grids import Frame, cells, kind_name
from jaxcap.report._page import Fold, Grid, Section
from jaxcap.report._plan._limits import binding_limits
from jaxcap.report._plan._view import DUST, View
from jaxcap.report._style import PALETTE
from jaxcap.report._words import Unit, unit_for, with_unit

_PRICES_IN_FUTURES = (
    " A price in a future is that future's own, should it come true. In a period whose builds are "
    "shared, the price of firm capacity falls on the futures whose target binds, divided by their "
    "probability. So it can be very high in one future and 0 in the others, and only its "
    "expectation matches what firm capacity costs."
)
_PROFITS_IN_FUTURES = (
    " A plant that is built for every future breaks even only in expectation: it gains in some "
    "futures and loses in others."
)


def _yearly_costs(view: View) -> tuple[Unit, dict[str, np.ndarray]]:
    """Return a unit, and in that unit each kind of cost that is paid."""
    unit = unit_for(abs(view.yearly["yearly_cost"]).max(), "money", view.case.currency)
    costs = view.of("costs", "yearly_cost")
    costs = np.where(abs(costs) > view.dust, costs / unit.size, 0.0)
    kinds = zip(columns_of(view.plan, "costs")["kind"], costs, strict=False)
    return unit, {kind_name(kind): yearly for kind, yearly in kinds if yearly.any()}


def costs_grid(view: View) -> Grid:
    unit, costs = _yearly_costs(view)
    costs["Total"] = view.yearly["yearly_cost"] / unit.size
    columns = {kind: cells(yearly.round(6)) for kind, yearly in costs.items()}
    return view.grid(unit.title("Yearly cost"), view.yearly, [], columns)


def costs_section(view: View) -> Section:
    unit, costs = _yearly_costs(view)
    colours = dict(zip(costs, PALETTE, strict=False))
    parts = [*view.bars({unit.title("Yearly cost"): costs}, colours), costs_grid(view)]
    if view.case.fuels.names:
        parts.append(_fuel_grid(view))
    rate = view.calendar.discount_rate
    text = "The total cost adds up every year of every period"
    text += f", discounted at {100 * rate:g}% to the first" * (rate > 0) + "."
    text += " The expected cost weighs each future by its probability." * bool(view.futures)
    text += " Past investment in existing plants is left out." * (not view.case.plants.new.all())
    return Section("Costs", text, parts)


def _fuel_grid(view: View) -> Grid:
    groups = view.plan.fuel_use.groupby([*view.calendar.keys, "fuel"], sort=False, as_index=False)
    table = groups[["burn_mj", "co2_t"]].sum()
    most = table["burn_mj"].max()
    table = table[table["burn_mj"] > DUST * most]
    columns = unit_for(max(most, 0.0), "MJ").column("Burn", table["burn_mj"])
    columns |= view.co2.column("CO2", table["co2_t"])
    return view.grid("Fuel in a year", table, ["fuel"], columns)


def prices_section(view: View) -> Section:
    case, zones, money = view.case, view.plan.zones, view.case.currency
    energy, reserve = zones["energy_price"].to_numpy(), zones["reserve_price"].to_numpy()
    maps = []
    if abs(energy).max() >= 1e-4:
        maps.append((energy, with_unit("Energy price", money, "MWh"), "Blues"))
    text = "The energy price is the cost of one more MWh of mean demand"
    if reserve.max() > 1e-6 * abs(energy).max():
        stress = "forecast" if case.record is None else "load on the days that carry the risk"
        text += f", and the reserve price that of one more MW of {stress}"
        maps.append((reserve, with_unit("Reserve price", money, "MW and hour"), "Purples"))
    text += (
        ". The price of firm capacity is what one kW that never fails would save in a year. All "
        "prices are undiscounted"
    )
    text += ", and are means over the regions by their demand" * bool(case.network)
    text += ". The figures show each season's mean day" * bool(case.record)
    text += "." + _PRICES_IN_FUTURES * bool(view.futures)
    figures = view.in_futures(
        lambda future: [
            day_map(view.calendar, prices.round(4), title, colours, future)
            for prices, title, colours in maps
        ]
    )
    return Section("Prices", text, [*figures, _yearly_prices(view), binding_limits(view)])


def _yearly_prices(view: View) -> Grid:
    table = view.plan.yearly
    money = view.case.currency
    outcome = view.outcome
    paid = outcome.yearly(outcome.energy_price * outcome.line.load_mw).sum(axis=0)
    prices = {
        with_unit("Mean cost", money, "MWh"): table["cost_per_mwh"],
        with_unit("Energy price, by demand", money, "MWh"): paid / table["demand_mwh"],
        with_unit("Firm capacity", money, "kW and year"): table["firm_price_per_kw"],
    }
    columns = {title: cells(values.round(3)) for title, values in prices.items()}
    return view.grid("Prices of a year", table, [], columns)


def revenue_section(view: View) -> Section:
    plan = view.plan
    firm = "its workable capacity at the reserve price"
    if plan.case.record is not None:
        firm = "its capacity credit at the price of firm capacity"
    text = (
        "What each plant would earn in a year at these prices: its output at the energy price, "
        f"and {firm}. What is built without meeting a limit about breaks even over all periods. "
        "An existing plant with a loss does not cover its fixed cost, and stays unless the case "
        "says that it can retire."
    )
    text += _PROFITS_IN_FUTURES * bool(view.futures)
    by_plant = _revenues("By plant", view, plan.generation, view.plant_labels)
    by_technology = _revenues("", view, plan.technologies, ["technology"])
    return Section("Revenue and cost", text, [by_plant, Fold("By technology", [by_technology])])


def _revenues(caption: str, view: View, table: Frame, labels: list[str]) -> Grid:
    table = table[table["capacity_mw"] > view.residue_mw]
    # Breaking even is known only as well as the prices are.
    profit = table["profit"].where(table["profit"].abs() > 1e-4 * table["cost"].abs(), 0.0)
    sums = {
        "For energy": table["energy_revenue"],
        "For capacity": table["capacity_revenue"],
        "Cost": table["cost"],
        "Profit": profit,
    }
    columns = view.money(sums)
    per_kw = (profit / table["capacity_mw"] / 1e3).round(2)
    columns[with_unit("Profit", view.case.currency, "kW")] = cells(per_kw)
    return view.grid(caption, table, labels, columns)
