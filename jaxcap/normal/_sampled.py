"""Adaptive quasi-Monte Carlo for a box, with error relative to the smaller of P and 1 - P.

A small P is integrated directly, with a tilt. Otherwise 1 - P is the sum of the first-exceedance
terms, each a box of its own. Points go to whichever term gains most from them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcap.normal._conditioning import log_weights, plain_weights
from jaxcap.normal._factor import Factor, bounded, factorise
from jaxcap.normal._points import BITS, mix, scramble, sobol_block
from jaxcap.normal._tilt import minimax_tilt
from jaxcap.normal._univariate import FAR, NEVER, cdf

_REPLICATES = 8
_POINTS = 32  # in each replicate of one block
_BUDGET = 2**26  # draws of one variable
_FACTOR_BYTES = 2**26
_DIRECT_BELOW = 0.6


class Sampled(NamedTuple):
    log_value: Array
    exceedance: Array
    relative_error: Array  # to the smaller of P and 1 - P


class _Terms(NamedTuple):
    """The terms that are being sampled together."""

    factor: Factor
    tilt: Array
    unit: Array  # the log of the unit of `sums`
    sums: Array  # of the weights of each replicate
    blocks: Array
    goal: Array


def _sample(lower: Array, upper: Array, corr: Array, rtol: Array, seed: Array, two_sided: bool) -> Sampled:
    size = len(upper)
    index = jnp.arange(size)
    tails = cdf(jnp.concatenate([-upper, lower]) if two_sided else -upper)
    ranking = jnp.argsort(-tails)
    place = jnp.argsort(ranking)
    count = jnp.maximum((tails > 1e-17 * tails.max()).sum(), 1)
    slots = min(len(tails), max(1, _FACTOR_BYTES // (8 * size * size)))

    def box(term: Array) -> tuple[Array, Array, Array]:
        """Return the limits of a term and the signs of its variables. Term -1 is the whole box."""
        whole, event = term < 0, ranking[jnp.maximum(term, 0)]
        earlier = whole | (place < term)
        high = jnp.where(earlier[:size], upper, FAR)
        low = jnp.where(earlier[size:], lower, -FAR) if two_sided else jnp.full(size, -FAR)
        own, over = ~whole & (index == event % size), event < size
        high = jnp.where(own, jnp.where(over, -upper, lower), high)
        return jnp.where(own, -FAR, low), high, jnp.where(own & over, -1.0, 1.0)

    def group(state: tuple[Array, ...]) -> tuple[Array, ...]:
        first, _, found, variance = state
        direct = first < 0
        used = jnp.arange(slots) < jnp.where(direct, 1, count - first)
        budget = _BUDGET * jnp.where(direct, 1.0, used.sum() / count)

        def summary(terms: _Terms) -> tuple[Array, Array]:
            means = terms.sums / (_POINTS * jnp.maximum(terms.blocks, 1))[:, None]
            return means.mean(1), means.var(1, ddof=1) / _REPLICATES

        def refine(state: tuple) -> tuple:
            terms, slot, spent, _ = state
            low, high, sign = box(first + slot)
            steps = bounded(low, high).sum()
            done = terms.blocks[slot]

            def start() -> tuple[Factor, Array]:
                factor = factorise(low, high, corr * sign * sign[:, None], steps)
                tilt = lax.cond(direct, lambda: minimax_tilt(factor, low, high, steps, direct), lambda: jnp.zeros(size))
                return factor, tilt

            factor, tilt = lax.cond(done == 0, start, lambda: (jax.tree.map(lambda x: x[slot], terms.factor), terms.tilt))
            plain = ~direct & (low <= -FAR).all() & (factor.column[jnp.maximum(steps - 1, 0)] == steps - 1)
            keys = mix(mix(mix(seed) + first + slot) + np.arange(size * _REPLICATES)).reshape(size, -1)
            keys = jnp.repeat(keys, _POINTS, 1)

            def add_block(block: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
                u = scramble(jnp.tile(sobol_block(size, _POINTS, block), _REPLICATES), keys)

                def general() -> tuple[Array, Array]:
                    logs = log_weights(factor, low, high, tilt, lambda i: u[i], steps)
                    unit = jnp.where(direct, jnp.maximum(totals[0], logs.max()), totals[0])
                    return unit, jnp.exp(logs - unit)

                def fast() -> tuple[Array, Array]:
                    return totals[0], plain_weights(factor, high, lambda i: u[i], steps) / tails.max()

                unit, weights = lax.cond(plain, fast, general)
                return unit, totals[1] * jnp.exp(totals[0] - unit) + weights.reshape(_REPLICATES, -1).sum(1)

            blocks = jnp.maximum(2 * done, 1)
            unit, sums = lax.fori_loop(done, blocks, add_block, (terms.unit, terms.sums[slot]))
            terms = _Terms(
                jax.tree.map(lambda all, one: all.at[slot].set(one), terms.factor, factor),
                tilt, unit, terms.sums.at[slot].set(sums), terms.blocks.at[slot].set(blocks), terms.goal,
            )
            spent += (blocks - done) * steps * _POINTS * _REPLICATES
            means, variances = summary(terms)
            total = means.sum()
            room = used & (terms.blocks * _POINTS < 2**BITS)
            gain = jnp.where(terms.blocks == 0, jnp.inf, variances / (terms.blocks * (first + 3 + jnp.arange(slots))))
            slot = jnp.argmax(jnp.where(room, gain, -1.0))
            wanted = (rtol / 3.5) ** 2 * total * (total + found)
            switch = direct & (total * jnp.exp(unit) > _DIRECT_BELOW)
            more = (variances.sum() > wanted) & (spent < budget) & room.any() & ~switch
            return terms, slot, spent, more | (used & (terms.blocks == 0)).any()

        whole = jnp.zeros((slots, size), int)
        empty = Factor(whole, whole, jnp.zeros((slots, size)), jnp.zeros((slots, size, size)))
        unit = jnp.where(direct, NEVER, jnp.log(tails.max()))
        terms = _Terms(empty, jnp.zeros(size), unit, jnp.zeros((slots, _REPLICATES)), jnp.zeros(slots, int), 0.0)
        terms = lax.while_loop(lambda s: s[3], refine, (terms, 0, 0, True))[0]
        means, variances = summary(terms)
        switch = direct & (means.sum() * jnp.exp(terms.unit) > _DIRECT_BELOW)
        following = jnp.where(direct, jnp.where(switch, 0, 10**6), first + slots)
        keep = ~switch
        return following, terms.unit, (found + means.sum()) * keep, (variance + variances.sum()) * keep

    first = jnp.where(tails.sum() < 1 - _DIRECT_BELOW, 0, -1)
    last, unit, total, variance = lax.while_loop(lambda s: s[0] < count, group, (first, 0.0, 0.0, 0.0))
    direct = last == 10**6
    log_total = unit + jnp.log(total)
    value = jnp.exp(log_total)
    relative = 3.5 * jnp.sqrt(variance) / total * jnp.maximum(1, value / (1 - value))
    return Sampled(jnp.where(direct, log_total, jnp.log1p(-value)), jnp.where(direct, 1 - value, value), relative)


def sample(lower: Array | None, upper: Array, corr: Array, rtol: Array, seed: Array) -> Sampled:
    low = jnp.full_like(upper, -FAR) if lower is None else lower
    return sequential_vmap(lambda *a: _sample(*a, lower is not None))(low, upper, corr, rtol, seed)
