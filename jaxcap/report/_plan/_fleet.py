"""The sections on what is built and retired, what waits on the future, and what is generated."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._figures import Layers, stacked_bars
from jaxcap.report._grids import Columns, Frame, Table, cells, money_columns
from jaxcap.report._page import Fold, Grid, Section
from jaxcap.report._plan._reliability import loss_column, riskless
from jaxcap.report._plan._view import View, rows_of
from jaxcap.report._words import percent, period_name, unit_for


def _which(view: View, shared: bool) -> str:
    return (" in every future" if shared else " later, by future") * bool(view.futures)


def builds_grid(view: View, shared: bool = True) -> Grid:
    table = columns_of(view.plan, "builds")
    sizes = table["built_mw"], table["built_charge_mw"], view.sizeable_mwh(table["built_mwh"])
    rows = view.choices(table, np.max(sizes, axis=0) > view.residue_mw, shared)
    return _sizes(view, "Builds" + _which(view, shared), rows)


def _sizes(view: View, caption: str, table: Table) -> Grid:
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
        return view.grid(caption, table, view.plant_labels, columns)
    blank = riskless(view)[view.places(table)]
    credit = np.where(blank, np.nan, table["capacity_credit"])
    columns["Capacity credit (ELCC)"] = cells(credit, percent)
    note = (
        "A capacity credit says what a plant does against the risk, so it is blank in a period "
        "whose whole fleet has no risk to speak of."
    )
    return view.grid(caption, table, view.plant_labels, columns)._replace(
        note=note * bool(blank.any())
    )


def retirements_grid(view: View, shared: bool = True, by_choice: bool = False) -> Grid:
    """With `by_choice`, it has only the plants that can retire."""
    retired = view.of("generation", "retired_mw") > view.residue_mw
    retired &= view.case.plants.can_retire | (not by_choice)
    table = view.choices(columns_of(view.plan, "generation"), retired.T.ravel(), shared)
    columns = view.power.column("Retired", table["retired_mw"])
    columns |= view.power.column("Standing", table["capacity_mw"])
    if table["closed_mw"].any():
        columns |= view.power.column("Closed by choice", table["closed_mw"])
    caption = "Retired" + (_which(view, shared) or " as the period starts")
    return view.grid(caption, table, view.plant_labels, columns)


def builds_section(view: View) -> Section:
    panels = {
        view.power.title(title): view.by_group(view.of("builds", name) / view.power.size)
        for title, name in (("Built", "built_mw"), ("Standing", "capacity_mw"))
    }
    parts = [*view.bars(panels, view.colours, once=True), builds_grid(view)]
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


def futures_grid(view: View, brief: bool = False) -> Grid:
    last = view.calendar.periods == view.years[-1]
    in_last = view.in_year(view.years[-1])
    columns = {
        "Future": list(view.futures),
        "Probability": cells(view.calendar.probability, percent),
        **money_columns({"Total cost": view.outcome.future_costs}, view.case.currency),
    }
    if not brief:
        columns |= view.energy.column(f"Demand{in_last}", view.yearly["demand_mwh"][last])
    if not view.calendar.decided.all():
        columns |= view.power.column("Built later", view.built.later.sum(axis=0))
    if view.case.fuels.co2_t_per_mj.any():
        columns |= view.co2.column(f"CO2{in_last}", view.yearly["co2_t"][last])
    return Grid("Each future, should it come true", columns | loss_column(view))


def waiting_grid(view: View) -> Grid:
    rows = view.waiting()
    later = np.reshape([mw for *_, mw in rows], (-1, len(view.futures)))
    columns = {
        "Change": [verb for verb, _, _ in rows],
        "Of": [name for _, name, _ in rows],
        **view.power.column("Least", later.min(axis=1)),
        **view.power.column("Expected", later @ view.calendar.probability),
        **view.power.column("Most", later.max(axis=1)),
        "Probability of any": cells((later > 0) @ view.calendar.probability, percent),
    }
    caption = f"What waits on the future, after {period_name(view.calendar.decided_until)}"
    retires = "retire" in columns["Change"]
    return Grid(caption, columns, 2, "A plant also retires at the end of its life." * retires)


def futures_section(view: View) -> Section:
    costs = view.outcome.future_costs
    until = period_name(view.calendar.decided_until)
    money = unit_for(abs(costs).max(), "money", view.case.currency)
    panels: dict[str, Layers] = {money.title("Total cost"): {"": costs / money.size}}
    if view.built.later.any():
        later = view.by_group(view.built.later / view.power.size)
        panels[view.power.title(f"Built after {until}")] = later
    parts = stacked_bars(view.futures, panels, view.colours, "future")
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


def generation_section(view: View) -> Section:
    plan, energy = view.plan, view.energy
    generated = view.by_group(view.of("generation", "generation_mwh") / energy.size)
    figure = view.bars({f"Generation ({energy.name} a year)": generated}, view.colours)
    text = "Capacity factor is a year's generation over what the capacity would give in all hours."
    if plan.technologies["curtailed_mwh"].any():
        text += " Curtailment is the output that wind and sun offer, and that is not used."
    if plan.technologies["charged_mwh"].any():
        text += " A store generates what it gives back."
    by_technology = _grid("By technology", view, plan.technologies, ["technology"])
    by_plant = _grid("", view, plan.generation, view.plant_labels)
    return Section("Generation", text, [*figure, by_technology, Fold("By plant", [by_plant])])


def _grid(caption: str, view: View, table: Frame, labels: list[str]) -> Grid:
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
    return view.grid(caption, table, labels, columns)
