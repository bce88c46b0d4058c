"""What a simulation runs through: days in their order, and the fleet that faces them.

Shapes use D days of T steps, Q seasons, R regions, U units, G groups of generators with units, and
E plants with limited energy. A track is a group or such a plant: its outages are added up apart.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning import risk_of
from jaxcap.system import Case, Fleet

MOST_UNITS = 1_000_000


class DaySequence(NamedTuple):
    """Load and weather. A day's error of load is (standard normals @ mixing) * error_scale."""

    period: int
    blocks: np.ndarray  # (Q,) of the calendar
    season: np.ndarray  # (D,) a place in `blocks`
    after_gap: np.ndarray  # (D,) bool
    years: float  # that the days stand for
    hours: np.ndarray  # (T,)
    zone: np.ndarray  # (T,) the zone of the day that each step is part of
    load_mw: np.ndarray  # (D, R, T)
    mixing: np.ndarray  # (normals, R, T)
    error_scale: np.ndarray  # (D, R, T)
    share: np.ndarray  # (P, Q, T) of capacity, after mean outages, before the profile
    plant_profile: np.ndarray  # (P,) a place in `profiles`, or -1
    profiles: np.ndarray  # (profiles, D, T)

    @property
    def peak_mw(self) -> float:
        return float(self.load_mw.sum(axis=1).max())


class UnitList(NamedTuple):
    track: np.ndarray  # (U,)
    size_mw: np.ndarray  # (Q, U)
    rate: np.ndarray  # (Q, U)
    repair_hours: np.ndarray  # (Q, U) NaN where each day is drawn afresh


class LimitedPlants(NamedTuple):
    """Stores and hydro. Those with units come first."""

    capacity_mw: np.ndarray  # (E,)
    efficiency: np.ndarray  # (E,)
    is_store: np.ndarray  # (E,) bool
    full_mwh: np.ndarray  # (Q, E) a store's size, or a day's water


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Chronicle:
    days: DaySequence
    spare_mw: np.ndarray  # (D, R, T) over the load, with every unit in and no reservoirs
    units: UnitList
    reservoirs: LimitedPlants
    groups: int
    track_share: np.ndarray  # (G + E, Q, T) what a MW that is in gives, before the profile
    track_profile: np.ndarray  # (G + E,)
    located: np.ndarray  # (R, G + E) 1 where the track is in the region
    line_ends: np.ndarray  # (lines, 2)
    line_mw: np.ndarray  # (lines,) what a full line delivers

    @property
    def failing_tracks(self) -> int:
        return int(self.units.track.max(initial=-1)) + 1

    @property
    def is_random(self) -> bool:
        return bool(len(self.units.track) or self.days.mixing.any())

    def shares(self, days: np.ndarray) -> np.ndarray:
        """(days, T, G + E) what a MW that is in gives."""
        shares, follows = self.track_share[:, self.days.season[days]], self.track_profile >= 0
        shares[follows] *= self.days.profiles[self.track_profile[follows, None], days]
        return shares.transpose(1, 2, 0)


def fleet_chronicles(case: Case, fleet: Fleet) -> list[Chronicle]:
    """Face a whole fleet with each period's record or each block's day repeated."""
    if case.record is None:
        runs = [_repeated_day(case, block) for block in range(len(case.calendar.days))]
    else:
        runs = [_recorded_days(case, period) for period in range(len(case.calendar.periods))]
    water = np.isfinite(case.plants.stress_mwh)
    limited = [case.plants.storage | water[:, days.blocks].any(axis=1) for days in runs]
    return [
        _chronicle(case, days, fleet, fleet.capacity_mw[:, days.period], rows)
        for days, rows in zip(runs, limited, strict=True)
    ]


def schedule_chronicles(
    case: Case, fleet: Fleet, workable_mw: np.ndarray, ready_mw: np.ndarray
) -> list[Chronicle]:
    """Face a plan's workable capacity, (R, N), with normal errors and the units that are ready.

    Workable capacity holds outages at their mean, so only their deviation from it is added.
    """
    chronicles, none = [], np.zeros(len(ready_mw), bool)
    for block, ready in enumerate(ready_mw.T):
        days = _repeated_day(case, block)
        whole = _chronicle(case, days, fleet, ready, none)
        schedule = workable_mw[:, case.calendar.slots(block)][:, days.zone]
        spare = whole.spare_mw - (case.located * ready) @ days.share[:, 0] + schedule
        chronicles.append(dataclasses.replace(whole, spare_mw=spare))
    return chronicles


def _recorded_days(case: Case, period: int) -> DaySequence:
    record, seasons = case.record, len(case.calendar.seasons)
    assert record is not None
    blocks, steps = period * seasons + np.arange(seasons), record.load_mw.shape[1]
    regional = record.load_mw[None] if case.network is None else case.network.load_mw
    assert regional is not None
    load, error = regional.swapaxes(0, 1) * record.load_scale[period], record.load_error[period]
    return DaySequence(
        period=period,
        blocks=blocks,
        season=record.season,
        after_gap=np.append(True, np.diff(record.dates) > 1),
        years=record.years,
        hours=np.full(steps, record.step_hours),
        zone=np.arange(steps),
        load_mw=load,
        mixing=np.full((int(error > 0), *load.shape[1:]), error),
        error_scale=load,
        share=record.share[:, blocks],
        plant_profile=record.plant_profile[:, period],
        profiles=record.profiles,
    )


def _repeated_day(case: Case, block: int) -> DaySequence:
    calendar, slots = case.calendar, case.calendar.slots(block)
    count, hours = max(round(calendar.days[block]), 1), calendar.hours[slots]
    # A unit can fail within a zone, so long zones are cut into hours.
    repairs = case.units is not None and np.isfinite(case.units.repair_hours[:, block]).any()
    parts = np.ceil(hours - 1e-9).astype(int) if repairs else np.ones(len(hours), int)
    zone = np.repeat(np.arange(len(hours)), parts)
    forecast = np.atleast_2d((case.network or case).demand.forecast_mw)[:, slots][:, zone]
    return DaySequence(
        period=int(calendar.block_period[block]),
        blocks=np.array([block]),
        season=np.zeros(count, int),
        after_gap=np.arange(count) == 0,
        years=count / calendar.days[block],
        hours=(hours / parts)[zone],
        zone=zone,
        load_mw=np.tile(forecast, (count, 1, 1)),
        mixing=risk_of(case).mixing(block)[..., zone],
        error_scale=np.ones((count, *forecast.shape)),
        share=case.plants.firm_share[:, None, slots][:, :, zone],
        plant_profile=np.full(len(case.plants.names), -1),
        profiles=np.zeros((0, count, len(zone))),
    )


def _chronicle(
    case: Case, days: DaySequence, fleet: Fleet, mw: np.ndarray, limited: np.ndarray
) -> Chronicle:
    """`mw` is the capacity that is ready."""
    plants, region, mwh = case.plants, case.plant_region, fleet.capacity_mwh[:, days.period]
    size, rate, repair = np.full((3, len(mw), len(days.blocks)), np.nan)
    if (units := case.units) is not None:
        given = units.size_mw, units.outage_rate, units.repair_hours
        size, rate, repair = (values[:, days.blocks] for values in given)
    fails = np.isfinite(size) & (rate > 0) & (rate < 1) & (mw > 0)[:, None]
    rate, failing = np.where(fails, rate, 0.0), fails.any(axis=1)
    share = days.share / (1 - rate[:, :, None])

    spare = -days.load_mw
    for own, profile in np.unique(np.column_stack([region, days.plant_profile])[~limited], axis=0):
        rows = ~limited & (days.plant_profile == profile) & (region == own)
        offered = np.tensordot(mw[rows], share[rows], 1)[days.season]
        spare[:, own] += offered if profile < 0 else offered * days.profiles[profile]

    # Generators whose output has one shape share a track; its level goes into the units' sizes.
    level = np.where(limited[:, None], 1.0, share.max(axis=2))
    shape = share / np.where(level > 0, level, 1.0)[:, :, None]
    groups: dict[tuple[int, int, bytes], list[int]] = {}
    for p in np.flatnonzero(failing & ~limited).tolist():
        key = region[p], days.plant_profile[p], shape[p].round(12).tobytes()
        groups.setdefault(key, []).append(p)
    held = np.flatnonzero(limited & (mw > 0))
    held = held[np.argsort(~failing[held], kind="stable")]
    tracks = list(groups.values()) + [[p] for p in held.tolist()]
    first, track_of = [members[0] for members in tracks], np.zeros(len(mw), int)
    for track, members in enumerate(tracks):
        track_of[members] = track

    owner, sizes = _into_units(mw, np.where(fails, size, np.inf), failing)
    water = np.minimum(
        plants.stress_mwh[:, days.blocks], days.hours.sum() * mw[:, None] / (1 - rate)
    )
    ends, delivered = np.zeros((0, 2), int), np.zeros(0)
    if case.network is not None:
        lines = case.network.lines
        ends, delivered = lines.ends, (fleet.line_mw * (1 - lines.loss))[:, days.period]
    return Chronicle(
        days=days,
        spare_mw=spare,
        units=UnitList(track_of[owner], (sizes * level[owner]).T, rate[owner].T, repair[owner].T),
        reservoirs=LimitedPlants(
            capacity_mw=mw[held],
            efficiency=np.where(plants.storage, plants.efficiency[:, days.period], 1.0)[held],
            is_store=plants.storage[held],
            full_mwh=np.where(plants.storage[:, None], mwh[:, None], water)[held].T,
        ),
        groups=len(groups),
        track_share=shape[first],
        track_profile=days.plant_profile[first],
        located=case.located[:, first],
        line_ends=ends,
        line_mw=delivered,
    )


def _into_units(
    mw: np.ndarray, size: np.ndarray, failing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut plants into as many whole units as fit and one smaller. Return owners and (U, Q) MW."""
    size = np.minimum(size, mw[:, None])
    counts = np.zeros(len(mw))
    counts[failing] = np.ceil(mw[failing] / size[failing].min(axis=1) - 1e-9)
    if counts.sum() > MOST_UNITS:
        raise InputError(
            f"The fleet has {counts.sum():,.0f} units, and the simulation takes {MOST_UNITS:,}. "
            "Leave the smallest unit_mw blank: so many units are out by their mean."
        )
    owner = np.repeat(np.arange(len(mw)), counts.astype(int))
    before = np.arange(len(owner)) - np.searchsorted(owner, owner)
    return owner, np.clip(mw[owner, None] - before[:, None] * size[owner], 0, size[owner])
