"""A backtest of a plan for a weather record, as a table, a sentence and a page."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._page import Grid, Legend, Section, render_page
from jaxcap.report._style import GREY, INK, PALETTE, new_figure, styled, to_svg

if TYPE_CHECKING:
    from jaxcap.studies import WeatherBacktest

_HEADS = {
    "loss_of_load_days": "Days short",
    "loss_of_load_hours": "Hours short",
    "unserved_share": "Share unserved",
}
_WORDS = {
    "loss_of_load_days": "is short on {} days a year",
    "loss_of_load_hours": "is short for {} hours a year",
    "unserved_share": "leaves {} of the energy unserved",
}
_KINDS = {False: ("not seen by the plan", PALETTE[0]), True: ("in the plan's record", GREY)}
_WORST_DAYS, _NAMED_YEARS = 10, 16
_FEW_YEARS = 10


def _figure(value: float) -> str:
    """Give three digits. A risk is often tiny, and then its size is what matters."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}" if value > 1e-12 else "0"


def _spans(years: Sequence[int]) -> str:
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in runs)


def weather_backtest_grid(tried: "WeatherBacktest") -> Grid:
    rows: list[Any] = [*tried.years.to_dict("records"), tried.total | {"year": "per year"}]
    columns = {
        "Year": [str(row["year"]) for row in rows],
        "Seen": ["yes" if row["seen"] else "no" for row in rows],
        "Days": [f"{row['days']:,}" for row in rows],
    }
    heads = {"asked": "Asked", tried.target: _HEADS[tried.target]}
    heads |= {"with_load_error": "With load_error"}
    heads |= {name: _HEADS[name] for name in ("loss_of_load_days", "loss_of_load_hours")}
    for name, head in (heads | {"unserved_mwh": "MWh unserved"}).items():
        if any(cells := [_figure(row[name]) for row in rows]):
            columns[head] = cells
    columns["Worst day"] = [row["worst_day"] for row in rows]
    return Grid(
        "Expected days (LOLE), hours (LOLH) and energy (EUE) short, by year", columns, labels=2
    )


def weather_backtest_verdict(tried: "WeatherBacktest") -> str:
    total = tried.total
    which = "from its own record" if total["seen"] else "that it had not seen"
    asked = "It had no target for the whole year."
    if total["asked"] > 0:
        asked = f"That is {total['ratio']:,.2f} times the {_figure(total['asked'])} asked for."
    caveat = " Most risk falls in rare years, so a few years may lie far to either side."
    return (
        f"On {total['days']:,} days {which}, the plan "
        f"{_WORDS[tried.target].format(_figure(total[tried.target]))}. {asked} Its record has days "
        f"of {_spans(tried.seen_years)}."
        + caveat
        * (not total["seen"] and total["days"] < 365 * _FEW_YEARS)
    )


def weather_backtest_page(tried: "WeatherBacktest", name: str) -> str:
    total, dates, said = tried.total, tried.days["date"], tried.said
    head = _HEADS[tried.target] + " a year" * (tried.target != "unserved_share")
    facts = {
        "Asked": _figure(total["asked"]) or "no target",
        head: _figure(total[tried.target]),
        "Days, all seen" if total["seen"] else "Days not seen": f"{total['days']:,}",
        "Years in the plan's record": _spans(tried.seen_years),
    }
    with styled():
        years, margins = _years_figure(tried), _margins_figure(tried)
    areas = dict(_KINDS[seen] for seen in sorted(set(tried.years["seen"])))
    legend = Legend(areas, {"asked": f"2px solid {INK}"} if total["asked"] > 0 else {})
    remarks = [*said.notes, *said.warnings, *(f"Suspect: {s}." for s in said.suspects[:50])]
    sections = [
        Section(
            "Year by year",
            weather_backtest_verdict(tried),
            [legend, years, weather_backtest_grid(tried)],
        ),
        Section(
            "Day by day",
            "A day's margin is the firm capacity that it can spare, with outages at their mean.",
            [Legend(areas), margins, _worst_grid(tried)],
        ),
        Section("Notes", "", remarks),
    ]
    subtitle = f"The fleet's risk on real days, {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    return render_page(f"Backtest of {name}", subtitle, facts, sections)


def _worst_grid(tried: "WeatherBacktest") -> Grid:
    days = tried.days.sort_values(["risk", "margin_mw"], ascending=[False, True])[:_WORST_DAYS]
    columns = {
        "Date": [f"{date:%Y-%m-%d}" for date in days["date"]],
        "Seen": ["yes" if seen else "no" for seen in days["seen"]],
        "Chance of a shortage": [_figure(risk) for risk in days["risk"]],
        "Peak MW": [_figure(peak) for peak in days["peak_mw"]],
        "Margin MW": ["-" * (mw < 0) + _figure(abs(mw)) for mw in days["margin_mw"]],
    }
    return Grid("The riskiest days", columns, labels=2)


def _years_figure(tried: "WeatherBacktest") -> Markup:
    figure, axes = new_figure(height=3.0)
    years, places = tried.years, np.arange(len(tried.years))
    colours = [_KINDS[seen][1] for seen in years["seen"]]
    axes.bar(places, years[tried.target], 0.6, color=colours)
    axes.hlines(years["asked"], places - 0.5, places + 0.5, color=INK, lw=1.5)
    ticks = places[:: -(-len(places) // _NAMED_YEARS)]
    axes.set_xticks(ticks, years["year"].iloc[ticks].astype(str))
    spare = max(5 - len(places), 0) / 2  # a lone bar should not fill the page
    axes.set(ylabel=_HEADS[tried.target].lower(), xlim=(-0.5 - spare, len(places) - 0.5 + spare))
    axes.set_ylim(bottom=0)
    return to_svg(figure, "Each year's expected loss of load, beside what was asked")


def _margins_figure(tried: "WeatherBacktest") -> Markup:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    figure, axes = new_figure(height=3.2)
    for seen, days in tried.days.groupby("seen"):
        axes.plot(days["date"], days["margin_mw"], ".", ms=3, color=_KINDS[bool(seen)][1])
    axes.axhline(0, color=INK, lw=0.8)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    axes.set_ylabel("margin, MW")
    return to_svg(figure, "The margin of each day")
