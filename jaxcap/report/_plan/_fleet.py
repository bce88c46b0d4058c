"""The sections on what is built and retired, and on what it generates."""

from typing import TYPE_CHECKING

from jaxcap.planning import Plan
from jaxcap.report._figures import period_bars
from jaxcap.report._grids import (
    builds_grid,
    cells,
    keyed_grid,
    percent,
    plant_labels,
    retirements_grid,
)
from jaxcap.report._page import Fold, Grid, Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups

if TYPE_CHECKING:
    import pandas as pd


def builds_section(plan: Plan, groups: PlantGroups) -> Section:
    panels = {
        "Built (MW)": groups.sum(plan.builds["built_mw"]),
        "Standing (MW)": groups.sum(plan.builds["capacity_mw"]),
    }
    figure = period_bars(plan.case.calendar.periods, panels, list(groups.colours.values()))
    parts: list[Part] = [Legend(groups.colours), figure, builds_grid(plan)]
    if plan.generation["retired_mw"].any():
        parts.append(retirements_grid(plan))
    if plan.generation["closed_mw"].any():
        parts.append(
            "What is closed by choice would otherwise still stand, and pay its fixed cost."
        )
    aim = "for unserved energy" if plan.case.record is None else "against the risk"
    return Section(
        "Builds",
        f"Capacity credit is the perfectly firm capacity that does as much {aim} as one more MW "
        "of the plant.",
        [*parts, Fold("All plants that stand", [builds_grid(plan, everything=True)])],
    )


def generation_section(plan: Plan, groups: PlantGroups) -> Section:
    size, unit = (1e6, "TWh") if plan.yearly["demand_mwh"].max() >= 1e8 else (1e3, "GWh")
    panels = {f"Generation ({unit} a year)": groups.sum(plan.generation["generation_mwh"]) / size}
    figure = period_bars(plan.case.calendar.periods, panels, list(groups.colours.values()))
    text = "Capacity factor is a year's generation over what the capacity would give in all hours."
    if plan.technologies["curtailed_mwh"].any():
        text += " Curtailment is the output that wind and sun offer, and that is not used."
    if plan.technologies["charged_mwh"].any():
        text += " A store generates what it gives back."
    by_technology = _grid("By technology", plan, plan.technologies, ["technology"], size, unit)
    by_plant = _grid("", plan, plan.generation, plant_labels(plan.case), size, unit)
    parts: list[Part] = [
        Legend(groups.colours),
        figure,
        by_technology,
        Fold("By plant", [by_plant]),
    ]
    return Section("Generation", text, parts)


def _grid(
    caption: str, plan: Plan, table: "pd.DataFrame", labels: list[str], size: float, unit: str
) -> Grid:
    table = table[table["capacity_mw"] > 0]
    given, curtailed, charged = (
        table[f"{name}_mwh"] for name in ("generation", "curtailed", "charged")
    )
    columns = {
        "Standing MW": cells(table["capacity_mw"]),
        f"Generation ({unit})": cells((given / size).round(4)),
        "Share": cells(given / given.groupby(table["period"]).transform("sum"), percent),
        "Capacity factor": cells(table["capacity_factor"], percent),
    }
    if curtailed.any():
        curtailed = curtailed.where(curtailed > 0)
        columns[f"Curtailed ({unit})"] = cells((curtailed / size).round(4))
        columns["Of what is offered"] = cells(curtailed / (given + curtailed), percent)
    if charged.any():
        columns[f"Charged ({unit})"] = cells((charged.where(charged > 0) / size).round(4))
    return keyed_grid(caption, plan.case, table, labels, columns)
