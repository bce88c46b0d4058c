"""The section on how the plants run."""

import numpy as np

from jaxcap.planning import Plan
from jaxcap.report._day_figures import LINES, load_curves
from jaxcap.report._page import Fold, Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._style import ALERT, INK

# Beyond this many days, only the first and the last period are drawn.
_MOST_DAYS = 320


def operation_section(plan: Plan, groups: PlantGroups) -> Section:
    calendar, demand = plan.case.calendar, plan.case.demand
    text = (
        "Each step is a zone: a part of the day, not a place. Output meets mean demand, and is "
        "stacked by running cost, with storage below zero while it charges. Workable capacity is "
        "what is kept ready for the forecast and its error."
    )
    recorded, periods = plan.case.record is not None, np.argsort(calendar.periods).tolist()
    if recorded:
        text = "The mean day of each season, over all the record's days in it."
    if len(calendar.days) > _MOST_DAYS and len(periods) > 2:
        periods = [periods[0], periods[-1]]
        text += " The first and the last period are drawn; the dispatch table has them all."
    text += " The regions are added up." * bool(plan.case.network)
    lines = {"mean demand": f"2px solid {INK}"}
    if (demand.forecast_mw != demand.mean_mw).any():
        lines["forecast"] = f"2px dotted {INK}"
    if not recorded:
        lines["workable capacity"] = f"3px solid {ALERT}"
    legend = Legend(groups.colours, lines)
    output, colours = groups.sum(plan.dispatch["output_mw"]), list(groups.colours.values())
    drawn = {name: plan.zones[name].to_numpy() for name in (["mean_mw"] if recorded else LINES)}
    figures = {period: load_curves(calendar, period, output, colours, drawn) for period in periods}
    parts: list[Part] = [legend, figures[periods[0]]]
    if len(periods) > 1:
        parts = [
            Fold(f"Period {calendar.periods[period]}", [legend, figure], period == periods[0])
            for period, figure in figures.items()
        ]
    return Section("Load curves", text, parts)
