"""Figures of supply stacked under load: on single days, in one week, and through a record."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcap.report._figures import Layers, fixed_figure, number_axis, stack, zone_ends
from jaxcap.report._grids import Frame
from jaxcap.report._page import Legend, Part
from jaxcap.report._plan._view import View
from jaxcap.report._style import ALERT, GREY, INK, PALETTE, SHORT, Pen, colours_for, to_svg
from jaxcap.report._words import NO_LOSS, Unit, number, plain

_Heights = Callable[[np.ndarray], np.ndarray]  # from a value for each step to one at each corner

_DAY_GAP = 0.08  # between two days side by side, as a share of a day
_WEEK_DAYS = 7
_MOST_POINTS = 400  # across a figure; a longer record is drawn in longer stretches
_OFFERED, _STEADY = "offered_mw.", "steady plants, as needed"


class Strip(NamedTuple):
    """A low panel beneath the supply, with a value for each step."""

    title: str
    values: np.ndarray
    most: float
    colour: str


class Supply(NamedTuple):
    """MW in each step: layers to stack, and lines to draw over them."""

    layers: Layers
    colours: Mapping[str, str]
    lines: Mapping[str, tuple[np.ndarray, Pen]]
    unit: Unit
    strips: Sequence[Strip] = ()

    def draw(self, axes: Any, x: np.ndarray, at: _Heights, ticks: int = 5) -> None:
        layers = np.array([at(mw) for mw in self.layers.values()]) / self.unit.size
        for name, layer, start in zip(self.layers, layers, stack(layers), strict=True):
            if np.nan_to_num(layer).any():
                axes.fill_between(x, start, start + layer, color=self.colours[name], linewidth=0)
        for mw, (colour, pixels, style) in self.lines.values():
            axes.plot(x, at(mw) / self.unit.size, color=colour, lw=0.6 * pixels, ls=style)
        axes.set_ylabel(self.unit.name)
        number_axis(axes.yaxis, ticks)

    def with_strips(self, x: np.ndarray, at: _Heights) -> tuple[Any, list[Any]]:
        """Return a figure of the supply and its axes, of which those of the strips are empty."""
        figure, panels = fixed_figure([2.3] + [0.6] * len(self.strips))
        self.draw(panels[0], x, at)
        for axes, strip in zip(panels[1:], self.strips, strict=True):
            axes.set_title(strip.title, pad=4, fontsize=9.5)
            axes.set_ylim(0, 1.05 * strip.most)
            number_axis(axes.yaxis, 2)
        return figure, panels

    def parts(self, figure: Any, description: str) -> list[Part]:
        pens = {name: pen for name, (_, pen) in self.lines.items()}
        return [Legend(self.colours, pens), to_svg(figure, description)]


def _share_time(panels: list[Any], limits: tuple[float, float], ticks: Mapping[float, str]) -> None:
    """Give panels one range of time, which the last one labels."""
    for axes in panels:
        axes.set(xlim=limits, xticks=[])
    panels[-1].set_xticks(list(ticks), list(ticks.values()))


def _side_by_side(ends: Sequence[np.ndarray], first: int = 0) -> tuple[np.ndarray, _Heights]:
    """Return the corners of days that begin at the step `first`, and are cut at these hours."""
    x = [(day / day[-1]).repeat(2)[1:] + place * (1 + _DAY_GAP) for place, day in enumerate(ends)]
    breaks = np.cumsum([len(day) - 1 for day in ends])

    def at(values: np.ndarray) -> np.ndarray:
        return np.insert(values[first : first + breaks[-1]].repeat(2), 2 * breaks, np.nan)

    return np.concatenate(x), at


def _label_days(panels: list[Any], days: Sequence[tuple[str, float]], across: int) -> None:
    """Mark each day's title and hours, in a row with room for `across` days."""
    shares, letters, size = ((0, 0.25, 0.5, 0.75), 26, 10.5) if across <= 4 else ((0, 0.5), 16, 8)
    ticks: dict[float, str] = {}
    above = panels[0].get_xaxis_transform()
    for place, (title, hours) in enumerate(days):
        left = place * (1 + _DAY_GAP)
        ticks |= {left + share: number(share * hours, 2) for share in shares}
        panels[0].text(left, 1.03, plain(title, letters), transform=above, fontsize=size)
    _share_time(panels, (-_DAY_GAP / 2, across * (1 + _DAY_GAP) - _DAY_GAP / 2), ticks)


def load_curves(view: View, supply: Supply, period: int) -> list[Part]:
    """Draw the days of one period, from the supply in all snapshots, which sets the scale."""
    calendar = view.calendar
    blocks = view.calendar.blocks(period)
    across = min(len(blocks), 4 if len(blocks) <= 16 else 8)
    rows = [blocks[first : first + across] for first in range(0, len(blocks), across)]
    height, ticks = (2.4, 5) if len(blocks) <= 8 else (1.4, 3)
    figure, panels = fixed_figure([height] * len(rows), gap=0.65)
    layers = np.array([*supply.layers.values()])
    low = layers.clip(max=0).sum(axis=0).min()
    high = max(layers.clip(min=0).sum(axis=0).max(), *(mw.max() for mw, _ in supply.lines.values()))
    for axes, row in zip(panels, rows, strict=True):
        ends = [zone_ends(calendar, block) for block in row]
        supply.draw(axes, *_side_by_side(ends, calendar.block_starts[row[0]]), ticks)
        axes.set_ylim(1.05 * low / supply.unit.size, 1.05 * high / supply.unit.size or 1)
        titles = calendar.block_season[row]
        _label_days([axes], [(t, day[-1]) for t, day in zip(titles, ends, strict=True)], across)
    panels[-1].set_xlabel("Hour of the day")
    return supply.parts(figure, f"Output and demand in period {calendar.labels[period]}")


def worst_days_figure(view: View, table: Frame) -> list[Part]:
    """Draw rows of the table `stress_days`, with stored energy and risk beneath."""
    supply = _stressed_supply(view, table)
    dates = table["date"].unique()
    x, at = _side_by_side([np.linspace(0, 24, len(table) // len(dates) + 1)] * len(dates))
    figure, panels = supply.with_strips(x, at)
    for axes, strip in zip(panels[1:], supply.strips, strict=True):
        axes.fill_between(x, 0, at(strip.values), color=strip.colour, linewidth=0)
    _label_days(panels, [(date, 24) for date in dates], len(dates))
    panels[-1].set_xlabel("Hour of the day")
    return supply.parts(figure, "Load and supply on the riskiest days")


def _stressed_supply(view: View, table: Frame) -> Supply:
    offered = [name for name in table if name.startswith(_OFFERED) and table[name].any()]
    layers = {name.removeprefix(_OFFERED): table[name].to_numpy() for name in offered}
    if len(layers) >= len(PALETTE):
        layers = {"wind, sun and other varying plants": sum(layers.values())}
    if (limited := table["limited_mw"].to_numpy()).any():
        name = "storage and hydro" if np.isfinite(view.case.plants.stress_mwh).any() else "storage"
        layers[name] = layers.get(name, 0) + limited
    colours = colours_for(layers) | {_STEADY: GREY}
    load = table["load_mw"].to_numpy()
    most = table["steady_mw"].to_numpy() + sum(mw.clip(0) for mw in layers.values())
    layers[_STEADY] = (load - sum(layers.values())).clip(0)
    lines = {
        "load": (load, Pen(INK)),
        "with all steady plants, less mean outages": (most, Pen(ALERT)),
    }
    stored = table["stored_mwh"].to_numpy() / view.stored.size
    risk = table["risk"].to_numpy()
    strips = (
        Strip(view.stored.title("Stored"), stored, stored.max(), PALETTE[5]),
        Strip("Probability of being short", risk, risk.max(), SHORT),
    )
    return Supply(layers, colours, lines, view.power, [s for s in strips if s.most > NO_LOSS])


def whole_record(supply: Supply, dates: np.ndarray, steps: int) -> list[Part]:
    """Draw the means of days or of weeks, and each strip in a band from its least to its most."""
    length = -(-len(dates) // _MOST_POINTS)
    length = length if length == 1 else -(-length // _WEEK_DAYS) * _WEEK_DAYS
    edges = np.append(np.arange(0, len(dates), length), len(dates))
    x = edges.repeat(2)[1:-1]

    def over_stretches(reduction: np.ufunc, values: np.ndarray) -> np.ndarray:
        return reduction.reduceat(values, steps * edges[:-1]).repeat(2)

    def mean(values: np.ndarray) -> np.ndarray:
        return over_stretches(np.add, values) / (steps * np.diff(edges).repeat(2))

    figure, panels = supply.with_strips(x, mean)
    stretch = "each day" if length == 1 else f"{length} days"
    panels[0].set_ylabel(f"{supply.unit.name}, mean of {stretch}")
    for axes, strip in zip(panels[1:], supply.strips, strict=True):
        low, high = (over_stretches(end, strip.values) for end in (np.minimum, np.maximum))
        axes.fill_between(x, low, high, color=strip.colour, alpha=0.35, linewidth=0)
        axes.plot(x, mean(strip.values), color=strip.colour, linewidth=1.2)
    _share_time(panels, (0, len(dates)), _date_ticks(dates))
    return supply.parts(figure, "Output and the stores' levels through the record")


def _date_ticks(dates: np.ndarray) -> dict[float, str]:
    """Mark the first days of years, or in a short record those of months, or single days."""
    for unit, form in ("Y", "%Y"), ("M", "%b %Y"), ("D", "%d %b"):
        firsts = np.unique(dates.astype(f"datetime64[{unit}]"), return_index=True)[1]
        if len(firsts) > 2 or unit == "D":
            firsts = firsts[np.diff(firsts, append=2 * len(dates)) > len(dates) / 100]
            return {day: format(dates[day].item(), form) for day in firsts[:: -(-len(firsts) // 8)]}
    raise AssertionError


def hardest_week(supply: Supply, dates: np.ndarray, net_load: np.ndarray) -> tuple[Any, list[Part]]:
    """Return the dates of the week with the most `net_load` (days, steps), and its figure."""
    days = min(_WEEK_DAYS, len(dates))
    steps = net_load.shape[1]
    first = np.convolve(net_load.sum(axis=1), np.ones(days), "valid").argmax()
    # A level is that at the end of its step, so the step before the week gives the first one.
    ends = np.arange(first * steps - 1, (first + days) * steps)
    edges = np.arange(len(ends)) / steps
    dates = dates[first : first + days]
    figure, panels = supply.with_strips(edges.repeat(2)[1:-1], lambda mw: mw[ends[1:]].repeat(2))
    for axes, strip in zip(panels[1:], supply.strips, strict=True):
        axes.fill_between(edges, 0, strip.values[ends], color=strip.colour, linewidth=0)
    ticks = {k + 0.5: f"{date:%a} {date.day} {date:%b}" for k, date in enumerate(dates.tolist())}
    _share_time(panels, (0, days), ticks)
    panels[-1].tick_params(axis="x", length=0)
    for axes in panels:
        axes.vlines(range(1, days), 0, 1, GREY, linewidth=0.5, transform=axes.get_xaxis_transform())
    return dates, supply.parts(figure, "Output and the stores' levels in the hardest week")
