"""Tie a plan to the calendar: by its fit's record, or by the labels of a hand-written case."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._fit._growth import Growth, projected
from jaxcap.studies._fit._options import check_growth
from jaxcap.studies._fit._record import FIRST_YEAR, FitRecord
from jaxcap.studies._history._seasons import Season, month_and_day, overlap, seasons_named
from jaxcap.studies._history._suspects import Findings


@dataclasses.dataclass(frozen=True)
class Reference:
    """Which days each season is, what their errors are, and how they move to a plan's year."""

    errors: str  # "spread" or "forecast"
    seasons: dict[str, Season]
    growth: Growth
    regions: dict[str, Growth]  # of those that the fit gave their own
    record: FitRecord | None  # if it describes this plan and these errors

    def bias(self, season: str, region: str) -> np.ndarray | float:
        """Return the forecast's mean error in each zone, where the fit kept it."""
        if self.record is None or season not in self.record.bias:
            return 0.0
        names = list(self.regions) or [""]
        by_region = np.reshape(self.record.bias[season], (len(names), -1))
        return by_region[names.index(region)] if region in names else 0.0


def reference_for(
    zones: pd.DataFrame, record: FitRecord | None, errors: str | None, growth: float | None
) -> tuple[Reference, Findings]:
    """Take what the user gives, then the record, and say what had to be assumed."""
    check_growth(growth)
    said = Findings()
    if record is not None and not _describes(record, zones):
        changed = "The case's seasons or zones have changed since its fit, which is ignored."
        said.warnings.append(changed)
        record = None
    if record is None:
        _check_zone_order(zones, said.warnings)
        seasons = _seasons_by_label(list(zones["season"].unique()), said.notes)
        if errors is None:
            said.notes.append(
                "The case was not fitted, so its deviations are taken as spread "
                "(else give --errors forecast)."
            )
        year = float(zones["period"].min())
        if growth and year < FIRST_YEAR:
            raise InputError(
                "--growth moves load to a plan's year, and this plan's periods are not years."
            )
        if growth is None:
            said.notes.append(
                "Loads are compared as they were (to move them to the plan's year, give --growth)."
            )
        trend = Growth(growth or 0.0, growth or 0.0, 0.0, year, year)
    else:
        seasons, trend = record.seasons, record.growth
        if growth is not None:
            trend = dataclasses.replace(trend, projected=growth)
        said.notes.append(f"Loads are moved to the plan's year at {trend.projected:.1%} a year.")
    kind = errors or (record.errors if record else "spread")
    reference = Reference(
        errors="spread" if kind == "spread" else "forecast",
        seasons={season.label: season for season in seasons},
        growth=trend,
        regions=projected(record.regions.growth if record else {}, growth),
        record=record if record and record.errors == kind else None,
    )
    return reference, said


def _describes(record: FitRecord, zones: pd.DataFrame) -> bool:
    hours = np.diff(record.edges) / 60
    return set(zones["season"]) <= {season.label for season in record.seasons} and all(
        len(block) == len(hours) and np.allclose(block, hours, atol=1e-3)
        for _, block in zones.groupby(["period", "season"])["hours"]
    )


def _seasons_by_label(labels: list[str], notes: list[str]) -> list[Season]:
    seasons = seasons_named(labels)
    unknown = [label for label in labels if label not in {season.label for season in seasons}]
    if unknown or overlap(seasons):
        cause = (
            f"which days the season {unknown[0]!r} stands for" if unknown else "the seasons apart"
        )
        raise InputError(
            f"The case was not written by jaxcap fit, and its labels do not tell {cause}. Name "
            "seasons like Q1, winter, January, Dec-Feb or week 31, each with weekday or weekend if "
            "need be, and solve again."
        )
    spans = (f"{s.label} {month_and_day(s.first)} to {month_and_day(s.last)}" for s in seasons[:4])
    notes.append(f"Seasons, by their labels: {', '.join(spans)}{', ...' * (len(seasons) > 4)}.")
    return seasons


def _check_zone_order(zones: pd.DataFrame, warnings: list[str]) -> None:
    """Zones are laid end to end from midnight. Refuse labels that say otherwise."""
    starts = zones.groupby(["period", "season"])["hours"].cumsum() - zones["hours"]
    stated = [re.match(r"(\d\d?):(\d\d)|(\d\d?)(\d\d)? ?[-\u2013]", zone) for zone in zones["zone"]]
    for zone, match, start in zip(zones["zone"], stated, starts, strict=True):
        if (
            match
            and abs(int(match[1] or match[3]) + int(match[2] or match[4] or 0) / 60 - start) > 0.02
        ):
            raise InputError(
                f"A backtest needs zones that follow each other from midnight, but zone {zone!r} "
                f"comes after {start:g} hours of others."
            )
    if not all(stated) and starts.any():
        warnings.append("The zones are taken to follow each other from midnight, in their order.")
