"""Quasi-Monte Carlo for a box, with error relative to the smaller of P and 1 - P.

A small P is integrated directly. Otherwise 1 - P is the sum, over the limits from the likeliest
to be broken, of the probability that this limit is the first one broken; each term is a box.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._batching import in_turn
from jaxcap.normal._box import Box, Probability
from jaxcap.normal._kernels import ranks, stored
from jaxcap.normal._sampling._allocation import Sampler, SampleSum
from jaxcap.normal._special._univariate import HUGE, LOG_ROUNDING, LOG_ZERO, cdf

_BUDGET = 2**26  # draws of one variable, once each term has had its first points: a few seconds
_MISS_BUDGET = _BUDGET / 64  # while no point has hit the box, which is then likely to be empty
_FACTOR_BYTES = 2**24  # terms are taken in groups whose factors fit in this
DIRECT_BELOW = 0.6  # above this P, the first-exceedance sum takes over
_NEGLIGIBLE = 1e-17  # a tail this much smaller than the largest is below the sum's rounding
ROUNDING = 1e-12  # the relative error of the integrand itself
_STREAMS = 4096  # for each seed: more than the 2,000 terms of the largest box
_DONE = 2**30  # in place of the next term's number, once the direct integral is accepted


def first_exceedance(box: Box, upper_rank: Array, lower_rank: Array | int, number: Array) -> Box:
    """Return the event that the limit of rank `number` is broken, and none of a lower rank.

    A variable above its upper limit is reflected, so the broken limit is always an upper one of
    the result. A number above every rank gives the box itself.
    """
    over, under = upper_rank == number, lower_rank == number
    upper = jnp.where(upper_rank < number, box.upper, HUGE)
    upper = jnp.where(over, -box.upper, jnp.where(under, box.lower, upper))
    lower = jnp.where((lower_rank < number) & ~over, box.lower, -HUGE)
    return Box(lower, upper, box.corr * jnp.where(over == over[:, None], 1.0, -1.0))


@jax.jit
def ranked_tails(box: Box) -> tuple[Array, Array, Array]:
    """Return the tails past the upper and then the lower limits, their ranks, how many count."""
    tails = stored(cdf(jnp.concatenate([-box.upper, box.lower])))
    return tails, ranks(-tails), (tails > _NEGLIGIBLE * tails.max()).sum()


def _relative_error(total: SampleSum) -> Array:
    size = total.value * jnp.exp(total.log_scale)
    error = total.error() / total.value * jnp.maximum(1.0, size / jnp.abs(1 - size))
    # If no point has hit the box, nothing says how small it is.
    return jnp.where((total.log_scale > LOG_ZERO / 2) & (total.value > 0), error, jnp.inf)


def _sample(tilts: bool, box: Box, rtol: Array, seed: Array) -> Probability:
    size = len(box.upper)
    tails, rank, count = ranked_tails(box)
    sampler = Sampler(tilts, min(2 * size, max(1, _FACTOR_BYTES // (8 * size * size))))

    def too_large(total: SampleSum) -> Array:
        return total.value * jnp.exp(total.log_scale) > DIRECT_BELOW

    def add_group(state: tuple[Array, SampleSum]) -> tuple[Array, SampleSum]:
        """Add the terms from number `first` on, or integrate the box directly if that is -1."""
        first, before = state
        direct = first < 0
        terms = jnp.where(direct, 1, jnp.minimum(count - first, sampler.slots))

        def term(slot: Array) -> Box:
            number = jnp.where(direct, 2 * size, first + slot)
            return first_exceedance(box, rank[:size], rank[size:], number)

        def enough(total: SampleSum, draws: Array) -> Array:
            # The groups' errors add in squares, so these shares keep the whole within rtol.
            share = jnp.sqrt(1 + before.value / jnp.maximum(total.value, 1e-300))
            whole = (before.value + total.value) * jnp.exp(total.log_scale)
            attainable = jnp.maximum(rtol, -LOG_ROUNDING * total.log_scale)
            wanted = attainable * jnp.minimum(1.0, jnp.abs(1 / whole - 1))
            hit = total.log_scale > LOG_ZERO / 2
            budget = jnp.where(hit, _BUDGET * jnp.where(direct, 1, terms / count), _MISS_BUDGET)
            met = hit & (total.error() <= wanted * share * total.value)
            return met | (draws > budget) | (direct & too_large(total))

        log_scale = jnp.where(direct, LOG_ZERO, jnp.log(tails.max()))
        found = sampler.total(term, terms, log_scale, seed * _STREAMS + first + 1, enough)
        switch = direct & too_large(found)
        sums = (jnp.where(switch, 0.0, a + b) for a, b in zip(before[1:], found[1:], strict=True))
        following = jnp.where(direct, jnp.where(switch, 0, _DONE), first + sampler.slots)
        return following, SampleSum(found.log_scale, *sums)

    # By Bonferroni's bound, small tails show that P is too large for the direct integral.
    start = jnp.where(tails.sum() < 1 - DIRECT_BELOW, 0, -1).astype(int), SampleSum(*jnp.zeros(4))
    last, total = lax.while_loop(lambda state: state[0] < count, add_group, start)
    hit = total.log_scale > LOG_ZERO / 2
    logarithm = jnp.where(hit, total.log_scale + jnp.log(total.value), -jnp.inf)
    direct, value = last == _DONE, jnp.minimum(jnp.exp(logarithm), 1.0)
    return Probability(
        jnp.where(direct, logarithm, jnp.log1p(-value)),
        jnp.where(direct, 1 - value, value),
        jnp.where(count > 0, _relative_error(total) + ROUNDING, 0.0),
    )


def sample(box: Box, rtol: Array, seed: Array | int = 0, *, tilts: bool = True) -> Probability:
    """Integrate to `rtol`, or as far as the budget goes."""
    return in_turn(functools.partial(_sample, tilts), box, rtol, jnp.asarray(seed))
