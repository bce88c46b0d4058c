"""The values of one axis: a list, a range or a distribution, spelt alike in flags, TOML, Python."""

import dataclasses
import math
import numbers
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jaxcap._errors import InputError

MOST_POINTS = 10_000_000

Spacing = Callable[[float, float, int], np.ndarray]

_CALL = re.compile(r"\s*([a-z]+)\s*\((.*)\)\s*", re.IGNORECASE)
_FORMS = {
    "uniform": "uniform(low, high), with low below high",
    "normal": "normal(mean, deviation), with a deviation above 0",
    "lognormal": "lognormal(median, deviation of the logarithm), both above 0",
    "triangular": "triangular(low, mode, high), in rising order",
}


def rounded(values: np.ndarray, digits: int = 10) -> np.ndarray:
    """Drop the last digits, which differ between machines and would make a stored sweep another."""
    return np.array([float(f"{value:.{digits}g}") for value in values])


def evenly(first: float, last: float, count: int) -> np.ndarray:
    return rounded(np.linspace(first, last, count).round(14))


def by_ratio(first: float, last: float, count: int) -> np.ndarray:
    return rounded(np.geomspace(first, last, count), 8)


def by_risk(first: float, last: float, count: int) -> np.ndarray:
    return (1 - by_ratio(1 - first, 1 - last, count)).round(15)


@dataclasses.dataclass(frozen=True)
class ValueAxis:
    """What may be given for one input."""

    name: str
    allows: Callable[[float], bool]
    allowed: str
    spacing: Spacing = evenly
    none: float | None = None  # what the word "none" stands for

    def values(self, given: Any) -> np.ndarray:
        """Read a number, several, or the text `a,b,c` in which any part may be a range."""
        parts = [given]
        if isinstance(given, str):
            parts = [part for part in re.split(r"[,;]", given) if part.strip()]
        elif isinstance(given, Iterable) and not isinstance(given, Mapping):
            parts = np.asarray(given).ravel().tolist() if hasattr(given, "shape") else list(given)
        if not parts:
            raise InputError(f"{self.name} has no values.")
        return np.concatenate([self._part(part) for part in parts])

    def _part(self, part: Any) -> np.ndarray:
        if not (isinstance(part, str) and ":" in part):
            return np.array([self._number(part)])
        *ends, count = part.split(":")
        if len(ends) != 2 or not count.strip().isdecimal() or not 2 <= int(count) <= MOST_POINTS:
            raise InputError(
                f"{self.name}: write a range as FIRST:LAST:COUNT, with a count from 2 to "
                f"{MOST_POINTS:,}; got {part!r}."
            )
        first, last = map(self._number, ends)
        if self.none in (first, last):
            raise InputError(f"{self.name}: a range cannot end at {self.none:g}; got {part!r}.")
        return self.spacing(first, last, int(count))

    def _number(self, given: Any) -> float:
        none = isinstance(given, str) and given.strip().lower() == "none"
        value = self.none if none and self.none is not None else _as_number(given)
        if math.isnan(value) or not self.allows(value):
            raise InputError(f"{self.name} must be {self.allowed}, got {given!r}.")
        return value


def _as_number(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        return math.nan
    try:
        return float(re.sub(r"\s*%", "e-2", given) if isinstance(given, str) else given)
    except (ValueError, OverflowError):
        return math.nan


def is_distribution(given: Any) -> bool:
    return isinstance(given, str) and "(" in given


def draw(name: str, text: str, limits: tuple[float, float], count: int, seed: int) -> np.ndarray:
    """Draw from a distribution, cut off at the limits.

    Each name has a stream of its own, so more draws or more inputs leave the others as they were.
    """
    distribution = _distribution(name, text)
    low, high = distribution.cdf(limits)
    if high - low < 0.5:
        raise InputError(
            f"{name}: most of {text.strip()} lies outside {limits[0]:g} to {limits[1]:g}."
        )
    # Unlike a Generator's methods, a bit generator's stream is the same in every NumPy.
    bits = np.random.PCG64([seed, zlib.crc32(name.encode())]).random_raw(count)
    uniform = ((bits >> np.uint64(12)) + 0.5) / 2**52
    return rounded(distribution.ppf(low + (high - low) * uniform).clip(*limits))


def _distribution(name: str, text: str) -> Any:
    from scipy import stats

    call = _CALL.fullmatch(text)
    if call is None or (kind := call[1].lower()) not in _FORMS:
        known = ", ".join(form.partition("),")[0] + ")" for form in _FORMS.values())
        raise InputError(f"{name}: {text!r} is no distribution. Known: {known}.")
    given = [_as_number(part) for part in call[2].split(",")]
    match kind, given if np.isfinite(given).all() else []:
        case "uniform", [low, high] if low < high:
            return stats.uniform(low, high - low)
        case "normal", [mean, deviation] if deviation > 0:
            return stats.norm(mean, deviation)
        case "lognormal", [median, deviation] if median > 0 and deviation > 0:
            return stats.lognorm(deviation, scale=median)
        case "triangular", [low, mode, high] if low <= mode <= high and low < high:
            return stats.triang((mode - low) / (high - low), low, high - low)
    raise InputError(f"{name}: write {_FORMS[kind]}; got {text!r}.")
