"""Put a fleet on target with the judge alone: hold the mix, and scale what is built for the risk.

Periods go in the order of their years, since what is built later cannot change an earlier one.
Those that share their choices, in several futures, are searched as one.
"""

import functools

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._lumps._neighbours import FLEET_NEAR_A_JUMP
from jaxcap.planning._model._choices import flat, owning_costs, settled
from jaxcap.planning._record._constraints import WindowConstraints
from jaxcap.planning._record._draft import Draft
from jaxcap.planning._risk._adequacy import standing_of
from jaxcap.planning._risk._budget import binding
from jaxcap.planning._risk._search import on_target
from jaxcap.planning._risk._targets import targets_of
from jaxcap.system import Fleet, peak_mw

# Beyond this share of the peak, the direction has failed, and all that can be built begins to grow.
# At so many peaks, anything without a limit stands in for one.
_FAR, _FARTHEST = 0.2, 30.0


def _at_stake(draft: Draft, chosen: Fleet) -> list[np.ndarray]:
    """Return what each choice could give up: a build, or the rest of a plant that partly closes."""
    pairs = zip(chosen, draft.system.fleet_with(chosen), strict=True)
    halves = ((*np.hsplit(np.asarray(mw), 2), np.asarray(kept)) for mw, kept in pairs)
    return [np.hstack([built, kept * (shut < 0)]) for built, shut, kept in halves]


def _direction(draft: Draft, chosen: Fleet, period: int) -> list[np.ndarray]:
    """Return choices that add up to one MW. Each counts by the share of its cost that risk pays."""
    system, case, reliability = draft.system, draft.case, draft.model.reliability
    fleet = system.fleet_with(chosen)
    rents = [0 * np.asarray(mw) for mw in fleet]
    if isinstance(reliability, WindowConstraints):
        rents = reliability.rents(draft.solution.multipliers)
    costs = [cost * case.calendar.weight for cost in owning_costs(case)]
    earned, paid = (
        [
            case.calendar.pooled(price * size)[:, period]
            for price, size in zip(prices, fleet, strict=True)
        ]
        for prices in (rents, costs)
    )
    of_plants = (earned[0] + earned[1] + earned[3]) / (paid[0] + paid[1] + paid[3]).clip(1e-9)
    shares = of_plants, of_plants, earned[2] / paid[2].clip(1e-9), of_plants
    direction = []
    for builds, mw, share in zip(system.builds, _at_stake(draft, chosen), shares, strict=True):
        # Earlier builds matter only where the period has none of its own.
        vintage = np.tile(np.where(np.arange(len(case.calendar.periods)) == period, 1.0, 0.01), 2)
        direction.append(
            mw
            * (builds.stands[:, period] & builds.open)
            * vintage
            * (share.clip(0, 1)[:, None] ** 2 + 1e-3)
        )
    total = direction[0].sum() + direction[2].sum()
    return [mw / total if total else 0 * mw for mw in direction]


def put_on_target(
    draft: Draft, chosen: Fleet, judged: Judgement, gaps: np.ndarray, shrink: bool = True
) -> tuple[Fleet, Judgement] | None:
    """Return choices that meet every target, and their judgement. `gaps` are guesses in firm MW."""
    case, system, peak = draft.case, draft.system, peak_mw(draft.case)
    order, targets = np.argsort(case.calendar.periods, kind="stable"), targets_of(case)
    decider = case.calendar.decider
    binds = np.ones(len(targets), bool)
    if len(draft.risk_prices.firm):
        binds = binding(case, draft.risk_prices.firm, draft.cost)

    def search(
        chosen: Fleet, judged: Judgement, k: int, shrink: bool
    ) -> tuple[Fleet, Judgement] | None:
        places = [g for g, target in enumerate(targets) if decider[target.period] == k]
        direction, seen = _direction(draft, chosen, k), dict[bytes, tuple[Fleet, Judgement]]()

        @functools.cache
        def at(mw: float) -> tuple[Fleet, Judgement]:
            if not mw:
                return chosen, judged
            more = peak * max(mw / peak - _FAR, 0) ** 2 * np.array([1, 8760, 1, 1])
            rows = zip(system.builds, chosen, direction, more, strict=True)
            wanted = (
                old + mw * step + any_mw * own.stands[:, k] for own, old, step, any_mw in rows
            )
            moved = settled(system, Fleet._make(wanted), chosen)
            # Whole units leave the fleet the same over long stretches.
            key = flat(moved).tobytes()
            return seen.setdefault(key, (moved, judged.with_fleet(system.fleet_with(moved))))

        # A target that costs nothing is left as safe as it is.
        sharing = np.flatnonzero(decider == k).tolist()
        scarce = any(
            draft.energy_price[:, draft.span(j)].max() > 2 * draft.dearest[j] for j in sharing
        )
        pairs = zip(_at_stake(draft, chosen), direction, strict=True)
        spare = min((old[step > 0] / step[step > 0]).min(initial=np.inf) for old, step in pairs)
        least = -spare if shrink and (binds[places].any() or scarce) and spare < np.inf else 0.0
        near, own = FLEET_NEAR_A_JUMP * peak, [targets[g] for g in places]
        step = max(abs(gaps[places].max()), 10 * near)
        found = on_target(
            lambda mw: standing_of(at(mw)[1], own), step, least, _FARTHEST * peak, near
        )
        return None if found is None else at(found)

    periods = [k for k in order.tolist() if k in decider[[t.period for t in targets]]]
    # Less of an earlier build can leave an earlier period short, which a second pass puts right.
    for k, may_shrink in [(k, shrink) for k in periods] + [(k, False) for k in periods]:
        if (found := search(chosen, judged, k, may_shrink)) is None:
            return None
        chosen, judged = found
    return None if standing_of(judged, targets).short.any() else (chosen, judged)
