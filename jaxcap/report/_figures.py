"""Stacked figures. Margins are fixed, because automatic layout draws everything twice."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._style import ALERT, GREY, WIDTH, plain, text_width, to_svg
from jaxcap.report._words import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT, RIGHT = 0.85, 0.2  # inches
_BETWEEN = 0.55  # inches from one panel of bars to the next
_MOST_STEPS = 1_000


def blank_figure(height: float, width: float = WIDTH) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height))


def placed_axes(figure: "Figure", left: float, top: float, width: float, height: float) -> Any:
    """Add axes at a place given in inches from the top left."""
    wide, full = figure.get_size_inches()
    return figure.add_axes((left / wide, 1 - (top + height) / full, width / wide, height / full))


def number_axis(axis: Any, ticks: int) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: number(float(f"{value:.12g}")))
    axis.grid(True)


def stack(values: np.ndarray) -> np.ndarray:
    """Return where each layer starts, with negative layers stacked below zero."""
    above, below = values.clip(min=0), values.clip(max=0)
    return np.where(values >= 0, above.cumsum(axis=0) - above, below.cumsum(axis=0) - below)


def stacked_bars(
    labels: Sequence[str],
    panels: Mapping[str, np.ndarray],
    colours: Sequence[str],
    by: str,
    marks: np.ndarray | None = None,
    inches: float = WIDTH,
) -> Markup:
    """Draw a bar for each label in each panel, from values of shape (colours, labels).

    The finite `marks`, one for each label, are drawn across the bars of the first panel.
    """
    labels = [plain(label, int(4 * inches)) for label in labels]
    height = len(labels) * (0.36 if len(labels) <= 10 else 0.2) + 0.1
    figure = blank_figure(height + 0.65, inches)
    margin = max(LEFT, 0.2 + 0.08 * max(map(text_width, labels)))
    width = (inches - RIGHT - margin + _BETWEEN) / len(panels)
    for position, (title, values) in enumerate(panels.items()):
        axes = placed_axes(figure, position * width + margin, 0.3, width - _BETWEEN, height)
        for layer, left, colour in zip(values, stack(values), colours, strict=True):
            rows = np.flatnonzero(layer)
            axes.barh(rows, layer[rows], 0.72, left[rows], color=colour)
        axes.set_yticks(range(len(labels)), [""] * len(labels) if position else labels)
        axes.set_ylim(len(labels) - 0.5, -0.5)
        low, high = values.clip(max=0).sum(axis=0).min(), values.clip(min=0).sum(axis=0).max()
        if marks is not None and position == 0:
            rows = np.flatnonzero(np.isfinite(marks))
            axes.vlines(marks[rows], rows - 0.46, rows + 0.46, ALERT, linewidth=2.5, clip_on=False)
            high = marks[rows].max(initial=high)
        axes.set_xlim(1.03 * low, 1.03 * high or 0.1 * -low or 1)
        axes.set_title(plain(title, 60), y=1)
        number_axis(axes.xaxis, max(int(1.4 * width), 2))
    return to_svg(figure, " and ".join(panels) + f", by {by}")


def duration_curves(
    panels: Mapping[str, tuple[np.ndarray, np.ndarray]], colours: Sequence[str]
) -> Markup:
    """Draw each row of a panel's values (rows, n) in falling order, as wide as their hours (n,)."""
    figure, width, first = blank_figure(2.95), (WIDTH - RIGHT) / len(panels), None
    for position, (title, (hours, values)) in enumerate(panels.items()):
        axes = placed_axes(figure, position * width + LEFT, 0.3, width - LEFT - 0.1, 2.1)
        if first is not None:
            axes.sharey(first)
        first = axes
        for place, (row, colour) in enumerate(zip(values, colours, strict=False)):
            order = np.argsort(-row)
            # Later curves are thinner, so that equal ones all show.
            thickness = 3.5 - 2.3 * place / max(len(values) - 1, 1)
            edges = np.append(0, hours[order].cumsum())
            # Every step of a record would make the page large. The extremes are kept.
            kept = np.unique(np.linspace(0, len(row) - 1, _MOST_STEPS).round().astype(int))
            axes.stairs(
                row[order][kept],
                np.append(edges[kept], edges[-1]),
                baseline=None,
                color=colour,
                linewidth=thickness,
            )
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=0.9)
        axes.set(xlim=(0, hours.sum()), xlabel="Hours of a year, from the highest to the lowest")
        axes.set_title(plain(title, 50), y=1)
        number_axis(axes.xaxis, 5)
        number_axis(axes.yaxis, 5)
    return to_svg(figure, " and ".join(panels) + ", in falling order")
