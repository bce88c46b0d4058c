"""The sections on costs, prices and revenues."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._day_figures import day_map
from jaxcap.report._grids import DUST, cells, dust_of, keyed_grid, kind_name, plant_labels, scaled
from jaxcap.report._page import Fold, Grid, Legend, Part, Section
from jaxcap.report._plan._limits import binding_limits
from jaxcap.report._plan._view import View
from jaxcap.report._style import PALETTE
from jaxcap.report._words import scale_of, unit_for, with_unit

if TYPE_CHECKING:
    import pandas as pd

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


def _yearly_costs(view: View) -> tuple[str, dict[str, np.ndarray]]:
    """Return a title with the unit, and in that unit each kind of cost that is paid and the sum."""
    size, word = scale_of(abs(view.yearly["yearly_cost"]).max())
    costs = view.of("costs", "yearly_cost")
    costs = np.where(abs(costs) > dust_of(view.plan), costs, 0.0)
    kinds = zip(columns_of(view.plan, "costs")["kind"], costs, strict=False)
    paid = {kind_name(kind): yearly / size for kind, yearly in kinds if yearly.any()}
    title = with_unit("Yearly cost", f"{word} {view.case.currency}".strip())
    return title, paid | {"Total": view.yearly["yearly_cost"] / size}


def costs_grid(view: View) -> Grid:
    title, costs = _yearly_costs(view)
    columns = {kind: cells(yearly.round(6)) for kind, yearly in costs.items()}
    return keyed_grid(title, view.case, view.yearly, [], columns)


def costs_section(view: View) -> Section:
    title, costs = _yearly_costs(view)
    colours = dict(zip(list(costs)[:-1], PALETTE, strict=False))
    figure = view.bars({title: np.array([*costs.values()])[:-1]}, [*colours.values()])
    parts: list[Part] = [Legend(colours), figure, costs_grid(view)]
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
    return keyed_grid("Fuel in a year", view.case, table, ["fuel"], columns)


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
    table, money, outcome = view.plan.yearly, view.case.currency, view.plan._outcome
    paid = outcome.yearly(outcome.energy_price * outcome.line.load_mw).sum(axis=0)
    prices = {
        with_unit("Mean cost", money, "MWh"): table["cost_per_mwh"],
        with_unit("Energy price, by demand", money, "MWh"): paid / table["demand_mwh"],
        with_unit("Firm capacity", money, "kW and year"): table["firm_price_per_kw"],
    }
    columns = {title: cells(values.round(3)) for title, values in prices.items()}
    return keyed_grid("Prices of a year", view.case, table, [], columns)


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
    by_plant = _revenues("By plant", view, plan.generation, plant_labels(plan.case))
    by_technology = _revenues("", view, plan.technologies, ["technology"])
    return Section("Revenue and cost", text, [by_plant, Fold("By technology", [by_technology])])


def _revenues(caption: str, view: View, table: "pd.DataFrame", labels: list[str]) -> Grid:
    table, money = table[table["capacity_mw"] > view.residue_mw], view.case.currency
    # Breaking even is known only as well as the prices are.
    profit = table["profit"].where(table["profit"].abs() > 1e-4 * table["cost"].abs(), 0.0)
    sums = {
        "For energy": table["energy_revenue"],
        "For capacity": table["capacity_revenue"],
        "Cost": table["cost"],
        "Profit": profit,
    }
    columns = scaled(sums, money, dust_of(view.plan))
    per_kw = (profit / table["capacity_mw"] / 1e3).round(2)
    columns[with_unit("Profit", money, "kW")] = cells(per_kw)
    return keyed_grid(caption, view.case, table, labels, columns)
