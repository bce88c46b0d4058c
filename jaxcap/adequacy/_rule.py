"""The one rule that runs a fleet through a step. It knows nothing of the steps to come.

1. Surpluses go to shortages over the lines. Plants whose fuel is limited come last.
2. Stores give against what is still short: the one that could run longest first, until their
   times to go are level (Evans, Tindemans and Angeli).
3. Stores take what surplus can reach them, the one that could run shortest first.

A dam is a store that cannot charge. Water that a store could not keep is a surplus like any other.
Shapes use R regions, S stores, F plants with limited fuel, M such fuels and n trials. Power is
in MWh a step.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.adequacy._flows import Arcs, Routed, route
from jaxcap.normal import stored


class Stocks(NamedTuple):
    """What is carried from step to step."""

    level: Any  # (S, n)
    fuel: Any  # (M, n)


class Equipment(NamedTuple):
    """What is the same in all steps."""

    arcs: Arcs  # in MW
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


class Served(NamedTuple):
    unserved: Any  # (n,)
    lacking: Any  # (R, n) bool: the regions that are short together
    given: Any  # (n,) by all stores, less what they draw


def run_step(stocks: Stocks, step: Step, equipment: Equipment) -> tuple[Stocks, Served]:
    count, regions = len(stocks.level), len(step.spare)
    arcs = equipment.arcs
    network = _Network(arcs, step.hours, equipment.negligible_mw)
    stores = _Sites(equipment.store_region, regions)
    burners = _Sites(equipment.burner_region, regions)
    claims = _fuel_claims(stocks.fuel, step.power, equipment.heat_rate)
    lives_on_fuel = equipment.heat_rate.any(axis=1)[:, None]
    most = jnp.where(lives_on_fuel, jnp.minimum(step.power, claims.sum(axis=1)), step.power)
    power, burnable = stored(most[:count]), most[count:]

    level = stored(stocks.level * step.kept + step.inflow)
    # What burns fuel to run is not free.
    overflow = stored(jnp.clip(level - step.size, 0, power) * ~lives_on_fuel[:count])
    spare = stored(step.spare + stores.total(overflow))
    supplies = [spare.clip(0), burners.total(burnable)][: 1 + bool(len(burnable))]
    sent = jnp.zeros((*arcs.to.shape, spare.shape[1]))
    supplies, _, routed = network.serve(supplies, [(-spare).clip(0)], sent)

    given = taken = jnp.zeros(level.shape)
    if count:
        giving, taking = _offers(level, overflow, power, step, equipment.efficiency[:, None])
        asked = giving.in_turn(routed.demand, stores)
        left, _, routed = network.serve(asked, [routed.demand], routed.sent)
        offered = taking.in_turn(sum(supplies), stores)
        supplies, unmet, _ = network.serve(supplies, offered, routed.sent)
        gives, takes = sum(asked) - sum(left), sum(offered) - sum(unmet)
        # No region does both, since a surplus that reaches its stores would have spared them.
        short = stores.each(gives > takes)
        offers = _Offers(*(jnp.where(short, *pair) for pair in zip(giving, taking, strict=True)))
        moved = stored(offers.levelled(stores.each(abs(gives - takes)), stores.together))
        given, taken = short * moved, ~short * moved
    level = level - overflow - given + equipment.efficiency[:, None] * taken

    fuel = stocks.fuel
    if len(fuel):
        burnt = burners.each(burners.total(burnable) - supplies[-1])
        before = jnp.tril(burners.together, -1) @ burnable
        output = jnp.concatenate([given, jnp.clip(burnt - before, 0, burnable)])
        share = output / claims.sum(axis=1).clip(1e-300)
        fuel -= (share[:, None] * claims * equipment.heat_rate[..., None]).sum(axis=0)
    served = Served(_sum(routed.demand), routed.lacking, _sum(overflow + given - taken))
    return Stocks(jnp.clip(level, 0, step.size), fuel.clip(0)), served


def _sum(rows: Any) -> jax.Array:
    # Unlike a reduction, this fuses with what comes before it.
    return sum(rows, jnp.zeros(rows.shape[1:]))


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
        return 1.0 * (self.region[:, None] == self.region)

    def total(self, mwh: jax.Array) -> jax.Array:
        """From plants to regions."""
        inside = self.region[:, None, None] == jnp.arange(self.regions)[:, None]
        return _sum(inside * mwh[:, None])

    def each(self, values: jax.Array) -> jax.Array:
        """From regions to plants."""
        return values if self.regions == 1 else values[self.region]


class _Network(NamedTuple):
    arcs: Arcs
    hours: jax.Array
    negligible_mw: jax.Array

    def serve(
        self, supplies: Sequence[Any], demands: Sequence[Any], sent: jax.Array
    ) -> tuple[list[Any], list[Any], Routed]:
        """Offer each supply in turn to each demand in turn. Return what is left of both."""
        arcs = self.arcs._replace(capacity=self.arcs.capacity[..., None] * self.hours)
        supplies, demands = list(supplies), list(demands)
        for s in range(len(supplies)):
            for d in range(len(demands)):
                routed = route(supplies[s], demands[d], sent, arcs, self.negligible_mw * self.hours)
                supplies[s], demands[d], sent, _ = routed
        return supplies, demands, routed


class _Offers(NamedTuple):
    """At a level, each store moves clip(slope * (level - start), 0, most)."""

    start: jax.Array
    slope: jax.Array
    most: jax.Array

    def in_turn(self, wanted: jax.Array, stores: _Sites) -> list[jax.Array]:
        """Return each region's share as if there were no lines, and then the rest that it has."""
        whole = stores.total(self.most)
        if stores.regions == 1 or len(self.most) == 1:
            return [whole]
        fair = stores.total(self.levelled(_sum(wanted)[None], jnp.ones((1, len(self.most)))))
        return [fair, (whole - fair).clip(0)]

    def levelled(self, wanted: jax.Array, together: jax.Array) -> jax.Array:
        """Share out what is wanted of the stores that stand together, at one level for them."""
        if len(self.most) == 1:
            return jnp.minimum(wanted, self.most)
        start, slope, most, wanted = map(stored, (*self, wanted))
        end = stored(start + most / jnp.where(slope > 0, slope, 1.0))

        def moved(level: jax.Array) -> jax.Array:
            each = (jnp.clip(k * (level - s), 0, m) for s, k, m in zip(*self, strict=True))
            return stored(sum(together[:, [store]] * mwh for store, mwh in enumerate(each)))

        # The total is straight between kinks, and so is each store's share of it. The bracket is
        # the pair of kinks whose totals lie nearest below and above what is wanted.
        low, high = jnp.full(start.shape, -jnp.inf), jnp.full(start.shape, jnp.inf)
        for kinks in start, end:
            enough = moved(kinks) >= wanted
            for store, (kink, above) in enumerate(zip(kinks, enough, strict=True)):
                counts = together[:, [store]] > 0
                low = jnp.where(counts & ~above, jnp.maximum(low, kink), low)
                high = jnp.where(counts & above, jnp.minimum(high, kink), high)
        low, high = (stored(level.clip(-1e30, 1e30)) for level in (low, high))
        less, more = (jnp.clip(slope * (level - start), 0, most) for level in (low, high))
        part = (wanted - moved(low)) / (moved(high) - moved(low)).clip(1e-300)
        return less + part.clip(0, 1) * (more - less)


def _offers(
    level: jax.Array, overflow: jax.Array, power: jax.Array, step: Step, efficiency: jax.Array
) -> tuple[_Offers, _Offers]:
    """Return the offers to give and to take. Their levels are in steps to go at full power."""
    rate, level = jnp.where(power > 0, power, 1.0), level - overflow
    room = ((step.size - level) / efficiency).clip(0)
    giving = _Offers(-level / rate, rate, jnp.minimum(power - overflow, level))
    taking = _Offers(level / rate, rate / efficiency, jnp.minimum(step.charge, room))
    return giving, taking
