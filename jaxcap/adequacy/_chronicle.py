"""One period's fleet against its days, as the arrays that the rule runs on."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcap.adequacy._days import Days
from jaxcap.adequacy._flows import Arcs, arcs_of
from jaxcap.adequacy._outages import MOST_STATES, Kinds
from jaxcap.adequacy._rates import DailyRates, daily_rates
from jaxcap.adequacy._rule import Equipment
from jaxcap.adequacy._timeline import RealDays, Timeline, fuel_years, timeline_of
from jaxcap.adequacy._units import FleetUnits, fleet_units
from jaxcap.system import Case, Fleet, reverse_share

# A shortage below this share of the peak is rounding, or a solver's tolerance.
MET_WITHIN = 1e-7
LEAD_DAYS, _MOST_LEAD_DAYS = 2, 120
_LONG_STORE_HOURS = 24  # at half its power, such a store outlasts the two days
_AGES = np.array([0, 1, 2, 3.5, 50])  # the edges of four classes of outages, in mean repair times
_DAILY_STATES = 2**13  # of each table, where many days have their own
_NO_LIMIT = 1e30  # MJ a day, where inf would make NaN of a share of it


class Schedule(NamedTuple):
    """What a plan with normal errors keeps ready, where that is not its whole fleet."""

    workable_mw: np.ndarray  # (P, N) with outages at their mean
    ready_mw: np.ndarray  # (P, B) the nameplate that can fail


class Leads(NamedTuple):
    """For how many days before its own a day's outages may have lasted, ascending."""

    days: np.ndarray
    chance: np.ndarray


class Laws(NamedTuple):
    """The sets of units that one track has, and which of them each day has."""

    kinds: list[Kinds]
    of_day: np.ndarray  # (D,)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Chronicle:
    timeline: Timeline
    days: Days
    units: FleetUnits
    daily: DailyRates
    tracks: list[list[int]]  # the plants of each, or a line as `units` counts it
    scale: np.ndarray  # (P, Q) the MW of its track for each MW of a plant

    @cached_property
    def peak_mw(self) -> float:
        return float(abs(self.timeline.load_mw).sum(axis=1).max()) or 1.0

    @property
    def met_within_mw(self) -> float:
        return MET_WITHIN * self.peak_mw

    def forced_on(self, day: int) -> np.ndarray:
        """(P,) the rates of forced outages, of plants that have units."""
        forced = self.units.forced[:, self.timeline.season[day]].copy()
        forced[self.daily.plants] = self.daily.rate[:, day] * (forced[self.daily.plants] > 0)
        return forced

    @cached_property
    def laws(self) -> list[Laws]:
        """The units that may be out, by track."""
        season, found = self.timeline.season, []
        for plants in self.tracks:
            rates = self.daily.rate[np.isin(self.daily.plants, plants) & self.varies]
            firsts, of_day = _alike(np.vstack([season, rates]))
            kinds = [
                self.units.kinds(plants, q, self.scale[plants, q], self.forced_on(day)[plants])
                for day, q in zip(firsts.tolist(), season[firsts].tolist(), strict=True)
            ]
            found.append(Laws(kinds, of_day))
        return found

    def regimes(self) -> Iterator[tuple[np.ndarray, list[Kinds]]]:
        """Yield days of one season that have the same units, and those by track."""
        firsts, of_day = _alike(np.vstack([self.timeline.season, *(w.of_day for w in self.laws)]))
        for regime, day in enumerate(firsts.tolist()):
            yield np.flatnonzero(of_day == regime), [w.kinds[w.of_day[day]] for w in self.laws]

    @cached_property
    def varies(self) -> np.ndarray:
        """(C,) which of the plants with daily rates have units that stand."""
        return np.asarray(self.units.fails[self.daily.plants])

    @property
    def most_states(self) -> int:
        return _DAILY_STATES if self.varies.any() else MOST_STATES

    @property
    def stocks(self) -> int:
        """The number of stores and of tracks with limited fuel."""
        return len(self.days.equipment.heat_rate)

    @cached_property
    def failing(self) -> np.ndarray:
        """The tracks in which some unit may be out."""
        return np.flatnonzero([self.units.fails[plants].any() for plants in self.tracks])

    @property
    def has_errors(self) -> bool:
        return bool(self.timeline.mixing.shape[1])

    @property
    def is_random(self) -> bool:
        return self.has_errors or bool(len(self.failing))

    @property
    def has_stocks(self) -> bool:
        """Whether what happens in one step bears on later ones."""
        return self.stocks > 0

    @cached_property
    def repair_hours(self) -> float:
        """The mean length of an outage, by the variance that each unit adds; 0 if none is given."""
        units = self.units
        variance = (units.count * units.size_mw**2 * units.rate * (1 - units.rate)).sum(axis=0)
        variance = variance * np.isfinite(units.repair_hours)
        return float(np.nansum(variance * units.repair_hours) / (variance.sum() or 1))

    @property
    def holds_outages(self) -> bool:
        """Whether the simulation too keeps a day's outages through the days that lead up to it.

        With no repair time it has no better account of how long an outage has lasted.
        """
        return bool(self.is_random and self.carries_over and not self.repair_hours)

    @property
    def carries_over(self) -> bool:
        """Whether what happens on one day bears on the next."""
        return bool(self.days.size_mwh.any() or len(self.days.refill_mj))

    @cached_property
    def leads(self) -> Leads:
        """Two days, but where repairs and stocks both last longer, as long as outages really do.

        No one length would do there: a stock that just outlasts it would never be found empty.
        """
        days, repair = self.days, self.repair_hours / 24
        mw = days.mean_mw[len(days.generator_region) :][: len(days.size_mwh)].max(axis=1)
        lasts = len(days.refill_mj) or (days.size_mwh > _LONG_STORE_HOURS * mw).any()
        if not (lasts and repair > LEAD_DAYS):
            return Leads(np.array([LEAD_DAYS * self.carries_over]), np.ones(1))
        # An outage's age is exponential. Each class stands at its own mean.
        chance = -np.diff(np.exp(-_AGES))
        age = -np.diff((1 + _AGES) * np.exp(-_AGES)) / chance
        return Leads(np.rint(repair * age).astype(int).clip(LEAD_DAYS, _MOST_LEAD_DAYS), chance)


def _alike(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each kind of column, and each column's kind."""
    _, firsts, kind = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return firsts, kind.ravel()


def chronicle_of(
    case: Case,
    fleet: Fleet,
    period: int,
    schedule: Schedule | None = None,
    hourly: bool = False,
    real: RealDays | None = None,
    daily: DailyRates | None = None,
) -> Chronicle:
    """Face a fleet with a period's days.

    Under a `schedule`, plants give what it says, and their units add their deviation from the
    mean. But a store or dam whose units fail could not keep a schedule, and follows the rule.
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
        planned = schedule.workable_mw[:, case.calendar.block_starts[blocks, None] + timeline.zone]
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
        spare_mw=_spare_mw(timeline, steady, region, daily).T,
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
    scale = share.max(axis=(1, 2) if carries else 2, keepdims=True) * np.ones(
        (1, share.shape[1], 1)
    )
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
