"""A plan's tables as text, for the terminal and for the page."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxcap.planning import Plan, columns_of
from jaxcap.report._page import Grid
from jaxcap.report._words import number, probability, scale_of, with_unit
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[str]]
# What a terminal shows of a plan is made from arrays, as pandas takes long to import.
Table: TypeAlias = "Mapping[str, Any] | pd.DataFrame"

WORST_DAYS_KEY = (
    "A day's risk is the probability that it is short, given its weather. Its margin is the firm "
    "capacity to spare, with outages at their mean and stores run against the shortage."
)
SHORTAGES_KEY = (
    "Regions that are short together have no more to share. If they are behind full lines, "
    "stronger ones could help; if they are behind none, it takes more plants or a new line."
)
_KINDS = {"co2": "CO2"}
# A sum of money is dust if it is less than this share of a year's cost.
DUST = 1e-7


def cells(values: Iterable[float], show: Callable[[float], str] = number) -> list[str]:
    return [show(value) for value in values]


def percent(value: float) -> str:
    return "" if np.isnan(value) else f"{round(100 * value, 1) + 0.0:.1f}%"


def scaled(columns: Table, unit: str, dust: float = 0.0) -> Columns:
    """Show columns in one multiple of their unit, which suits the largest figure."""
    arrays = {title: np.asarray(values, float) for title, values in columns.items()}
    size, word = scale_of(max(np.fmax.reduce(abs(a), initial=0.0) for a in arrays.values()))
    return {
        with_unit(title, f"{word} {unit}".strip()): cells(
            (np.where(abs(values) <= dust, 0.0, values) / size).round(6)
        )
        for title, values in arrays.items()
    }


def rounded(value: float, digits: int = 3) -> str:
    """Show an expected loss, of which a billionth is none."""
    return number(0.0 if value < 1e-9 else value, digits)


def keyed_grid(caption: str, case: Case, table: Table, labels: list[str], columns: Columns) -> Grid:
    if len(case.calendar.periods) > 1:
        labels = ["period", *labels]
    keys = {name.capitalize(): _texts(table[name]) for name in labels}
    return Grid(caption, keys | columns, len(keys))


def _texts(labels: "np.ndarray | pd.Series") -> list[str]:
    whole = labels if isinstance(labels, np.ndarray) else labels.fillna("")
    return list(whole.astype(str).tolist())


def plant_labels(case: Case) -> list[str]:
    return ["plant", "region"] if case.network else ["plant"]


def builds_grid(plan: Plan, everything: bool = False) -> Grid:
    table = columns_of(plan, "builds")
    built = (table["built_mw"] > 0) | (table["built_mwh"] > 0) | (table["built_charge_mw"] > 0)
    shown = table["capacity_mw"] > 0 if everything else built
    table = {name: values[shown] for name, values in table.items()}
    columns = {"Built MW": cells(table["built_mw"]), "Standing MW": cells(table["capacity_mw"])}
    if table["capacity_mwh"].any():
        for title, name in ("Built MWh", "built_mwh"), ("Standing MWh", "capacity_mwh"):
            columns[title] = cells(np.where(table["capacity_mwh"] > 0, table[name], np.nan))
    if plan.case.plants.charges_apart.any():
        drawn = table["capacity_charge_mw"]
        columns["Charging MW"] = cells(np.where(table["capacity_mwh"] > 0, drawn, np.nan))
    columns["Capacity credit (ELCC)"] = cells(table["capacity_credit"], percent)
    caption = "" if everything else "Builds"
    return keyed_grid(caption, plan.case, table, plant_labels(plan.case), columns)


def retirements_grid(plan: Plan, by_choice: bool = False) -> Grid:
    """With `by_choice`, it has only the plants that can retire."""
    table, plants = columns_of(plan, "generation"), plan.case.plants
    shown = (table["retired_mw"] > 0) & (plants.can_retire.T.ravel() | (not by_choice))
    table = {name: values[shown] for name, values in table.items()}
    columns = {"Retired MW": cells(table["retired_mw"]), "Standing MW": cells(table["capacity_mw"])}
    if table["closed_mw"].any():
        columns["Closed by choice, MW"] = cells(table["closed_mw"])
    caption = "Retired as the period starts"
    return keyed_grid(caption, plan.case, table, plant_labels(plan.case), columns)


def _margin_title(case: Case) -> str:
    return "Margin over yearly peak" if case.record else "Margin over daily peak"


def reliability_grid(plan: Plan) -> Grid:
    table = columns_of(plan, "reliability")
    columns = {
        "Target": cells(np.where(table["target"] > 0, table["target"], np.nan), probability),
        "Achieved": cells(table["achieved"], probability),
        "Days short": cells(table["loss_of_load_days"].round(7), lambda days: number(days, 3)),
        _margin_title(plan.case): cells(table["reserve_margin"], percent),
    }
    price = table["marginal_cost_per_day"].clip(0)
    columns |= scaled({"A day fewer": price}, plan.case.currency, dust_of(plan))
    return keyed_grid("Reliability", plan.case, table, ["season"], columns)


def costs_grid(plan: Plan) -> Grid:
    table, years = columns_of(plan, "costs"), columns_of(plan, "yearly")
    size, word = scale_of(abs(years["yearly_cost"]).max())
    amounts = np.where(abs(table["yearly_cost"]) > dust_of(plan), table["yearly_cost"], 0.0)
    columns = {}
    for kind in dict.fromkeys(table["kind"]):
        if (yearly := amounts[table["kind"] == kind]).any():
            columns[kind_name(kind)] = cells(yearly / size)
    columns["Total"] = cells(years["yearly_cost"] / size)
    unit = f"{word} {plan.case.currency}".strip()
    return keyed_grid("Yearly cost" + f" ({unit})" * bool(unit), plan.case, years, [], columns)


def dust_of(plan: Plan) -> float:
    """Return the largest sum of money that is only rounding."""
    return DUST * float(abs(columns_of(plan, "yearly")["yearly_cost"]).max())


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind.capitalize())


def yearly_grid(plan: Plan) -> Grid:
    table = plan.yearly
    columns = {
        "Demand (GWh)": cells(table["demand_mwh"] / 1e3),
        **scaled({"CO2": table["co2_t"]}, "t"),
        "Days short (LOLE)": cells(table["loss_of_load_days"], rounded),
        "Days short, whole fleet": cells(table["fleet_loss_of_load_days"], rounded),
        "Hours short (LOLH)": cells(table["loss_of_load_hours"], rounded),
        "Unserved MWh (EUE)": cells(table["unserved_mwh"].round(6)),
        _margin_title(plan.case): cells(table["reserve_margin"], percent),
    }
    if plan.case.record is not None:  # all that stands is ready
        del columns["Days short, whole fleet"]
    return keyed_grid("A year of each period", plan.case, table, [], columns)


def shortages_grid(case: Case, table: "pd.DataFrame") -> Grid:
    table = table[table["loss_of_load_days"] >= 1e-9]
    names = {"regions": "regions short together", "lines": "behind these full lines"}
    table = table.assign(lines=table["lines"].replace("", "(none)")).rename(columns=names)
    columns = {
        "Days a year": cells(table["loss_of_load_days"], rounded),
        "Share": cells(table["share"], percent),
    }
    return keyed_grid("Where load is lost", case, table, list(names.values()), columns)


def worst_days_grid(
    case: Case, table: "pd.DataFrame", caption: str = "Worst days", brief: bool = False
) -> Grid:
    table = table[table["risk"] > 0]
    columns = {"Risk": cells(table["risk"], rounded)}
    if "simulated_risk" in table:
        columns["Simulated"] = cells(table["simulated_risk"], rounded)
    if not brief:
        columns["Hours short"] = cells(table["hours_short"], rounded)
    columns["Unserved MWh"] = cells(table["unserved_mwh"], rounded)
    columns["Peak MW"] = cells(table["peak_mw"])
    columns["Margin MW"] = cells(table["margin_mw"].round(3))
    labels = ["date", "season"] if len(case.calendar.seasons) > 1 and not brief else ["date"]
    return keyed_grid(caption, case, table, labels, columns)


def verification_grids(plan: Plan, table: "pd.DataFrame") -> list[Grid]:
    """Return the check of the days, and where repairs add to those, that of hours and energy."""
    table = table.sort_values("agrees", kind="stable")
    low, covered, high = (
        list(map(probability, table[name], table["achieved"]))
        for name in ("low", "covered", "high")
    )
    columns = {
        "Achieved": cells(table["achieved"], probability),
        "Days drawn": cells(table["days_drawn"]),
        "Covered": covered,
        "99.9% interval": [" to ".join(ends) for ends in zip(low, high, strict=True)],
    }
    verdicts = {"Agrees": ["yes" if agrees else "NO" for agrees in table["agrees"]]}
    by_days, caption = table["compared"].str.startswith("days").all(), "Monte Carlo check"
    if by_days:
        grids = [keyed_grid(caption, plan.case, table, ["season"], columns | verdicts)]
    else:
        caption += ": units also fail within a day here, so more days are short by definition"
        grids = [keyed_grid(caption, plan.case, table, ["season"], columns)]
    if by_days and (table["agrees"].all() or "unserved_mwh" not in table):
        return grids
    columns = {}
    for name, title, unit in (
        ("loss_of_load_hours", "LOLH", "hours"),
        ("unserved_mwh", "EUE", "MWh"),
    ):
        ends = table[[f"simulated_{name}_low", f"simulated_{name}_high"]].to_numpy()
        columns[f"{title}, {unit}"] = cells(table[name], rounded)
        columns[f"Simulated {unit}"] = [" to ".join(map(rounded, row)) for row in ends]
    caption = "Hours and energy short, beside the simulation's 99.9% intervals"
    if table["compared"].str.endswith("at most").any():
        caption += ". Repairs spare the stores, so it may find less, but not more"
    return [*grids, keyed_grid(caption, plan.case, table, ["season"], columns | verdicts)]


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
        **scaled({"Total cost": table["total_cost"]}, case.currency),
        "Against joint": ["" if np.isnan(r) else f"{r - 1:+.2%}" for r in table["cost_ratio"]],
        "Built MW": cells(table["built_mw"]),
        "True reliability": cells(table["reliability"], probability),
        "Days short": cells(table["loss_of_load_days"], lambda days: number(days, 3)),
        **({"Hours short": cells(table["loss_of_load_hours"], rounded)} if by_hours else {}),
        **({"Unserved MWh": cells(table["unserved_mwh"], rounded)} if by_energy else {}),
        "Meets target": [
            s if s != "optimal" else "yes" if meets else "no" for s, meets in verdicts
        ],
    }
    if case.record is not None:
        del columns["True reliability"]
        return Grid("The fixed margin is over the median yearly peak", columns)
    return Grid(
        "Reliability is that of the worst season, and days short of the worst year. The fixed "
        "margin is over each zone's forecast",
        columns,
    )
