"""The technology under which results list each plant."""

import re

import numpy as np

from jaxcap.system import Case

# What the reader calls a plant that has no `technology` and burns nothing.
_VARIABLE, _NO_FUEL = "wind and solar", "no fuel"
_BY_FUEL = {"uranium": "nuclear"}
_BY_WORD = {
    "wind": r"wind|onwind|offwind|onshore|offshore",
    "solar": r"solar|pv|photovoltaics?|sun",
    "hydro": r"hydro|river|ror",
    "gas": r"gas|ccgt|ocgt",
    **{kind: kind for kind in ("nuclear", "coal", "lignite", "oil", "biomass", "geothermal")},
}
# A plant is taken for solar if it is under this share of its best through a fifth of every day.
_DARK, _NIGHT = 0.02, 0.2


def technologies_of(case: Case) -> tuple[str, ...]:
    """Return the case's own labels, with those that name only a fuel or a kind made plainer."""
    plants, labels = case.plants, []
    for plant, label in enumerate(plants.technologies):
        if label in (_VARIABLE, _NO_FUEL):
            profile = plants.profile_names[plant] if plants.profile_names else ""
            named = _by_word(profile) or _by_word(plants.names[plant])
            if plants.variable[plant]:
                label = named or ("solar" if _dark_at_night(case, plant) else "other variable")
            else:
                label = named or "other"
        labels.append(_BY_FUEL.get(label.lower(), label))
    spelling = {label.lower(): label for label in (*labels, *plants.technologies)}
    return tuple(spelling[label.lower()] for label in labels)


def _by_word(name: str) -> str | None:
    words = " ".join(re.findall(r"[a-z]+", name.lower()))
    return next((kind for kind, w in _BY_WORD.items() if re.search(rf"\b({w})\b", words)), None)


def _dark_at_night(case: Case, plant: int) -> bool:
    calendar, share = case.calendar, case.plants.output_share[plant]
    dark = np.bincount(calendar.slot_block, calendar.hours * (share < _DARK * share.max()))
    return bool((dark >= _NIGHT * np.bincount(calendar.slot_block, calendar.hours)).all())
