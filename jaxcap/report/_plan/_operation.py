"""The sections on how the plants run: on each season's day, and through a record."""

import numpy as np

from jaxcap.report._page import Fold, Part, Section
from jaxcap.report._plan._supply import Strip, Supply, hardest_week, load_curves, whole_record
from jaxcap.report._plan._view import View
from jaxcap.report._style import ALERT, GREY, INK, Pen
from jaxcap.report._words import period_name, plain

# Beyond this many days, or with futures, only the first and the last period are drawn.
_MOST_DAYS = 320
_MOST_STORES = 6


def load_curves_section(view: View) -> Section:
    case = view.case
    calendar = view.calendar
    zones = view.plan.zones
    lines = {"mean demand": (zones["mean_mw"].to_numpy(), Pen(INK))}
    text = "The mean day of each season, over all the record's days in it."
    if case.record is None:
        if (case.demand.forecast_mw != case.demand.mean_mw).any():
            lines["forecast"] = zones["forecast_mw"].to_numpy(), Pen(INK, style="dotted")
        lines["workable capacity"] = zones["workable_mw"].to_numpy(), Pen(ALERT, 3)
        text = (
            "Each step is a zone: a part of the day, not a place. Output meets mean demand, and is "
            "stacked by running cost, with storage below zero while it charges. Workable capacity "
            "is what is kept ready for the forecast and its error."
        )
    abridged = len(view.years) > 2 and (len(calendar.days) > _MOST_DAYS or bool(view.futures))
    text += " The first and the last period are drawn; the dispatch table has them all." * abridged
    text += " The regions are added up." * bool(case.network)
    output = view.plan.dispatch["output_mw"].to_numpy().reshape(len(zones), -1).T
    supply = Supply(view.by_group(output), view.colours, lines, view.power)

    def draw(future: int) -> list[Part]:
        periods = view.periods_of(future)
        if len(periods) == 1:
            return load_curves(view, supply, periods[0])
        return [
            Fold(f"Period {calendar.periods[k]}", load_curves(view, supply, k), k == periods[0])
            for k in ((periods[0], periods[-1]) if abridged else periods)
        ]

    return Section("Load curves", text, view.in_futures(draw))


def _in_every_step(view: View, period: int) -> Supply:
    outcome = view.outcome
    steps = view.outcome.period == period
    size = view.sizeable(outcome.fleet.capacity_mwh[:, period]) / view.stored.size
    strips = []
    for store in np.argsort(-size, kind="stable")[: min(np.count_nonzero(size), _MOST_STORES)]:
        title = view.stored.title(f"Stored in {plain(view.case.plants.names[store], 50)}")
        level = outcome.flows.stored[store, steps] / view.stored.size
        colours = (view.colours[name] for name, members in view.groups.items() if members[store])
        strips.append(Strip(title, level, size[store], next(colours, GREY)))
    lines = {"load": (outcome.line.load_mw[:, steps].sum(axis=0), Pen(INK))}
    output = view.by_group(outcome.flows.output[:, steps])
    return Supply(output, view.colours, lines, view.power, strips)


def step_sections(view: View) -> list[Section]:
    """Draw the last period, whose fleet is furthest from today's."""
    case, outcome = view.case, view.outcome
    assert case.record is not None
    dates = case.record.dates.astype("datetime64[D]")
    steps = case.record.load_mw.shape[1]
    offered = (outcome.flows.generation + outcome.curtailed_mw)[case.plants.variable]
    net_load = outcome.line.load_mw.sum(axis=0) - offered.sum(axis=0)
    net = " less wind and sun" * bool(case.plants.variable.any())

    def whole(future: int) -> list[Part]:
        return whole_record(_in_every_step(view, view.periods_of(future)[-1]), dates, steps)

    def week(future: int) -> list[Part]:
        last = view.periods_of(future)[-1]
        by_day = net_load[outcome.period == last].reshape(-1, steps)
        days, parts = hardest_week(_in_every_step(view, last), dates, by_day)
        return [f"From {days[0]} to {days[-1]} the load{net} is the highest of the record.", *parts]

    fleet = "The fleet" + f" of {period_name(view.years[-1])}" * (len(view.years) > 1)
    text = f"{fleet} runs through every step of the record in order, with outages at their mean."
    if view.of("builds", "capacity_mwh").max() > view.residue_mw:
        text += " Each store is drawn at its mean level, in a band from its lowest to its highest."
    text += " The regions are added up." * bool(case.network)
    key = "Output is stacked by running cost, with storage below zero while it charges."
    if view.plan.zones["shed_mw"].any():
        key += " A gap under the load is what the target allows to go unserved."
    return [
        Section("Through the record", text, view.in_futures(whole)),
        Section("The hardest week", key, view.in_futures(week)),
    ]
