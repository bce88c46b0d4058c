"""The growth of demand, from comparing each week with the same week of other years."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcap.studies._fit._covariance import student_factor
from jaxcap.studies._history._seasons import day_of_year
from jaxcap.studies._history._suspects import Findings

_LEAST_WEEKS = 26


@dataclasses.dataclass(frozen=True)
class Growth:
    """A level of demand that is 1 at the `middle` of the history. Times are decimal years."""

    fitted: float  # a year, up to `end`
    projected: float  # a year, from `end` on
    error: float  # standard error of the projected rate; 0 if the user gave it
    middle: float
    end: float

    def level(self, time: np.ndarray | float) -> np.ndarray:
        past, future = np.minimum(time, self.end) - self.middle, np.maximum(time - self.end, 0)
        return (1 + self.fitted) ** past * (1 + self.projected) ** future

    def uncertainty(self, time: float) -> float:
        """Return the relative standard deviation of the level at a time."""
        return self.error * abs(time - self.middle)


def projected(growths: Mapping[str, Growth], rate: float | None) -> dict[str, Growth]:
    """Give each this rate after its history, if there is one."""
    change = {} if rate is None else {"projected": rate}
    return {name: dataclasses.replace(growth, **change) for name, growth in growths.items()}


def decimal_years(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.year.to_numpy() + (day_of_year(dates) + 0.5) / 365


def fit_growth(
    dates: pd.DatetimeIndex, load: np.ndarray, given: float | None
) -> tuple[Growth, bool]:
    """Fit log load to time with a level for each week of the year, and say if the data allow it."""
    time = decimal_years(dates)
    days = pd.DataFrame({"time": time, "log": np.log(np.maximum(load, 1e-9))})
    cells = days.groupby([np.minimum(day_of_year(dates) // 7, 51), dates.year.to_numpy()])
    weeks = cells.mean()[cells.size() >= 5]
    repeated = weeks[weeks.groupby(level=0)["time"].transform("size") > 1]
    enough = bool(repeated.index.get_level_values(0).nunique() >= _LEAST_WEEKS and load.min() > 0)
    rate, error = _slope(repeated) if enough else (0.0, 0.0)
    if given is not None:
        error = 0.0
    projected = rate if given is None else given
    return Growth(rate, projected, error, float(time.mean()), float(time.max())), enough


def tell_of_growth(
    growth: Growth,
    fitted: bool,
    given: float | None,
    periods: Sequence[int],
    doubted: bool,
    said: Findings,
) -> None:
    """Say what was found. If `doubted`, the error of the rate is part of the case's errors."""
    if fitted:
        error = f" (standard error {growth.error:.1%})" if given is None else ""
        said.notes.append(f"Growth in the history: {growth.fitted:.1%} a year{error}.")
    else:
        said.warnings.append(
            "The history is too short to show growth or how years differ, which takes a year and a "
            "half." + (" Demand is held level unless you give --growth." if given is None else "")
        )
    if given is not None:
        said.notes.append(f"Growth after the history: {given:.1%} a year, as given.")
    if fitted and not periods:
        said.notes.append(
            f"Demand is at its level of {int(growth.middle)}, the middle of the history. To "
            "project it, give --periods."
        )
    reach = max(periods, default=0) + 0.5
    if periods and doubted and growth.uncertainty(reach) > 0.05:
        said.warnings.append(
            f"By {max(periods)} the fitted growth is uncertain by "
            f"{growth.uncertainty(reach):.0%} of demand, and the errors of demand include that. "
            "A rate given with --growth is taken as certain."
        )


def regional_growth(
    dates: pd.DatetimeIndex, loads: Mapping[str, np.ndarray], given: float | None, said: Findings
) -> dict[str, Growth]:
    """Fit each region's own growth to its load, shape (days, steps a day), and tell of it."""
    fits = {name: fit_growth(dates, load.mean(axis=1), given) for name, load in loads.items()}
    if rates := [f"{name} {g.fitted:.1%}" for name, (g, enough) in fits.items() if enough and name]:
        said.notes.append(f"Growth by region: {', '.join(rates)}.")
    return {name: growth for name, (growth, _) in fits.items()}


def _slope(weeks: pd.DataFrame) -> tuple[float, float]:
    centred = weeks - weeks.groupby(level=0).transform("mean")
    time, log = centred["time"], centred["log"]
    slope = (time @ log) / (time @ time)
    # Weather lasts, so the error counts quarters and not weeks as independent.
    quarter, year = weeks.index.get_level_values(0) // 13, weeks.index.get_level_values(1)
    residuals = (log - slope * time).groupby([quarter, year])
    freedom = max(residuals.ngroups - quarter.nunique() - 1, 1)
    variance = (residuals.size() * residuals.mean() ** 2).sum() / freedom * student_factor(freedom)
    return float(np.expm1(slope)), float(np.sqrt(variance / (time @ time)))
