"""Figures and lists as text."""

import math
from collections.abc import Callable, Sequence

import numpy as np

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def number(value: float, digits: int = 4) -> str:
    """Show at least `digits` significant digits, or nothing for NaN."""
    if not math.isfinite(value):
        return ""
    if abs(value) < 1e-4:
        return f"{value:.2g}" if value else "0"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def scale_of(largest: float) -> tuple[float, str]:
    """Return a unit in which the largest of some figures keeps at least two digits."""
    return next(((size, word) for size, word in _SCALES if abs(largest) >= 10 * size), (1.0, ""))


def probability(value: float, like: float | None = None) -> str:
    """Show enough places for three digits of what the value, or `like`, lacks of 1."""
    if math.isnan(value):
        return ""
    risk = 1 - (value if like is None else like)
    return f"{value:.{max(2 - math.floor(math.log10(max(risk, 1e-7) * 1.001)), 4)}f}"


def amount(value: float, currency: str) -> str:
    """Show a sum of money in four digits."""
    size, word = next((scale for scale in _SCALES if abs(value) >= scale[0]), (1.0, ""))
    return " ".join(filter(None, (number(value / size), word, currency)))


def with_unit(title: str, unit: str, per: str = "") -> str:
    """Add a unit, which for a case without a currency may be blank."""
    unit = f"{unit} per {per}".strip() if per else unit
    return f"{title} ({unit})" if unit else title


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(values: np.ndarray, show: Callable[[float], str] = number) -> str:
    return " to ".join(dict.fromkeys((show(values.min()), show(values.max()))))


def listing(names: Sequence[str], most: int = 3) -> str:
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
