"""Figures along the hours of a day: load curves, maps and bars."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcap.report._figures import LEFT, RIGHT, blank_figure, number_axis, placed_axes, stack
from jaxcap.report._style import ALERT, INK, WIDTH, plain, to_svg
from jaxcap.report._words import MW, Unit, number
from jaxcap.system import Calendar

LINES = {
    "mean_mw": (INK, "-", 1.2),
    "forecast_mw": (INK, ":", 1.2),
    "workable_mw": (ALERT, "-", 1.8),
}
_DAY_GAP = 0.08  # between two days in a row, as a share of a day
_DAY_STEPS = 288
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def load_curves(
    calendar: Calendar,
    period: int,
    output: np.ndarray,
    colours: Sequence[str],
    lines: Mapping[str, np.ndarray],
    unit: Unit = MW,
) -> Markup:
    """Draw the days of one period side by side: output by group, under some of the `LINES`."""
    output, lines = output / unit.size, {name: mw / unit.size for name, mw in lines.items()}
    blocks, days = np.array(calendar.blocks(period)), calendar.block_season
    across = min(len(blocks), 4 if len(blocks) <= 16 else 8)
    height = 2.4 if len(blocks) <= 8 else 1.4
    rows = np.split(blocks, range(across, len(blocks), across))
    figure = blank_figure(len(rows) * (height + 0.65) + 0.2)
    top = max(output.clip(min=0).sum(axis=0).max(), *map(np.max, lines.values()))
    base = stack(output)
    for position, row in enumerate(rows):
        axes = placed_axes(
            figure, LEFT, position * (height + 0.65) + 0.35, WIDTH - LEFT - RIGHT, height
        )
        x, snapshots = _steps(calendar, row)
        for layer, start, colour in zip(output, base, colours, strict=True):
            if layer[snapshots].any():
                low, high = (np.append(y, np.nan)[snapshots] for y in (start, start + layer))
                axes.fill_between(x, low, high, color=colour, linewidth=0)
        for name, y in lines.items():
            colour, dashes, width = LINES[name]
            axes.plot(x, np.append(y, np.nan)[snapshots], dashes, color=colour, linewidth=width)
        axes.set_xlim(-_DAY_GAP / 2, across * (1 + _DAY_GAP) - _DAY_GAP / 2)
        axes.set_ylim(1.05 * output.clip(max=0).sum(axis=0).min(), 1.05 * top or 1)
        axes.set_ylabel(unit.name)
        number_axis(axes.yaxis, 5 if height > 2 else 3)
        _label_days(axes, [(days[c], _ends(calendar, c)[-1]) for c in row.tolist()], across)
    figure.text(0.53, 0.08 / figure.get_figheight(), "Hour of the day", ha="center")
    return to_svg(figure, f"Output and demand in period {calendar.labels[period]}")


def _ends(calendar: Calendar, block: int) -> np.ndarray:
    """Return the hours at which a block's zones begin and end."""
    first, end = calendar.block_starts[block : block + 2]
    return np.append(0, calendar.hours[first:end].cumsum())


def _steps(calendar: Calendar, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of step curves and the snapshot at each; -1 is a break between days."""
    x, snapshots = [], []
    for place, block in enumerate(blocks):
        ends = _ends(calendar, block)
        x.append(np.repeat(ends / ends[-1], 2)[1:] + place * (1 + _DAY_GAP))
        own = calendar.block_starts[block] + np.arange(len(ends) - 1)
        snapshots.append(np.append(np.repeat(own, 2), -1))
    return np.concatenate(x), np.concatenate(snapshots)


def _label_days(axes: Any, days: Sequence[tuple[str, float]], across: int) -> None:
    shares = (0, 0.25, 0.5, 0.75) if across <= 4 else (0, 0.5)
    ticks: dict[float, str] = {}
    for place, (title, hours) in enumerate(days):
        left = place * (1 + _DAY_GAP)
        ticks |= {left + share: number(share * hours, 2) for share in shares}
        name = plain(title, 26 if across <= 4 else 16)
        size = 10.5 if across <= 4 else 8
        axes.text(left, 1.03, name, transform=axes.get_xaxis_transform(), fontsize=size)
    axes.set_xticks(list(ticks), list(ticks.values()))


def day_map(
    calendar: Calendar, values: np.ndarray, title: str, colours: str, future: int | None = None
) -> Markup:
    """Colour each season's day by a value for each zone, in one future or in all."""
    drawn = (calendar.future[calendar.block_period] == future) | (future is None)
    labels = calendar.labels if future is None else calendar.periods
    several = int(drawn.sum()) > len(calendar.seasons)
    names, ends = [], []
    for block in np.flatnonzero(drawn).tolist():
        period = f"{labels[calendar.block_period[block]]} " * several
        names.append(plain(period + calendar.block_season[block], 22))
        ends.append(_ends(calendar, block))
    return hour_map(names, ends, values[drawn[calendar.snapshot_block]], title, colours)


def month_map(hours: np.ndarray, title: str) -> Markup:
    """Colour the hours short (12, steps) of each month and step of the day."""
    ends = [np.linspace(0, 24, hours.shape[1] + 1)] * 12
    places = 2 - math.floor(math.log10(hours.max() or 1))  # three digits of the largest
    return hour_map(_MONTHS.split(), ends, hours.ravel().round(places), title, "OrRd")


def hour_map(
    names: Sequence[str], ends: Sequence[np.ndarray], values: np.ndarray, title: str, colours: str
) -> Markup:
    """Draw a row for each name, cut at its `ends`; write the values where they fit."""
    count, edges, hours = len(names), [row / row[-1] for row in ends], ends[0][-1]
    row_of = np.repeat(np.arange(count), [len(row) - 1 for row in ends])
    middles = (np.arange(_DAY_STEPS) + 0.5) / _DAY_STEPS
    firsts = np.searchsorted(row_of, np.arange(count))
    snapshots = firsts[:, None] + np.array([np.searchsorted(e, middles) - 1 for e in edges])
    bottom, top = min(values.min(), 0), max(values.max(), 1e-9)
    shades = (values - bottom) / (top - bottom)
    written = count <= 26 and len(values) <= 160 and min(np.diff(e).min() for e in edges) > 0.08
    height = np.clip(0.26 * count, 0 if written else 0.9, 5.6)
    figure, left = blank_figure(height + 0.85), 1.9
    axes = placed_axes(figure, left, 0.3, WIDTH - left - 1.2, height)
    extent = (0, hours, count - 0.5, -0.5)
    options = {"aspect": "auto", "interpolation": "none", "vmin": bottom, "vmax": top}
    image = axes.imshow(values[snapshots], colours, extent=extent, **options)

    rows = range(0, count, -(-count // 26))
    axes.set_yticks(rows, [names[row] for row in rows])
    _hour_axis(axes, hours, title)
    if written:
        centres = np.concatenate([(e[1:] + e[:-1]) / 2 for e in edges]) * hours
        for x, y, value, shade in zip(centres, row_of, values, shades, strict=True):
            text = number(value if abs(value) > 1e-5 * top else 0, 3)
            axes.text(x, y, text, ha="center", va="center", color="white" if shade > 0.6 else INK)
    else:
        bar = figure.colorbar(image, placed_axes(figure, WIDTH - 1.05, 0.3, 0.14, height))
        bar.ax.yaxis.set_major_formatter(lambda value, _: number(value, 3))
        bar.minorticks_off()
    return to_svg(figure, title)


def hour_bars(
    hours: np.ndarray, bars: np.ndarray, dots: np.ndarray | None, title: str, colour: str
) -> Markup:
    """Draw a bar for each zone of one day, and perhaps a dot to set beside it."""
    figure, middles = blank_figure(2.75), hours.cumsum() - hours / 2
    axes = placed_axes(figure, LEFT, 0.3, WIDTH - LEFT - RIGHT, 1.9)
    axes.bar(middles, bars, hours - min(0.15 * hours.min(), 0.15), color=colour)
    if dots is not None:
        axes.plot(
            middles, dots, "o", color=INK, markersize=4 if len(hours) <= 48 else 2, clip_on=False
        )
    axes.set_xlim(0, hours.sum())
    axes.set_ylim(0, 1.08 * max(bars.max(), 0 if dots is None else dots.max()) or 1)
    number_axis(axes.yaxis, 4)
    _hour_axis(axes, hours.sum(), title)
    return to_svg(figure, title)


def _hour_axis(axes: Any, hours: float, title: str) -> None:
    axes.set_xticks(np.linspace(0, hours, 9 if round(hours, 6) % 8 == 0 else 5))
    axes.set_xlabel("Hour of the day")
    axes.set_title(plain(title, 90), y=1)
