"""Figures, units, names and lists as text."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

NO_LOSS = 1e-6  # days, hours or MWh
# The larger units of each: their name, their size, and the figure from which they read better.
_MULTIPLES = {
    "MW": (("GW", 1e3, 1e4),),
    "MWh": (("TWh", 1e6, 1e7), ("GWh", 1e3, 1e4)),
    "t": (("Mt", 1e6, 1e6), ("kt", 1e3, 1e4)),
    "MJ": (("PJ", 1e9, 1e10), ("TJ", 1e6, 0.0)),
    "money": (
        ("trillion money", 1e12, 1e13),
        ("billion money", 1e9, 1e10),
        ("million money", 1e6, 1e7),
    ),
}


def number(value: float, digits: int = 4) -> str:
    """Show at least `digits` significant digits, or nothing for NaN."""
    if not math.isfinite(value):
        return ""
    if abs(value) < 1e-4:
        return np.format_float_positional(round(float(f"{value:.2g}"), 12) + 0.0, trim="-")
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded(value: float, digits: int = 3) -> str:
    """Show an expected loss, of which a millionth is none."""
    return number(0.0 if value < NO_LOSS else value, digits)


def percent(value: float) -> str:
    return "" if np.isnan(value) else f"{round(100 * value, 1) + 0.0:.1f}%"


class Unit(NamedTuple):
    """A unit in which to show figures that are given in MW, MWh, t, MJ or money."""

    name: str
    size: float = 1.0
    digits: int = 4

    def figure(self, value: float) -> str:
        # Later places hold only the solver's rounding.
        return number(round(value / self.size, 5), self.digits)

    def text(self, value: float) -> str:
        return f"{self.figure(value)} {self.name}".rstrip()

    def span(self, values: np.ndarray) -> str:
        return f"{span(values, self.figure)} {self.name}"

    def title(self, title: str) -> str:
        return with_unit(title, self.name)

    def column(self, title: str, values: Iterable[float]) -> dict[str, list[str]]:
        return {self.title(title): [self.figure(value) for value in values]}


MW, MWH = Unit("MW"), Unit("MWh")


def unit_for(largest: float, base: str, currency: str = "", alone: bool = False) -> Unit:
    """Return the multiple of a unit that suits figures up to the largest.

    A figure that stands `alone` takes a multiple as soon as it rounds to one of it.
    """
    suited = (
        (name, size)
        for name, size, least in _MULTIPLES.get(base, ())
        if abs(largest) >= (0.99995 * size if alone else least)
    )
    name, size = next(suited, (base, 1.0))
    return Unit(name.replace("money", currency).strip(), size)


def probability(value: float, like: float | None = None) -> str:
    """Show enough places for three digits of what the value, or `like`, lacks of 1."""
    if math.isnan(value):
        return ""
    risk = 1 - (value if like is None else like)
    text = f"{value:.{max(2 - math.floor(math.log10(max(risk, 1e-7) * 1.001)), 4)}f}"
    return "1" if float(text) == 1 else text


def served(level: float, target: float = 0.0) -> str:
    """Show the probability that a day is served, such as 99.9726%, as finely as a target needs."""
    if math.isnan(level):
        return ""
    text = probability(level, target or None)
    if text == "1" and probability(level) != "1":
        return f"over {served(1 - (1 - target) / 100)}"
    return f"{100 * float(text):.9g}%"


def amount(value: float, currency: str) -> str:
    """Show a sum of money in four digits."""
    return unit_for(value, "money", currency, alone=True).text(value)


def with_unit(title: str, unit: str, per: str = "") -> str:
    """Add a unit, which for a case without a currency may be blank."""
    unit = f"{unit} per {per}".strip() if per else unit
    return f"{title} ({unit})" if unit else title


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def period_name(period: int | None) -> str:
    """Let a year stand alone, and say of a small number that it is a period."""
    return f"period {period}" if (period or 0) < 100 else str(period)


def span(values: np.ndarray, show: Callable[[float], str] = number) -> str:
    return " to ".join(dict.fromkeys((show(values.min()), show(values.max()))))


def amount_span(sums: np.ndarray, currency: str) -> str:
    return f"{span(sums, lambda value: amount(value, ''))} {currency}".rstrip()


def price_span(prices: np.ndarray, currency: str = "") -> str:
    return f"{span(prices.round(3), lambda price: number(price, 3))} {currency}".rstrip()


def listing(names: Sequence[str], most: int = 3) -> str:
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def plain(text: str, most: int = 24) -> str:
    """Return a user's label fit for a figure: printable, and no wider than `most` Latin letters."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if text_width(text) <= most:
        return text
    kept = max(count for count in range(most) if text_width(text[:count]) < most)
    return text[:kept] + "…"


def text_width(text: str) -> int:
    """Count the letters of a text, and those of East Asian scripts twice."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)
