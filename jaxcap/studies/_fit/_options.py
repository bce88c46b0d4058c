"""The choices of a fit."""

import dataclasses
from collections.abc import Sequence

from jaxcap._errors import InputError
from jaxcap.studies._history._days import MAX_ZONES
from jaxcap.studies._history._seasons import Season, standard_seasons


@dataclasses.dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The options of `jaxcap fit`, whose reference page describes them."""

    zones: int = 4
    zone_labels: Sequence[str] = ()  # for equal zones; by default their starts, as 06:00
    follow_curve: bool = False
    seasons: Sequence[Season] = tuple(standard_seasons("quarters", weekends=False))
    errors: str = "spread"  # or "forecast" or "rule"
    periods: Sequence[int] = ()  # none: demand at the level of the history's middle
    growth: float | None = None  # None: as fitted
    correlation: str = "auto"  # or "sample", "shrink" or "factor"
    factors: int = 3
    widen: bool = True  # but for the rule, which fixes the deviations
    keep_suspects: bool = False
    regions: Sequence[str] = ()  # how their columns were found, which a backtest repeats

    def __post_init__(self) -> None:
        if not 1 <= self.zones <= MAX_ZONES:
            raise InputError(f"zones must be from 1 to {MAX_ZONES}, got {self.zones}.")
        check_growth(self.growth)
        if self.factors < 1:
            raise InputError(f"factors must be at least 1, got {self.factors}.")


def check_growth(growth: float | None) -> None:
    if growth is not None and not -0.5 < growth < 0.5:
        raise InputError(f"growth is a share a year, such as 0.02 for 2%, got {growth:g}.")
