"""The parts of a plan's page that show a record's typical days."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from jaxcap.planning import Plan
from jaxcap.report._day_figures import hour_map, load_curves
from jaxcap.report._figures import year_of_days
from jaxcap.report._page import Part
from jaxcap.report._words import number

_DRAWN = 4


def _daily(plan: Plan, values: np.ndarray) -> np.ndarray:
    """Average the last axis from slots to cycles."""
    return values.reshape(*values.shape[:-1], len(plan.case.calendar.cycles.days), -1).mean(axis=-1)


def _by_need(plan: Plan, period: int) -> np.ndarray:
    """Return a period's cycles, from the greatest demand less wind and sun to the least."""
    calendar, plants = plan.case.calendar, plan.case.plants
    offered = plan.dispatch["output_mw"] + plan.dispatch["curtailed_mw"]
    variable = offered.to_numpy().reshape(-1, len(plants.names)) @ plants.variable
    need = _daily(plan, plan.case.demand.mean_mw - variable)
    cycles = np.flatnonzero(calendar.block_period[calendar.cycles.block] == period)
    return cycles[np.argsort(-need[cycles], kind="stable")]


def _numbers(plan: Plan) -> np.ndarray:
    """Return the number that the tables give each cycle."""
    return np.asarray(plan.zones["day"].to_numpy()[plan.case.calendar.cycles.starts[:-1]])


def typical_day_figures(
    plan: Plan, period: int, output: np.ndarray, colours: Sequence[str]
) -> list[Part]:
    """Draw all of a period's typical days at their means, and a few of them hour by hour."""
    calendar, demand, order = plan.case.calendar, plan.case.demand.mean_mw, _by_need(plan, period)
    days, numbers = calendar.cycles.days, _numbers(plan)
    year = year_of_days(
        days[order], _daily(plan, output)[:, order], _daily(plan, demand)[order], colours
    )
    places = np.searchsorted(days[order].cumsum(), np.linspace(0, days[order].sum(), _DRAWN))
    titles = {
        cycle: f"Day {numbers[cycle]} ({number(days[cycle], 2)} a year)"
        for cycle in order[places.clip(max=len(order) - 1)].tolist()
    }
    return [year, load_curves(calendar, titles, output, colours, {"mean_mw": demand})]


def typical_day_map(plan: Plan, values: np.ndarray, title: str, colours: str) -> Markup:
    """Colour each typical day by a value for each step, in the order of the load curves."""
    calendar, numbers = plan.case.calendar, _numbers(plan)
    periods = np.argsort(calendar.periods)
    order = np.concatenate([_by_need(plan, period) for period in periods])
    years = calendar.periods[calendar.block_period[calendar.cycles.block]]
    names = [f"{years[c]} " * (len(periods) > 1) + f"day {numbers[c]}" for c in order]
    rows = values.reshape(len(order), -1)[order]
    ends = [np.linspace(0, 24, rows.shape[1] + 1)] * len(order)
    return hour_map(names, ends, rows.ravel(), title, colours)
