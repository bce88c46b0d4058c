"""The sections on what is built and retired, and on what it generates."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._grids import Columns, cells, keyed_grid, percent, plant_labels
from jaxcap.report._page import Fold, Grid, Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._plan._reliability import riskless
from jaxcap.report._plan._view import View, rows_of
from jaxcap.report._words import with_unit

if TYPE_CHECKING:
    import pandas as pd


def _chosen(view: View, name: str, changed: np.ndarray, shared: bool) -> dict[str, np.ndarray]:
    """Return a table's changed rows of the shared periods, once, or else those of the others."""
    table, calendar = columns_of(view.plan, name), view.calendar
    periods = calendar.decided & (calendar.future == 0) if shared else ~calendar.decided
    table = rows_of(table, (changed & periods).T.ravel())
    return {name: values for name, values in table.items() if not (shared and name == "future")}


def _which(view: View, shared: bool) -> str:
    return (" in every future" if shared else " later, by future") * bool(view.futures)


def builds_grid(view: View, shared: bool = True) -> Grid:
    sizes = [view.of("builds", name) for name in ("built_mw", "built_charge_mw")]
    sizes.append(view.sizeable_mwh(view.of("builds", "built_mwh")))
    table = _chosen(view, "builds", np.max(sizes, axis=0) > view.residue_mw, shared)
    return _sizes(view, "Builds" + _which(view, shared), table)


def _sizes(view: View, caption: str, table: dict[str, np.ndarray]) -> Grid:
    case, stores = view.case, table["capacity_mwh"] > 0
    columns: Columns = {}
    for title, name, unit, shown in (
        ("Built", "built_mw", view.power, True),
        ("Standing", "capacity_mw", view.power, True),
        ("Built", "built_mwh", view.stored, stores),
        ("Standing", "capacity_mwh", view.stored, stores),
        ("Charging", "capacity_charge_mw", view.power, stores & case.plants.charges_apart.any()),
    ):
        if np.any(shown):
            columns |= unit.column(title, np.where(shown, table[name], np.nan))
    # A shared plant has another credit in each future.
    if view.futures and "future" not in table:
        return keyed_grid(caption, case, table, plant_labels(case), columns)
    blank = riskless(view)[view.places(table)]
    credit = np.where(blank, np.nan, table["capacity_credit"])
    columns["Capacity credit (ELCC)"] = cells(credit, percent)
    grid = keyed_grid(caption, case, table, plant_labels(case), columns)
    if not blank.any():
        return grid
    note = (
        "A capacity credit says what a plant does against the risk, so it is blank in a period "
        "whose whole fleet has no risk to speak of."
    )
    return dataclasses.replace(grid, note=note)


def retirements_grid(view: View, shared: bool = True, by_choice: bool = False) -> Grid:
    """With `by_choice`, it has only the plants that can retire."""
    retired = view.of("generation", "retired_mw") > view.residue_mw
    retired &= view.case.plants.can_retire | (not by_choice)
    table = _chosen(view, "generation", retired, shared)
    columns = view.power.column("Retired", table["retired_mw"])
    columns |= view.power.column("Standing", table["capacity_mw"])
    if table["closed_mw"].any():
        columns |= view.power.column("Closed by choice", table["closed_mw"])
    caption = "Retired" + (_which(view, shared) or " as the period starts")
    return keyed_grid(caption, view.case, table, plant_labels(view.case), columns)


def builds_section(view: View, groups: PlantGroups) -> Section:
    builds, power = view.plan.builds, view.power
    panels = {
        with_unit(title, power.name): groups.sum(builds[name]) / power.size
        for title, name in (("Built", "built_mw"), ("Standing", "capacity_mw"))
    }
    figure = view.bars(panels, [*groups.colours.values()], once=True)
    parts: list[Part] = [Legend(groups.colours), figure, builds_grid(view)]
    others = retirements_grid(view), builds_grid(view, False), retirements_grid(view, False)
    parts += [grid for grid in others if grid.rows]
    if view.of("generation", "closed_mw").max() > view.residue_mw:
        parts.append(
            "What is closed by choice would otherwise still stand, and pay its fixed cost."
        )
    table = columns_of(view.plan, "builds")
    standing = _sizes(view, "", rows_of(table, table["capacity_mw"] > view.residue_mw))
    aim = "for unserved energy" if view.case.record is None else "against the risk"
    return Section(
        "Builds",
        f"Capacity credit is the perfectly firm capacity that does as much {aim} as one more MW "
        "of the plant.",
        [*parts, Fold("All plants that stand", [standing])],
    )


def generation_section(view: View, groups: PlantGroups) -> Section:
    plan, energy = view.plan, view.energy
    generated = groups.sum(plan.generation["generation_mwh"]) / energy.size
    figure = view.bars(
        {f"Generation ({energy.name} a year)": generated}, [*groups.colours.values()]
    )
    text = "Capacity factor is a year's generation over what the capacity would give in all hours."
    if plan.technologies["curtailed_mwh"].any():
        text += " Curtailment is the output that wind and sun offer, and that is not used."
    if plan.technologies["charged_mwh"].any():
        text += " A store generates what it gives back."
    by_technology = _grid("By technology", view, plan.technologies, ["technology"])
    by_plant = _grid("", view, plan.generation, plant_labels(plan.case))
    parts: list[Part] = [
        Legend(groups.colours),
        figure,
        by_technology,
        Fold("By plant", [by_plant]),
    ]
    return Section("Generation", text, parts)


def _grid(caption: str, view: View, table: "pd.DataFrame", labels: list[str]) -> Grid:
    table = table[table["capacity_mw"] > view.residue_mw]
    given, curtailed, charged = (
        table[f"{name}_mwh"] for name in ("generation", "curtailed", "charged")
    )
    columns = {
        **view.power.column("Standing", table["capacity_mw"]),
        **view.energy.column("Generation", given),
        "Share": cells(given / given.groupby(view.places(table)).transform("sum"), percent),
        "Capacity factor": cells(table["capacity_factor"], percent),
    }
    if curtailed.any():
        curtailed = curtailed.where(curtailed > 0)
        columns |= view.energy.column("Curtailed", curtailed)
        columns["Of what is offered"] = cells(curtailed / (given + curtailed), percent)
    if charged.any():
        columns |= view.energy.column("Charged", charged.where(charged > 0))
    return keyed_grid(caption, view.case, table, labels, columns)
