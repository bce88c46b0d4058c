"""Bars, curves and maps. Margins are fixed, because automatic layout draws everything twice."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._page import Legend, Part
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, SHORT, WIDTH, Pen, to_svg
from jaxcap.report._words import number, plain, text_width
from jaxcap.system import Calendar

Layers = Mapping[str, np.ndarray]  # what is stacked, by name, from the first to the last

_TOP, _LEFT, _RIGHT = 0.3, 0.85, 0.2  # inches
_MOST_STEPS = 1_000
_DAY_STEPS = 288
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def fixed_figure(
    heights: Sequence[float],
    columns: int = 1,
    *,
    gap: float = 0.4,
    left: float = _LEFT,
    right: float = _RIGHT,
    bottom: float = 0.55,
    width: float = WIDTH,
) -> tuple[Any, list[Any]]:
    """Return a figure and its axes, with a row for each height. All lengths are in inches."""
    from matplotlib.figure import Figure

    tall = _TOP + sum(heights) + gap * (len(heights) - 1) + bottom
    wide = (width - left - right - gap * (columns - 1)) / columns
    figure = Figure(figsize=(width, tall))
    figure.subplots_adjust(left / width, bottom / tall, 1 - right / width, 1 - _TOP / tall)
    gaps = {"wspace": gap / wide, "hspace": gap / np.mean(heights)}
    figure.subplots(len(heights), columns, height_ratios=heights, gridspec_kw=gaps)
    return figure, figure.axes


def number_axis(axis: Any, ticks: int) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: number(float(f"{value:.12g}")))
    axis.grid(True)


def stack(values: np.ndarray) -> np.ndarray:
    """Return where each layer starts, with negative layers stacked below zero."""
    above, below = values.clip(min=0), values.clip(max=0)
    return np.where(values >= 0, above.cumsum(axis=0) - above, below.cumsum(axis=0) - below)


def thinned(count: int, most: int) -> np.ndarray:
    """Return at most `most` of `count` places, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def stacked_bars(
    labels: Sequence[str],
    panels: Mapping[str, Layers],
    colours: Mapping[str, str],
    by: str,
    caps: np.ndarray | None = None,
    inches: float = WIDTH,
) -> list[Part]:
    """Return a legend, and a figure with a bar for each label in each panel.

    A layer without a colour is grey. The finite `caps` are drawn across the first panel's bars.
    """
    labels = [plain(label, int(4 * inches)) for label in labels]
    height = len(labels) * (0.36 if len(labels) <= 10 else 0.2) + 0.1
    left = max(_LEFT, 0.2 + 0.08 * max(map(text_width, labels)))
    figure, row = fixed_figure(
        [height], len(panels), gap=0.55, left=left, bottom=0.35, width=inches
    )
    drawn = set()
    pens = {}
    for axes, (title, layers) in zip(row, panels.items(), strict=True):
        values = np.array([*layers.values()]).reshape(-1, len(labels))
        for name, layer, start in zip(layers, values, stack(values), strict=True):
            if (bars := np.flatnonzero(layer)).size:
                axes.barh(bars, layer[bars], 0.72, start[bars], color=colours.get(name, GREY))
                drawn.add(name)
        low, high = values.clip(max=0).sum(axis=0).min(), values.clip(min=0).sum(axis=0).max()
        if axes is row[0] and caps is not None and (bars := np.flatnonzero(np.isfinite(caps))).size:
            axes.vlines(caps[bars], bars - 0.46, bars + 0.46, ALERT, linewidth=2.5, clip_on=False)
            high = caps[bars].max(initial=high)
            pens["cap"] = Pen(ALERT, 3)
        axes.set_xlim(1.03 * low, 1.03 * high or 0.1 * -low or 1)
        axes.set(title=plain(title, 60), yticks=[], ylim=(len(labels) - 0.5, -0.5))
        number_axis(axes.xaxis, max(int(1.4 * (inches - left + 0.35) / len(panels)), 2))
    row[0].set_yticks(range(len(labels)), labels)
    legend = Legend({name: colour for name, colour in colours.items() if name in drawn}, pens)
    return [legend, to_svg(figure, " and ".join(panels) + f", by {by}")]


def duration_curves(panels: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Markup:
    """Draw each row of a panel's values (rows, n) in falling order, as wide as their hours (n,)."""
    figure, row = fixed_figure([2.1], len(panels), gap=0.95, right=0.3)
    for axes, (title, (hours, curves)) in zip(row, panels.items(), strict=True):
        if axes is not row[0]:
            axes.sharey(row[0])
        # Later curves are thinner, so that equal ones all show.
        widths = np.linspace(3.5, 1.2, len(curves))
        for values, colour, width in zip(curves, PALETTE, widths, strict=False):
            order = np.argsort(-values)
            # Every step of a record would make the page large. The extremes are kept.
            kept = thinned(len(values), _MOST_STEPS)
            edges = np.append(0, hours[order].cumsum())[np.append(kept, -1)]
            axes.plot(edges.repeat(2)[1:-1], values[order][kept].repeat(2), color=colour, lw=width)
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=0.9)
        axes.set(title=plain(title, 50), xlim=(0, hours.sum()))
        axes.set_xlabel("Hours of a year, from the highest to the lowest")
        number_axis(axes.xaxis, 5)
        number_axis(axes.yaxis, 5)
    return to_svg(figure, " and ".join(panels) + ", in falling order")


def zone_ends(calendar: Calendar, block: int) -> np.ndarray:
    """Return the hours at which a block's zones begin and end."""
    return np.append(0, calendar.hours[calendar.snapshots(block)].cumsum())


def day_map(
    calendar: Calendar, values: np.ndarray, title: str, colours: str, future: int = 0
) -> Markup:
    """Colour each season's day in one future by a value for each snapshot."""
    drawn = calendar.future[calendar.block_period] == future
    names, ends = [], []
    for block in np.flatnonzero(drawn).tolist():
        period = f"{calendar.periods[calendar.block_period[block]]} " * (calendar.period_count > 1)
        names.append(plain(period + calendar.block_season[block], 22))
        ends.append(zone_ends(calendar, block))
    return _hour_map(names, ends, values[drawn[calendar.snapshot_block]], title, colours)


def month_map(hours: np.ndarray, title: str) -> Markup:
    """Colour the hours short (12, steps) of each month and step of the day."""
    ends = [np.linspace(0, 24, hours.shape[1] + 1)] * 12
    places = 2 - math.floor(math.log10(hours.max() or 1))  # three digits of the largest
    return _hour_map(_MONTHS.split(), ends, hours.ravel().round(places), title, "OrRd")


def _hour_map(
    names: Sequence[str], ends: Sequence[np.ndarray], values: np.ndarray, title: str, colours: str
) -> Markup:
    """Draw a row for each name, cut at its `ends`; write the values where they fit."""
    count, edges, hours = len(names), [row / row[-1] for row in ends], ends[0][-1]
    row_of = np.repeat(np.arange(count), [len(row) - 1 for row in ends])
    middles = (np.arange(_DAY_STEPS) + 0.5) / _DAY_STEPS
    firsts = np.searchsorted(row_of, np.arange(count))
    snapshots = firsts[:, None] + np.array([np.searchsorted(e, middles) - 1 for e in edges])
    bottom, top = min(values.min(), 0), max(values.max(), 1e-9)
    written = count <= 26 and len(values) <= 160 and min(np.diff(e).min() for e in edges) > 0.08
    height = np.clip(0.26 * count, 0 if written else 0.9, 5.6)
    figure, [axes] = fixed_figure([height], left=1.9, right=1.2)
    options = {"aspect": "auto", "interpolation": "none", "vmin": bottom, "vmax": top}
    image = axes.imshow(values[snapshots], colours, extent=(0, hours, count - 0.5, -0.5), **options)

    rows = range(0, count, -(-count // 26))
    axes.set_yticks(rows, [names[row] for row in rows])
    _hour_axis(axes, hours, title)
    if written:
        centres = np.concatenate([(e[1:] + e[:-1]) / 2 for e in edges]) * hours
        for x, y, value, shade in zip(centres, row_of, values, image.norm(values), strict=True):
            text = number(value if abs(value) > 1e-5 * top else 0, 3)
            axes.text(x, y, text, ha="center", va="center", color="white" if shade > 0.6 else INK)
    else:
        bar = axes.inset_axes((1.02, 0, 0.02, 1))
        figure.colorbar(image, bar).ax.yaxis.set_major_formatter(lambda value, _: number(value, 3))
    return to_svg(figure, title)


def hour_bars(hours: np.ndarray, bars: np.ndarray, dots: np.ndarray, title: str) -> Markup:
    """Draw a bar for each zone of one day, and a dot to set beside it."""
    figure, [axes] = fixed_figure([1.9])
    middles = hours.cumsum() - hours / 2
    axes.bar(middles, bars, hours - min(0.15 * hours.min(), 0.15), color=SHORT)
    axes.plot(middles, dots, "o", color=INK, ms=4 if len(hours) <= 48 else 2, clip_on=False)
    axes.set(xlim=(0, hours.sum()), ylim=(0, 1.08 * max(bars.max(), dots.max()) or 1))
    number_axis(axes.yaxis, 4)
    _hour_axis(axes, hours.sum(), title)
    return to_svg(figure, title)


def _hour_axis(axes: Any, hours: float, title: str) -> None:
    axes.set_xticks(np.linspace(0, hours, 9 if round(hours, 6) % 8 == 0 else 5))
    axes.set(title=plain(title, 90), xlabel="Hour of the day")
