"""Choices of what to build and close that are made without a solve, and kept within the limits.

They are held as a `Fleet` of (P, 2K) arrays: see `Builds`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from jaxcap.planning._model._retirement import additions, closing_ratios, period_pairs
from jaxcap.planning._model._system import Builds, System
from jaxcap.system import Case, Fleet, peak_mw

_ENDLESS = 900.0  # peaks, which stand in for no limit
_HAIR = 1e-6  # of a unit or of the peak, which is the solver's tolerance


def largest_fleet(system: System) -> Fleet:
    """Return what stands in each period if all is built for that period's sake."""
    plants, sizes = system.case.plants, []
    endless = _ENDLESS * peak_mw(system.case) * np.array([1, 8760, 1, 1])
    for builds, far in zip(system.builds, endless, strict=True):
        highest = in_units(builds, builds.highest.clip(max=far), np.floor)
        highest = np.where(np.isnan(builds.committed), highest, builds.committed)
        sizes.append(np.minimum(builds.standing(highest), builds.most))
    hours = np.where(plants.new[:, None], plants.duration_hours, np.nan)
    sizes[0] = np.fmin(sizes[0], sizes[1] / hours)
    for place, builds in enumerate(system.builds):
        whole = _multiples(sizes[place], builds.unit, np.floor)
        sizes[place] = np.where(builds.there > 0, sizes[place], whole)
    return Fleet(sizes[0], np.where(np.isnan(hours), sizes[1], sizes[0] * hours), *sizes[2:])


def _multiples(mw: np.ndarray, unit: np.ndarray, how: Callable[..., np.ndarray]) -> np.ndarray:
    size = np.where(unit > 0, unit, 1.0)[:, None]
    count = mw / size
    count = np.where(abs(count - np.rint(count)) < _HAIR, np.rint(count), how(count))
    return np.where(unit[:, None] > 0, count * size + 0.0, mw)


def lowest_of(builds: Builds) -> np.ndarray:
    """(P, 2K) the least of each choice. What is closed of a new plant is limited by its builds."""
    closed = np.where(builds.there > 0, -builds.there, -np.inf)
    return np.where(builds.chosen.index >= 0, np.hstack([0 * builds.there, closed]), 0.0)


def in_units(builds: Builds, chosen: np.ndarray, how: Callable[..., np.ndarray]) -> np.ndarray:
    """Round choices to whole units. An existing plant may also close altogether."""
    if not builds.unit.any():
        return chosen
    lowest, unit = lowest_of(builds), builds.unit
    everything = (unit[:, None] > 0) & (chosen < lowest + _HAIR * unit[:, None])
    return np.where(everything, lowest, np.maximum(_multiples(chosen, unit, how), lowest))


def rounded_up(system: System, chosen: Fleet, more: int) -> Fleet:
    """Return choices in whole units, with so many `more` of each."""
    pairs = zip(system.builds, chosen, strict=True)
    return Fleet._make(in_units(own, mw + more * own.unit[:, None], np.ceil) for own, mw in pairs)


def settled(system: System, wanted: Fleet, base: Fleet) -> Fleet:
    """Return choices near those wanted that keep every limit on sizes, as `base` does."""
    case, start = system.case, [np.asarray(mw) for mw in base]
    sizes = [
        _within_limits(case, own, np.where(own.open, in_units(own, np.asarray(mw), np.rint), old))
        for own, mw, old in zip(system.builds, wanted, start, strict=True)
    ]
    sizes, power = _tied(case, sizes), system.builds[0]
    for plants, period, least, most in _ranges(case):
        was, now = (power.standing(mw[0])[plants, period].sum() for mw in (start, sizes))
        if (allowed := np.clip(now, min(least, was), max(most, was))) != now:
            back = plants[:, None] * (allowed - now) / (was - now)
            for size in 0, 1, 3:
                sizes[size] += back * (start[size] - sizes[size])
    for size, builds in enumerate(system.builds):
        down, up = (in_units(builds, sizes[size], how) for how in (np.floor, np.ceil))
        sizes[size] = np.where(sizes[size] > start[size], down, up)
    sizes = _tied(case, sizes)
    # Limits that overlap can undo each other's correction.
    return Fleet._make(sizes) if _holds(system, sizes[0]) else base


def _within_limits(case: Case, builds: Builds, wanted: np.ndarray) -> np.ndarray:
    count, closes = len(case.calendar.periods), builds.closed.index >= 0
    chosen = np.hstack([np.zeros(closes.shape), wanted[:, count:].clip(max=0) * closes])
    for k in np.argsort(case.calendar.periods).tolist():
        mw = builds.there + np.einsum("pkj,pj->pk", builds.stands, chosen)
        left = np.where(builds.stands[:, :, k], builds.most - mw, np.inf)
        most = np.minimum(builds.highest[:, k], left.min(axis=1, initial=np.inf))
        chosen[:, k] = np.minimum(wanted[:, k], most).clip(0)
    whole = builds.standing(chosen.clip(0))
    kept, added = (whole + chosen[:, count:]).clip(0), additions(builds, case)
    # What a later period keeps stays open until then, unless it was committed to close.
    most = np.where(closes & ~builds.open[:, count:], kept, whole)
    pairs = list(zip(*period_pairs(case), added.T, strict=True))
    for k, after, more in pairs:
        most[:, after] = np.minimum(most[:, after], most[:, k] + chosen[:, after] + more)
    kept = np.minimum(kept, most)
    for k, after, more in reversed(pairs):
        needed = kept[:, after] - chosen[:, after] - more
        kept[:, k] = np.minimum(np.maximum(kept[:, k], needed), most[:, k])
    chosen[:, count:] = (kept - whole) * closes
    return chosen


def _tied(case: Case, sizes: list[np.ndarray]) -> list[np.ndarray]:
    """Give stores the MWh, and the MW drawn, that go with their choices of MW."""
    (mw, mwh, line_mw, charge_mw), (hours, draws) = sizes, closing_ratios(case)
    duration = np.where(case.plants.new[:, None], case.plants.duration_hours, np.nan)
    mw = np.fmin(mw, mwh / np.hstack([duration, np.nan * duration]))
    hours, draws = np.hstack([duration, hours]), np.hstack([np.nan * draws, draws])
    mwh = np.where(np.isnan(hours), mwh, mw * hours)
    return [mw, mwh, line_mw, np.where(np.isnan(draws), charge_mw, mw * draws)]


def _ranges(case: Case) -> Iterator[tuple[np.ndarray, int, float, float]]:
    """Yield some plants, a period, and the least and the most MW of them that may stand."""
    least, policies = case.plants.min_capacity_mw, case.policies
    for plant, period in np.argwhere(least > 0).tolist():
        yield np.arange(len(least)) == plant, period, least[plant, period], np.inf
    if policies is not None:
        for g in np.flatnonzero(policies.measures == "capacity_mw").tolist():
            for period, plants in enumerate(policies.plants[g].T):
                yield plants, period, policies.least[g, period], policies.most[g, period]


def _holds(system: System, chosen: np.ndarray) -> bool:
    case, power = system.case, system.builds[0]
    mw, hair = power.standing(chosen), _HAIR * peak_mw(case)
    earlier, later = period_pairs(case)
    returns = mw[:, later] - mw[:, earlier] - chosen[:, later] - additions(power, case)
    sums = ((mw[plants, k].sum(), least, most) for plants, k, least, most in _ranges(case))
    within = all(least - hair <= total <= most + hair for total, least, most in sums)
    return within and not (returns * (power.closed.index >= 0)[:, earlier] > hair).any()


def owning_costs(case: Case) -> list[np.ndarray]:
    """(P, K) of each size in a year."""
    assets = case.plants.power, case.plants.energy, case.lines.power, case.plants.charging
    return [asset.investment_cost + asset.fixed_cost for asset in assets]


def at_least(system: System, chosen: Fleet) -> tuple[Fleet, Fleet]:
    """Return the least and the most choices that keep these, and add to none in whole units."""
    pairs = zip(system.builds, chosen, strict=True)
    most = (np.where(own.unit[:, None] > 0, np.asarray(mw), np.inf) for own, mw in pairs)
    return chosen, Fleet._make(most)


def flat(chosen: Fleet) -> np.ndarray:
    return np.concatenate([np.ravel(np.asarray(mw)) for mw in chosen])


def laid_out(system: System, chosen: np.ndarray) -> Fleet:
    """Undo `flat`."""
    shapes = [builds.highest.shape for builds in system.builds]
    parts = np.split(chosen, np.cumsum([rows * columns for rows, columns in shapes[:-1]]))
    return Fleet._make(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
