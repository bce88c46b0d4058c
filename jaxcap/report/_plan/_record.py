"""Where in a record the risk lies: by month and hour, on the worst days, and in single years."""

from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._day_figures import month_map
from jaxcap.report._figures import LEFT, RIGHT, blank_figure, number_axis, placed_axes, stack
from jaxcap.report._grids import (
    NO_LOSS,
    WORST_DAYS_KEY,
    cells,
    keyed_grid,
    percent,
    rounded,
    worst_days_grid,
)
from jaxcap.report._page import Legend, Part, Section
from jaxcap.report._plan._view import View
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, SHORT, WIDTH, colours_for, to_svg
from jaxcap.report._words import number

if TYPE_CHECKING:
    import pandas as pd

_WORST_DAYS = 10
_OFFERED, _STEADY = "offered_mw.", "steady plants, as needed"
_DAY_AND_GAP = 26  # hours


def _worst_period(view: View, name: str) -> "tuple[pd.DataFrame, str]":
    """Return a record table's rows for the period with most risk, and words that name it."""
    period = int(view.yearly["loss_of_load_days"].argmax())
    table = view.plan.record_tables[name]
    return table[view.places(table) == period], view.when(period)


def month_figure(view: View) -> list[Part]:
    table, when = _worst_period(view, "risk_by_month")
    hours = table["loss_of_load_hours"].to_numpy().reshape(12, -1)
    title = "Hours short in a year, by month" + "," * bool(when) + when
    return [month_map(hours, title)] if hours.sum() >= NO_LOSS else []


def worst_days_section(view: View) -> Section:
    import pandas as pd

    plan = view.plan
    table, when = _worst_period(view, "stress_days")
    layers = {
        name.removeprefix(_OFFERED): table[name].to_numpy()
        for name in table
        if name.startswith(_OFFERED) and table[name].any()
    }
    if len(layers) >= len(PALETTE):
        layers = {"wind, sun and other varying plants": sum(layers.values())}
    if (limited := table["limited_mw"].to_numpy()).any():
        hydro = np.isfinite(plan.case.plants.stress_mwh).any()
        name = "storage and hydro" if hydro else "storage"
        layers[name] = layers.get(name, 0) + limited
    others = sum(layers.values())
    colours = colours_for(list(layers)) | {_STEADY: GREY}
    layers[_STEADY] = (table["load_mw"].to_numpy() - others).clip(0)
    lines = {
        "load": f"2px solid {INK}",
        "with all steady plants, less mean outages": f"2px solid {ALERT}",
    }
    figure = _days(view, table, np.array([*layers.values()]), [*colours.values()])
    text = (
        f"The riskiest days{when}, with the wind and sun that they had. Each is drawn with "
        "the least steady capacity that serves it. Stores show below zero while charging. A day is "
        "short if further outages or an error of load use up the gap under the red line."
    )
    text += " The regions are drawn as one, without the lines' limits." * bool(plan.case.network)
    worst = pd.DataFrame(plan._outcome.adequacy.judged.worst_days(_WORST_DAYS))
    caption = "The riskiest days of each period" if when else ""
    grid = worst_days_grid(plan.case, worst, caption, power=view.power, lost=view.lost)
    return Section("Worst days", text, [Legend(colours, lines), figure, grid, WORST_DAYS_KEY])


def _days(view: View, table: "pd.DataFrame", layers: np.ndarray, colours: list[str]) -> Markup:
    """Draw days side by side: supply under load, and beneath it stored energy and risk."""
    dates, power, stored = table["date"].unique(), view.power, view.stored
    layers = layers / power.size
    steps = len(table) // len(dates)
    starts = np.arange(len(dates))[:, None] * _DAY_AND_GAP
    x = (starts + np.linspace(0, 24, steps + 1).repeat(2)[1:]).ravel()

    def stepped(values: Any) -> np.ndarray:
        corners = np.asarray(values, float).reshape(-1, steps).repeat(2, axis=1)
        return np.column_stack([corners, np.full(len(dates), np.nan)]).ravel()

    strips = {
        f"Stored ({stored.name})": (table["stored_mwh"] / stored.size, PALETTE[5]),
        "Probability of being short": (table["risk"], SHORT),
    }
    strips = {title: strip for title, strip in strips.items() if strip[0].max() > NO_LOSS}
    figure, width = blank_figure(3.1 + len(strips)), WIDTH - LEFT - RIGHT
    main = placed_axes(figure, LEFT, 0.35, width, 2.2)
    for layer, start, colour in zip(layers, stack(layers), colours, strict=True):
        main.fill_between(x, stepped(start), stepped(start + layer), color=colour, linewidth=0)
    main.plot(x, stepped(table["load_mw"] / power.size), color=INK, linewidth=1.2)
    most = table["steady_mw"] / power.size + layers[:-1].clip(0).sum(axis=0)
    main.plot(x, stepped(most), color=ALERT, linewidth=1.2)
    main.set_ylabel(power.name)
    number_axis(main.yaxis, 5)
    for start, date in zip(starts[:, 0], dates, strict=True):
        main.text(start, 1.03, date, transform=main.get_xaxis_transform(), fontsize=10.5)
    for place, (title, (values, colour)) in enumerate(strips.items()):
        axes = placed_axes(figure, LEFT, 2.95 + place, width, 0.6)
        axes.fill_between(x, 0, stepped(values), color=colour, linewidth=0)
        axes.set_ylim(0, 1.05 * values.max())
        axes.set_title(title, y=1, pad=4, fontsize=9.5)
        number_axis(axes.yaxis, 2)
    for axes in figure.axes:
        axes.set(xlim=(-0.5, starts.max() + 24.5), xticks=[])
    hours = np.arange(0, 25, 6)
    figure.axes[-1].set_xticks((starts + hours).ravel(), np.tile(hours, len(dates)))
    figure.axes[-1].set_xlabel("Hour of the day")
    return to_svg(figure, "Load and supply on the riskiest days")


def years_section(view: View) -> Section:
    table, power, lost = view.plan.record_tables["risk_by_year"], view.power, view.lost
    worst, when = _worst_period(view, "risk_by_year")
    if len(worst) == 1:
        text = "The record lies in one calendar year, so it cannot show how much years differ."
        return Section("Single years", text, [])
    text = "The fleet's risk on the days of each calendar year of the record."
    if worst["mw_without"].notna().all():
        top = worst.loc[worst["share"].idxmax()]
        text += (
            f" {top['year']:.0f} has {top['days'] / worst['days'].sum():.0%} of the days and "
            f"{top['share']:.0%} of the risk{when}. The last column is the firm capacity that "
            "could be spared, at the same risk, had the record lacked that year. Below zero, more "
            "would be needed."
        )
    spared = table["mw_without"].round(2) / power.size
    columns = {
        "Days": cells(table["days"]),
        "Days short": cells(table["loss_of_load_days"], rounded),
        "Hours short": cells(table["loss_of_load_hours"], rounded),
        f"Unserved {lost.name}": cells(table["unserved_mwh"] / lost.size, rounded),
        "Share of the risk": cells(table["share"], percent),
        f"{power.name} spared without it": cells(spared, lambda size: number(size, 2)),
    }
    return Section("Single years", text, [keyed_grid("", view.case, table, ["year"], columns)])
