"""The page that reports a plan."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning import Plan
from jaxcap.report import _grids
from jaxcap.report._assessment import hours_short_figure
from jaxcap.report._day_figures import LINES, day_map, load_curves
from jaxcap.report._figures import stacked_bars
from jaxcap.report._page import Fold, Legend, Part, Section, render_page
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, colours_for, styled
from jaxcap.report._typical_days import typical_day_figures, typical_day_map
from jaxcap.report._words import (
    caveat,
    check_line,
    describe_case,
    describe_risk,
    plan_facts,
    scale_of,
    solver_line,
)
from jaxcap.studies import one_day_a_season

if TYPE_CHECKING:
    import pandas as pd

# Beyond this many days, only the first and the last period are drawn.
_MOST_DAYS = 320
_WORST_DAYS = 10


class _Groups:
    """The plants that stand, in few enough groups for each to have a colour of its own."""

    def __init__(self, plan: Plan) -> None:
        plants = plan.case.plants
        self._plants = len(plants.names)
        size = plan.builds["capacity_mw"].to_numpy().reshape(-1, self._plants).max(axis=0)
        few = np.count_nonzero(size) <= len(PALETTE)
        labels = np.array(plants.names if few else plants.technologies, dtype=object)
        names = list(dict.fromkeys(labels[size > 0]))
        if len(names) > len(PALETTE):
            largest = sorted(names, key=lambda name: -size[labels == name].sum())[: len(PALETTE)]
            names = [name for name in names if name in largest]
        self._members = np.array([labels == name for name in names]).reshape(-1, self._plants)
        # The steadiest output goes to the bottom of the stack.
        output = self.sum(plan.dispatch["output_mw"])
        order = np.argsort(-output.mean(axis=1) / abs(output).max(axis=1).clip(1e-9), kind="stable")
        self._members = self._members[order]
        self.colours = colours_for([names[group] for group in order])
        if (rest := (size > 0) & ~self._members.any(axis=0)).any():
            self._members = np.vstack([self._members, rest])
            self.colours[f"{rest.sum()} other plants"] = GREY

    def sum(self, column: "pd.Series") -> np.ndarray:
        """Turn a column with a row for each key and plant into (groups, keys)."""
        return self._members @ column.to_numpy().reshape(-1, self._plants).T


def plan_page(plan: Plan, verification: "pd.DataFrame | None" = None) -> str:
    """Return an optimal plan as one HTML page."""
    groups, about = _Groups(plan), describe_case(plan.case)
    with styled():
        sections = [
            _builds(plan, groups),
            _operation(plan, groups),
            _risk(plan, verification),
            _costs(plan),
            _prices(plan),
            _notes(plan),
        ]
    subtitle = f"The least-cost plan for {about['Time']}; {about['Plants']}; {about['Demand']}."
    subtitle = " ".join(filter(None, (subtitle, caveat(plan) or check_line(plan))))
    return render_page(plan.case.name, subtitle, plan_facts(plan), sections)


def _builds(plan: Plan, groups: _Groups) -> Section:
    panels = {
        "Built (MW)": groups.sum(plan.builds["built_mw"]),
        "Standing (MW)": groups.sum(plan.builds["capacity_mw"]),
    }
    figure = stacked_bars(plan.case.calendar.periods, panels, list(groups.colours.values()))
    fleet = Fold("All plants that stand", [_grids.builds_grid(plan, everything=True)])
    aim = "for unserved energy" if plan.case.record is None else "against the risk"
    return Section(
        "Builds",
        f"Capacity credit is the perfectly firm capacity that does as much {aim} as one MW of the "
        "plant.",
        [Legend(groups.colours), figure, _grids.builds_grid(plan), fleet],
    )


def _operation(plan: Plan, groups: _Groups) -> Section:
    calendar, demand = plan.case.calendar, plan.case.demand
    text = (
        "Output meets mean demand; storage that is charging shows below zero. Workable capacity "
        "is what is kept ready for the forecast and its error."
    )
    recorded, periods = plan.case.record is not None, np.argsort(calendar.periods).tolist()
    if recorded:
        net = " less wind and sun" * bool(plan.case.plants.variable.any())
        text = (
            f"{len(calendar.cycles.days) // len(periods)} typical days stand for the record in "
            f"running costs. They are drawn in falling order of demand{net}, and some of them "
            "hour by hour. Storage that is charging shows below zero."
        )
        if plan.zones["shed_mw"].any():
            text += " A gap under the demand line is load that the target allows to be shed."
    if len(calendar.days) > _MOST_DAYS and len(periods) > 2:
        periods = [periods[0], periods[-1]]
        text += " The first and the last period are drawn; the dispatch table has them all."
    lines = {"mean demand": f"2px solid {INK}"}
    if (demand.forecast_mw != demand.mean_mw).any():
        lines["forecast"] = f"2px dotted {INK}"
    if not recorded:
        lines["workable capacity"] = f"3px solid {ALERT}"
    legend = Legend(groups.colours, lines)
    output, colours = groups.sum(plan.dispatch["output_mw"]), list(groups.colours.values())
    draw = typical_day_figures if recorded else _seasons
    figures = {period: draw(plan, period, output, colours) for period in periods}
    parts: list[Part] = [legend, *figures[periods[0]]]
    if len(periods) > 1:
        parts = [
            Fold(f"Period {calendar.periods[period]}", [legend, *drawn], period == periods[0])
            for period, drawn in figures.items()
        ]
    return Section("Load curves", text, parts)


def _seasons(plan: Plan, period: int, output: np.ndarray, colours: Sequence[str]) -> list[Part]:
    calendar, lines = plan.case.calendar, {name: plan.zones[name].to_numpy() for name in LINES}
    blocks = np.flatnonzero(calendar.block_period == period).tolist()
    titles = dict(zip(blocks, calendar.seasons, strict=True))
    return [load_curves(calendar, titles, output, colours, lines)]


def _risk(plan: Plan, verification: "pd.DataFrame | None") -> Section:
    import pandas as pd

    case, calendar, risk = plan.case, plan.case.calendar, plan.zones["risk"].to_numpy()
    parts: list[Part] = [_grids.reliability_grid(plan), _grids.yearly_grid(plan)]
    if case.record is None:
        parts.insert(0, day_map(calendar, risk, "Probability that the zone is short", "OrRd"))
    else:
        day, place = one_day_a_season(calendar)
        parts.insert(0, hours_short_figure(day, np.bincount(place, risk * calendar.yearly_hours)))
        worst = pd.DataFrame(plan._outcome.adequacy.worst_days(_WORST_DAYS))
        parts += [_grids.worst_days_grid(case, worst), _grids.WORST_DAYS_KEY]
    if verification is not None:
        parts.append(_grids.verification_grid(plan, verification))
    part = "zone" if case.record is None else "hour"
    text = (
        f"Reliability is the probability that every {part} of a day is covered. Days short are "
        "those expected in a year, and the last column is the yearly cost of one fewer, at the "
        "margin."
    )
    if case.record is not None:
        text += " Peak and reserve margins are over the median yearly peak."
    return Section("Risk", text, parts)


def _costs(plan: Plan) -> Section:
    periods, table = plan.case.calendar.periods, plan.costs
    yearly = table["yearly_cost"].to_numpy().reshape(len(periods), -1).T
    paid = abs(yearly).max(axis=1) > 1e-7 * abs(yearly).max()
    kinds = [_grids.kind_name(kind) for kind in table["kind"][: len(paid)][paid]]
    colours = dict(zip(kinds, PALETTE, strict=False))
    size, _ = scale_of(plan.yearly["yearly_cost"].abs().max())
    grid = _grids.costs_grid(plan)
    figure = stacked_bars(periods, {grid.caption: yearly[paid] / size}, list(colours.values()))
    parts: list[Part] = [Legend(colours), figure, grid]
    if plan.case.fuels.names:
        parts.append(_grids.fuel_grid(plan))
    rate = plan.case.calendar.discount_rate
    discount = f", discounted at {100 * rate:g}% to the first" * (rate > 0)
    return Section("Costs", f"The total cost adds up every year of every period{discount}.", parts)


def _prices(plan: Plan) -> Section:
    calendar, zones, money = plan.case.calendar, plan.zones, plan.case.currency or "cost"
    energy, reserve = zones["energy_price"].to_numpy(), zones["reserve_price"].to_numpy()
    draw = (
        partial(day_map, calendar) if plan.case.record is None else partial(typical_day_map, plan)
    )
    parts: list[Part] = [draw(energy, f"Energy price ({money} per MWh)", "Blues")]
    text = "The energy price is the cost of one more MWh of mean demand"
    if reserve.max() > 1e-6 * abs(energy).max():
        stress = "forecast" if plan.case.record is None else "load on the days that carry the risk"
        text += f", and the reserve price that of one more MW of {stress}"
        parts.append(draw(reserve, f"Reserve price ({money} per MW and hour)", "Purples"))
    return Section(
        "Prices",
        f"{text}. All prices are undiscounted.",
        [*parts, _grids.limits_grid(plan)],
    )


def _notes(plan: Plan) -> Section:
    return Section(
        "Notes",
        describe_risk(plan.case),
        [f"Solved in {solver_line(plan)}.", *(f"Warning: {text}" for text in plan.case.warnings)],
    )
