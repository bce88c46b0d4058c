"""A backtest as a table, a sentence and a page."""

from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._page import Grid, Section, render_page
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, new_figure, plain, styled, to_svg

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from jaxcap.studies import Backtest

_NAMED_SEASONS = 12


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
    total, dates = tried.total, tried.days["date"]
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
    with styled():
        levels, margins = _levels_figure(tried), _margins_figure(tried.days)
    remarks = [*tried.notes, *tried.warnings, *(f"Suspect: {s}." for s in tried.suspects[:50])]
    sections = [
        Section("Asked against achieved", backtest_verdict(tried), [levels, backtest_grid(tried)]),
        Section("Day by day", "What was left in each day's tightest zone.", [margins]),
        Section("Notes", "", remarks),
    ]
    subtitle = f"{compared}, {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    return render_page(f"Backtest of {name}", subtitle, facts, sections)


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


def _draw_seasons(axes: "Axes", seasons: "pd.DataFrame") -> None:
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


def _margins_figure(days: "pd.DataFrame") -> Markup:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    figure, axes = new_figure(height=3.2)
    for covered, colour, label in [(True, PALETTE[0], "covered"), (False, ALERT, "short")]:
        chosen = days[(days["covered"] > 0.5) == covered]
        axes.plot(chosen["date"], chosen["margin_mw"], ".", ms=4, color=colour, label=label)
    axes.axhline(0, color=INK, lw=0.8)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    axes.set_ylabel("margin, MW")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)
    return to_svg(figure, "The margin in the tightest zone of each day")
