"""Load, profiles and temperatures side by side, on the days for which all of them are whole."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.studies._history import _suspects
from jaxcap.studies._history._days import DAY_MINUTES, GAP_MINUTES, Days, check_zones, cut_into_days
from jaxcap.studies._history._regions import regions_of, screened
from jaxcap.studies._history._suspects import Findings, runs_of, without
from jaxcap.system import is_temperature

LOAD = "load_mw"
# Meters and stated capacities are rough, so a share may pass 0 or 1 by this much.
_SLACK = 0.05
_MOST_OUTSIDE = 0.01  # of the values; more than that is no fault of a meter, but another unit
_IDLE_DAYS = 3
_AIR_GAP_MINUTES = 360  # a temperature changes slowly, so a longer gap is bridged
_EVEN = 1.2  # the most that one month may outweigh another without a warning
_STRETCHES_SHOWN = 4


@dataclasses.dataclass(frozen=True)
class RecordedDays:
    """Series by their columns in weather.csv, each of shape (days, steps a day)."""

    dates: pd.DatetimeIndex
    loads: dict[str, np.ndarray]
    profiles: dict[str, np.ndarray]
    temperatures: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def load(self) -> np.ndarray:
        """That of the whole system."""
        return np.sum(list(self.loads.values()), axis=0)

    @property
    def regions(self) -> dict[str, np.ndarray]:
        """Each region's load. Empty if there are no regions."""
        return {name.partition(".")[2]: load for name, load in self.loads.items() if name != LOAD}

    def table(self) -> pd.DataFrame:
        """Return weather.csv."""
        minutes = np.arange(0, DAY_MINUTES, DAY_MINUTES // self.load.shape[1]).astype("m8[m]")
        times = (self.dates.to_numpy().astype("M8[m]")[:, None] + minutes).ravel()
        digits = 5 - int(np.log10(max(self.load.max(), 1e-9)))
        return pd.DataFrame(
            {"time": np.char.replace(times.astype(str), "T", " ")}
            | {name: load.ravel().round(digits) for name, load in self.loads.items()}
            | {name: share.ravel().round(4) for name, share in self.profiles.items()}
            | {name: air.ravel().round(2) + 0.0 for name, air in self.temperatures.items()}
        )


def align_days(
    history: pd.DataFrame, shares: Mapping[str, pd.Series], steps: int, keep_suspects: bool
) -> tuple[RecordedDays, Findings]:
    """Lay out a history and its profiles in so many steps a day, on the clock of the history.

    Among the `shares` may be temperatures in Celsius, under the names of their columns.
    """
    said = Findings()
    each = {}
    titles = {}
    for region, frame in regions_of(history).items():
        name = f"{LOAD}.{region}" if region else LOAD
        kept = screened(region, frame[["actual_mw"]], keep_suspects, said)
        titles[name] = f"The load of {region}" if region else "The load"
        each[name] = _days_of(titles[name], kept["actual_mw"])
    loads = list(each)
    check_zones(steps, max(days.step for days in each.values()))
    degrees = list(filter(is_temperature, shares))
    for name, share in shares.items():
        if name in degrees:
            titles[name] = f"The {name}"
            gap_minutes = _AIR_GAP_MINUTES
            suspects = _suspects.find_temperature_suspects(name, share)
        else:
            titles[name] = f"Profile {name}"
            gap_minutes = GAP_MINUTES
            _check_share(name, share.dropna())
            suspects = _suspects.find_share_suspects(name, share, _SLACK)
        said.suspects.extend(suspects)
        kept = without(share.to_frame(name), [] if keep_suspects else suspects)
        each[name] = _days_of(titles[name], kept[name], gap_minutes)
    dates = common_dates({titles[name]: days for name, days in each.items()}, said)
    laid = {name: _in_steps(d.actual[d.dates.isin(dates)], steps) for name, d in each.items()}
    by_region = {name: laid.pop(name) for name in loads}
    for name, load in by_region.items():
        if load.min() < 0 or not any(map(np.any, by_region.values())):
            raise InputError(
                f"{titles[name]} is {load.min():,.6g} MW on "
                f"{dates[load.min(axis=1).argmin()]:%Y-%m-%d}. A record needs gross demand: add "
                "what small generators give, as in --actual 'A+B'."
            )
    temperatures = {name: laid.pop(name) for name in degrees}
    profiles = {name: share.clip(0, 1) + 0.0 for name, share in laid.items()}  # no -0.0
    for name, share in profiles.items():
        # They stay: to drop a real calm would hide the very risk that a record is there to show.
        if idle := [run for run in runs_of(dates[~share.any(axis=1)]) if len(run) >= _IDLE_DAYS]:
            said.warnings.append(
                f"Profile {name} is 0 for days on end: {_spelled(idle)}. These were kept. If the "
                "zeros stand for missing values, blank them."
            )
    said.suspects.sort(key=lambda suspect: suspect.first)
    return RecordedDays(dates, by_region, profiles, temperatures), said


def _check_share(name: str, share: pd.Series) -> None:
    if share.empty:
        raise InputError(f"Profile {name} has no value in the dates chosen.")
    if (above := (share > 1 + _SLACK).mean()) > _MOST_OUTSIDE:
        raise InputError(
            f"Profile {name} is above 1 in {above:.0%} of its steps, and reaches "
            f"{share.max():,.4g} at {share.idxmax():%Y-%m-%d %H:%M}. It must be a share of "
            f"capacity: give --profile {name}=OUTPUT/CAPACITY, with a column or the MW as "
            "capacity, or 100 for percent."
        )
    if (below := (share < -_SLACK).mean()) > _MOST_OUTSIDE:
        raise InputError(
            f"Profile {name} is below 0 in {below:.0%} of its steps. Is it the right column?"
        )


def _days_of(what: str, values: pd.Series, gap_minutes: int = GAP_MINUTES) -> Days:
    gaps = np.diff(np.unique(values.index.as_unit("s").asi8))
    step = round(np.median(gaps) / 60) if len(gaps) else 0
    # Hours of UTC straddle those of India, and count for half in each.
    if step in (30, 60) and (offset := values.index.minute[0] % step) in (15, 30, 45):
        part = math.gcd(step, offset)
        values = pd.concat(values.shift(later, "min") for later in range(0, step, part))
    try:
        return cut_into_days(values.sort_index(kind="stable").to_frame("actual_mw"), gap_minutes)
    except InputError:
        raise InputError(f"{what} has no complete day in the dates chosen.") from None


def _in_steps(values: np.ndarray, steps: int) -> np.ndarray:
    """Return means over new steps. A value holds through its own step, so energy is kept."""
    fine = values.repeat(math.lcm(values.shape[1], steps) // values.shape[1], axis=1)
    return fine.reshape(len(values), steps, -1).mean(axis=2)


def common_dates(each: Mapping[str, Days], said: Findings) -> pd.DatetimeIndex:
    """Return the days that all series have, and say which of the first's span are lost to each."""
    dates = next(iter(each.values())).dates
    span = pd.date_range(dates[0], dates[-1])
    for title, days in each.items():
        what = title.removeprefix("Profile ").replace("The ", "the ", 1)
        if len(lost := span[~span.isin(days.dates)]):
            when = _spelled(runs_of(lost))
            said.warnings.append(
                f"Left out {len(lost):,} day(s) on which {what} is not whole: {when}."
            )
        if not dates.isin(days.dates).any():
            raise InputError(
                f"{title} runs from {days.dates[0]:%Y-%m-%d} to {days.dates[-1]:%Y-%m-%d}, "
                f"and has no whole day in common with the rest, from {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}. A fit needs all series for the same days."
            )
        dates = dates[dates.isin(days.dates)]
    return dates


def uneven_months(dates: pd.DatetimeIndex) -> str | None:
    """Name the months that some dates hold most and least often, if they differ by much."""
    year = pd.date_range("2001-01-01", "2001-12-31")
    seen = np.bincount(dates.month, minlength=13)[1:] / np.bincount(year.month)[1:]
    if seen.max() <= _EVEN * seen.min():
        return None
    most, least = (year.month_name().unique()[month] for month in (seen.argmax(), seen.argmin()))
    return f"{most} comes {seen.max():.2g} time(s) and {least} {seen.min():.2g}"


def _spelled(runs: list[pd.DatetimeIndex]) -> str:
    """Name the longest of some runs of dates, in order of time."""
    shown = sorted(sorted(runs, key=len, reverse=True)[:_STRETCHES_SHOWN], key=lambda run: run[0])
    names = [f"{run[0]:%Y-%m-%d}" + f" to {run[-1]:%Y-%m-%d}" * (len(run) > 1) for run in shown]
    return ", ".join(names) + f" and {len(runs) - len(shown):,} more" * (len(runs) > len(shown))
