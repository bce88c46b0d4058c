"""What is shown of policies."""

import dataclasses

import numpy as np

from jaxcap.planning import Plan, columns_of
from jaxcap.report._grids import keyed_grid, percent
from jaxcap.report._page import Grid, Section
from jaxcap.report._words import number, with_unit

# What each measure is called, its unit, and what its price is for.
_MEASURES = {
    "energy_share": ("Share of demand", "", "MWh"),
    "capacity_mw": ("Capacity", "MW", "MW and year"),
    "co2_t": ("CO2 a year", "t", "t"),
}
_SIDES = {"min": "at least", "max": "at most"}
POLICY_LIMITS = [f"{measure}_{side}" for measure in _MEASURES for side in _SIDES]


def policies_grid(plan: Plan) -> Grid:
    case, table = plan.case, columns_of(plan, "limits")
    assert case.policies is not None
    rows = np.flatnonzero(np.isin(table["limit"], POLICY_LIMITS))
    rows = rows[np.argsort(table["period"][rows], kind="stable")]
    demand_mwh, periods = case.policy_demand_mwh, case.calendar.periods.tolist()
    columns: dict[str, list[str]] = {"Of": [], "Limit": [], "In the plan": [], "Price": []}
    for row in rows.tolist():
        measure, side = table["limit"][row].rsplit("_", 1)
        title, unit, each = _MEASURES[measure]
        amounts, price = (table[name][row] for name in ("value", "used")), table["price"][row]
        value, used = (f"{number(round(x, 3))} {unit}" if unit else percent(x) for x in amounts)
        if measure == "energy_share":
            policy = case.policies.names.index(table["name"][row])
            price /= demand_mwh[policy, periods.index(table["period"][row])]
        cells = title, f"{_SIDES[side]} {value}", used, f"{number(round(price, 2), 3)} per {each}"
        for column, cell in zip(columns.values(), cells, strict=True):
            column.append(cell)
    columns[with_unit("Price", case.currency)] = columns.pop("Price")
    keys = {
        "period": table["period"][rows],
        "policy": table["name"][rows],
        "of": np.array(columns.pop("Of"), object),
    }
    return keyed_grid("Policies", case, keys, ["policy", "of"], columns)


def policies_section(plan: Plan) -> Section:
    text = (
        "A policy's price is what easing it by one unit would save in that year, and is 0 where it "
        "does not bind. For a share of demand it is the price of a certificate for one MWh. The "
        "plants' revenues and costs below leave these prices out."
    )
    return Section("Policies", text, [dataclasses.replace(policies_grid(plan), caption="")])
