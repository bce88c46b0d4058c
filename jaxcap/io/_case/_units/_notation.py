"""Units as planners write them: MW, Btu/kWh, lb CO2 per MMBtu, USD/kW-yr, k€/MW."""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

_BTU = 1.05505585262e-3  # MJ, by the international table
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "YEN": "JPY", "WON": "KRW", "RMB": "CNY"}

# Power is in MW, energy in MJ and mass in tonnes. MBtu and ton each have two meanings.
_SIZES: dict[str, dict[str, float]] = {
    "power": {"w": 1e-6, "kw": 1e-3, "mw": 1, "gw": 1e3},
    "energy": {"kj": 1e-3, "mj": 1, "gj": 1e3, "tj": 1e6, "pj": 1e9}
    | {"kwh": 3.6, "mwh": 3.6e3, "gwh": 3.6e6, "twh": 3.6e9}
    | {"btu": _BTU, "therm": 1e5 * _BTU, "mmbtu": 1e6 * _BTU, "kcal": 4.1868e-3},
    "mass": {"g": 1e-6, "kg": 1e-3, "lb": 0.45359237e-3, "lbs": 0.45359237e-3}
    | {"t": 1, "tonne": 1, "tonnes": 1, "kt": 1e3, "mt": 1e6},
    "hour": dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1),
    "day": dict.fromkeys(("d", "day", "days"), 1),
    "year": dict.fromkeys(("a", "y", "yr", "yrs", "year", "years", "annum", "yyyy"), 1),
    "season": {"season": 1},
    "temperature": {"celsius": 1, "fahrenheit": 5 / 9},
    "share": {"%": 0.01, "percent": 0.01}
    | dict.fromkeys(("1", "pu", "share", "fraction", "ratio", "factor", "probability"), 1),
}
_WORDS = {word: (kind, size) for kind, sizes in _SIZES.items() for word, size in sizes.items()}
_MULTIPLES = (
    dict.fromkeys(("c", "ct", "cent", "cents", "¢", "p"), 0.01)
    | dict.fromkeys(("k", "thousand", "1000"), 1e3)
    | dict.fromkeys(("m", "mn", "mln", "mil", "mio", "million"), 1e6)
)
_MONEY = re.compile(r"[$€£¥₹]|[a-z]{3}|us|euros?|dollars?|currency|money")
_QUALIFIER = re.compile(r"th|el?|ac|dc|[hl]hv|fuel|net|real|of|in|(19|20)\d\d")
_PERIODS = ("day", "year", "season")


class Unit(NamedTuple):
    kinds: tuple[str, ...]  # a kind, and then what it is for each of
    size: float
    period: str = ""  # as in "a year", which is often left unsaid
    currency: str = ""

    def fits(self, other: "Unit") -> bool:
        """Say whether this, as a user states it, is the `other`."""
        alike = self.kinds == other.kinds and self.period in ("", other.period)
        return alike and math.isclose(self.size, other.size)


@functools.lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """Return the unit, or None unless every word of it is understood."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    text = re.sub(r"\bp\.u\.?|\bper unit\b|\b0 ?(-|to|\.\.) ?1\b", "1", text)
    text = re.sub(r"(°|\bdeg(rees?)?) ?c(elsius)?\b|^\W*c\W*$", "celsius", text)
    text = re.sub(r"(°|\bdeg(rees?)?) ?f(ahrenheit)?\b", "fahrenheit", text)
    text = re.sub(r"\bp\.a\.?", "/a", re.sub(r"co2(-?eq?\b)?", " ", text))
    text = re.sub(r"(?<=w)(el?|th)\b|(?<=wh)(el?|th)\b|[()\[\].,*·-]", " ", text)
    above, *parts = map(_words, re.split(r"/|\bper\b", text))
    words = [word for part in parts for word in part]
    if not set(words) <= set(_WORDS):
        return None
    below = [_WORDS[word] for word in words]
    if len(above) == 1 and above[0] in _WORDS:
        (kind, size), currency = _WORDS[above[0]], ""
    elif below and (money := _money(above)):
        kind, (size, currency) = "money", money
    else:
        return None
    periods = [kind for kind, _ in below if kind in _PERIODS]
    kinds = [kind for kind, _ in below if kind not in _PERIODS]
    size /= math.prod(size for _, size in below)
    if kinds == ["power", "hour"]:
        kinds, size = ["energy"], size / 3600
    return Unit((kind, *kinds), size, " ".join(periods), currency)


def _words(text: str) -> list[str]:
    return [w for w in re.findall(r"[^\W\d]+|\d+|\S", text) if not _QUALIFIER.fullmatch(w)]


def _money(words: list[str]) -> tuple[float, str] | None:
    """Return the multiple of the currency, and its code where the words settle that."""
    size, code = 1.0, ""
    for word in words:
        if len(word) == 4 and word[0] in "km" and word not in _WORDS:
            size, word = size * _MULTIPLES[word[0]], word[1:]
        if word in _MULTIPLES:
            size *= _MULTIPLES[word]
        elif word in _WORDS or not _MONEY.fullmatch(word):
            return None
        else:
            code = currency_code(word) or code
    return size, code


def currency_code(text: str) -> str:
    """Return the code of a currency that is given by its code or by a sign of its own, or ''."""
    text = text.strip().upper()
    return _CURRENCY_CODES.get(text, text if re.fullmatch("[A-Z]{3}", text) else "")
