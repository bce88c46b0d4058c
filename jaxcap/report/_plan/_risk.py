"""The sections on risk: its tables, its check by simulation, and where in a record it lies."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._figures import day_map, month_map
from jaxcap.report._grids import WORST_DAYS_KEY, Columns, Frame, cells, intervals, worst_days_grid
from jaxcap.report._page import Grid, Part, Section
from jaxcap.report._plan._supply import worst_days_figure
from jaxcap.report._plan._view import View
from jaxcap.report._words import NO_LOSS, number, percent, rounded, served

_WORST_DAYS = 10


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
        columns |= view.money({"A day fewer": table["marginal_cost_per_day"].clip(0)})
    return columns


def seasons_grid(view: View) -> Grid:
    table = columns_of(view.plan, "reliability")
    columns = {
        "Days short": cells(table["loss_of_load_days"], rounded),
        f"Margin over the season's {_peak(view)}": cells(table["reserve_margin"], percent),
    }
    columns |= _target_columns(view)
    return view.grid("Reliability by season", table, ["season"], columns)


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
    return view.grid("Reliability in a year", table, [], columns)


def risk_section(view: View, verification: "Frame | None") -> Section:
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
        table, when = _worst_period(view, "risk_by_month")
        hours = table["loss_of_load_hours"].to_numpy().reshape(12, -1)
        title = "Hours short in a year, by month" + "," * bool(when) + when
        parts = [month_map(hours, title)] if hours.sum() >= NO_LOSS else []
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


def verification_grids(view: View, table: "Frame | None") -> list[Grid]:
    """Return the check of the days, and where repairs add to those, that of hours and energy."""
    if table is None:
        return []
    seasons = view.plan.reliability[[*view.calendar.keys, "days"]]
    table = table.assign(**seasons).sort_values("agrees", kind="stable")
    stated, found, least, most = (
        table["days"] * (1 - table[name]) for name in ("achieved", "covered", "high", "low")
    )
    columns = {
        "Days short": cells(stated, rounded),
        "Simulated": cells(found, rounded),
        "99.9% interval": intervals(least, most),
        "Days drawn": cells(table["days_drawn"]),
    }
    verdicts = {"Agrees": ["yes" if agrees else "NO" for agrees in table["agrees"]]}
    by_days, caption = table["compared"].str.startswith("days").all(), "Monte Carlo check"
    labels = ["season"] * (len(view.calendar.seasons) > 1)
    if by_days:
        grids = [view.grid(caption, table, labels, columns | verdicts)]
    else:
        caption += ": units also fail within a day here, so more days are short by definition"
        grids = [view.grid(caption, table, labels, columns)]
    if by_days and (table["agrees"].all() or "unserved_mwh" not in table):
        return grids
    columns = {}
    for name, title, unit, size in (
        ("loss_of_load_hours", "LOLH", "hours", 1.0),
        ("unserved_mwh", "EUE", view.lost.name, view.lost.size),
    ):
        ends = (table[f"simulated_{name}_{end}"] / size for end in ("low", "high"))
        columns[f"{title}, {unit}"] = cells(table[name] / size, rounded)
        columns[f"Simulated {unit}"] = intervals(*ends)
    caption = "Hours and energy short, beside the simulation's 99.9% intervals"
    if table["compared"].str.endswith("at most").any():
        caption += ". Repairs spare the stores, so it may find less, but not more"
    return [*grids, view.grid(caption, table, labels, columns | verdicts)]


def _worst_period(view: View, name: str) -> tuple[Frame, str]:
    """Return a record table's rows for the period with most risk, and words that name it."""
    period = int(view.yearly["loss_of_load_days"].argmax())
    table = view.plan.record_tables[name]
    return table[view.places(table) == period], view.when(period)


def worst_days_section(view: View) -> Section:
    import pandas as pd

    table, when = _worst_period(view, "stress_days")
    text = (
        f"The riskiest days{when}, with the wind and sun that they had. Each is drawn with "
        "the least steady capacity that serves it. Stores show below zero while charging. A day is "
        "short if further outages or an error of load use up the gap under the red line."
    )
    text += " The regions are drawn as one, without the lines' limits." * bool(view.case.network)
    worst = pd.DataFrame(view.outcome.adequacy.judged.worst_days(_WORST_DAYS))
    caption = "The riskiest days of each period" if when else ""
    grid = worst_days_grid(view.case, worst, caption, power=view.power, lost=view.lost)
    return Section("Worst days", text, [*worst_days_figure(view, table), grid, WORST_DAYS_KEY])


def years_section(view: View) -> Section:
    table, power, lost = view.plan.record_tables["risk_by_year"], view.power, view.lost
    worst, when = _worst_period(view, "risk_by_year")
    if len(worst) == 1:
        text = "The record lies in one calendar year, so it cannot show how much years differ."
        return Section("Single years", text, [])
    text = "The fleet's risk on the days of each calendar year of the record."
    if worst["mw_without"].notna().all():
        top = worst.loc[worst["share"].idxmax()]
        text += (
            f" {top['year']:.0f} has {top['days'] / worst['days'].sum():.0%} of the days and "
            f"{top['share']:.0%} of the risk{when}. The last column is the firm capacity that "
            "could be spared, at the same risk, had the record lacked that year. Below zero, more "
            "would be needed."
        )
    spared = table["mw_without"].round(2) / power.size
    columns = {
        "Days": cells(table["days"]),
        "Days short": cells(table["loss_of_load_days"], rounded),
        "Hours short": cells(table["loss_of_load_hours"], rounded),
        f"Unserved {lost.name}": cells(table["unserved_mwh"] / lost.size, rounded),
        "Share of the risk": cells(table["share"], percent),
        f"{power.name} spared without it": cells(spared, lambda size: number(size, 2)),
    }
    return Section("Single years", text, [view.grid("", table, ["year"], columns)])
