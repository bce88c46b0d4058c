"""What a case's demand stands for in the calendar: the content of fit.json."""

import contextlib
import dataclasses
import datetime
import json
import math
from collections.abc import Iterator
from typing import Any

from jaxcap._errors import InputError
from jaxcap.studies._fit._growth import Growth
from jaxcap.studies._history._seasons import Season, day_named, month_and_day
from jaxcap.system import FIT_FILE

FIRST_YEAR = 1900  # a period below this is a number and not a year
_ERROR_KINDS = ("spread", "forecast", "rule")
_WEATHER = "weather"
_FORMAT = 1


@dataclasses.dataclass(frozen=True)
class Regions:
    """How a fit found the regions' loads, as `--region` takes it, and the growth of each."""

    columns: list[str]
    growth: dict[str, Growth]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FitRecord:
    """What a backtest must know to set real days beside a plan."""

    errors: str
    timezone: str | None
    first_day: str
    last_day: str
    zones: list[str]
    edges: list[int]  # minutes of the day, one more than zones
    seasons: list[Season]
    growth: Growth
    regions: Regions
    bias: dict[str, list[float]]  # the forecast's, by season, region and zone, in MW at level 1
    levels: list[float]
    bounds: dict[str, list[float]]  # by season, the standardised margin that reaches each level
    method: dict[str, Any]  # for the reader only

    def to_json(self) -> str:
        document: dict[str, Any] = {"format": _FORMAT} | dataclasses.asdict(self)
        for season in document["seasons"]:
            season["from"] = month_and_day(season.pop("first"))
            season["to"] = month_and_day(season.pop("last"))
            season["days"] = season.pop("kind")
        return _to_json(document)

    @classmethod
    def from_json(cls, text: str | bytes) -> "FitRecord | None":
        """Return None if the fit was of a weather record."""
        with _document(text) as document:
            if document["errors"] == _WEATHER:
                return None
            zones = [str(zone) for zone in document["zones"]]
            levels = [float(level) for level in document["levels"]]
            if document["errors"] not in _ERROR_KINDS:
                raise ValueError(f"errors is {document['errors']!r}")
            return cls(
                errors=document["errors"],
                timezone=document["timezone"] and str(document["timezone"]),
                first_day=str(document["first_day"]),
                last_day=str(document["last_day"]),
                zones=zones,
                edges=[int(edge) for edge in document["edges"]],
                seasons=[
                    Season(s["label"], day_named(s["from"]), day_named(s["to"]), s["days"])
                    for s in document["seasons"]
                ],
                growth=_growth(document["growth"]),
                regions=(regions := _regions(document)),
                bias=_by_season(document["bias"], len(zones) * max(len(regions.growth), 1)),
                levels=levels,
                bounds=_by_season(document["bounds"], len(levels)),
                method=document["method"],
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class WeatherFitRecord:
    """What a backtest must know to make other days into a record like the plan's."""

    timezone: str | None
    first_day: str
    last_day: str
    growth: Growth  # what was taken out of the load
    regions: Regions
    reading: dict[str, Any]  # the history's options that were given
    profiles: dict[str, str]  # each as COLUMN or OUTPUT/CAPACITY; and the temperatures
    method: dict[str, Any]  # for the reader only

    def to_json(self) -> str:
        return _to_json({"format": _FORMAT, "errors": _WEATHER} | dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "WeatherFitRecord | None":
        """Return None if the fit was of normal errors."""
        with _document(text) as document:
            if document["errors"] != _WEATHER:
                return None
            return cls(
                timezone=document["timezone"] and str(document["timezone"]),
                first_day=datetime.date.fromisoformat(document["first_day"]).isoformat(),
                last_day=datetime.date.fromisoformat(document["last_day"]).isoformat(),
                growth=_growth(document["growth"]),
                regions=_regions(document),
                reading={
                    name: value if isinstance(value, bool) else str(value)
                    for name, value in document["reading"].items()
                },
                profiles={name: str(text) for name, text in document["profiles"].items()},
                method=document["method"],
            )


def _to_json(document: dict[str, Any]) -> str:
    # One line a key, so that 96 zones in 104 seasons stay legible.
    lines = (f' "{k}": {json.dumps(v, ensure_ascii=False)}' for k, v in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@contextlib.contextmanager
def _document(text: str | bytes) -> Iterator[dict[str, Any]]:
    """Yield the content, and turn whatever goes wrong in reading it into one message."""
    try:
        document = json.loads(text)
        if document["format"] > _FORMAT:
            raise ValueError(f"format {document['format']} needs a newer jaxcap")
        yield document
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{FIT_FILE} cannot be used: {cause}. Fit the case again.") from None


def _regions(document: dict[str, Any]) -> Regions:
    """Earlier fits have no such key, but may have the growths among their methods."""
    stored = document.get("regions", {"growth": document["method"].get("regions", {})})
    growths = {name: _growth(own) for name, own in stored["growth"].items()}
    return Regions(list(map(str, stored.get("columns", []))), growths)


def _growth(stored: dict[str, Any]) -> Growth:
    growth = Growth(**{name: float(value) for name, value in stored.items()})
    finite = math.isfinite(sum(dataclasses.astuple(growth)))
    if min(growth.fitted, growth.projected) <= -1 or not finite:
        raise ValueError("its growth is not a rate")
    return growth


def _by_season(rows: dict[str, list[Any]], length: int) -> dict[str, list[float]]:
    if any(len(row) != length for row in rows.values()):
        raise ValueError(f"a season's list should have {length} numbers")
    return {season: [float(value) for value in row] for season, row in rows.items()}
