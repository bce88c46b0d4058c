"""The figures of a sweep."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._figures import thinned
from jaxcap.report._style import ALERT, INK, PALETTE, new_figure, to_svg
from jaxcap.report._sweep._view import SweepView
from jaxcap.report._words import number, plain

# Up to this many scenarios have a line each. More are drawn as a band.
MOST_LINES = 8
BAND = "#c9d7ee"

_MOST_MARKERS, _MOST_DOTS, _MOST_VERTICES = 40, 1_000, 400


def _targets_axis(axes: Any, view: SweepView, log: bool = True) -> np.ndarray:
    """Lay the targets along x, with reliability rising to the right, and return their places."""
    axes.grid(True)
    axes.set_xlabel(view.words.axis)
    if view.yearly or log:
        axes.xaxis.set_inverted(True)
    if not log:
        axes.locator_params("x", nbins=5)
        return view.targets
    axes.set_xscale("log")
    low, high = view.risks.min() / 1.15, view.risks.max() * 1.15
    axes.set_xlim(high, low)
    _log_ticks(axes.xaxis, low, high if view.yearly else min(high, 1.0))
    axes.xaxis.set_major_formatter(lambda x, _: view.target_text(x if view.yearly else 1 - x))
    return view.risks


def _log_ticks(axis: Any, low: float, high: float) -> None:
    """Put round ticks on a logarithmic axis, however narrow its range."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    if high > 12 * low:
        locator: Any = LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5))
    else:
        locator = MaxNLocator(7, steps=[1, 2, 5, 10])
    axis.set_ticks([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
    axis.set_minor_locator(NullLocator())


def _lines(axes: Any, view: SweepView, x: np.ndarray, values: np.ndarray) -> None:
    """Draw (scenarios, targets) values, and mark the targets of least cost with lost load."""
    marker = "o" if len(x) <= _MOST_MARKERS else None
    if view.scenarios <= MOST_LINES:
        for row, colour in zip(values, PALETTE, strict=False):
            axes.plot(x, row, color=colour, marker=marker, markersize=3)
        if view.priced:
            scenario, target = np.nonzero(view["least_cost"])
            axes.plot(x[target], values[scenario, target], "D", color=ALERT, markersize=6)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        low, middle, high = np.nanpercentile(values, [5, 50, 95], axis=0)
    if len(x) == 1:
        axes.vlines(x, low, high, color=BAND, linewidth=14)
    axes.fill_between(x, low, high, color=BAND, linewidth=0)
    axes.plot(x, middle, color=PALETTE[0], marker=marker, markersize=3)
    if view.best is not None:
        axes.plot(x[view.best], middle[view.best], "D", color=ALERT, markersize=6)


def _log_log(axes: Any, view: SweepView, values: np.ndarray, title: str) -> None:
    """Draw values against the targets. Y is logarithmic if there is anything above 0 to show."""
    _lines(axes, view, _targets_axis(axes, view), values)
    if 0 < axes.dataLim.ymax < math.inf:
        axes.set_yscale("log", nonpositive="mask")
        _log_ticks(axes.yaxis, *axes.get_ylim())
    _plain_numbers(axes.yaxis)
    axes.set_title(title)


def _plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: number(round(value, 12), 7))


def _money(view: SweepView, values: np.ndarray) -> tuple[np.ndarray, str]:
    unit = view.money(values)
    return values / unit.size, plain(unit.name or "money", 30)


def _costs(view: SweepView) -> tuple[np.ndarray, str]:
    """Return the cost ratios, or the costs where a baseline of no cost leaves no ratio."""
    if not np.isnan(view["cost_ratio"]).all():
        return view["cost_ratio"], "Cost over the baseline's"
    costs, unit = _money(view, view["total_cost"])
    return costs, f"Total cost ({unit})"


def frontier(view: SweepView) -> Markup:
    figure, (linear, log) = new_figure(1, 2, height=3.9)
    costs, label = _costs(view)
    _lines(linear, view, _targets_axis(linear, view, log=False), costs)
    _plain_numbers(linear.yaxis)
    linear.set(title="Linear axes", ylabel=label)
    _log_log(log, view, costs, "Log-log axes")
    log.set_ylabel(label)
    return to_svg(figure, "Cost against reliability, on linear and on log-log axes")


def margins(view: SweepView) -> Markup:
    figure, (cost, energy) = new_figure(1, 2)
    marginal, unit = _money(view, view["marginal_cost"])
    panels = [
        (cost, marginal, f"Cost of {view.words.step} ({unit})"),
        (energy, view["unserved_mwh"], "Unserved energy (MWh a year)"),
    ]
    for axes, values, title in panels:
        # A target that does not bind leaves dust, which would stretch the axis.
        shown = np.where(values > 1e-9 * np.nan_to_num(values).max(), values, np.nan)
        _log_log(axes, view, shown, title)
    return to_svg(figure, "Marginal cost and unserved energy against reliability")


def lost_load(view: SweepView) -> Markup:
    figure, (whole, close) = new_figure(1, 2)
    totals, unit = _money(view, view["cost_with_lost_load"])
    _log_log(whole, view, totals, f"Total cost with lost load ({unit})")
    least = np.fmin.reduce(totals, axis=1, keepdims=True)
    excess = 100 * (totals - least) / np.where(least != 0, abs(least), np.nan)
    _lines(close, view, _targets_axis(close, view), excess)
    # The steep side would hide the minimum.
    top = np.nanpercentile(excess, 70) if not np.isnan(excess).all() else 0.0
    close.set(
        title="Above the scenario's least (%)", ylim=(-0.05 * top, 1.2 * top) if top else None
    )
    return to_svg(figure, "Total cost with lost load against reliability")


def build_mix(view: SweepView, built: np.ndarray, colours: Sequence[str], best: Any) -> Markup:
    """Stack (groups, targets) MW along the targets, with a line at the place `best`."""
    figure, axes = new_figure(height=3.2)
    x, kept = _targets_axis(axes, view), thinned(built.shape[1], _MOST_VERTICES)
    if np.count_nonzero(solved := ~np.isnan(built[0])) == 1:
        axes.stackplot(x[solved] * [1.06, 1 / 1.06], built[:, solved].repeat(2, 1), colors=colours)
    else:
        axes.stackplot(x[kept], built[:, kept], colors=colours)
    if best is not None:
        axes.axvline(x[best], color=ALERT, linestyle="--")
    axes.set_title("Built (MW)")
    _plain_numbers(axes.yaxis)
    return to_svg(figure, "Capacity built against reliability")


def sensitivity(view: SweepView, place: int) -> Markup:
    """Plot each scenario's cost at one target against each input."""
    columns = min(len(view.inputs), 3)
    rows = -(-len(view.inputs) // columns)
    figure, grid = new_figure(rows, columns, height=2.7 * rows, sharey=True, squeeze=False)
    costs, unit = _money(view, view["total_cost"][:, place])
    kept = thinned(view.scenarios, _MOST_DOTS)
    for axes in grid.flat[len(view.inputs) :]:
        axes.remove()
    for axes, name in zip(grid.flat, view.inputs, strict=False):
        values = view[name][kept, 0]
        limited = np.isfinite(values)
        axes.plot(values[limited], costs[kept][limited], "o", color=PALETTE[0], ms=4, alpha=0.6)
        axes.set_xlabel(plain(name, 32))
        if (unlimited := costs[kept][~limited]).size:
            # No limit has no place on the axis, so it stands at the right end.
            edge = axes.get_yaxis_transform()
            axes.plot(np.full(unlimited.size, 0.97), unlimited, ">", color=INK, transform=edge)
            axes.set_xlabel(f"{plain(name, 32)} (\u25b6 none)")
            axes.margins(x=0.15)
        axes.locator_params("x", nbins=4)
        _plain_numbers(axes.xaxis)
        axes.grid(True)
        _plain_numbers(axes.yaxis)
    figure.supylabel(f"Total cost ({unit})", fontsize="medium")
    return to_svg(figure, "Total cost against each input")
