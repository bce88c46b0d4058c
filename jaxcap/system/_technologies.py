"""Each plant's technology where the case names none, and the unit that is typical of it."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcap.system._case import Case, peak_mw

_BY_WORD = {
    "wind": r"wind|onwind|offwind|onshore|offshore",
    "solar": r"solar|pv|photovoltaics?|sun",
    "hydro": r"hydro|river|ror",
    "gas": r"gas|ccgt|ocgt",
    **{kind: kind for kind in ("nuclear", "coal", "lignite", "oil", "biomass", "geothermal")},
}
# A plant is taken for solar if it is under this share of its best through a fifth of every day.
_DARK, _NIGHT = 0.02, 0.2


class TypicalUnit(NamedTuple):
    kind: str
    size_mw: float
    outage_rate: float
    repair_hours: float


# From the units of RTS-GMLC (DOE/NREL/Alliance), and for oil those of IEEE RTS-79. The sizes of
# nuclear, wind and solar are round figures of ours, and stores fail as hydro does. The profiles of
# wind and solar hold their outages as a rule. The first whose words fit holds.
_TYPICAL = {
    r"nuclear|uranium|smr": TypicalUnit("nuclear", 1000, 0.12, 150),
    r"ccgt|cc|ngcc|combined": TypicalUnit("combined cycle", 355, 0.033, 33),
    r"ocgt|ct|gt|(gas|combustion) turbine|open cycle": TypicalUnit("gas turbine", 55, 0.031, 31),
    r"gas|lng|ng": TypicalUnit("gas", 355, 0.033, 33),
    r"coal|lignite": TypicalUnit("coal", 350, 0.08, 100),
    r"oil": TypicalUnit("oil", 197, 0.05, 50),
    r"biomass|waste|geothermal": TypicalUnit("small steam", 76, 0.02, 40),
    _BY_WORD["hydro"] + r"|phs|pumped": TypicalUnit("hydro", 50, 0.01, 20),
    r"storage|battery|batteries": TypicalUnit("storage", 50, 0.01, 20),
    r"diesel|engines?": TypicalUnit("diesel", 20, 0.1, 50),
    _BY_WORD["wind"]: TypicalUnit("wind", 5, 0, 0),
    _BY_WORD["solar"]: TypicalUnit("solar", 5, 0, 0),
}
# The largest unit of RTS-GMLC, which fails as its large steam units do.
_UNKNOWN = TypicalUnit("unknown technology", 400, 0.08, 100)
# A small system does not buy the units of a large one: it could not stand the loss of two.
_LARGEST_NEW_UNIT = 0.2  # of the peak, to one digit


def with_technologies(case: Case, profiles: Sequence[str]) -> Case:
    """Fill in the blank technologies. `profiles` names the column that each plant follows."""
    given = case.plants.technologies
    labels = [label or _technology(case, p, profiles[p]) for p, label in enumerate(given)]
    spelling = {label.lower(): label for label in (*labels, *given)}
    technologies = tuple(spelling[label.lower()] for label in labels)
    plants = dataclasses.replace(case.plants, technologies=technologies)
    return dataclasses.replace(case, plants=plants)


def _technology(case: Case, plant: int, profile: str) -> str:
    plants = case.plants
    if fuels := _fuels(case, plant):
        return "nuclear" if fuels.lower() == "uranium" else fuels
    if plants.storage[plant]:
        return "storage"
    if not plants.variable[plant] and np.isfinite(plants.daily_mwh[plant]).any():
        return "hydro"
    for name in profile, plants.names[plant]:
        if kind := next((k for k, words in _BY_WORD.items() if _has(name, words)), None):
            return kind
    if not plants.variable[plant]:
        return "other"
    return "solar" if _dark_at_night(case, plant) else "other variable"


def _fuels(case: Case, plant: int) -> str:
    return " or ".join(np.array(case.fuels.names, object)[case.plants.burns[plant, :, 0]])


def _has(name: str, words: str) -> bool:
    return bool(re.search(rf"\b({words})\b", " ".join(re.findall(r"[a-z]+", name.lower()))))


def _dark_at_night(case: Case, plant: int) -> bool:
    calendar, share = case.calendar, case.plants.output_share[plant]
    dark = np.bincount(calendar.snapshot_block, calendar.hours * (share < _DARK * share.max()))
    return bool((dark >= _NIGHT * np.bincount(calendar.snapshot_block, calendar.hours)).all())


def typical_unit(case: Case, plant: int) -> TypicalUnit:
    """Go by the plant's technology, its fuels and its name. No unit is larger than its plant."""
    plants = case.plants
    names = plants.technologies[plant], _fuels(case, plant), plants.names[plant]
    found = [_typical_of(name) for name in (*names, "storage" * bool(plants.storage[plant]))]
    unit = next(filter(None, found), _UNKNOWN)
    if unit.kind == "gas" and found[2] and found[2].kind == "gas turbine":
        unit = found[2]
    most = plants.power.size[plant].max() or np.inf
    if plants.new[plant]:
        most = min(most, float(f"{_LARGEST_NEW_UNIT * peak_mw(case):.1g}"))
    return unit._replace(size_mw=float(min(unit.size_mw, most)))


def _typical_of(name: str) -> TypicalUnit | None:
    return next((unit for words, unit in _TYPICAL.items() if _has(name, words)), None)
