"""What one more MW of a plant does against normal errors: its marginal ELCC."""

import numpy as np
from scipy import special

from jaxcap.adequacy import DENSITY, TAIL
from jaxcap.planning._normal._schedule import StressDay, Supply, limited_plants, reservoir_of
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._units import unit_credits
from jaxcap.system import Case

# A fleet whose margins are all wider than this many deviations is judged as if one were not.
_WIDEST_SCORE = 6.0
_SLIGHT = 1e-7  # a block's share of the weight, below which it is passed over
_DRAWS = 4_000


def capacity_credits(case: Case, supply: Supply, zones: Events, wanted: np.ndarray) -> np.ndarray:
    """(P, K) average what one more MW gives, by what a firm MW there takes off the days short.

    `zones` are the snapshots as the `wanted` plants face them.
    """
    plants, calendar = case.plants, case.calendar
    spare, std, seasons = zones.margin[:, 0], zones.deviation, len(calendar.seasons)
    firsts = calendar.block_starts[:-1:seasons]
    shifts = np.maximum.reduceat(_WIDEST_SCORE * std - spare, firsts).clip(max=0)
    # A fleet that is short for sure is judged where it would cease to be.
    shifts = (shifts + np.maximum.reduceat(-spare, firsts).clip(0))[calendar.snapshot_period]
    tail, height = (zones.values(what, shifts)[:, 0] for what in (TAIL, DENSITY))
    score = -special.ndtri(tail.clip(1e-300, 0.999))
    rough = (calendar.days * calendar.by_block(height)).reshape(-1, seasons)
    credits = np.zeros((len(plants.names), len(calendar.days)))
    weights = np.zeros(len(calendar.days))
    for block in np.flatnonzero(rough >= _SLIGHT * rough.max(axis=1, keepdims=True)).tolist():
        snapshots, period = calendar.snapshots(block), calendar.block_period[block]
        own = zones.std[snapshots, 0] / std[snapshots]
        alone = _alone(case.demand.correlation[block], own, score[snapshots])
        slopes = height[snapshots] * alone + 1e-300
        weights[block] = calendar.days[block] * slopes.sum()
        shares = slopes / slopes.sum()
        day = StressDay(calendar.hours[snapshots], std[snapshots])
        limited = limited_plants(case)[:, block] & plants.in_service[:, period] & wanted
        mw, firm = supply.fleet.capacity_mw[:, period], plants.firm_share[:, snapshots]
        # Stores level the zones out, and then it is their schedule that says what each is worth.
        credit = firm @ (day.weights(spare[snapshots]) if mw[limited].any() else shares)
        for plant in np.flatnonzero(limited).tolist():
            now = reservoir_of(case, supply, plant, block)
            more = now.one_more(firm[plant], mw[plant], plants.duration_hours[plant, period])
            credit[plant] = np.nan
            if np.isfinite(more.mwh):
                given = supply.workable_mw[plant, snapshots]
                credit[plant] = day.gain(spare[snapshots], given, now, more)
        unit_elcc = unit_credits(case, zones.within(range(block, block + 1)), shifts[snapshots])
        credits[:, block] = credit * (unit_elcc @ shares)
    credit = calendar.by_period(credits * weights) / calendar.by_period(weights)
    return np.where(plants.in_service, credit, np.nan)


def _alone(errors: np.ndarray, own: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Return the chance that no other zone is short when a zone just is, from fixed draws.

    The `errors` with this correlation make up the `own` share of each zone's deviation. The rest is
    an outage, which is common to all.
    """
    common = np.sqrt((1 - own**2).clip(0))
    correlation = errors * np.outer(own, own) + np.outer(common, common)
    values, vectors = np.linalg.eigh(correlation)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(own)))
    draws = (vectors * np.sqrt(values.clip(0))) @ np.vstack([draws, -draws]).T
    alone = np.zeros(len(own))
    for zone in np.flatnonzero(score < score.min() + _WIDEST_SCORE).tolist():
        # Zone by zone, which stays in the cache and takes a quarter of the time.
        push, holds = score[zone] - draws[zone], np.ones(draws.shape[1], bool)
        for row, rho, limit in zip(draws, correlation[zone], score + 1e-6, strict=True):
            holds &= row + rho * push <= limit
        alone[zone] = holds.mean()
    return alone.clip(1e-9)
