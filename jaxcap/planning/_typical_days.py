"""The few days that stand for a weather record in running costs.

A season's mean day has steady wind, and so needs no gas. Clusters of days keep the calm days
apart from the windy ones. Their means still lack the extremes, so each series is then stretched to
the duration curve of its season, which keeps its energy exactly.
"""

import dataclasses

import numpy as np

from jaxcap.system import Case, Cycles, Demand, WeatherRecord

ORDINARY_DAYS = 48
_MOST_PASSES = 30


def with_typical_days(case: Case, count: int = ORDINARY_DAYS) -> Case:
    """Lay a case with a record out over `count` typical days, and at least one for each season.

    The case comes with one day of the record's steps in each block, whose demand is ignored.
    """
    record, calendar, plants = case.record, case.calendar, case.plants
    assert record is not None
    member = _clusters(_features(case, record), record.season, count)
    sizes, steps = np.bincount(member), record.load_mw.shape[1]
    periods, season = len(calendar.periods), record.season[np.unique(member, return_index=True)[1]]
    block = (np.arange(periods)[:, None] * len(calendar.seasons) + season).ravel()
    cycles = Cycles(
        block=block,
        days=np.tile(sizes / record.years, periods),
        starts=np.arange(len(block) + 1) * steps,
    )
    calendar = dataclasses.replace(
        calendar,
        days=np.bincount(block, cycles.days),
        zones=np.tile(calendar.zones[:steps], len(block)),
        hours=np.full(cycles.starts[-1], record.step_hours),
        slot_block=np.repeat(block, steps),
        typical_days=cycles,
    )
    load = np.outer(record.load_scale, _typical(record.load_mw, member, season)).ravel()
    error, network = record.load_error[calendar.slot_period], case.network
    if network is not None and network.load_mw is not None:
        own = [
            np.outer(record.load_scale, _typical(mw, member, season)).ravel()
            for mw in network.load_mw
        ]
        network, load = (
            dataclasses.replace(network, demand=_demand(np.array(own), error)),
            np.sum(own, axis=0),
        )
    # The last is that of a plant without a profile.
    profiles = [_typical(profile, member, season).ravel() for profile in record.profiles]
    followed = np.array([*profiles, np.ones(len(sizes) * steps)])[record.plant_profile]
    share = record.share[:, block].reshape(len(plants.names), -1)
    share = share * followed.reshape(share.shape)
    return dataclasses.replace(
        case,
        calendar=calendar,
        demand=_demand(load, error),
        network=network,
        plants=dataclasses.replace(plants, output_share=share, firm_share=share),
        typical_day=member,
    )


def _demand(load: np.ndarray, error: np.ndarray) -> Demand:
    return Demand(mean_mw=load, forecast_mw=load, std_mw=load * error, correlation=())


def _features(case: Case, record: WeatherRecord) -> np.ndarray:
    """Describe each day in MW: by its load, and by each profile times what may follow it."""
    plants, load = case.plants, record.load_mw * record.load_scale.max()
    follows = record.plant_profile[:, :, None] == np.arange(len(record.profiles))
    sizes = np.where(follows & plants.in_service[:, :, None], plants.power.size[:, :, None], 0.0)
    standing, allowed = (sizes[rows].sum(axis=0).max(axis=0) for rows in (~plants.new, plants.new))
    # Nobody knows yet what will be built, so a candidate counts as large as the peak.
    weights = standing + np.minimum(allowed, load.max())
    used = np.flatnonzero(weights)
    loads = [load]
    if case.network is not None and case.network.load_mw is not None:
        loads += list(case.network.load_mw * record.load_scale.max())
    return np.hstack([*loads, *(weights[r] * record.profiles[r] for r in used)])


def _clusters(features: np.ndarray, season: np.ndarray, count: int) -> np.ndarray:
    """Number each day's cluster, by season and then by first day. No choice is random.

    The cluster with the greatest scatter is split until there are enough, and then Lloyd's
    algorithm moves days within their season. Both take time in proportion to the record.
    """
    member = np.arange(len(season)) if count >= len(season) else season.copy()
    if count < len(season):
        features = features - features.mean(axis=0)
        scatter = [_scatter(features[member == c]) for c in range(member.max() + 1)]
        # Days that differ by rounding alone are the same day.
        alike = 1e-12 * sum(scatter) + 1e-12
        while len(scatter) < count and max(scatter) > alike:
            widest = int(np.argmax(scatter))
            days = np.flatnonzero(member == widest)
            member[days[_far_side(features[days])]] = len(scatter)
            scatter[widest] = _scatter(features[member == widest])
            scatter.append(_scatter(features[member == len(scatter)]))
        member = _lloyd(features, season, member)
    _, first, member = np.unique(member, return_index=True, return_inverse=True)
    return np.argsort(np.lexsort((first, season[first])))[member]


def _scatter(points: np.ndarray) -> float:
    return float(points.var(axis=0).sum() * len(points))


def _far_side(points: np.ndarray) -> np.ndarray:
    """Cut points in two across their principal axis, which a few power iterations find."""
    points = points - points.mean(axis=0)
    axis = points[np.argmax((points**2).sum(axis=1))]
    for _ in range(8):
        axis = (points @ (axis / np.linalg.norm(axis))) @ points
    return np.asarray(points @ axis > 0)


def _lloyd(features: np.ndarray, season: np.ndarray, member: np.ndarray) -> np.ndarray:
    for _ in range(_MOST_PASSES):
        first = np.unique(member, return_index=True)[1]
        centres = _means(features, member)
        distance = (centres**2).sum(axis=1) - 2 * features @ centres.T
        nearest = np.where(season[:, None] == season[first], distance, np.inf).argmin(axis=1)
        if (nearest == member).all() or len(np.unique(nearest)) < len(first):
            break
        member = nearest
    return member


def _typical(series: np.ndarray, member: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Give the clusters' means, in their order of size, the season's own values in theirs."""
    typical, sizes = _means(series, member), np.bincount(member)
    for label in np.unique(season):
        clusters = season == label
        # Means that differ by rounding alone, as at night, get one value.
        ranks = np.unique(typical[clusters].round(10).ravel(), return_inverse=True)[1]
        counts = np.bincount(ranks, sizes[clusters].repeat(series.shape[1])).astype(int)
        curve = np.sort(series[clusters[member]].ravel())
        values = np.add.reduceat(curve, counts.cumsum() - counts) / counts
        typical[clusters] = values[ranks].reshape(-1, series.shape[1])
    return typical


def _means(days: np.ndarray, member: np.ndarray) -> np.ndarray:
    sizes = np.bincount(member)
    ordered = days[np.argsort(member, kind="stable")]
    return np.add.reduceat(ordered, sizes.cumsum() - sizes) / sizes[:, None]
