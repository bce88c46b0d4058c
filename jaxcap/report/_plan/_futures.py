"""The futures side by side, and the choices that wait for them."""

import numpy as np

from jaxcap.report._figures import stacked_bars
from jaxcap.report._grids import cells, percent, scaled
from jaxcap.report._page import Grid, Legend, Part, Section
from jaxcap.report._plan._changes import built, lines_built, retired
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._plan._reliability import loss_column
from jaxcap.report._plan._view import View
from jaxcap.report._style import GREY
from jaxcap.report._words import period_name, scale_of, with_unit


def futures_grid(view: View, brief: bool = False) -> Grid:
    last = view.calendar.periods == view.years[-1]
    in_last = f" in {period_name(view.years[-1])}" * (len(view.years) > 1)
    columns = {
        "Future": list(view.futures),
        "Probability": cells(view.calendar.probability, percent),
        **scaled({"Total cost": view.total_costs}, view.case.currency),
    }
    if not brief:
        columns |= view.energy.column(f"Demand{in_last}", view.yearly["demand_mwh"][last])
    if not view.calendar.decided.all():
        columns |= view.power.column("Built later", built(view).later.sum(axis=0))
    if view.case.fuels.co2_t_per_mj.any():
        columns |= view.co2.column(f"CO2{in_last}", view.yearly["co2_t"][last])
    return Grid("Each future, should it come true", columns | loss_column(view))


def waiting_grid(view: View) -> Grid:
    plants, lines = view.case.plants.names, view.case.lines.names
    later = np.vstack([part(view).later for part in (built, lines_built, retired)])
    names = np.array([*plants, *lines, *plants], object)
    choices = np.repeat(["build", "build line", "retire"], [len(plants), len(lines), len(plants)])
    shown = later.any(axis=1)
    later = later[shown]
    columns = {
        "Change": choices[shown].tolist(),
        "Of": names[shown].tolist(),
        **view.power.column("Least", later.min(axis=1)),
        **view.power.column("Expected", later @ view.calendar.probability),
        **view.power.column("Most", later.max(axis=1)),
        "Probability of any": cells((later > 0) @ view.calendar.probability, percent),
    }
    caption = f"What waits on the future, after {period_name(view.calendar.decided_until)}"
    retires = "retire" in columns["Change"]
    return Grid(caption, columns, 2, "A plant also retires at the end of its life." * retires)


def futures_section(view: View, groups: PlantGroups) -> Section:
    size, word = scale_of(abs(view.total_costs).max())
    later = groups.members @ built(view).later / view.power.size
    layers = np.vstack([view.total_costs / size, later])
    is_cost = np.arange(len(layers))[:, None] == 0
    panels = {with_unit("Total cost", f"{word} {view.case.currency}".strip()): layers * is_cost}
    until = period_name(view.calendar.decided_until)
    if later.any():
        panels[with_unit(f"Built after {until}", view.power.name)] = layers * ~is_cost
    drawn = zip(groups.colours.items(), later.any(axis=1), strict=True)
    figure = stacked_bars(view.futures, panels, [GREY, *groups.colours.values()], "future")
    parts: list[Part] = [Legend(dict(entry for entry, any_built in drawn if any_built)), figure]
    parts += [grid for grid in (futures_grid(view), waiting_grid(view)) if grid.rows]
    text = f"Builds and retirements up to {until} are the same in every future. Later ones suit"
    if view.calendar.decided.all():
        text = "Builds and retirements are the same in every future. How the fleet runs suits"
    text += (
        " the future that comes true. The plan is chosen for the least expected cost, and any "
        "target holds in each future. A table below that lists futures gives each its own figures, "
        "shared builds included, so they are not to be added up over futures."
    )
    return Section("Futures", text, parts)
