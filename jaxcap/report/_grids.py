"""Tables as text, for the terminal and for the page."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxcap.report._page import Grid
from jaxcap.report._words import MW, MWH, NO_LOSS, Unit, number, percent, rounded, unit_for
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[str]]
Frame: TypeAlias = "pd.DataFrame"
# What a terminal shows of a plan is made from arrays, as pandas takes long to import.
Table: TypeAlias = "Mapping[str, Any] | Frame"

WORST_DAYS_KEY = (
    "A day's risk is the probability that it is short, given its weather. Its margin is the firm "
    "capacity to spare, with outages at their mean and stores run against the shortage."
)
SHORTAGES_KEY = (
    "Regions that are short together have no more to share. If they are behind full lines, "
    "stronger ones could help; if they are behind none, it takes more plants or a new line."
)


def cells(values: Iterable[float], show: Callable[[float], str] = number) -> list[str]:
    return [show(value) for value in values]


def intervals(lows: Iterable[float], highs: Iterable[float]) -> list[str]:
    return [f"{rounded(low)} to {rounded(high)}" for low, high in zip(lows, highs, strict=True)]


def money_columns(columns: Table, currency: str, dust: float = 0.0) -> Columns:
    """Show sums in one multiple of the currency, which suits the largest of them."""
    sums = np.array([*columns.values()], float)
    unit = unit_for(np.fmax.reduce(abs(sums), None, initial=0.0), "money", currency)
    sums = (np.where(abs(sums) <= dust, 0.0, sums) / unit.size).round(6)
    return {unit.title(title): cells(row) for title, row in zip(columns, sums, strict=True)}


def keyed_grid(caption: str, case: Case, table: Table, labels: list[str], columns: Columns) -> Grid:
    """Put the labels before the columns, and before those the future and the period if need be."""
    if case.calendar.period_count > 1:
        labels = ["period", *labels]
    if case.calendar.futures and "future" in table:
        labels = ["future", *labels]
    keys = {name.capitalize(): list(map(str, table[name])) for name in labels}
    return Grid(caption, keys | columns, len(keys))


def kind_name(kind: str) -> str:
    return "CO2" if kind == "co2" else kind.capitalize()


def shortages_grid(case: Case, table: Frame) -> Grid:
    table = table[table["loss_of_load_days"] >= NO_LOSS]
    names = {"regions": "regions short together", "lines": "behind these full lines"}
    table = table.assign(lines=table["lines"].replace("", "(none)")).rename(columns=names)
    columns = {
        "Days a year": cells(table["loss_of_load_days"], rounded),
        "Share": cells(table["share"], percent),
    }
    return keyed_grid("Where load is lost", case, table, list(names.values()), columns)


def worst_days_grid(
    case: Case,
    table: Frame,
    caption: str = "Worst days",
    brief: bool = False,
    power: Unit = MW,
    lost: Unit = MWH,
) -> Grid:
    table = table[table["risk"] > 0]
    columns = {"Risk": cells(table["risk"], rounded)}
    if "simulated_risk" in table:
        columns["Simulated"] = cells(table["simulated_risk"], rounded)
    if not brief:
        columns["Hours short"] = cells(table["hours_short"], rounded)
    columns[f"Unserved {lost.name}"] = cells(table["unserved_mwh"] / lost.size, rounded)
    columns[f"Peak {power.name}"] = cells(table["peak_mw"], power.figure)
    columns[f"Margin {power.name}"] = cells(table["margin_mw"].round(3), power.figure)
    labels = ["date", "season"] if len(case.calendar.seasons) > 1 and not brief else ["date"]
    return keyed_grid(caption, case, table, labels, columns)
