"""Figures of a plan that runs through every step of a record: its weeks, and its stores' levels."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._figures import LEFT, RIGHT, blank_figure, number_axis, placed_axes, stack
from jaxcap.report._page import Legend, Part, Section
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._plan._view import View
from jaxcap.report._style import GREY, INK, WIDTH, plain, to_svg
from jaxcap.report._words import period_name

_WEEK_DAYS = 7
_MOST_POINTS = 400  # across a figure; a longer record is drawn in longer stretches
_MOST_STORES = 6
_STRIP = 0.95  # inches for each store


class _Steps:
    """One period's steps. Arrays are by group or store, day and step."""

    def __init__(self, view: View, groups: PlantGroups, period: int) -> None:
        outcome, case = view.plan._outcome, view.case
        self.view = view
        assert case.record is not None
        self.dates, shape = case.record.dates.astype("datetime64[D]"), case.record.load_mw.shape
        self.colours, own = list(groups.colours.values()), outcome.period == period

        def by_day(values: np.ndarray) -> np.ndarray:
            return values[:, own].reshape(len(values), *shape)

        self.output = by_day(groups.members @ outcome.flows.output)
        self.load = by_day(outcome.line.load_mw).sum(axis=0)
        offered = (outcome.flows.generation + outcome.curtailed_mw)[case.plants.variable]
        self.net_load = self.load - by_day(offered).sum(axis=0)
        size = view.sizeable(outcome.fleet.capacity_mwh[:, period])
        stores = np.argsort(-size, kind="stable")[: min(np.count_nonzero(size), _MOST_STORES)]
        self.stored = by_day(outcome.flows.stored[stores]) / view.stored.size
        self.size = size[stores] / view.stored.size
        self.names = [case.plants.names[store] for store in stores]
        self.store_colours = [groups.colour_of(store) for store in stores]

    @property
    def hardest_week(self) -> np.ndarray:
        """The days in a row with the most load less wind and sun."""
        days = min(_WEEK_DAYS, len(self.dates))
        totals = np.convolve(self.net_load.sum(axis=1), np.ones(days), "valid")
        return np.asarray(totals.argmax() + np.arange(days))

    def _main(self, edges: np.ndarray, output: np.ndarray, load: np.ndarray, label: str) -> Any:
        power = self.view.power
        output, load = output / power.size, load / power.size
        figure = blank_figure(3.0 + _STRIP * len(self.names))
        axes = placed_axes(figure, LEFT, 0.15, WIDTH - LEFT - RIGHT, 2.3)
        for layer, start, colour in zip(output, stack(output), self.colours, strict=True):
            axes.stairs(start + layer, edges, baseline=start, fill=True, color=colour, linewidth=0)
        axes.stairs(load, edges, baseline=None, color=INK, linewidth=1.0)
        axes.set_ylabel(power.name + label)
        number_axis(axes.yaxis, 5)
        return figure

    def _strips(self, figure: Any) -> list[Any]:
        strips, unit = [], self.view.stored.name
        for place, (name, size) in enumerate(zip(self.names, self.size, strict=True)):
            axes = placed_axes(figure, LEFT, 2.8 + _STRIP * place, WIDTH - LEFT - RIGHT, 0.6)
            axes.set_title(f"Stored in {plain(name, 50)} ({unit})", y=1, pad=4, fontsize=9.5)
            axes.set_ylim(0, 1.05 * size)
            number_axis(axes.yaxis, 2)
            strips.append(axes)
        return strips

    def whole_record(self) -> Markup:
        days = len(self.dates)
        length = -(-days // _MOST_POINTS)
        length = length if length == 1 else -(-length // _WEEK_DAYS) * _WEEK_DAYS
        firsts = np.arange(0, days, length)
        edges = np.append(firsts, days)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.asarray(
                np.add.reduceat(values.mean(axis=-1), firsts, axis=-1) / np.diff(edges)
            )

        label = f", mean of {'each day' if length == 1 else f'{length} days'}"
        figure = self._main(edges, mean(self.output), mean(self.load), label)
        rows = zip(self._strips(figure), self.stored, self.store_colours, strict=True)
        for axes, level, colour in rows:
            low = np.minimum.reduceat(level.min(axis=1), firsts)
            high = np.maximum.reduceat(level.max(axis=1), firsts)
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.35, linewidth=0)
            axes.stairs(mean(level), edges, baseline=None, color=colour, linewidth=1.2)
        _label(figure, days, *_date_ticks(self.dates))
        return to_svg(figure, "Output and the stores' levels through the record")

    def week(self) -> Markup:
        days, steps = self.hardest_week, self.load.shape[1]
        edges = np.arange(len(days) * steps + 1) / steps
        output = self.output[:, days].reshape(len(self.output), len(edges) - 1)
        figure = self._main(edges, output, self.load[days].ravel(), "")
        rows = zip(self._strips(figure), self.stored, self.store_colours, strict=True)
        for axes, level, colour in rows:
            level = np.append(level[days[0] - 1, -1], level[days])
            axes.fill_between(edges, 0, level, color=colour, linewidth=0)
        dates = [f"{date:%a} {date.day} {date:%b}" for date in self.dates[days].tolist()]
        _label(figure, len(days), np.arange(len(days)) + 0.5, dates)
        for axes in figure.axes:
            axes.vlines(range(1, len(days)), *axes.get_ylim(), GREY, linewidth=0.5)
            axes.tick_params(axis="x", length=0)
        return to_svg(figure, "Output and the stores' levels in the hardest week")


def _date_ticks(dates: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Mark the first days of years, or in a short record those of months, or single days."""
    for unit, form in ("Y", "%Y"), ("M", "%b %Y"), ("D", "%d %b"):
        firsts = np.unique(dates.astype(f"datetime64[{unit}]"), return_index=True)[1]
        if len(firsts) > 2 or unit == "D":
            firsts = firsts[np.diff(firsts, append=2 * len(dates)) > len(dates) / 100]
            firsts = firsts[:: -(-len(firsts) // 8)]
            return firsts, [format(date, form) for date in dates[firsts].tolist()]
    raise AssertionError


def _label(figure: Any, days: int, places: np.ndarray, labels: Sequence[str]) -> None:
    for axes in figure.axes:
        axes.set(xlim=(0, days), xticks=[], autoscaley_on=False)
    figure.axes[-1].set_xticks(places, labels)


def step_sections(view: View, groups: PlantGroups) -> list[Section]:
    """Draw the last period, whose fleet is furthest from today's."""
    case, legend = view.case, Legend(groups.colours, {"load": f"2px solid {INK}"})
    net = " less wind and sun" * bool(case.plants.variable.any())

    @cache
    def steps(future: int) -> _Steps:
        return _Steps(view, groups, view.periods_of(future)[-1])

    def week(future: int) -> list[Part]:
        first, last = steps(future).dates[steps(future).hardest_week[[0, -1]]]
        text = f"From {first} to {last} the load{net} is the highest of the record."
        return [text, legend, steps(future).week()]

    fleet = "The fleet" + f" of {period_name(view.years[-1])}" * (len(view.years) > 1)
    text = f"{fleet} runs through every step of the record in order, with outages at their mean."
    if view.of("builds", "capacity_mwh").max() > view.residue_mw:
        text += " Each store is drawn at its mean level, in a band from its lowest to its highest."
    text += " The regions are added up." * bool(case.network)
    whole = view.in_futures(lambda future: [legend, steps(future).whole_record()])
    key = "Output is stacked by running cost, with storage below zero while it charges."
    if view.plan.zones["shed_mw"].any():
        key += " A gap under the load is what the target allows to go unserved."
    return [
        Section("Through the record", text, whole),
        Section("The hardest week", key, view.in_futures(week)),
    ]
