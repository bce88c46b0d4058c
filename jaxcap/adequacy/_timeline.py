"""The days that one period's fleet faces, whichever way the case gives its load.

A record is one long circle of days. With normal errors each season has one day, which follows
itself and stands for all of that season's. Shapes use D days of T steps, Q seasons and R regions.
"""

from typing import NamedTuple

import numpy as np

from jaxcap.system import Calendar, Case

_YEAR = 366  # places in the calendar


class Timeline(NamedTuple):
    repeats: bool  # whether each day follows itself
    blocks: np.ndarray  # (Q,) of the calendar
    season: np.ndarray  # (D,) a place in `blocks`
    previous: np.ndarray  # (D,)
    weight: np.ndarray  # (D,) how often in a year
    zone: np.ndarray  # (Q, T) of the season's day, which each step is part of
    hours: np.ndarray  # (Q, T) 0 for the steps that fill a day of fewer zones up
    load_mw: np.ndarray  # (D, R, T)
    # A day's error of load is (standard normals @ its season's mixing) * error_scale.
    mixing: np.ndarray  # (Q, normals, R, T), or (Q, normals, 1, 1) where all is one error
    error_scale: np.ndarray  # (D, R, T)
    share: np.ndarray  # (P, Q, T) of capacity, after mean outages, before the profile
    plant_profile: np.ndarray  # (P,) a place in `profiles`, or -1
    profiles: np.ndarray  # (profiles, D, T)

    def snapshots(self, calendar: Calendar) -> np.ndarray:
        """(Q, T) the snapshot of the calendar that each step is part of."""
        return calendar.block_starts[self.blocks, None] + self.zone

    def by_snapshot(self, calendar: Calendar, by_step: np.ndarray) -> np.ndarray:
        """Add (X, D, T) figures up to (X, N) those of a year. Other periods' snapshots get 0."""
        snapshot = self.snapshots(calendar)[self.season].ravel()
        yearly = (by_step * self.weight[:, None]).reshape(len(by_step), -1)
        return np.array([np.bincount(snapshot, row, len(calendar.hours)) for row in yearly])


def timeline_of(case: Case, period: int, hourly: bool = False) -> Timeline:
    """With `hourly`, the long zones of a season's day are cut into steps of an hour or less."""
    blocks = np.array(case.calendar.blocks(period))
    return _recorded(case, period, blocks) if case.record else _seasonal(case, blocks, hourly)


class RealDays(NamedTuple):
    """Days that were seen, which take the place of each season's day and its normal errors."""

    season: np.ndarray  # (D,)
    load_mw: np.ndarray  # (D, R, the most zones of a day)

    def in_place_of(self, timeline: Timeline) -> Timeline:
        count, zone = len(self.season), timeline.zone[self.season, None]
        load_mw = np.take_along_axis(self.load_mw, zone, axis=2)
        return timeline._replace(
            season=self.season,
            previous=np.arange(count),
            weight=np.full(count, 365 / count),
            load_mw=load_mw,
            mixing=timeline.mixing[:, :0],
            error_scale=np.ones(load_mw.shape),
            profiles=np.zeros((0, count, load_mw.shape[2])),
        )


def _recorded(case: Case, period: int, blocks: np.ndarray) -> Timeline:
    record = case.record
    assert record is not None
    count, steps = record.load_mw.shape
    load = case.recorded_mw.swapaxes(0, 1) * record.load_scale[period]
    error = record.load_error[period]
    return Timeline(
        repeats=False,
        blocks=blocks,
        season=record.season,
        previous=np.roll(np.arange(count), 1),
        weight=np.full(count, 1 / record.years),
        zone=np.tile(np.arange(steps), (len(blocks), 1)),
        hours=np.full((len(blocks), steps), record.step_hours),
        load_mw=load,
        mixing=np.full((len(blocks), int(error > 0), 1, 1), error),
        error_scale=load,
        share=record.share[:, blocks],
        plant_profile=record.plant_profile[:, period],
        profiles=record.profiles,
    )


def _seasonal(case: Case, blocks: np.ndarray, hourly: bool) -> Timeline:
    calendar, demand = case.calendar, (case.network or case).demand
    parts = np.ceil(calendar.hours - 1e-9).astype(int).clip(1, None if hourly else 1)
    steps, zones = calendar.by_block(parts).max(), calendar.most_zones
    forecast = np.atleast_2d(demand.forecast_mw)
    zone, hours = np.zeros((len(blocks), steps), int), np.zeros((len(blocks), steps))
    mixing = np.zeros((len(blocks), len(forecast) * zones, len(forecast), steps))
    for season, block in enumerate(blocks.tolist()):
        snapshots = calendar.snapshots(block)
        own = np.arange(snapshots.stop - snapshots.start).repeat(parts[snapshots])
        zone[season] = np.pad(own, (0, steps - len(own)), "edge")
        hours[season, : len(own)] = (calendar.hours / parts)[snapshots][own]
        errors = error_mixing(case, block)
        mixing[season, : len(errors)] = errors[..., zone[season]]
    snapshot, days = calendar.block_starts[blocks, None] + zone, np.arange(len(blocks))
    return Timeline(
        repeats=True,
        blocks=blocks,
        season=days,
        previous=days,
        weight=calendar.days[blocks],
        zone=zone,
        hours=hours,
        load_mw=forecast[:, snapshot].swapaxes(0, 1),
        mixing=mixing[:, : None if mixing.any() else 0],
        error_scale=np.ones((len(blocks), len(forecast), steps)),
        share=case.plants.firm_share[:, snapshot],
        plant_profile=np.full(len(case.plants.names), -1),
        profiles=np.zeros((0, len(blocks), steps)),
    )


def error_mixing(case: Case, block: int) -> np.ndarray:
    """(normals, R, zones) turns standard normals into a block's errors, the weightiest first."""
    demand = (case.network or case).demand
    std = np.atleast_2d(demand.std_mw)[:, case.calendar.snapshots(block)]
    values, vectors = np.linalg.eigh(demand.correlation[block])
    return (vectors * np.sqrt(values.clip(0))).T[::-1].reshape(-1, *std.shape) * std


def fuel_years(dates: np.ndarray) -> np.ndarray:
    """For the dates of one season, return how many days follow each that opens a year's stock.

    A season opens after its longest pause in the calendar, or else with the year. As the record
    is a circle, the days before its first opening share the stock of its last.
    """
    days = dates.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    # By month and day, so that a leap year moves nothing.
    place = months.astype(int) % 12 * 31 + (days - months).astype(int)
    seen = np.unique(place)
    pauses = (seen - np.roll(seen, 1) - 1) % (12 * 31)
    since = (place - seen[pauses.argmax() if pauses.max() > 7 else 0]) % (12 * 31)
    opens = np.flatnonzero(
        (since <= np.roll(since, 1)) | (np.diff(dates, prepend=dates[0]) > _YEAR)
    )
    lengths = np.zeros(len(dates))
    lengths[opens] = np.diff(opens, append=opens[0] + len(dates))
    return lengths
