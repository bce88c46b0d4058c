"""What is shown of policies, and of the other limits that bind."""

import dataclasses

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._grids import keyed_grid, percent
from jaxcap.report._page import Grid, Part, Section
from jaxcap.report._plan._view import View, rows_of
from jaxcap.report._words import number, unit_for, with_unit

# What each limit is called, its unit in the case, and what its price is for.
_MEASURES = {
    "energy_share": ("Share of demand", "", "MWh"),
    "capacity_mw": ("Capacity", "MW", "kW and year"),
    "co2_t": ("CO2 a year", "t", "t"),
}
_LIMITS = {
    "capacity_mw": ("Most that may stand", "MW", "kW and year"),
    "min_capacity_mw": ("Least that must stand", "MW", "kW and year"),
    "max_build_mw": ("Most that may be built", "MW", "kW and year"),
    "energy_mwh": ("Most storage", "MWh", "kWh and year"),
    "charge_mw": ("Most charging", "MW", "kW and year"),
    "line_capacity_mw": ("Most of the line that may stand", "MW", "kW and year"),
    "line_max_build_mw": ("Most of the line that may be built", "MW", "kW and year"),
    "energy_mwh_per_day": ("Water for a day", "MWh", "MWh"),
    "stress_mwh_per_day": ("Water for a day of stress", "MWh", "MWh"),
    "limit_mj": ("Fuel for the season", "MJ", "GJ"),
}
_SIDES = {"min": "at least", "max": "at most"}
_POLICIES = [f"{measure}_{side}" for measure in _MEASURES for side in _SIDES]


def _size(view: View, value: float, unit: str) -> str:
    if not unit:
        return percent(value)
    shared = {"MW": view.power, "MWh": view.stored, "t": view.co2}
    return (shared.get(unit) or unit_for(value, unit)).text(value)


def _price(price: float, each: str) -> str:
    size = {"kW and year": 1e-3, "kWh and year": 1e-3, "GJ": 1e3}.get(each, 1.0)
    return f"{number(round(price * size, 4), 3)} per {each}"


def policies_grid(view: View) -> Grid:
    case, table = view.case, columns_of(view.plan, "limits")
    assert case.policies is not None
    table = rows_of(table, np.isin(table["limit"], _POLICIES))
    table = rows_of(table, np.argsort(view.places(table), kind="stable"))
    demand_mwh, rows = case.policy_demand_mwh, []
    for row, period in enumerate(view.places(table)):
        measure, side = table["limit"][row].rsplit("_", 1)
        title, unit, each = _MEASURES[measure]
        value, used = (_size(view, table[name][row], unit) for name in ("value", "used"))
        price = table["price"][row]
        if measure == "energy_share":
            price /= demand_mwh[case.policies.names.index(table["name"][row]), period]
        rows.append((title, f"{_SIDES[side]} {value}", used, _price(price, each)))
    measures, *texts = np.array(rows, object).reshape(-1, 4).T
    titles = "Limit", "In the plan", with_unit("Price", case.currency)
    columns = {title: list(column) for title, column in zip(titles, texts, strict=True)}
    keys = table | {"policy": table["name"], "of": measures}
    return keyed_grid("Policies", case, keys, ["policy", "of"], columns)


def policies_section(view: View) -> Section:
    text = (
        "A policy's price is what easing it by one unit would save in that year, and is 0 where it "
        "does not bind. For a share of demand it is the price of a certificate for one MWh, and "
        "for CO2 it is a carbon price. The plants' revenues and costs below leave these prices out."
    )
    return Section("Policies", text, [dataclasses.replace(policies_grid(view), caption="")])


def binding_limits(view: View) -> Part:
    """Leave out policies and the cap on CO2, which have sections of their own."""
    table = view.plan.limits
    reached = (table["used"] - table["value"]).abs() <= 1e-6 * table["value"].abs().clip(lower=1)
    table = table[reached & (table["price"] > 0) & table["limit"].isin(_LIMITS)]
    if table.empty:
        return "No limit on a plant, a line or a fuel binds."
    table = table.iloc[np.argsort(view.places(table), kind="stable")]
    if view.futures:
        # A limit on a size that all futures share has one price, which is an expectation.
        places, on_size = view.places(table), table["season"].isna()
        shared = on_size & view.calendar.decided[places]
        table = table.assign(future=table["future"].mask(shared, "every future"))
        table = table[~on_size | view.calendar.decides[places]]
    titles, units, each = zip(*(_LIMITS[limit] for limit in table["limit"]), strict=True)
    prices = list(map(_price, table["price"], each))
    columns = {
        "Value": [_size(view, *pair) for pair in zip(table["value"], units, strict=True)],
        with_unit("Easing it saves", view.case.currency): prices,
    }
    labels = ["season"] * bool(table["season"].notna().any()) + ["name", "limit"]
    return keyed_grid("Limits that bind", view.case, table.assign(limit=titles), labels, columns)
