"""The section on risk, and its tables."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._day_figures import day_map
from jaxcap.report._grids import (
    NO_LOSS,
    Columns,
    cells,
    dust_of,
    keyed_grid,
    percent,
    rounded,
    scaled,
)
from jaxcap.report._page import Grid, Part, Section
from jaxcap.report._plan._record import month_figure
from jaxcap.report._plan._verification import verification_grids
from jaxcap.report._plan._view import View
from jaxcap.report._words import served

if TYPE_CHECKING:
    import pandas as pd


def _peak(view: View) -> str:
    return "peak" if view.case.record else "peak forecast"


def _target_columns(view: View) -> Columns:
    """Return what each season was asked for, if it has a level, and what a day fewer costs."""
    table, levels = columns_of(view.plan, "reliability"), view.case.reliability
    columns = {}
    if levels.any():
        columns["Target"] = cells(np.where(levels > 0, levels, np.nan), served)
        columns["Days served"] = list(map(served, table["achieved"], levels))
    if view.case.constrained.any():
        price = {"A day fewer": table["marginal_cost_per_day"].clip(0)}
        columns |= scaled(price, view.case.currency, dust_of(view.plan))
    return columns


def seasons_grid(view: View) -> Grid:
    table = columns_of(view.plan, "reliability")
    columns = {
        "Days short": cells(table["loss_of_load_days"], rounded),
        f"Margin over the season's {_peak(view)}": cells(table["reserve_margin"], percent),
    }
    columns |= _target_columns(view)
    return keyed_grid("Reliability by season", view.case, table, ["season"], columns)


def years_grid(view: View, brief: bool = False) -> Grid:
    table, lost = view.yearly, view.lost
    columns = {"Days short (LOLE)": cells(table["loss_of_load_days"], rounded)}
    if view.case.record is None and not brief:  # on a record, all that stands is ready
        columns["Days short, whole fleet"] = cells(table["fleet_loss_of_load_days"], rounded)
    columns |= {
        "Hours short (LOLH)": cells(table["loss_of_load_hours"], rounded),
        f"Unserved {lost.name} (EUE)": cells(table["unserved_mwh"] / lost.size, rounded),
        f"Margin over the year's {_peak(view)}": cells(table["reserve_margin"], percent),
    }
    if len(view.calendar.seasons) == 1:
        columns |= _target_columns(view)
    return keyed_grid("Reliability in a year", view.case, table, [], columns)


def risk_section(view: View, verification: "pd.DataFrame | None") -> Section:
    case = view.case
    if case.record is None:
        risk, title = view.plan.zones["risk"].to_numpy(), "Probability that the zone is short"
        risk = np.where(risk < NO_LOSS, 0.0, risk)
        parts: list[Part] = view.in_futures(
            lambda future: [day_map(view.calendar, risk, title, "OrRd", future)]
        )
        key = (
            "Days short are those of the capacity that the plan pays to keep ready; the whole "
            "fleet could do better. A margin is that capacity over the highest forecast, which is "
            "the peak of a season's mean day. Over the highest load it would be smaller."
        )
    else:
        parts = month_figure(view)
        key = (
            "A margin is installed capacity over the median of the peaks of the record's years. "
            "Wind and sun count by their output in the hours of highest load, and stores by what "
            "they can keep up for four hours."
        )
    parts.append(years_grid(view))
    if len(view.calendar.seasons) > 1:
        parts.append(seasons_grid(view))
        key += " Each season has its own peak, and so its own margin."
    parts += [key, *verification_grids(view, verification)]
    text = (
        f"A day is short if load goes unserved in any of its {'hours' if case.record else 'zones'}"
        f"{', in any region' * bool(case.network)}. Days short are those expected in a year."
    )
    if case.constrained.any():
        text += " “A day fewer” is the yearly cost of one fewer, at the margin."
    return Section("Risk", text, parts)
