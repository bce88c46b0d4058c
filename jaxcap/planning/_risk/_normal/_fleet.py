"""A fleet under normal errors: the schedule of its stores, and what one more MW of a plant does."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from jaxcap.adequacy import DENSITY, TAIL
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._normal._schedule import Reservoir, StressDay
from jaxcap.system import Case

if TYPE_CHECKING:
    from jaxcap.planning._risk._normal._adequacy import NormalAdequacy

# A fleet whose margins are all wider than this many deviations is judged as if one were not.
_WIDEST_SCORE = 6.0
_SLIGHT = 1e-7  # a block's share of the weight, below which it is passed over
_DRAWS = 4_000
# Where nothing is random, this share of the peak as a deviation makes the tightest zone count.
_LEAST_STD = 1e-4


def limited_plants(case: Case) -> np.ndarray:
    """(P, B) the stores, and the plants with only so much water."""
    return np.asarray(case.plants.storage[:, None] | np.isfinite(case.plants.stress_mwh))


def _deviations(truth: Adequacy) -> np.ndarray:
    block = truth.case.calendar.slot_block
    outage = np.array([table.std for table in truth.tables])[block]
    return np.hypot(truth.std_mw, outage).clip(_LEAST_STD * truth.peak_mw)


def _day(truth: Adequacy, block: int) -> StressDay:
    slots = truth.case.calendar.slots(block)
    return StressDay(truth.case.calendar.hours[slots], _deviations(truth)[slots])


def _reservoir(truth: Adequacy, plant: int, block: int) -> Reservoir:
    plants, calendar = truth.case.plants, truth.case.calendar
    power, period = (
        truth.supply.exposed_mw[plant, calendar.slots(block)],
        calendar.block_period[block],
    )
    if not plants.storage[plant]:
        return Reservoir(power, plants.stress_mwh[plant, block], None)
    return Reservoir(
        power, truth.supply.fleet.capacity_mwh[plant, period], plants.efficiency[plant, period]
    )


def rescheduled(truth: "NormalAdequacy", free: np.ndarray) -> np.ndarray:
    """Return workable capacity (P, N), with the safest schedule for the plants `free` (P, B)."""
    calendar, workable = truth.case.calendar, truth.supply.workable_mw.copy()
    free = free & limited_plants(truth.case)
    free &= truth.supply.fleet.capacity_mw[:, calendar.block_period] > 0
    for block in np.flatnonzero(free.any(axis=0)).tolist():
        slots, region = calendar.slots(block), truth.case.plant_region
        for own in np.unique(region[free[:, block]]).tolist():
            plants = np.flatnonzero(free[:, block] & (region == own))
            workable[plants, slots] = 0
            spare, std = truth.faced_by(own, block, workable[:, slots])
            reservoirs = [_reservoir(truth, plant, block) for plant in plants.tolist()]
            day = StressDay(calendar.hours[slots], std.clip(_LEAST_STD * truth.peak_mw))
            workable[plants, slots] = day.schedule(spare, reservoirs)
    return workable


def capacity_credits(truth: Adequacy, zones: Events) -> np.ndarray:
    """(P, K) average what one more MW gives, by what a firm MW there takes off the days short."""
    case, plants, calendar = truth.case, truth.case.plants, truth.case.calendar
    spare, seasons = zones.margin[:, 0], len(calendar.seasons)
    firsts = calendar.block_starts[:-1:seasons]
    shifts = np.maximum.reduceat(_WIDEST_SCORE * _deviations(truth) - spare, firsts).clip(max=0)
    # A fleet that is short for sure is judged where it would cease to be.
    shifts += np.maximum.reduceat(-spare, firsts).clip(0)
    tail, height = (
        zones.values(w, shifts[calendar.slot_period], True)[:, 0] for w in (TAIL, DENSITY)
    )
    rough = (calendar.days * calendar.by_block(height)).reshape(-1, seasons)
    credits, weights = (
        np.zeros((len(plants.names), len(calendar.days))),
        np.zeros(len(calendar.days)),
    )
    for block in np.flatnonzero(rough >= _SLIGHT * rough.max(axis=1, keepdims=True)).tolist():
        slots, period = calendar.slots(block), calendar.block_period[block]
        slopes = height[slots] * _alone(
            truth, block, -special.ndtri(tail[slots].clip(1e-300, 0.999))
        )
        weights[block] = max(calendar.days[block] * slopes.sum(), 1e-300)
        credits[:, block] = _block_credits(
            truth, block, spare[slots], slopes / max(slopes.sum(), 1e-300)
        )
        if case.units is not None:
            credits[:, block] *= truth.carried("days", range(block, block + 1), shifts[period])[
                :, 0
            ]
    credit = calendar.by_period(credits * weights) / calendar.by_period(weights)
    return np.where(plants.in_service, credit, np.nan)


def _alone(truth: Adequacy, block: int, score: np.ndarray) -> np.ndarray:
    """Return the chance that no other zone is short when a zone just is, from fixed draws."""
    case, slots = truth.case, truth.case.calendar.slots(block)
    std, own = _deviations(truth)[slots], truth.std_mw[slots]
    common = np.sqrt(std**2 - own**2)
    joint = case.demand.correlation[block] * np.outer(own, own) + np.outer(common, common)
    correlation = joint / np.outer(std, std)
    values, vectors = np.linalg.eigh(correlation)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(std)))
    draws = (vectors * np.sqrt(values.clip(0))) @ np.vstack([draws, -draws]).T
    alone = np.zeros(len(std))
    for zone in np.flatnonzero(score < score.min() + _WIDEST_SCORE).tolist():
        # Zone by zone, which stays in the cache and takes a quarter of the time.
        push, holds = score[zone] - draws[zone], np.ones(draws.shape[1], bool)
        for row, rho, limit in zip(draws, correlation[zone], score + 1e-6, strict=True):
            holds &= row + rho * push <= limit
        alone[zone] = holds.mean()
    return alone.clip(1e-9)


def _block_credits(
    truth: Adequacy, block: int, spare: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    plants, calendar, fleet = truth.case.plants, truth.case.calendar, truth.supply.fleet
    slots, period, day = calendar.slots(block), calendar.block_period[block], _day(truth, block)
    limited, mw = (
        limited_plants(truth.case)[:, block] & plants.in_service[:, period],
        fleet.capacity_mw[:, period],
    )
    # Stores level the zones out, and then it is their schedule that says what each is worth.
    credits = plants.firm_share[:, slots] @ (day.weights(spare) if mw[limited].any() else weights)
    for plant in np.flatnonzero(limited).tolist():
        hours = plants.duration_hours[plant, period] if plants.storage[plant] else 0.0
        hours = fleet.capacity_mwh[plant, period] / mw[plant] if mw[plant] > 0 else hours
        more, own = (
            Reservoir(plants.firm_share[plant, slots], hours, None),
            truth.supply.workable_mw[plant, slots],
        )
        known = np.isfinite(hours)
        credits[plant] = (
            day.gain(spare, own, _reservoir(truth, plant, block), more) if known else np.nan
        )
    return credits
