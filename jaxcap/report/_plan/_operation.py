"""The section on how the plants run."""

from jaxcap.report._day_figures import LINES, load_curves
from jaxcap.report._page import Fold, Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._plan._view import View
from jaxcap.report._style import ALERT, INK

# Beyond this many days, or with futures, only the first and the last period are drawn.
_MOST_DAYS = 320


def operation_section(view: View, groups: PlantGroups) -> Section:
    plan, calendar, demand = view.plan, view.calendar, view.case.demand
    text = (
        "Each step is a zone: a part of the day, not a place. Output meets mean demand, and is "
        "stacked by running cost, with storage below zero while it charges. Workable capacity is "
        "what is kept ready for the forecast and its error."
    )
    recorded = plan.case.record is not None
    if recorded:
        text = "The mean day of each season, over all the record's days in it."
    abridged = len(view.years) > 2 and (len(calendar.days) > _MOST_DAYS or bool(view.futures))
    if abridged:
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

    def draw(future: int) -> list[Part]:
        periods = view.periods_of(future)
        periods = [periods[0], periods[-1]] if abridged else periods
        figures = [load_curves(calendar, k, output, colours, drawn, view.power) for k in periods]
        if len(periods) == 1:
            return [legend, *figures]
        return [
            Fold(f"Period {calendar.periods[period]}", [legend, figure], period == periods[0])
            for period, figure in zip(periods, figures, strict=True)
        ]

    return Section("Load curves", text, view.in_futures(draw))
