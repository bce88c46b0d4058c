"""From a case and a fleet to the chronicle of one period."""

from typing import Any

import numpy as np

from jaxcap.adequacy._chronicle import MET_WITHIN, Chronicle, Schedule
from jaxcap.adequacy._days import Days
from jaxcap.adequacy._flows import Arcs, arcs_of
from jaxcap.adequacy._rates import DailyRates, daily_rates
from jaxcap.adequacy._rule import Equipment
from jaxcap.adequacy._timeline import RealDays, Timeline, fuel_years, timeline_of
from jaxcap.adequacy._units import fleet_units
from jaxcap.system import Case, Fleet, reverse_share

_NO_LIMIT = 1e30  # MJ a day, where inf would make NaN of a share of it


def chronicle_of(
    case: Case,
    fleet: Fleet,
    period: int,
    schedule: Schedule | None = None,
    hourly: bool = False,
    real: RealDays | None = None,
    daily: DailyRates | None = None,
    steady_mw: np.ndarray | float = 0.0,
) -> Chronicle:
    """Face a fleet with a period's days.

    Under a `schedule`, plants give what it says, and their units add their deviation from the
    mean. But a store or dam whose units fail could not keep a schedule, and follows the rule.
    `steady_mw` (R,) is more load in every step. It has no error, and below 0 it is a supply.
    """
    timeline, plants = timeline_of(case, period, hourly), case.plants
    timeline = timeline if real is None else real.in_place_of(timeline)
    blocks, season, region = timeline.blocks, timeline.season, case.plant_region
    mw = fleet.capacity_mw[:, [period]].repeat(len(blocks), axis=1)
    mw = mw if schedule is None else schedule.ready_mw[:, blocks]
    daily = daily or daily_rates(case, period, len(season))
    line_mw = fleet.line_mw[:, period] if case.lines.names else np.zeros(0)
    units = fleet_units(case, blocks, np.vstack([mw, np.outer(line_mw, np.ones(len(blocks)))]))
    stands, (fails, line_fails) = mw.any(axis=1), np.split(units.fails, [len(mw)])
    heat_rate = _limited_heat_rates(case, timeline, mw)
    limited = plants.storage | np.isfinite(plants.stress_mwh[:, blocks]).any(axis=1)
    stores = np.flatnonzero(limited & stands & (fails | (schedule is None)))
    burns = heat_rate.any(axis=1) & ~limited
    tracked = (fails & ~limited) | burns

    carries = not timeline.repeats and bool(plants.storage[stores].any() or heat_rate.any())
    scale, shape = _shapes(timeline.share / units.mean_share[: len(mw), :, None], stores, carries)
    scale = np.pad(scale, ((0, len(line_mw)), (0, 0)), constant_values=1)
    generators, burners = _groups(tracked, region, timeline.plant_profile, heat_rate, shape)
    tracks = [*generators, *([p] for p in stores.tolist()), *burners]
    first = np.array([members[0] for members in tracks], int)
    tracks += [[len(mw) + line] for line in np.flatnonzero(line_fails).tolist()]
    running = (units.count * units.size_mw * (1 - units.rate)).sum(axis=0) * scale
    mean_mw = [_each_day(running, members, season, daily) for members in tracks]

    by_rule = np.isin(np.arange(len(mw)), stores)
    steady = mw[:, :, None] * timeline.share * ~(tracked | by_rule)[:, None, None]
    if schedule is not None:
        planned = schedule.workable_mw[:, timeline.snapshots(case.calendar)]
        steady += (planned - mw[:, :, None] * timeline.share) * ~by_rule[:, None, None]
    track_share = shape[first][:, season]
    follows = timeline.plant_profile[first] >= 0
    track_share[follows] *= timeline.profiles[timeline.plant_profile[first][follows]]
    store_share = track_share[len(generators) :][: len(stores)]
    inflow, later = _water(case, timeline, stores, store_share, mw)
    limits = np.asarray(heat_rate.any(axis=0))
    is_store, burning = plants.storage[stores], first[len(generators) :]
    arcs, line_arcs = _lines(case, line_mw, line_fails, period)
    track_share = np.pad(track_share, ((0, line_fails.sum()), (0, 0), (0, 0)), constant_values=1)
    days = Days(
        previous=timeline.previous,
        season=season,
        hours=timeline.hours[season].T[:, None],
        spare_mw=_spare_mw(timeline, steady, region, daily).T - np.reshape(steady_mw, (-1, 1)),
        error_scale=timeline.error_scale.T,
        share=track_share.transpose(2, 0, 1),
        generator_region=region[first[: len(generators)]],
        mean_mw=np.reshape(mean_mw, (len(tracks), len(season))),
        size_mwh=fleet.capacity_mwh[stores, period] * is_store,
        charge_ratio=fleet.drawn_mw(case)[stores, period] / fleet.capacity_mw[stores, period],
        kept_hourly=1 - plants.standing_loss[stores, period],
        inflow_mwh=inflow.transpose(2, 0, 1),
        later_hours=later.transpose(2, 0, 1),
        refill_mj=_fuel_stocks(case, timeline, limits),
        equipment=Equipment(
            arcs=arcs,
            line_arcs=line_arcs,
            store_region=region[stores],
            efficiency=np.where(is_store, plants.efficiency[stores, period], 1.0),
            burner_region=region[burning[len(stores) :]],
            heat_rate=heat_rate[burning][:, limits],
            negligible_mw=np.array(1e-3 * MET_WITHIN * (timeline.load_mw.max() or 1.0)),
        ),
    )
    return Chronicle(
        timeline=timeline, days=days, units=units, daily=daily, tracks=tracks, scale=scale
    )


def _shapes(share: np.ndarray, stores: np.ndarray, carries: bool) -> tuple[np.ndarray, np.ndarray]:
    """Split (P, Q, T) what a running MW gives into a level, which goes into its units, and a shape.

    Where an outage `carries` from one season into the next, the shape spans the seasons.
    """
    scale = share.max(axis=2, keepdims=True)
    if carries:
        scale[:] = scale.max(axis=1, keepdims=True)
    scale[stores] = 1
    return scale[..., 0], np.divide(share, scale, out=np.ones(share.shape), where=scale > 0)


def _groups(
    plants: np.ndarray,
    region: np.ndarray,
    profile: np.ndarray,
    heat_rate: np.ndarray,
    shape: np.ndarray,
) -> tuple[list[list[int]], list[list[int]]]:
    """Put plants that are alike on one track. Those with limited fuel come apart, by heat rate."""
    groups: dict[tuple[float, int, int, bytes, bytes], list[int]] = {}
    for p in np.flatnonzero(plants).tolist():
        fuel, output = heat_rate[p], shape[p].round(12).tobytes()
        key = fuel.max(initial=0), region[p], profile[p], fuel.tobytes(), output
        groups.setdefault(key, []).append(p)
    keys = sorted(groups)
    return [groups[key] for key in keys if not key[0]], [groups[key] for key in keys if key[0]]


def _each_day(mw: np.ndarray, plants: Any, season: np.ndarray, daily: DailyRates) -> np.ndarray:
    """Add up what some plants give by season, (P, Q, ...), on each day and at its rates."""
    total = mw[plants].sum(axis=0)[season]
    for place in np.flatnonzero(np.isin(daily.plants, plants)).tolist():
        factor = (1 - daily.rate[place]) / (1 - daily.usual[place]).clip(1e-300)
        total += (mw[daily.plants[place]][season].T * (factor - 1)).T
    return np.asarray(total)


def _spare_mw(
    timeline: Timeline, offered_mw: np.ndarray, region: np.ndarray, daily: DailyRates
) -> np.ndarray:
    """(D, R, T) what plants offer over the load. `offered_mw` (P, Q, T) is before the profile."""
    spare = -timeline.load_mw
    pairs = np.column_stack([region, timeline.plant_profile])[offered_mw.any(axis=(1, 2))]
    for own, profile in np.unique(pairs, axis=0):
        plants = np.flatnonzero((timeline.plant_profile == profile) & (region == own))
        offered = _each_day(offered_mw, plants, timeline.season, daily)
        spare[:, own] += offered if profile < 0 else offered * timeline.profiles[profile]
    return spare


def _lines(case: Case, mw: np.ndarray, fails: np.ndarray, period: int) -> tuple[Arcs, np.ndarray]:
    """Return the arcs of the lines that stay, and what a running MW of each other adds to them."""
    lines, stands = case.lines, mw > 0
    back = reverse_share(case)[stands, period]
    arcs, shares = arcs_of(
        len(case.regional_mw), lines.ends[stands], lines.loss[stands, period], back
    )
    steady_mw = (mw * (1 - lines.outage_rate[:, period]) * ~fails)[stands]
    return arcs._replace(capacity=shares @ steady_mw), shares[..., fails[stands]]


def _water(
    case: Case, timeline: Timeline, stores: np.ndarray, share: np.ndarray, mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(S, D, T) what flows into each store, and for how many more hours a dam can run that day."""
    dam = ~case.plants.storage[stores, None, None]
    hours = share * timeline.hours[timeline.season] * dam
    water = case.plants.stress_mwh[stores][:, timeline.blocks]
    inflow = np.zeros(share.shape)
    inflow[..., 0] = np.minimum(water, mw[stores] * timeline.hours.sum(axis=1))[:, timeline.season]
    inflow *= dam
    if (record := case.record) is not None:
        store, series = np.nonzero(stores[:, None] == record.fed)
        inflow[store] = record.inflow_mw[series] * record.step_hours
    return inflow, hours[..., ::-1].cumsum(axis=2)[..., ::-1] - hours


def _limited_heat_rates(case: Case, timeline: Timeline, mw: np.ndarray) -> np.ndarray:
    """(P, M) the heat rate of each plant that could run out of all its fuels, for each of them."""
    blocks, period = timeline.blocks, case.calendar.block_period[timeline.blocks[0]]
    heat_rate = case.plants.burns[:, :, period] * case.plants.heat_rate[:, [period]]
    most = 24 * case.calendar.days[blocks] * (heat_rate.T @ mw)
    # The paper's model does not count the fuel of a stress day.
    scarce = (case.fuels.limit_mj[:, blocks] < most) & (case.record is not None)
    runs_out = ((heat_rate > 0) @ ~scarce == 0).any(axis=1) & mw.any(axis=1)
    return heat_rate * runs_out[:, None]


def _fuel_stocks(case: Case, timeline: Timeline, fuels: np.ndarray) -> np.ndarray:
    """(M, D) the stock that each day opens, if any. Part of a season gets its part of the limit."""
    refill = np.full((np.count_nonzero(fuels), len(timeline.season)), np.nan)
    if not fuels.any():
        return refill
    assert case.record is not None
    daily = case.fuels.limit_mj[fuels][:, timeline.blocks] / case.calendar.days[timeline.blocks]
    for season, allowed in enumerate(daily.clip(max=_NO_LIMIT).T):
        days = np.flatnonzero(timeline.season == season)
        lengths = fuel_years(case.record.dates[days])
        refill[:, days[lengths > 0]] = np.outer(allowed, lengths[lengths > 0])
    return refill
