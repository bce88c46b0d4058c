"""Quasi-Monte Carlo for a box, with error relative to the smaller of P and 1 - P.

A small P is integrated directly. Otherwise 1 - P is the sum, over the limits from the likeliest
to be broken, of the probability that this limit is the first one broken; each term is a box.
"""

import functools

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcap.normal._box import Box, Probability
from jaxcap.normal._points import Points
from jaxcap.normal._terms import Sampler, Total
from jaxcap.normal._univariate import FAR, NEVER, cdf

BUDGET = 2**26  # draws of one variable, once each term has had its first points
_FACTOR_BYTES = 2**24  # terms are taken in groups whose factors fit in this
_DIRECT_BELOW = 0.6
_DONE = 2**30


def _term(box: Box, ranking: Array, place: Array, number: Array) -> Box:
    """Return a first-exceedance term, its exceeding variable reflected. Term -1 is the box."""
    size = len(box.upper)
    event, earlier = ranking[jnp.maximum(number, 0)], (number < 0) | (place < number)
    own, over = (number >= 0) & (jnp.arange(size) == event % size), event < size
    upper = jnp.where(earlier[:size], box.upper, FAR)
    upper = jnp.where(own, jnp.where(over, -box.upper, box.lower), upper)
    flip = own & over
    corr = jnp.where(flip == flip[:, None], box.corr, -box.corr)
    return Box(jnp.where(earlier[size:] & ~own, box.lower, -FAR), upper, corr)


def _relative_error(total: Total) -> Array:
    size = total.value * jnp.exp(total.unit)
    error = total.error() / total.value * jnp.maximum(1.0, size / jnp.abs(1 - size))
    # If no point has hit the box, nothing says how small it is.
    return jnp.where((total.unit > NEVER / 2) & (total.value > 0), error, jnp.inf)


def _sample(points: Points, tilts: bool, box: Box, rtol: Array, seed: Array) -> Probability:
    size = len(box.upper)
    tails = cdf(jnp.concatenate([-box.upper, box.lower]))
    ranking = jnp.argsort(-tails)
    place = jnp.argsort(ranking)
    count = (tails > 1e-17 * tails.max()).sum()
    sampler = Sampler(points, tilts, min(2 * size, max(1, _FACTOR_BYTES // (8 * size * size))))

    def too_large(total: Total) -> Array:
        return total.value * jnp.exp(total.unit) > _DIRECT_BELOW

    def add_group(state: tuple[Array, Total]) -> tuple[Array, Total]:
        first, before = state
        direct = first < 0
        terms = jnp.where(direct, 1, jnp.minimum(count - first, sampler.slots))

        def enough(total: Total, draws: Array) -> Array:
            # The groups' errors add in squares, so these shares keep the whole within rtol.
            share = jnp.sqrt(1 + before.value / jnp.maximum(total.value, 1e-300))
            whole = (before.value + total.value) * jnp.exp(total.unit)
            wanted = jnp.maximum(rtol, -1e-14 * total.unit) * jnp.minimum(
                1.0, jnp.abs(1 / whole - 1)
            )
            hit = total.unit > NEVER / 2
            spent = draws > jnp.where(
                hit, BUDGET * jnp.where(direct, 1, terms / count), BUDGET / 64
            )
            met = hit & (total.error() <= wanted * share * total.value)
            return met | spent | (direct & too_large(total))

        unit = jnp.where(direct, NEVER, jnp.log(tails.max()))
        stream = seed * 4096 + first + 1
        found = sampler.total(
            lambda slot: _term(box, ranking, place, first + slot), terms, unit, stream, enough
        )
        switch = direct & too_large(found)
        sums = (jnp.where(switch, 0.0, a + b) for a, b in zip(before[1:], found[1:], strict=True))
        following = jnp.where(direct, jnp.where(switch, 0, _DONE), first + sampler.slots)
        return following, Total(found.unit, *sums)

    first = jnp.where(tails.sum() < 1 - _DIRECT_BELOW, 0, -1).astype(int)
    last, total = lax.while_loop(lambda s: s[0] < count, add_group, (first, Total(*jnp.zeros(4))))
    logarithm = jnp.where(total.unit > NEVER / 2, total.unit + jnp.log(total.value), -jnp.inf)
    direct, value = last == _DONE, jnp.minimum(jnp.exp(logarithm), 1.0)
    return Probability(
        jnp.where(direct, logarithm, jnp.log1p(-value)),
        jnp.where(direct, 1 - value, value),
        jnp.where(count > 0, _relative_error(total) + 1e-12, 0.0),
    )


def sample(
    points: Points, box: Box, rtol: Array, seed: Array | int = 0, *, tilts: bool = True
) -> Probability:
    """Integrate to `rtol`, or as far as the budget goes. Under vmap, problems take turns."""
    return sequential_vmap(functools.partial(_sample, points, tilts))(box, rtol, jnp.asarray(seed))
