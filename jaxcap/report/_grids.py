"""Tables as text, for the terminal and for the page."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxcap.planning import Plan, columns_of
from jaxcap.report._page import Grid
from jaxcap.report._words import MW, MWH, Unit, number, scale_of, with_unit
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
NO_LOSS = 1e-6  # days, hours or MWh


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
    """Show an expected loss, of which a millionth is none."""
    return number(0.0 if value < NO_LOSS else value, digits)


def keyed_grid(caption: str, case: Case, table: Table, labels: list[str], columns: Columns) -> Grid:
    """Put the labels before the columns, and before those the future and the period if need be."""
    if case.calendar.period_count > 1:
        labels = ["period", *labels]
    if case.calendar.futures and "future" in table:
        labels = ["future", *labels]
    keys = {name.capitalize(): _texts(table[name]) for name in labels}
    return Grid(caption, keys | columns, len(keys))


def _texts(labels: "np.ndarray | pd.Series") -> list[str]:
    whole = labels if isinstance(labels, np.ndarray) else labels.fillna("")
    return list(whole.astype(str).tolist())


def plant_labels(case: Case) -> list[str]:
    return ["plant", "region"] if case.network else ["plant"]


def dust_of(plan: Plan) -> float:
    """Return the largest sum of money that is only rounding."""
    return DUST * float(abs(columns_of(plan, "yearly")["yearly_cost"]).max())


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind.capitalize())


def shortages_grid(case: Case, table: "pd.DataFrame") -> Grid:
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
    table: "pd.DataFrame",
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
