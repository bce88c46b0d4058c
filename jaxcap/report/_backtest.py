"""Backtests as a table, a sentence and a page: with normal errors, and on a weather record."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._grids import Frame
from jaxcap.report._page import Grid, Legend, Part, Section, render_page
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, Pen, new_figure, styled, to_svg
from jaxcap.report._words import number, plain

if TYPE_CHECKING:
    from jaxcap.studies import Backtest, Findings, WeatherBacktest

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
_SEEN = {False: ("not seen by the plan", PALETTE[0]), True: ("in the plan's record", GREY)}
_COVERED = {True: ("covered", PALETTE[0]), False: ("short", ALERT)}
_WORST_DAYS, _NAMED_YEARS, _NAMED_SEASONS = 10, 16, 12
_FEW_YEARS = 10


def _page(
    name: str,
    subject: str,
    days: Frame,
    facts: Mapping[str, str],
    sections: list[Section],
    said: "Findings",
) -> str:
    remarks = [*said.notes, *said.warnings, *(f"Suspect: {s}." for s in said.suspects[:50])]
    subtitle = f"{subject}, {days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d}"
    sections = [*sections, Section("Notes", "", remarks)]
    return render_page(f"Backtest of {name}", subtitle, facts, sections)


@styled()
def _margins_figure(days: Frame, by: Any, kinds: Mapping[bool, tuple[str, str]]) -> list[Part]:
    """Draw each day's margin, with the name and colour that `kinds` has for its value `by`."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    figure, axes = new_figure(height=3.2)
    colours = {}
    for kind, own in days.groupby(by):
        name, colour = kinds[kind]
        colours[name] = colour
        axes.plot(own["date"], own["margin_mw"], ".", ms=3, color=colour)
    axes.axhline(0, color=INK, lw=0.8)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    axes.set_ylabel("margin, MW")
    return [Legend(colours), to_svg(figure, "The margin of each day")]


def _share(value: float) -> str:
    return f"{value:.3f}" if value <= 0.9995 or value == 1 else f"{value:.5f}"


def backtest_grid(tried: "Backtest") -> Grid:
    rows: list[Any] = [*tried.seasons.to_dict("records"), {"season": "all"} | tried.total]
    columns: dict[str, list[str]] = {
        "Season": [row["season"] for row in rows],
        "Days": [f"{r['days']:,}" for r in rows],
    }
    for name in ("asked", "expected", "covered"):
        columns[name.capitalize()] = [_share(row[name]) for row in rows]
    columns["95% interval"] = [f"{row['low']:.3f} to {row['high']:.3f}" for row in rows]
    return Grid("Share of days covered in every zone", columns)


def backtest_verdict(tried: "Backtest") -> str:
    total = tried.total
    verdict = f"That is consistent with the {total['asked']:.4g} asked for."
    if not total["asked"]:
        verdict = "The plan had no target."
    elif not total["low"] <= total["asked"] <= total["high"]:
        side = "short of" if total["high"] < total["asked"] else "above"
        verdict = (
            f"That is {side} the {total['asked']:.4g} asked for, by more than chance explains."
        )
    if short := _seasons_outside(tried, short=True):
        met = total["asked"] <= total["high"]
        verdict = verdict[:-1] + (
            f" over the year, but it is short in {short}." if met else f". It is short in {short}."
        )
    if above := _seasons_outside(tried, short=False):
        verdict += f" It is above what was asked in {above}."
    if (short or above) and len(tried.seasons) > _NAMED_SEASONS:
        verdict += " One season in twenty lies outside its interval by chance."
    return (
        f"Covered {total['covered']:.3f} of {total['days']:,} days "
        f"({total['low']:.3f} to {total['high']:.3f}). {verdict}"
    )


def _seasons_outside(tried: "Backtest", short: bool) -> str:
    """Name the seasons whose interval excludes their own level, the furthest first."""
    seasons = tried.seasons[(tried.seasons["asked"] > 0) & (len(tried.seasons) > 1)]
    gap = seasons["asked"] - seasons["high"] if short else seasons["low"] - seasons["asked"]
    rows = seasons.loc[gap[gap > 0].sort_values(ascending=False).index].to_dict("records")
    names = [f"{r['season']} ({_share(r['covered'])} against {r['asked']:.4g})" for r in rows[:4]]
    return ", ".join(names) + f" and {len(rows) - 4} more" * (len(rows) > 4)


def backtest_page(tried: "Backtest", name: str) -> str:
    total, days = tried.total, tried.days
    compared = {
        "spread": "Each day's load against workable capacity",
        "forecast": "Each day's forecast error against the reserve",
    }[tried.errors]
    facts = {
        "Asked": _share(total["asked"]),
        "Covered": _share(total["covered"]),
        "95% interval": f"{total['low']:.3f} to {total['high']:.3f}",
        "Days": f"{total['days']:,}, worth {total['independent_days']:,.0f} independent ones",
    }
    levels: list[Part] = [_levels_figure(tried), backtest_grid(tried)]
    margins = _margins_figure(days, days["covered"] > 0.5, _COVERED)
    sections = [
        Section("Asked against achieved", backtest_verdict(tried), levels),
        Section("Day by day", "What was left in each day's tightest zone.", margins),
    ]
    return _page(name, compared, days, facts, sections, tried.said)


@styled()
def _levels_figure(tried: "Backtest") -> Markup:
    figure, (left, right) = new_figure(1, 2, height=4.2)
    total, curve = tried.total, tried.curve
    if len(curve):
        left.fill_between(
            curve["asked"], curve["low"], curve["high"], color=PALETTE[1], alpha=0.35, lw=0
        )
        left.plot(curve["asked"], curve["covered"], ".-", label="any level, with nothing to spare")
    bar = [[total["covered"] - total["low"]], [total["high"] - total["covered"]]]
    left.errorbar(
        total["asked"], total["covered"], bar, fmt="o", color=ALERT, capsize=4, label="this plan"
    )
    lowest = min(total["asked"], total["low"], *curve["asked"], 0.8) - 0.02
    left.plot([lowest, 1], [lowest, 1], "--", color=GREY, label="as asked", zorder=0)
    left.set(xlabel="asked", ylabel="share of days covered", title="All days, with 95% intervals")
    left.legend(loc="lower right")
    _draw_seasons(right, tried.seasons)
    return to_svg(figure, "The share of days covered against the level asked for")


def _draw_seasons(axes: Any, seasons: Frame) -> None:
    places = np.arange(len(seasons))
    axes.vlines(places, seasons["low"], seasons["high"], color=PALETTE[1], lw=2)
    axes.plot(places, seasons["covered"], "o", ms=6 if len(places) < 30 else 3, label="covered")
    axes.hlines(seasons["asked"], places - 0.5, places + 0.5, color=INK, lw=1, label="asked")
    ticks = places[:: -(-len(places) // _NAMED_SEASONS)]
    labels = [plain(label, 16) for label in seasons["season"].iloc[ticks]]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len("".join(labels)) > 45 else {}
    axes.set_xticks(ticks, labels, **slant)
    axes.set_title("By season")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)


def _figure(value: float) -> str:
    """Give three digits. A risk is often tiny, and then its size is what matters."""
    return f"{value:.3g}" if 1e-12 < value < 1e-4 else number(value, 3)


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
    text = (
        f"On {total['days']:,} days {which}, the plan "
        f"{_WORDS[tried.target].format(_figure(total[tried.target]))}. {asked} Its record has days "
        f"of {_spans(tried.seen_years)}."
    )
    if not total["seen"] and total["days"] < 365 * _FEW_YEARS:
        text += " Most risk falls in rare years, so a few years may lie far to either side."
    return text


def weather_backtest_page(tried: "WeatherBacktest", name: str) -> str:
    total, days = tried.total, tried.days
    head = _HEADS[tried.target] + " a year" * (tried.target != "unserved_share")
    facts = {
        "Asked": _figure(total["asked"]) or "no target",
        head: _figure(total[tried.target]),
        "Days, all seen" if total["seen"] else "Days not seen": f"{total['days']:,}",
        "Years in the plan's record": _spans(tried.seen_years),
    }
    years = [*_years_figure(tried), weather_backtest_grid(tried)]
    margins = [*_margins_figure(days, days["seen"], _SEEN), _worst_grid(tried)]
    key = "A day's margin is the firm capacity that it can spare, with outages at their mean."
    sections = [
        Section("Year by year", weather_backtest_verdict(tried), years),
        Section("Day by day", key, margins),
    ]
    return _page(name, "The fleet's risk on real days", days, facts, sections, tried.said)


def _worst_grid(tried: "WeatherBacktest") -> Grid:
    days = tried.days.sort_values(["risk", "margin_mw"], ascending=[False, True])[:_WORST_DAYS]
    columns = {
        "Date": [f"{date:%Y-%m-%d}" for date in days["date"]],
        "Seen": ["yes" if seen else "no" for seen in days["seen"]],
        "Chance of a shortage": [_figure(risk) for risk in days["risk"]],
        "Peak MW": [_figure(peak) for peak in days["peak_mw"]],
        "Margin MW": [_figure(mw) for mw in days["margin_mw"]],
    }
    return Grid("The riskiest days", columns, labels=2)


@styled()
def _years_figure(tried: "WeatherBacktest") -> list[Part]:
    figure, axes = new_figure(height=3.0)
    years, places = tried.years, np.arange(len(tried.years))
    colours = [_SEEN[seen][1] for seen in years["seen"]]
    axes.bar(places, years[tried.target], 0.6, color=colours)
    axes.hlines(years["asked"], places - 0.5, places + 0.5, color=INK, lw=1.5)
    ticks = places[:: -(-len(places) // _NAMED_YEARS)]
    axes.set_xticks(ticks, years["year"].iloc[ticks].astype(str))
    spare = max(5 - len(places), 0) / 2  # a lone bar should not fill the page
    axes.set(ylabel=_HEADS[tried.target].lower(), xlim=(-0.5 - spare, len(places) - 0.5 + spare))
    axes.set_ylim(bottom=0)
    areas = dict(_SEEN[seen] for seen in sorted(set(years["seen"])))
    legend = Legend(areas, {"asked": Pen(INK)} if tried.total["asked"] > 0 else {})
    return [legend, to_svg(figure, "Each year's expected loss of load, beside what was asked")]
