"""A plan's tables as text, for the terminal and for the page."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning import Case, Plan
from jaxcap.report._page import Grid
from jaxcap.report._words import number, probability, scale_of
from jaxcap.studies import ALLOWANCE, is_approximate

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[str]]

WORST_DAYS_KEY = (
    "A day's risk is the probability that it is short, given its weather. Its margin is the firm "
    "capacity to spare, with outages at their mean and stores put to their best use."
)
_KINDS = {"co2": "CO2"}
# A limit's price is dust if the whole limit is worth less than this share of a year's cost.
_DUST = 1e-7


def _cells(values: Iterable[float], show: Callable[[float], str] = number) -> list[str]:
    return [show(value) for value in values]


def _percent(value: float) -> str:
    return "" if np.isnan(value) else f"{round(100 * value, 1) + 0.0:.1f}%"


def _scaled(title: str, values: "pd.Series", unit: str) -> Columns:
    size, word = scale_of(values.abs().max())
    unit = f"{word} {unit}".strip()
    return {
        f"{title} ({unit})" if unit else title: _cells(values / size, lambda v: number(round(v, 6)))
    }


def rounded(value: float, digits: int = 3) -> str:
    """Show an expected loss, of which a billionth is none."""
    return number(0.0 if value < 1e-9 else value, digits)


def keyed_grid(
    caption: str, case: Case, table: "pd.DataFrame", labels: list[str], columns: Columns
) -> Grid:
    if len(case.calendar.periods) > 1:
        labels = ["period", *labels]
    keys = {name.capitalize(): table[name].fillna("").astype(str).tolist() for name in labels}
    return Grid(caption, keys | columns, len(keys))


def brief_grids(plan: Plan, verification: "pd.DataFrame | None") -> list[Grid]:
    grids = [builds_grid(plan), reliability_grid(plan), costs_grid(plan)]
    return grids if verification is None else [*grids, verification_grid(plan, verification)]


def builds_grid(plan: Plan, everything: bool = False) -> Grid:
    table = plan.builds
    if everything:
        table = table[table["capacity_mw"] > 0]
    else:
        table = table[(table["built_mw"] > 0) | (table["built_mwh"] > 0)]
    columns = {"Built MW": _cells(table["built_mw"]), "Standing MW": _cells(table["capacity_mw"])}
    if table["capacity_mwh"].any():
        for title, name in ("Built MWh", "built_mwh"), ("Standing MWh", "capacity_mwh"):
            columns[title] = _cells(table[name].where(table["capacity_mwh"] > 0))
    columns["Capacity credit"] = _cells(table["capacity_credit"], _percent)
    return keyed_grid("Plants" if everything else "Builds", plan.case, table, ["plant"], columns)


def reliability_grid(plan: Plan) -> Grid:
    table = plan.reliability
    columns = {
        "Target": _cells(table["target"].where(table["target"] > 0), probability),
        "Achieved": _cells(table["achieved"], probability),
        "Days short": _cells(table["loss_of_load_days"].round(7), lambda days: number(days, 3)),
        "Peak margin": _cells(table["reserve_margin"], _percent),
    }
    price = table["marginal_cost_per_day"]
    price = price.where(price > _DUST * plan.yearly["yearly_cost"].abs().max(), 0.0)
    columns |= _scaled("A day fewer", price, plan.case.currency)
    return keyed_grid("Reliability", plan.case, table, ["season"], columns)


def costs_grid(plan: Plan) -> Grid:
    table, total = plan.costs, plan.yearly["yearly_cost"]
    size, word = scale_of(total.abs().max())
    columns = {}
    for kind, rows in table.groupby("kind", sort=False):
        yearly = rows["yearly_cost"].where(rows["yearly_cost"].abs() > _DUST * total.abs().max(), 0)
        if yearly.any():
            columns[kind_name(kind)] = _cells(yearly / size)
    columns["Total"] = _cells(total / size)
    unit = f"{word} {plan.case.currency}".strip()
    return keyed_grid(
        "Yearly cost" + f" ({unit})" * bool(unit), plan.case, plan.yearly, [], columns
    )


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind.capitalize())


def yearly_grid(plan: Plan) -> Grid:
    table = plan.yearly
    columns = {
        "Demand (GWh)": _cells(table["demand_mwh"] / 1e3),
        **_scaled("CO2", table["co2_t"], "t"),
        "Loss-of-load days": _cells(table["loss_of_load_days"].round(9)),
        "Unserved (MWh)": _cells(table["unserved_mwh"].round(6)),
        "Reserve margin": _cells(table["reserve_margin"], _percent),
    }
    return keyed_grid("A year of each period", plan.case, table, [], columns)


def fuel_grid(plan: Plan) -> Grid:
    groups = plan.fuel_use.groupby(["period", "fuel"], sort=False, as_index=False)
    table = groups[["burn_mj", "co2_t"]].sum()
    table = table[table["burn_mj"] > _DUST * table["burn_mj"].max()]
    columns = {"Burn (TJ)": _cells(table["burn_mj"] / 1e6), **_scaled("CO2", table["co2_t"], "t")}
    return keyed_grid("Fuel in a year", plan.case, table, ["fuel"], columns)


def limits_grid(plan: Plan) -> Grid:
    table = plan.limits
    reached = table["used"] >= table["value"] - 1e-6 * table["value"].abs().clip(lower=1)
    table = table[reached & (table["price"] > 0)]
    unit = f" ({plan.case.currency})" * bool(plan.case.currency)
    columns = {
        "Value": _cells(table["value"]),
        f"One more unit saves{unit}": _cells(table["price"]),
    }
    return keyed_grid("Limits that bind", plan.case, table, ["season", "limit", "name"], columns)


def worst_days_grid(
    case: Case, table: "pd.DataFrame", caption: str = "Worst days", brief: bool = False
) -> Grid:
    table = table[table["risk"] > 0]
    columns = {"Risk": _cells(table["risk"], rounded)}
    if "simulated_risk" in table:
        columns["Simulated"] = _cells(table["simulated_risk"], rounded)
    if not brief:
        columns["Hours short"] = _cells(table["hours_short"], rounded)
    columns["Unserved MWh"] = _cells(table["unserved_mwh"], rounded)
    columns["Peak MW"] = _cells(table["peak_mw"])
    columns["Margin MW"] = _cells(table["margin_mw"].round(3))
    labels = ["date", "season"] if len(case.calendar.seasons) > 1 and not brief else ["date"]
    return keyed_grid(caption, case, table, labels, columns)


def verification_grid(plan: Plan, table: "pd.DataFrame") -> Grid:
    table = table.sort_values("agrees", kind="stable")
    low, covered, high = (
        list(map(probability, table[name], table["achieved"]))
        for name in ("low", "covered", "high")
    )
    columns = {
        "Achieved": _cells(table["achieved"], probability),
        "Days drawn": _cells(table["days_drawn"]),
        "Covered": covered,
        "99.9% interval": [" to ".join(ends) for ends in zip(low, high, strict=True)],
        "Agrees": ["yes" if agrees else "NO" for agrees in table["agrees"]],
    }
    caption = "Monte Carlo check"
    if is_approximate(plan):
        caption += f", which allows {ALLOWANCE - 1:.0%} more risk than is claimed"
    return keyed_grid(caption, plan.case, table, ["season"], columns)


def comparison_grid(table: "pd.DataFrame", case: Case, reserve_margin: float) -> Grid:
    names = {
        "joint": "Joint",
        "independent": "Ignoring correlation",
        "bonferroni": "Bonferroni split",
        "each_zone": "Each zone alone",
        "mean_outages": "Outages at their mean",
        "fixed_margin": f"Fixed margin {100 * reserve_margin:g}%",
    }
    by_energy = case.unserved_share is not None
    by_hours = case.loss_of_load_hours is not None or (case.record is not None and not by_energy)
    verdicts = zip(table["status"], table["meets_target"], strict=True)
    columns = {
        "Method": [names[method] for method in table["method"]],
        **_scaled("Total cost", table["total_cost"], case.currency),
        "Against joint": ["" if np.isnan(r) else f"{r - 1:+.2%}" for r in table["cost_ratio"]],
        "Built MW": _cells(table["built_mw"]),
        "True reliability": _cells(table["reliability"], probability),
        "Days short": _cells(table["loss_of_load_days"], lambda days: number(days, 3)),
        **({"Hours short": _cells(table["loss_of_load_hours"], rounded)} if by_hours else {}),
        **({"Unserved MWh": _cells(table["unserved_mwh"], rounded)} if by_energy else {}),
        "Meets target": [
            s if s != "optimal" else "yes" if meets else "no" for s, meets in verdicts
        ],
    }
    if case.record is not None:
        del columns["True reliability"]
        return Grid("The fixed margin is over the median yearly peak", columns)
    return Grid(
        "Reliability is that of the worst season, and days short of the worst year", columns
    )
