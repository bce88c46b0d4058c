"""Stretches of a history that look like faults of the record rather than like demand.

The tests are loose on purpose: a cold snap or a badly missed day is what a plan must cover.
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

_STUCK, _DAY = pd.Timedelta(hours=6), pd.Timedelta(days=1)
_WRONG_DAYS = 7
# What happens on a greater share of days is the series' nature, like a factory's idle weekend.
_RARE = 0.2
_SPIKE_C = 15  # a front may change the air this much in a step, but not back in the next


@dataclasses.dataclass(frozen=True)
class Suspect:
    """The intervals of one column that start from `first` to `last`, on the local clock."""

    column: str
    first: pd.Timestamp
    last: pd.Timestamp
    reason: str
    region: str = ""

    def __str__(self) -> str:
        when = f"at {self.first:%Y-%m-%d %H:%M}"
        if self.last > self.first:
            when = f"from {self.first:%Y-%m-%d %H:%M} to {self.last:%Y-%m-%d %H:%M}"
        whose = f" of {self.region}" if self.region else ""
        return f"the {self.column.removesuffix('_mw')}{whose} {when} is {self.reason}"


@dataclasses.dataclass(frozen=True)
class Findings:
    """What a study has to say of its history."""

    suspects: list[Suspect] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


def find_suspects(history: pd.DataFrame) -> list[Suspect]:
    """Return the suspect stretches of a history, in order of time."""
    history = history.tz_localize(None).sort_index(kind="stable")
    found = []
    for column in history.columns:
        values = history[column].dropna()
        dead = values.abs().groupby(values.index.normalize()).transform("max") == 0
        found += _stretches(column, values.index[dead], "zero")
        values = values[~dead]
        for reason, test in [
            ("zero or negative", lambda values: values <= 0),
            ("stuck at one value", _stuck),
            ("a spike", _spikes),
            ("far from the same time of other days", _off_level),
            ("set off by a jump at each end", lambda values: _spikes(values, _DAY)),
        ]:
            if len(values) < 2:
                break
            flagged, days = test(values).to_numpy(), values.index.normalize()
            if days[flagged].nunique() <= max(_RARE * days.nunique(), 1):
                found += _stretches(column, values.index[flagged], reason)
                values = values[~flagged]
            elif values.min() <= 0:
                break  # the other tests are of ratios
    if "forecast_mw" in history:
        found += _wrong_forecasts(without(history, found).dropna())
    return sorted(found, key=lambda suspect: suspect.first)


def find_share_suspects(name: str, share: pd.Series, slack: float) -> list[Suspect]:
    """Return the suspect stretches of a profile. Calms and sudden changes are its nature."""
    values = share.tz_localize(None).sort_index(kind="stable").dropna()
    outside = (values < -slack) | (values > 1 + slack)
    found = _stretches(name, values.index[outside], "not a share from 0 to 1")
    return found + _stuck_days(name, values, (values > slack) & (values < values.max()) & ~outside)


def find_temperature_suspects(name: str, degrees: pd.Series) -> list[Suspect]:
    """Return the suspect stretches of a temperature."""
    values = degrees.tz_localize(None).sort_index(kind="stable").dropna()
    rise, fall = values.diff(), values.diff(-1)
    spikes = (rise * fall > 0) & (np.minimum(rise.abs(), fall.abs()) > _SPIKE_C)
    return _stretches(name, values.index[spikes], "a spike") + _stuck_days(name, values, ~spikes)


def _stuck_days(name: str, values: pd.Series, among: pd.Series) -> list[Suspect]:
    stuck, days = (_lasts(values) >= 4 * _STUCK) & among, values.index.normalize()
    rare = days[stuck].nunique() <= _RARE * days.nunique()
    return _stretches(name, values.index[stuck], "stuck at one value") if rare else []


def without(history: pd.DataFrame, suspects: Sequence[Suspect]) -> pd.DataFrame:
    """Return the history on its local clock, with the suspect values missing."""
    history = history.tz_localize(None).sort_index(kind="stable")
    columns = {name: history[name].to_numpy(copy=True) for name in history.columns}
    for suspect in suspects:
        columns[suspect.column][history.index.slice_indexer(suspect.first, suspect.last)] = np.nan
    return pd.DataFrame(columns, index=history.index)


def runs_of(times: pd.DatetimeIndex, gap: pd.Timedelta = _DAY) -> list[pd.DatetimeIndex]:
    """Split ascending times where they are more than `gap` apart."""
    breaks = np.flatnonzero(times[1:] - times[:-1] > gap) + 1
    return [times[run] for run in np.split(np.arange(len(times)), breaks) if len(run)]


def _stretches(column: str, times: pd.DatetimeIndex, reason: str) -> list[Suspect]:
    return [Suspect(column, run[0], run[-1], reason) for run in runs_of(times, _STUCK)]


def _stuck(values: pd.Series) -> pd.Series:
    # Small systems report few different values, and rest on one for hours by chance.
    return pd.Series(_lasts(values) >= (_STUCK if values.diff().ne(0).mean() > 0.9 else 4 * _STUCK))


def _lasts(values: pd.Series) -> np.ndarray:
    """Return for how long the series rests on each of its values."""
    times = pd.Series(values.index).groupby(values.diff().ne(0).cumsum().to_numpy())
    return np.asarray(times.transform("last") - times.transform("first"))


def _spikes(values: pd.Series, longest: pd.Timedelta | None = None) -> pd.Series:
    """Find single values, or stretches up to the `longest`, between a jump and a jump back."""
    rise = np.diff(np.log(np.abs(values.to_numpy()) + 1e-9))
    jumps = np.flatnonzero(abs(rise) > max(np.log(1.35), 4 * np.quantile(abs(rise), 0.9)))
    flagged, times = np.zeros(len(values), bool), values.index
    for start, end in itertools.pairwise(jumps.tolist()):
        brief = times[end] - times[start] <= longest if longest else end == start + 1
        if brief and rise[start] * rise[end] < 0 and not (longest and flagged[start]):
            flagged[start + 1 : end + 1] = True
    return pd.Series(flagged)


def _off_level(values: pd.Series) -> pd.Series:
    logs = np.log(values.abs() + 1e-9)
    day, hour = logs.index.normalize(), logs.index.hour
    hourly = logs.groupby([day, hour]).median().unstack()
    # Half a year, so that a fault of several weeks does not become the usual level.
    usual = hourly.rolling("183D", center=True).median()
    excess = logs - usual.to_numpy()[usual.index.get_indexer(day), usual.columns.get_indexer(hour)]
    scatter = 6 * excess.abs().median()
    return (excess < -max(np.log(1.9), scatter)) | (excess > max(np.log(2.5), scatter))


def _wrong_forecasts(pairs: pd.DataFrame) -> list[Suspect]:
    """Find days on which the forecast is a copy or far off, and weeks in which it is off."""
    if pairs.empty or (pairs["actual_mw"] <= 0).mean() > _RARE:
        return []
    days = pairs.index.normalize()
    miss = (pairs["actual_mw"] - pairs["forecast_mw"]).abs().groupby(days).mean()
    miss /= pairs["actual_mw"].abs().groupby(days).mean()
    typical = miss.median()
    high = miss > max(3 * typical, 0.04)
    weeks = high.rolling(_WRONG_DAYS, center=True).sum() >= _WRONG_DAYS - 1
    lasting = high & (weeks.rolling(_WRONG_DAYS, center=True, min_periods=1).max() > 0)
    copied = (miss == 0) & (typical > 0) & (days.value_counts().sort_index() > 12)
    found = []
    for flagged, reason in [
        (lasting | (miss > max(10 * typical, 0.3)), "off by {:.0%}, against {:.1%} as a rule"),
        (copied, "a copy of the actual load"),
    ]:
        for _, run in miss[flagged].groupby((flagged != flagged.shift()).cumsum()[flagged]):
            last = pairs.index[days.searchsorted(run.index[-1], side="right") - 1]
            found.append(
                Suspect("forecast_mw", run.index[0], last, reason.format(run.mean(), typical))
            )
    return found
