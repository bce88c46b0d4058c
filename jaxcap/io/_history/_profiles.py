"""The columns of a profile, and its values as a share of capacity. Or those of a temperature."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history._columns import find_columns, is_a_name
from jaxcap.io._history._sources import Column, DatedTable
from jaxcap.io._history._timeline import Timeline, total
from jaxcap.studies import Findings
from jaxcap.system import is_temperature

_MEGAWATTS = re.compile(r"(\d+\.?\d*(?:e\d+)?) ?([kmg]w)?", re.IGNORECASE)
# A slash outside brackets: "Wind (MWh/h)" is one name.
_OVER = re.compile(r"/(?![^(\[]*[)\]])")
_SCALE = re.compile(r"/ ?°?([cfk])$", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Profile:
    output: list[Column]
    capacity: list[Column] | float | None  # None if the output is a share already
    kind: str = "share"  # of an output without a capacity

    @property
    def columns(self) -> list[Column]:
        return self.output + (self.capacity if isinstance(self.capacity, list) else [])


def find_profile(name: str, text: str, tables: list[DatedTable], said: Findings) -> Profile:
    if is_temperature(name):
        return _find_temperature(text, tables, said)

    def find(part: str) -> list[Column]:
        return find_columns(part, tables, "profile", said, f"Profile {name}: ")

    slashes = [match.start() for match in _OVER.finditer(text)]
    if not slashes or is_a_name(text, tables):
        return Profile(find(text), None)
    output, capacity = text[: slashes[-1]], text[slashes[-1] + 1 :].strip()
    if (number := _MEGAWATTS.fullmatch(capacity)) is None:
        return Profile(find(output), find(capacity))
    megawatts = float(number[1]) * {"kw": 1e-3, "gw": 1e3}.get((number[2] or "").lower(), 1)
    if not 0 < megawatts < np.inf:
        raise InputError(f"Profile {name}: the capacity must be above 0, got {capacity}.")
    return Profile(find(output), megawatts)


def _find_temperature(text: str, tables: list[DatedTable], said: Findings) -> Profile:
    """Read `COLUMN`, or `COLUMN/F` with a scale."""
    kind = "degrees"
    if (scale := _SCALE.search(text)) and not is_a_name(text, tables):
        text, kind = text[: scale.start()], f"degrees {scale[1].upper()}"
    whose = "A temperature is needed, so add its file or name its column with --temperature. "
    return Profile(find_columns(text, tables, "profile", said, whose), None, kind)


def share_of(name: str, profile: Profile, starts: Timeline, said: Findings) -> pd.Series:
    if profile.capacity is None:
        what = f"Profile {name}" if profile.kind == "share" else name
        return total(what, profile.output, starts, profile.kind, said)
    output = total(f"Output of {name}", profile.output, starts, "output", said)
    if not isinstance(profile.capacity, list):
        return output / profile.capacity
    capacity = total(f"Capacity of {name}", profile.capacity, starts, "capacity", said)
    capacity = capacity[capacity > 0].groupby(level=0).last()
    if capacity.empty:
        raise InputError(f"Profile {name}: its capacity is never above 0.")
    said.notes.append(
        f"Capacity of {name}: from {capacity.iloc[0]:,.6g} to {capacity.iloc[-1]:,.6g} MW."
    )
    # A capacity holds until the next is stated.
    return output / capacity.reindex(output.index, method="ffill").to_numpy()
