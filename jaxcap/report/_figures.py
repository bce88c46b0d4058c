"""The figures of a plan. Margins are fixed, because automatic layout draws everything twice."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from jaxcap.planning import Calendar, Plan
from jaxcap.report._style import ALERT, INK, WIDTH, plain, to_svg
from jaxcap.report._words import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEFT, _RIGHT = 0.85, 0.2  # inches
_DAY_GAP = 0.08  # between two seasons in a row, as a share of a day
_DAY_STEPS = 288


def _figure(height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(WIDTH, height))


def _axes(figure: "Figure", left: float, top: float, width: float, height: float) -> Any:
    """Add axes at a place given in inches from the top left."""
    full = figure.get_figheight()
    return figure.add_axes((left / WIDTH, 1 - (top + height) / full, width / WIDTH, height / full))


def _number_axis(axis: Any, ticks: int) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: number(round(value, 9)))
    axis.grid(True)


def _stack(values: np.ndarray) -> np.ndarray:
    """Return where each layer starts, with negative layers stacked below zero."""
    above, below = values.clip(min=0), values.clip(max=0)
    return np.where(values >= 0, above.cumsum(axis=0) - above, below.cumsum(axis=0) - below)


def stacked_bars(
    periods: np.ndarray, panels: Mapping[str, np.ndarray], colours: Sequence[str]
) -> Markup:
    """Draw a bar for each period in each panel, from values of shape (colours, periods)."""
    height = len(periods) * (0.36 if len(periods) <= 10 else 0.2) + 0.1
    figure, width = _figure(height + 0.65), (WIDTH - _RIGHT) / len(panels)
    order = np.argsort(periods)
    labels = [str(year) if year > 99 else f"period {year}" for year in periods[order]]
    for position, (title, values) in enumerate(panels.items()):
        axes = _axes(figure, position * width + _LEFT, 0.3, width - _LEFT - 0.1, height)
        for layer, left, colour in zip(
            values[:, order], _stack(values)[:, order], colours, strict=True
        ):
            rows = np.flatnonzero(layer)
            axes.barh(rows, layer[rows], 0.72, left[rows], color=colour)
        axes.set_yticks(range(len(periods)), labels)
        axes.set_ylim(len(periods) - 0.5, -0.5)
        ends = values.clip(max=0).sum(axis=0).min(), values.clip(min=0).sum(axis=0).max()
        axes.set_xlim(1.03 * ends[0], 1.03 * ends[1] or 1)
        axes.set_title(plain(title, 60), y=1)
        _number_axis(axes.xaxis, 10 // len(panels))
    return to_svg(figure, " and ".join(panels) + ", by period")


def load_curves(plan: Plan, period: int, output: np.ndarray, colours: Sequence[str]) -> Markup:
    """Draw the seasons of one period side by side: output by group, under the demand lines."""
    calendar, zones = plan.case.calendar, plan.zones
    blocks = np.flatnonzero(calendar.block_period == period)
    across = min(len(blocks), 4 if len(blocks) <= 16 else 8)
    height = 2.4 if len(blocks) <= 8 else 1.4
    rows = np.split(blocks, range(across, len(blocks), across))
    figure = _figure(len(rows) * (height + 0.65) + 0.2)
    lines = {name: zones[name].to_numpy() for name in ("mean_mw", "forecast_mw", "workable_mw")}
    top = max(output.clip(min=0).sum(axis=0).max(), *map(np.max, lines.values()))
    base = _stack(output)
    for position, row in enumerate(rows):
        axes = _axes(
            figure, _LEFT, position * (height + 0.65) + 0.35, WIDTH - _LEFT - _RIGHT, height
        )
        x, slots = _steps(calendar, row)
        for layer, start, colour in zip(output, base, colours, strict=True):
            if layer[slots].any():
                low, high = (np.append(y, np.nan)[slots] for y in (start, start + layer))
                axes.fill_between(x, low, high, color=colour, linewidth=0)
        styles = (INK, "-", 1.2), (INK, ":", 1.2), (ALERT, "-", 1.8)
        for y, (colour, dashes, width) in zip(lines.values(), styles, strict=True):
            axes.plot(x, np.append(y, np.nan)[slots], dashes, color=colour, linewidth=width)
        axes.set_xlim(-_DAY_GAP / 2, across * (1 + _DAY_GAP) - _DAY_GAP / 2)
        axes.set_ylim(1.05 * output.clip(max=0).sum(axis=0).min(), 1.05 * top or 1)
        axes.set_ylabel("MW")
        _number_axis(axes.yaxis, 5 if height > 2 else 3)
        _label_days(axes, calendar, row, across)
    figure.text(0.53, 0.08 / figure.get_figheight(), "Hour of the day", ha="center")
    return to_svg(figure, f"Output and workable capacity in period {calendar.periods[period]}")


def _edges(calendar: Calendar, block: int) -> np.ndarray:
    """Return the ends of a block's zones as shares of its day."""
    ends = np.append(0, calendar.hours[calendar.slots(block)].cumsum())
    return ends / ends[-1]


def _steps(calendar: Calendar, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of step curves and the slot at each; -1 breaks the curve between days."""
    x, slots = [], []
    for place, block in enumerate(blocks):
        x.append(np.repeat(_edges(calendar, block), 2)[1:] + place * (1 + _DAY_GAP))
        slots.append(np.append(np.repeat(np.r_[calendar.slots(block)], 2), -1))
    return np.concatenate(x), np.concatenate(slots)


def _label_days(axes: Any, calendar: Calendar, blocks: np.ndarray, across: int) -> None:
    shares = (0, 0.25, 0.5, 0.75) if across <= 4 else (0, 0.5)
    ticks: dict[float, str] = {}
    for place, block in enumerate(blocks):
        left, hours = place * (1 + _DAY_GAP), calendar.hours[calendar.slots(block)].sum()
        ticks |= {left + share: number(share * hours, 2) for share in shares}
        name = plain(calendar.block_season[block], 26 if across <= 4 else 16)
        size = 10.5 if across <= 4 else 8
        axes.text(left, 1.03, name, transform=axes.get_xaxis_transform(), fontsize=size)
    axes.set_xticks(list(ticks), list(ticks.values()))


def day_map(calendar: Calendar, values: np.ndarray, title: str, colours: str) -> Markup:
    """Colour each season's day by a value for each zone; write the values where they fit."""
    count, periods = len(calendar.days), len(calendar.periods)
    edges = [_edges(calendar, block) for block in range(count)]
    middles = (np.arange(_DAY_STEPS) + 0.5) / _DAY_STEPS
    slots = calendar.block_starts[:-1, None] + np.array(
        [np.searchsorted(e, middles) - 1 for e in edges]
    )
    bottom, top = min(values.min(), 0), max(values.max(), 1e-9)
    shades = (values - bottom) / (top - bottom)
    height = min(0.26 * count, 5.6)
    figure, left = _figure(height + 0.85), 1.9
    axes = _axes(figure, left, 0.3, WIDTH - left - 1.2, height)
    hours = calendar.hours[calendar.slots(0)].sum()
    extent = (0, hours, count - 0.5, -0.5)
    options = {"aspect": "auto", "interpolation": "none", "vmin": bottom, "vmax": top}
    image = axes.imshow(values[slots], colours, extent=extent, **options)

    rows = np.arange(0, count, -(-count // 26))
    names = [plain(calendar.block_season[row], 22 - 5 * (periods > 1)) for row in rows]
    years = [f"{year} " * (periods > 1) for year in calendar.periods[calendar.block_period[rows]]]
    axes.set_yticks(rows, [year + name for year, name in zip(years, names, strict=True)])
    axes.set_xticks(np.linspace(0, hours, 9 if hours % 8 == 0 else 5))
    axes.set_xlabel("Hour of the day")
    axes.set_title(plain(title, 90), y=1)
    if len(rows) == count and len(values) <= 160 and min(np.diff(e).min() for e in edges) > 0.08:
        centres = np.concatenate([(e[1:] + e[:-1]) / 2 for e in edges]) * hours
        for x, y, value, shade in zip(centres, calendar.slot_block, values, shades, strict=True):
            text = number(value if abs(value) > 1e-5 * top else 0, 3)
            axes.text(x, y, text, ha="center", va="center", color="white" if shade > 0.6 else INK)
    else:
        bar = figure.colorbar(image, _axes(figure, WIDTH - 1.05, 0.3, 0.14, height))
        bar.ax.yaxis.set_major_formatter(lambda value, _: number(value, 3))
        bar.minorticks_off()
    return to_svg(figure, title)
