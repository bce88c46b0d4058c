"""Dates, times of day and stamps as text, to days and seconds.

A column holds few different dates and times, so each is parsed once, whatever its spelling.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Collection, Sequence

from jaxcap.io._history._vocabulary import MONTHS, fold

HOUR = 3600
DAY = 86_400
_EPOCH = dt.date(1970, 1, 1)
_EXCEL_EPOCH = (dt.date(1899, 12, 30) - _EPOCH).days
_NAME = r"[^\W\d_]{3,10}"
_DATE = "|".join(
    [
        r"\d{4} ?[-/.年년] ?\d\d? ?[-/.月월] ?\d\d?(?:[日일]|\.(?!\d))?",
        r"\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?!\d)",
        rf"\d\d?(?:st|nd|rd|th)?[-/. ]*(?:de )?{_NAME}[-/., ]*(?:de )?(?:\d{{4}}|\d\d(?!\d))",
        rf"{_NAME}[-/. ]+\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{4}}",
        rf"\d{{4}}[-/. ]{_NAME}[-/. ]\d\d?",
        r"(?:19|20)\d\d[01]\d[0-3]\d(?=\D|$|\d\d$|\d{4})",
    ]
)
_STAMP = re.compile(rf"(?:[^\W\d_]{{2,10}}\.?,? )??({_DATE})(?:\s?\(\w\))?[\sT,_:-]*(.*)", re.S)
_TIME_FIRST = re.compile(rf"(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +({_DATE})")
_TIME = re.compile(
    r"(?:(?:hour|stunde|hora|heure|kl|he|hr|h|t|p|sp)[ ._]*)?"
    r"(?P<hour>\d\d?)(?:(?:[:.h_]|時|时|시 ?)?(?P<minute>\d\d)分?"
    r"(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|(?:h|uhr|[ab])\b|時|时|시|\*)?",
    re.IGNORECASE,
)
_ZONE = re.compile(
    r"\(?(?:(?:UTC|GMT)? ?(?P<offset>[+-](?:\d\d:?\d\d|\d\d?))(?!\S*\d)|(?P<name>[A-Z]{1,5})\b)"
)
_RANGE = re.compile(r" ?(?:[-\u2013~〜/]|to|bis|à)")


class AmbiguousDatesError(Exception):
    """The dates can be read day first or month first. Carries one that shows it."""


def split_stamp(cell: str) -> tuple[str, str] | None:
    """Return the date in a stamp and the rest of it, or None if it holds no date."""
    match = _STAMP.match(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    if match:
        return match[1], match[2]
    return (match[2], match[1]) if (match := _TIME_FIRST.fullmatch(cell)) else None


def is_stamp(cell: str) -> bool:
    """Say whether a cell holds a date that exists in some order of its parts."""
    parts = split_stamp(cell)
    return parts is not None and any(_day(_fields(parts[0]), o) is not None for o in ("dmy", "mdy"))


def serial_stamp(value: float) -> str:
    """Spell a spreadsheet's day number or a Unix time as a stamp; anything else gives ''."""
    if 25_000 < value < 80_000:
        seconds, zone = round((value + _EXCEL_EPOCH) * 1440) * 60, ""
    elif 3e8 < value < 4e9 or 3e11 < value < 4e12:
        seconds, zone = round(value if value < 4e9 else value / 1000), "Z"
    else:
        return ""
    return f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds)}{zone}"


def month_number(word: str) -> int | None:
    """Return the month that a name or its abbreviation stands for."""
    word = fold(word)
    return next((number for start, number in MONTHS.items() if word.startswith(start)), None)


def _fields(date: str) -> tuple[str, ...]:
    """Return a date's three numbers, as year, month, day wherever the spelling fixes the order."""
    if len(date) == 8 and date.isdigit():
        return date[:4], date[4:6], date[6:]
    numbers = re.findall(r"\d+", date)
    if len(numbers) == 3:
        return tuple(numbers)
    month = next(filter(None, map(month_number, re.findall(_NAME, date))), 0)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return str(_full_year(int(year))), str(month), day


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def _day(fields: tuple[str, ...], order: str) -> int | None:
    value = dict(zip("ymd" if len(fields[0]) == 4 else order, map(int, fields), strict=True))
    try:
        date = dt.date(_full_year(value["y"]), value["m"], value["d"])
    except ValueError:
        return None
    return (date - _EPOCH).days if 1900 <= date.year < 2200 else None


def parse_dates(dates: Collection[str], dayfirst: bool | None) -> tuple[dict[str, int | None], str]:
    """Return each date's days since 1970 (None if it does not exist) and the order of its parts."""
    fields = {date: _fields(date) for date in dates}
    open_order = {date: parts for date, parts in fields.items() if len(parts[0]) < 4}
    if not open_order:
        order = "ymd"
    elif dayfirst is None:
        order = _order(open_order)
    else:
        order = "dmy" if dayfirst else "mdy"
    return {date: _day(parts, order) for date, parts in fields.items()}, order


def evident_order(dates: Collection[str]) -> str | None:
    """Return the order of day, month and year that some dates prove, if they do."""
    fields = {date: parts for date in dates if len((parts := _fields(date))[0]) < 4}
    # Two-digit years of a few days could stand at either end.
    if not fields or (len(fields) < 3 and all(len(parts[2]) < 4 for parts in fields.values())):
        return None
    try:
        order = _order(fields)
    except AmbiguousDatesError:
        return None
    return None if order == "dmy" and all(int(p[0]) <= 12 for p in fields.values()) else order


def date_within(text: str) -> str | None:
    """Return the one date in a heading or a file's name."""
    found = re.findall(rf"(?<!\d)(?:{_DATE})", re.sub(r"(?<=\d)_(?=\d\d(?!\d))", "-", text))
    dates = {date for date in found if is_stamp(date)}
    return dates.pop() if len(dates) == 1 else None


def _order(fields: dict[str, tuple[str, ...]]) -> str:
    first, second, third = ({int(parts[i]) for parts in fields.values()} for i in range(3))
    if max(third) <= 31 and len(third) > max(len(first), len(second)):
        return "ymd"  # the last part runs fastest, which no year does
    valid = {
        o: sum(_day(parts, o) is not None for parts in fields.values()) for o in ("dmy", "mdy")
    }
    if valid["dmy"] != valid["mdy"]:
        return max(valid, key=valid.__getitem__)
    # No country puts the month first between dots.
    telling = [d for d, parts in fields.items() if "." not in d and int(parts[0]) != int(parts[1])]
    if telling:
        raise AmbiguousDatesError(telling[0])
    return "dmy"


def parse_time(text: str) -> tuple[int, str, bool] | None:
    """Return seconds after midnight, the zone written after them, and whether a range follows."""
    text = text.strip()
    if not text:
        return 0, "", False
    if (match := _TIME.match(text)) is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if max(minute, second) > 59 or hour > 25:
        return None
    rest = text[match.end() :].strip()
    if not rest:
        return seconds, "", False
    if zone := _ZONE.match(rest):
        return seconds, zone["offset"] or zone["name"], False
    if _RANGE.match(rest):
        named = re.search(r"\(([A-Z]{3,5})\)", rest)
        return seconds, named[1] if named else "", True
    return None


def parse_times(cells: Sequence[str]) -> dict[str, tuple[int, str, bool] | None]:
    """Parse a column of times of day. 06:00-07:00 is a range there, unless the end never moves."""
    parsed = {}
    distinct = {cell: unicodedata.normalize("NFKC", cell) for cell in set(cells)}
    ranges = len({text.rpartition("-")[2] for text in distinct.values() if "-" in text}) > 2
    for cell, text in distinct.items():
        if (parts := split_stamp(text)) is not None:
            text = parts[1]
        parsed[cell] = parse_time(text.replace("-", " - ") if ranges else text) if cell else None
    return parsed
