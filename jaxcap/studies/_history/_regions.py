"""A history that keeps regions apart, in columns such as `actual_mw.North` beside their sum."""

import dataclasses

import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._history._suspects import Findings, find_suspects, without
from jaxcap.system import MAX_REGIONS


def regions_of(history: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each region's own history. One without regions is that of the region ""."""
    names = [name.partition(".")[2] for name in history if name.startswith("actual_mw.")]
    if len(names) > MAX_REGIONS:
        raise InputError(
            f"A case has at most {MAX_REGIONS} regions, and these are {len(names)}. Add some "
            "together, as in --region NAME=A+B."
        )
    kinds = [k for k in ("actual_mw", "forecast_mw") if names and f"{k}.{names[0]}" in history]
    own = {name: history[[f"{k}.{name}" for k in kinds]].set_axis(kinds, axis=1) for name in names}
    return own or {"": history}


def screened(region: str, history: pd.DataFrame, keep: bool, said: Findings) -> pd.DataFrame:
    """Tell of a region's suspects. Return its history on its local clock, with them if `keep`."""
    suspects = find_suspects(history)
    said.suspects.extend(dataclasses.replace(suspect, region=region) for suspect in suspects)
    return without(history, [] if keep else suspects)
