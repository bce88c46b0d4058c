"""Seasons as sets of calendar days, and the labels that name them."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

YEAR_DAYS = 365
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Not calendar.month_name, which follows the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_QUARTERS = {"winter": 1, "spring": 2, "summer": 3, "autumn": 4, "fall": 4}
_DAY_KINDS = {"all": 1.0, "weekday": 5 / 7, "weekend": 2 / 7}


@dataclasses.dataclass(frozen=True)
class Season:
    """The days from `first` to `last` of a 365-day year, from 0, which may span New Year."""

    label: str
    first: int
    last: int
    kind: str = "all"  # or "weekday" or "weekend"

    @property
    def days(self) -> float:
        """How many days a year the season stands for."""
        return ((self.last - self.first) % YEAR_DAYS + 1) * _DAY_KINDS[self.kind]

    def distance(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Return how many days outside the season each date lies; inf for the other kind of day."""
        after = (day_of_year(dates) - self.first) % YEAR_DAYS
        beyond = after - (self.last - self.first) % YEAR_DAYS
        distance = np.where(beyond <= 0, 0, np.minimum(beyond, YEAR_DAYS - after))
        same_kind = (self.kind == "all") | ((dates.day_of_week >= 5) == (self.kind == "weekend"))
        return np.where(same_kind, distance, np.inf)

    def years(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Number the year of each date so that one winter's December and January agree."""
        middle = self.first + (self.last - self.first) % YEAR_DAYS / 2
        return np.round(dates.year.to_numpy() + (day_of_year(dates) - middle) / YEAR_DAYS)


def day_of_year(dates: pd.DatetimeIndex) -> np.ndarray:
    """Count days from 0, with 29 February as a second 28th."""
    day = dates.day_of_year.to_numpy() - 1
    return day - (dates.is_leap_year & (day >= _MONTH_STARTS[2]))


def standard_seasons(scheme: str, weekends: bool) -> list[Season]:
    """Return the "quarters", "months", "weeks" or one "year", each split in two with `weekends`."""
    labels = {
        "year": ["year"],
        "quarters": [f"Q{number}" for number in range(1, 5)],
        "months": [name.capitalize() for name in _MONTHS],
        "weeks": [f"week {number}" for number in range(1, 53)],
    }[scheme]
    kinds = [" weekday", " weekend"] if weekends else [""]
    return seasons_named([label + kind for label in labels for kind in kinds])


def seasons_named(labels: Sequence[str]) -> list[Season]:
    """Return the seasons whose labels say which days they are. A lone season is the whole year."""
    seasons = [season for season in map(_season_named, labels) if season is not None]
    return seasons or ([Season(labels[0], 0, YEAR_DAYS - 1)] if len(labels) == 1 else [])


def _season_named(label: str) -> Season | None:
    text = re.sub(r"[\W_]+", " ", label.casefold())
    kind = re.search("week(day|end)", text)
    text = re.sub("week(day|end)s?", "", text).strip()
    span = _span(text) if text not in ("", "year", "all", "annual") else (0, YEAR_DAYS - 1)
    return Season(label, *span, kind[0] if kind else "all") if span else None


def _span(text: str) -> tuple[int, int] | None:
    if week := re.fullmatch(r"(?:week|wk|w) ?0?([1-9]|[1-4]\d|5[0-2])", text):
        first = 7 * (int(week[1]) - 1)
        return first, first + (7 if week[1] == "52" else 6)
    numbered = re.fullmatch(r"(?:q|quarter ?)([1-4])", text)
    if quarter := int(numbered[1]) if numbered else _QUARTERS.get(text):
        months = [3 * quarter - 3, 3 * quarter - 1]
    else:
        words = [word for word in text.split() if word != "to"]
        months = [
            number
            for word in words
            for number, name in enumerate(_MONTHS)
            if len(word) > 2 and name.startswith(word)
        ]
        if not months or len(months) < len(words):
            return None
    return int(_MONTH_STARTS[months[0]]), int(_MONTH_STARTS[months[-1] + 1]) - 1


def divide_the_year(seasons: Sequence[Season]) -> bool:
    """Say whether every day falls in exactly one of the seasons."""
    return bool(np.all(_claims(seasons) == 1))


def overlap(seasons: Sequence[Season]) -> bool:
    return bool(np.any(_claims(seasons) > 1))


def _claims(seasons: Sequence[Season]) -> np.ndarray:
    """Count the seasons of each day, over years enough to meet it as weekday and weekend."""
    dates = pd.date_range("2001-01-01", periods=7 * YEAR_DAYS)
    return np.sum([season.distance(dates) == 0 for season in seasons], axis=0)


def month_and_day(day: int) -> str:
    """Spell a day of the year as 03-31."""
    month = int(np.searchsorted(_MONTH_STARTS, day, side="right"))
    return f"{month:02}-{day - _MONTH_STARTS[month - 1] + 1:02}"


def day_named(text: str) -> int:
    """Invert `month_and_day`."""
    return pd.Timestamp(f"2001-{text}").day_of_year - 1
