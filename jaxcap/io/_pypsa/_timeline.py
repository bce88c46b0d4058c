"""A network's time as a case's.

Weighted snapshots become whole days of equal steps, which all count the same. The weights of the
investment periods become their lengths and a discount rate.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import MAX_ZONES
from jaxcap.io._pypsa._findings import ImportFindings

YEAR_HOURS = 8760
_DAY = 1440  # minutes
_FIRST_DAY = np.datetime64("2001-01-01", "m").astype(int)  # of snapshots that have no dates
_MOST_DAYS = 3650  # that repeating days by their weight may make
_MOST_CYCLED = 366  # the days that repeating all snapshots may make
_HIGHEST_RATE = 0.5  # of discount
_WEIGHTS = "snapshot_weightings"


def alike(first: Any, second: Any) -> bool:
    """Say whether numbers differ by no more than a file in single precision makes them."""
    return bool(np.allclose(first, second, rtol=1e-6, atol=1e-12))


class _Days(NamedTuple):
    dates: np.ndarray  # (D,) days since 1970
    snapshot: np.ndarray  # (D, T) the one that each step lies in
    hours: np.ndarray  # the length of each snapshot


class Periods(NamedTuple):
    """All arrays are (K,). Where a case cannot have the network's weights, its costs bear them."""

    named: bool  # the network has investment periods
    first_years: np.ndarray
    years: np.ndarray
    discount_rate: float
    weight: np.ndarray  # in the case
    owning: np.ndarray  # the factor on costs of capacity
    running: np.ndarray  # the factor on costs of energy
    emitting_years: np.ndarray  # over which the network counts a period's emissions


class Timeline(NamedTuple):
    """K periods, each with the record's D days of T steps."""

    periods: Periods
    dates: np.ndarray  # (D,)
    snapshot: np.ndarray  # (K, D, T) a position among the network's snapshots
    generator_hours: np.ndarray  # (K,) the sum of the weights of generators
    store_pace: float  # the hours that pass for a store in one hour of the record
    uneven: tuple[str, ...]  # the weights that are not in step with those of the objective
    weighted: bool  # some days are repeated more often than others
    in_order: bool  # the record runs through the snapshots once, from the first to the last
    cut: bool  # some snapshots are several steps long

    def stamps(self) -> pd.Index:
        minutes = self.dates[:, None] * _DAY + np.arange(0, _DAY, _DAY // self.snapshot.shape[2])
        return pd.to_datetime(minutes.ravel(), unit="m").strftime("%Y-%m-%d %H:%M")


def read_timeline(network: Any, findings: ImportFindings) -> Timeline:
    index = network.snapshots
    weights = _numbers(network.snapshot_weightings, ["objective", "stores", "generators"])
    if not (weights >= 0).all(axis=None):
        raise InputError(f"The network's {_WEIGHTS} need {listing(weights)} of 0 or more.")
    objective, stores, generators = weights.to_numpy().T
    period = index.get_level_values(0) if index.nlevels > 1 else pd.Index(np.zeros(len(index)))
    members = [np.flatnonzero(period == label) for label in period.unique()]
    hours = np.zeros(len(index))
    layouts = []
    weighted = False
    for own in members:
        if not (objective[own].any() and generators[own].any()):
            raise InputError(f"The network's {_WEIGHTS} are 0 throughout a period.")
        whole = _whole_days(index.get_level_values(-1)[own], stores[own], findings)
        days = _repeated(whole, objective[own], findings)
        weighted |= days is not whole
        hours[own] = days.hours
        layouts.append(days._replace(snapshot=own[days.snapshot]))
    findings.notes[:] = dict.fromkeys(findings.notes)
    snapshot = np.array([_fitted(days, layouts[0], findings) for days in layouts])
    pace = (stores / hours)[snapshot]
    ratio = generators[snapshot] / objective[snapshot].clip(1e-300)
    even = {
        "stores": pace.any() and alike(pace, pace.mean()),
        "generators": alike(ratio, ratio[:, :1, :1]),
    }
    totals = np.array([(objective[own].sum(), generators[own].sum()) for own in members])
    return Timeline(
        periods=_periods(network, layouts[0].dates[0], totals[:, 0], totals[:, 1], findings),
        dates=layouts[0].dates,
        snapshot=snapshot,
        generator_hours=totals[:, 1],
        store_pace=float(pace.mean()) if even["stores"] else 1.0,
        uneven=tuple(name for name, holds in even.items() if not holds),
        weighted=weighted,
        in_order=bool((np.diff(snapshot.ravel()) >= 0).all()),
        cut=not alike(hours[snapshot], 24 / snapshot.shape[2]),
    )


def _numbers(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return some columns, with NaN for all that is not a finite number."""
    numbers = table.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def _whole_days(stamps: pd.Index, stores: np.ndarray, findings: ImportFindings) -> _Days:
    """Cut snapshots into the longest equal steps that fit them all, and make whole days."""
    start, length = _spans(stamps, stores, findings)
    step = int(np.gcd.reduce([_DAY, *length, *(start - start[0])]))
    if _DAY // step > MAX_ZONES:
        raise InputError(
            f"The snapshots need steps of {step} minute(s), and a day has at most {MAX_ZONES} "
            "steps. Resample the network."
        )
    counts = length // step
    snapshot = np.repeat(np.arange(len(start)), counts)
    steps = np.repeat(start // step - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    per_day = _DAY // step
    dates, day, sizes = np.unique(steps // per_day, return_inverse=True, return_counts=True)
    whole = sizes == per_day
    if whole.all():
        return _Days(dates, snapshot.reshape(-1, per_day), length / 60)
    # A record is a circle, so going round the snapshots several times keeps the optimum.
    rounds = per_day // math.gcd(len(steps), per_day)
    if rounds == 1 or rounds * len(steps) <= _MOST_CYCLED * per_day:
        cycled = np.roll(np.tile(snapshot, rounds), steps[0] % per_day).reshape(-1, per_day)
        findings.notes.append(
            f"The snapshots do not fill their days, so they run {rounds} time(s) in a circle, "
            f"which makes {len(cycled):,} whole day(s)."
        )
        return _Days(dates[0] + np.arange(len(cycled)), cycled, length / 60)
    if not whole.any():
        raise InputError(
            f"The snapshots hold no whole day of {per_day} steps of {step} minutes. Keep a number "
            f"of steps that is a multiple of {per_day}."
        )
    effect = "These days are not whole, so the others stand in for them."
    findings.omit("snapshots", effect, *dates[~whole].astype("datetime64[D]").astype(str))
    return _Days(dates[whole], snapshot[whole[day]].reshape(-1, per_day), length / 60)


def _spans(
    stamps: pd.Index, stores: np.ndarray, findings: ImportFindings
) -> tuple[np.ndarray, np.ndarray]:
    """Return each snapshot's start and length in minutes."""
    minutes = np.round(stores * 60).astype(int)
    timed = bool((minutes > 0).all()) and alike(minutes, stores * 60)
    if not isinstance(stamps, pd.DatetimeIndex) and pd.api.types.is_string_dtype(stamps):
        dated = pd.to_datetime(stamps, format="ISO8601", errors="coerce", utc=True)
        stamps = stamps if dated.hasnans else dated
    if not isinstance(stamps, pd.DatetimeIndex):
        if len(stamps) == 1:
            minutes = np.array([_DAY])
        elif not timed or minutes.max() > _DAY:
            minutes = np.full(len(stamps), 60)
        findings.notes.append("The snapshots have no dates, so the record starts on 2001-01-01.")
        return _FIRST_DAY + minutes.cumsum() - minutes, minutes
    start = stamps.tz_localize(None).round("min").to_numpy().astype("datetime64[m]").astype(int)
    gaps = np.diff(start)
    if stamps.hasnans or (gaps <= 0).any():
        where = "a blank" if stamps.hasnans else stamps[1:][gaps <= 0][0]
        raise InputError(f"The snapshots must rise in time, and {where} does not.")
    same_day = np.diff(start // _DAY) == 0
    if not same_day.any():
        return start // _DAY * _DAY, np.full(len(start), _DAY)
    # Snapshots of unequal length have that length as the weight of stores.
    if timed and (minutes[:-1] == gaps)[same_day].all() and (minutes[:-1] <= gaps).all():
        return start, minutes
    return start, np.full(len(start), gaps.min())


def _repeated(days: _Days, objective: np.ndarray, findings: ImportFindings) -> _Days:
    """Repeat each day in proportion to its weight."""
    weights = (objective / days.hours)[days.snapshot]
    if not alike(weights, weights[:, :1]):
        findings.omit(f"{_WEIGHTS}.objective", "A day's steps all get its mean weight.")
    if not weights.any():
        raise InputError(f"The network's {_WEIGHTS} are 0 on every whole day.")
    share = weights.sum(axis=1) / weights.sum()
    if alike(share, share[0]):
        return days
    totals = (365, *range(len(share), _MOST_DAYS + 1))
    total = next((n for n in totals if alike(share * n, np.round(share * n).clip(1))), None)
    if total is None:
        total = 365 * math.ceil(4 * len(share) / 365)
        effect = f"Each day's weight is rounded to whole days in {total:,}, and to 1 at least."
        findings.omit(f"{_WEIGHTS}.objective", effect)
    snapshot = days.snapshot.repeat(np.round(share * total).clip(1).astype(int), axis=0)
    findings.notes.append(
        f"The {len(share):,} days differ in weight, so each is repeated in proportion. The record "
        f"has {len(snapshot):,} days, dated from 1 January."
    )
    new_year = days.dates[0].astype("datetime64[D]").astype("datetime64[Y]").astype("datetime64[D]")
    return _Days(new_year.astype(int) + np.arange(len(snapshot)), snapshot, days.hours)


def _fitted(days: _Days, first: _Days, findings: ImportFindings) -> np.ndarray:
    """Return a period's snapshots on the days and steps of the first, as all share one record."""
    own, wanted = days.snapshot.shape, first.snapshot.shape
    if own != wanted:
        effect = "The periods differ in their days or steps, so all are sampled on the first's."
        findings.omit("snapshots", effect)
    return days.snapshot[np.ix_(*(np.arange(n) * m // n for m, n in zip(own, wanted, strict=True)))]


def _periods(
    network: Any, day: int, hours: np.ndarray, generator_hours: np.ndarray, findings: ImportFindings
) -> Periods:
    """The record starts on `day`. The (K,) hours are sums of the snapshots' weights."""
    if named := network.snapshots.nlevels > 1:
        first = np.asarray(network.snapshots.unique(0))
        if first.dtype.kind not in "iu" or (np.diff(first) <= 0).any():
            raise InputError(f"The investment periods must be rising years, got {listing(first)}.")
        weightings = network.investment_period_weightings.reindex(first)
        table = _numbers(weightings, ["objective", "years"])
        if not (table > 0).all(axis=None):
            raise InputError("The network's investment_period_weightings must be above 0.")
        objective, counted = table.to_numpy().T
    else:
        first = np.array([day], "datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        objective = counted = np.ones(1)
    covered = hours / YEAR_HOURS
    spans = np.round(covered).clip(1)
    years, rate = _closest(first, objective * spans, counted * spans)
    weight = _weight(first, years, rate)
    owning, running = (
        np.where(abs(factor - 1) < 1e-9, 1.0, factor)
        for factor in (objective / weight, objective * covered / weight)
    )
    if not alike(covered, spans):
        findings.notes.append(
            f"The snapshots' weights add up to {hours[0]:,.6g} hours, and a "
            f"case's year has {YEAR_HOURS:,}. To keep PyPSA's optimum and total, costs per MWh are "
            f"multiplied by {(covered / spans)[0]:.6g}, and so prices are too."
        )
    if not alike(objective * spans, weight):
        factors = listing(f"{factor:.6g}" for factor in objective * spans / weight)
        findings.notes.append(
            "No discount rate gives the periods' weights. To keep PyPSA's optimum and total, the "
            f"periods' costs are multiplied by {factors}, and so their prices are too."
        )
    emitting = counted * generator_hours / YEAR_HOURS
    return Periods(named, first, years, rate, weight, owning, running, emitting)


def _closest(
    first: np.ndarray, wanted: np.ndarray, counted: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the periods' lengths and the rate whose weights are nearest to those wanted."""
    room = np.append(np.diff(first), 1000)
    gaps = np.append(room[:-1], room[-2] if len(room) > 1 else 1)
    lengths = [np.round(y).clip(1, room).astype(int) for y in (counted, wanted, gaps, 0 * gaps)]
    options = [(years, _rate(first, years, wanted)) for years in lengths]
    return min(options, key=lambda o: abs(np.log(_weight(first, *o) / wanted)).max().round(6))


def _rate(first: np.ndarray, years: np.ndarray, wanted: np.ndarray) -> float:
    def excess(rate: float) -> float:
        return float(_weight(first, years, rate).sum() - wanted.sum())

    if excess(0) <= 0 or excess(_HIGHEST_RATE) >= 0:
        return 0.0
    return round(float(brentq(excess, 0, _HIGHEST_RATE, xtol=1e-14)), 12)


def _weight(first: np.ndarray, years: np.ndarray, rate: float) -> np.ndarray:
    spans = zip(first - first[0], years, strict=True)
    return np.array([((1.0 + rate) ** -(start + np.arange(n))).sum() for start, n in spans])
