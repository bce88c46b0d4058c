"""The one rule that runs a fleet through a step. It knows nothing of the steps to come.

1. Surpluses go to shortages over the lines. Plants whose fuel is limited come last.
2. Stores give against what is still short: the one that could run longest first, until their
   times to go are level (Evans, Tindemans and Angeli).
3. Stores take what surplus can reach them, the one that could run shortest first.

A dam is a store that cannot charge. Water that a store could not keep is a surplus like any other.
Shapes use R regions, S stores, F plants with limited fuel, M such fuels, L lines that fail and
n trials. Power is in MWh a step.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.adequacy._flows import Arcs, Routed, greater, lesser, route
from jaxcap.normal import permuted, stored

_FAR = 1e100  # beyond every level


class Stocks(NamedTuple):
    """What is carried from step to step."""

    level: Any  # (S, n)
    fuel: Any  # (M, n)


class Equipment(NamedTuple):
    """What is the same in all steps."""

    arcs: Arcs  # with the MW of the lines that never fail
    line_arcs: Any  # (A, R, L) what a running MW of each other line adds to them
    store_region: Any  # (S,)
    efficiency: Any  # (S,) of a round trip
    burner_region: Any  # (F,) the most efficient plant first
    heat_rate: Any  # (S + F, M) the MJ of a MWh; 0 for a fuel that the plant does not live on
    negligible_mw: Any


class Step(NamedTuple):
    """What one step offers and asks. The last axis is n or 1."""

    hours: Any
    spare: Any  # (R, n) over the load, without stores and limited fuel
    power: Any  # (S + F, n) the most that each can give
    charge: Any  # (S, n) the most that each can draw
    kept: Any  # (S, n) the share of the level that outlasts the step
    inflow: Any  # (S, n)
    size: Any  # (S, n) the most that it can hold at the step's end
    lines: Any  # (L, n) running


class Served(NamedTuple):
    unserved: Any  # (n,)
    lacking: Any  # (R, n) bool: the regions that are short together
    given: Any  # (n,) by all stores, less what they draw


def run_step(stocks: Stocks, step: Step, equipment: Equipment) -> tuple[Stocks, Served]:
    count, regions = len(stocks.level), len(step.spare)
    failing = (equipment.line_arcs[..., k, None] * mwh for k, mwh in enumerate(step.lines))
    capacity = sum(failing, equipment.arcs.capacity[..., None] * step.hours)
    arcs = equipment.arcs._replace(capacity=capacity)
    network = _Network(arcs, equipment.negligible_mw * step.hours)
    stores = _Sites(equipment.store_region, regions)
    burners = _Sites(equipment.burner_region, regions)
    claims = _fuel_claims(stocks.fuel, step.power, equipment.heat_rate)
    lives_on_fuel = equipment.heat_rate.any(axis=1)[:, None]
    most = jnp.where(lives_on_fuel, lesser(step.power, claims.sum(axis=1)), step.power)
    power, burnable = most[:count], most[count:]

    level = stocks.level * step.kept + step.inflow
    # What burns fuel to run is not free.
    overflow = stored(_up_to(level - step.size, power) * ~lives_on_fuel[:count])
    level, spare = stored(level - overflow), stored(step.spare + stores.total(overflow))
    supplies = [greater(spare, 0.0), burners.total(burnable)][: 1 + bool(len(burnable))]
    sent = jnp.zeros((*arcs.to.shape, spare.shape[1]))
    supplies, _, routed = network.serve(supplies, [greater(-spare, 0.0)], sent)

    given = taken = jnp.zeros(level.shape)
    efficiency = equipment.efficiency[:, None]
    # Levels are compared by the steps that they would last at full power.
    rate = jnp.where(power > 0, power, 1.0)
    room = stored(_up_to((step.size - level) / efficiency, step.charge))

    def discharge() -> tuple[jax.Array, Routed]:
        offers = _Offers(stored(-level / rate), rate, stored(lesser(power - overflow, level)))
        asked = offers.in_turn(routed.demand, stores)
        left, _, after = network.serve(asked, [routed.demand], routed.sent)
        return offers.levelled(sum(asked) - sum(left), stores), after

    def charge() -> tuple[jax.Array, list[jax.Array]]:
        offers = _Offers(stored(level / rate), stored(rate / efficiency), room)
        asked = offers.in_turn(sum(supplies), stores)
        left, unmet, _ = network.serve(supplies, asked, routed.sent)
        return offers.levelled(sum(asked) - sum(unmet), stores), left

    if count:
        # Trials of one day are alike, so in most steps none of them needs one or the other.
        short, fills = routed.demand > network.negligible, room > network.negligible
        given, routed = jax.lax.cond(short.any(), discharge, lambda: (given, routed))
        taken, supplies = jax.lax.cond(fills.any(), charge, lambda: (taken, supplies))

    fuel = stocks.fuel
    if len(fuel):
        burnt = burners.each(burners.total(burnable) - supplies[-1])
        before = jnp.tril(1.0 * burners.together, -1) @ burnable
        output = jnp.concatenate([given, _up_to(burnt - before, burnable)])
        share = output / greater(claims.sum(axis=1), 1e-300)
        fuel -= (share[:, None] * claims * equipment.heat_rate[..., None]).sum(axis=0)
    served = Served(_sum(routed.demand), routed.lacking, _sum(overflow + given - taken))
    return Stocks(_up_to(level - given + efficiency * taken, step.size), greater(fuel, 0.0)), served


def _up_to(value: Any, most: Any) -> jax.Array:
    """Keep a value from 0 to `most`."""
    return lesser(greater(value, 0.0), most)


def _sum(values: Any) -> jax.Array:
    # Unlike a reduction, this fuses with what comes before it.
    return sum(values, jnp.zeros(values.shape[1:]))


def _fuel_claims(fuel: jax.Array, power: jax.Array, heat_rate: jax.Array) -> jax.Array:
    """(S + F, M, n) the MWh that each plant could make of its share of each stock."""
    needs = (power[:, None] * heat_rate[..., None]).sum(axis=0)
    return power[:, None] * (heat_rate[..., None] > 0) * fuel / needs.clip(1e-9)


class _Sites(NamedTuple):
    """The region of each of some plants."""

    region: jax.Array
    regions: int

    @property
    def together(self) -> jax.Array:
        return self.region[:, None] == self.region

    @property
    def inside(self) -> jax.Array:
        """(plants, R, 1)"""
        return self.region[:, None, None] == jnp.arange(self.regions)[:, None]

    def total(self, mwh: jax.Array) -> jax.Array:
        """From plants to regions."""
        if self.regions == 1:
            return _sum(mwh)[None]
        mwh, start = stored(mwh), jnp.zeros((self.regions, mwh.shape[1]))
        each = (jnp.where(inside, own, 0.0) for inside, own in zip(self.inside, mwh, strict=True))
        return stored(sum(each, start))

    def each(self, values: jax.Array) -> jax.Array:
        """From regions to plants."""
        return values if self.regions == 1 else stored(permuted(stored(values), self.region))


class _Network(NamedTuple):
    arcs: Arcs
    negligible: jax.Array

    def serve(
        self, supplies: Sequence[Any], demands: Sequence[Any], sent: jax.Array
    ) -> tuple[list[Any], list[Any], Routed]:
        """Offer each supply in turn to each demand in turn. Return what is left of both."""
        supplies, demands = list(supplies), list(demands)
        for s in range(len(supplies)):
            for d in range(len(demands)):
                routed = route(supplies[s], demands[d], sent, *self)
                supplies[s], demands[d], sent, _ = routed
        return supplies, demands, routed


class _Offers(NamedTuple):
    """At a level, each store moves clip(slope * (level - start), 0, most)."""

    start: jax.Array
    slope: jax.Array
    most: jax.Array

    def in_turn(self, wanted: Any, stores: _Sites) -> list[jax.Array]:
        """Return each region's share as if there were no lines, and then the rest that it has."""
        whole = stores.total(self.most)
        if stores.regions == 1 or len(self.most) == 1:
            return [whole]
        as_one = _Sites(0 * stores.region, 1)
        fair = stores.total(self.levelled(_sum(wanted)[None], as_one))
        return [fair, greater(whole - fair, 0.0)]

    def levelled(self, wanted: Any, stores: _Sites) -> jax.Array:
        """Share out what is wanted of each region's stores, at one level for them."""
        if len(self.most) == 1:
            return lesser(_sum(wanted), self.most)
        start, slope, most = self
        kinks = stored(jnp.stack([start, start + most / slope]))
        each = (_up_to(k * (kinks - s), m) for s, k, m in zip(start, slope, most, strict=True))
        pairs = zip(stores.together[..., None], each, strict=True)
        totals = stored(sum((jnp.where(together, mwh, 0.0) for together, mwh in pairs), 0 * kinks))
        # The total rises straight between the kinks that lie next below and above what is wanted.
        wanted, ends = stored(wanted), []
        for pick, side, none in (greater, jnp.less, -_FAR), (lesser, jnp.greater_equal, _FAR):
            for values in kinks, totals:
                nearest = jnp.full(wanted.shape, none)
                for end, store in itertools.product(range(2), range(len(most))):
                    counts = stores.inside[store] & side(totals[end, store], wanted)
                    nearest = pick(nearest, jnp.where(counts, values[end, store], none))
                ends.append(stored(nearest))
        low, less, high, more = ends
        between = low + (high - low) * (wanted - less) / (more - less)
        level = jnp.where(low == -_FAR, low, jnp.where(high == _FAR, high, between))
        return stored(_up_to(slope * (stores.each(stored(level)) - start), most))
