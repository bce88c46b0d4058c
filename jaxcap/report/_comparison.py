"""What `compare` shows: a plan beside simpler rules, and what hedging and knowing are worth."""

from typing import Any

import numpy as np

from jaxcap.report._grids import Columns, Frame, cells, money_columns
from jaxcap.report._page import Grid
from jaxcap.report._words import amount, listing, number, period_name, rounded, served, unit_for
from jaxcap.system import Case, peak_mw

_OF_FUTURES = {
    "joint": "Plan for all futures",
    "mean_future": "Plan for the mean future",
    "perfect_knowledge": "Perfect knowledge",
}
_RULES = {
    "joint": "Joint",
    "independent": "Ignoring correlation",
    "bonferroni": "Bonferroni split",
    "each_zone": "Each zone alone",
    "mean_outages": "Outages at their mean",
}
_SAME_COST = 1e-5  # a share, which is about how closely another plan's choices are held


def comparison_grids(table: Frame, case: Case, reserve_margin: float) -> list[Grid]:
    names = _RULES | {"fixed_margin": f"Fixed margin {100 * reserve_margin:g}%"}
    names |= _OF_FUTURES if case.calendar.futures else {}
    expected = "Expected cost" if case.calendar.futures else "Total cost"
    ratios = (table["cost_ratio"] - 1).round(4) + 0.0
    columns = {
        "Method": [names[method] for method in table["method"]],
        **money_columns({expected: table["total_cost"]}, case.currency),
        "Against the first": ["" if np.isnan(ratio) else f"{ratio:+.2%}" for ratio in ratios],
        **unit_for(peak_mw(case), "MW").column("Built", table["built_mw"]),
    }
    if case.reliability.any():
        columns["Days served, worst season"] = cells(table["reliability"], served)
    columns |= _outcomes(table, case)
    note = "Risks are those of a year of the worst period"
    note += " and future" * bool(case.calendar.futures)
    if "fixed_margin" in set(table["method"]):
        over = "the median yearly peak" if case.record else "each zone's forecast"
        note += f". The fixed margin is over {over}"
    grid = Grid("Each plan, judged by its true risk", columns, note=f"{note}.")
    return [grid, _by_future(table, case)] if case.calendar.futures else [grid]


def _outcomes(table: Frame, case: Case) -> Columns:
    """Return the losses in the target's measure and in days, and whether the target is met."""
    columns = {"Days short": cells(table["loss_of_load_days"], rounded)}
    if case.unserved_share is not None:
        columns["Unserved MWh"] = cells(table["unserved_mwh"], rounded)
    elif case.loss_of_load_hours is not None or case.record is not None:
        columns["Hours short"] = cells(table["loss_of_load_hours"], rounded)
    title = "Meets target" if case.constrained.any() else "Serves the load"
    return columns | {title: list(map(_verdict, table["status"], table["meets_target"]))}


def _verdict(status: str, meets: bool) -> str:
    if status == "optimal":
        return "yes" if meets else "no"
    return "no plan" if status == "infeasible" else status.replace("_", " ")


def _by_future(table: Frame, case: Case) -> Grid:
    import pandas as pd

    plans, figures = table[table["method"].isin(_OF_FUTURES)], []
    for future in case.calendar.futures:
        names = {f"{name}.{future}": name for name in table if f"{name}.{future}" in table}
        figures.append(plans[["method", *names]].rename(columns=names).assign(future=future))
    rows = pd.concat(figures)
    columns = {
        "Future": rows["future"].tolist(),
        "Method": [_OF_FUTURES[method] for method in rows["method"]],
        **money_columns({"Total cost": rows["total_cost"]}, case.currency),
        **_outcomes(rows, case),
    }
    note = "Where there is no plan, the risk is that of the periods that were decided."
    return Grid("In each future", columns, 2, note * bool(rows["total_cost"].isna().any()))


def comparison_remarks(table: Frame, case: Case) -> list[str]:
    """Say what hedging is worth, and what knowing the future would be."""
    if not case.calendar.futures or table["status"][0] != "optimal":
        return []
    hedged, mean, known = (table.set_index("method").loc[method] for method in _OF_FUTURES)
    remarks = [_hedging(case, hedged["total_cost"], mean)]
    if known["status"] == "optimal":
        saving = _difference(case, hedged["total_cost"], known["total_cost"]) or "nothing"
        remarks.append(
            f"Knowing the future before deciding would save {saving} on average. That is the most "
            "that a better forecast, or waiting for one, could be worth."
        )
    return remarks


def _hedging(case: Case, cost: float, mean: Any) -> str:
    calendar, difference = case.calendar, _difference(case, cost, mean["total_cost"])
    subject = "The plan for the mean future"
    if not calendar.decided.all():
        subject += f", held up to {period_name(calendar.decided_until)} and then adapted,"
    failures = {
        "misses the target in": ("optimal",),
        "cannot keep to the case's limits in": ("infeasible",),
        "could not be solved in": ("iteration_limit", "time_limit", "numerical_error", "unbounded"),
    }
    failed = [future for future in calendar.futures if not mean[f"meets_target.{future}"]]
    texts = [
        f"{words} {listing(names)}"
        for words, statuses in failures.items()
        if (names := [f"“{own}”" for own in failed if mean[f"status.{own}"] in statuses])
    ]
    if texts:
        price = f" Hedging against that costs {difference}." * bool(mean["total_cost"] < cost)
        return f"{subject} {', and '.join(texts)}.{price * bool(difference)}"
    if not difference:
        return f"{subject} does as well, so hedging gains nothing here."
    if mean["total_cost"] > cost:
        return f"{subject} costs {difference} more on average. That is what hedging is worth."
    return f"{subject} costs {difference} less, which is how near its optimum the first plan is."


def _difference(case: Case, cost: float, other: float) -> str:
    """Return nothing where the two are the same, or one is unknown."""
    share = abs(other - cost) / (abs(cost) or 1.0)
    if not share > _SAME_COST:
        return ""
    return f"{amount(abs(other - cost), case.currency)} ({number(100 * share, 2)}%)"
