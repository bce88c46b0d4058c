"""Sample a sum of box probabilities, giving points to whichever term gains most from them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import by_device
from jaxcap.normal._box import Box
from jaxcap.normal._sampling._cholesky import Cholesky, bounded, factorise
from jaxcap.normal._sampling._genz import box_log_weights, last_column, orthant_weights
from jaxcap.normal._sampling._points import BITS, keys, sobol
from jaxcap.normal._sampling._tilt import minimax_tilt
from jaxcap.normal._special._univariate import LOG_ZERO

# Error falls about as 1 / points but only as 1 / sqrt(replicates), so replicates are few.
REPLICATES = 4
_POINTS = 64  # of each replicate in one block
_WIDE_BLOCKS = 32  # in one pass on a GPU, where a pass costs the launching of its kernels
# The most that a variance falls when its points double. Four replicates can agree by chance, so
# a greater fall is not believed.
_FASTEST_FALL = 10.0

_Totals = tuple[Array, Array]


def student(inverse_dof: Any) -> Any:
    """Approximate Student's quantile at 99.5%, from 3 degrees of freedom up."""
    return 3 + inverse_dof * (5 + 14 * inverse_dof)


class SampleSum(NamedTuple):
    """A sum of terms in multiples of exp(log_scale)."""

    log_scale: Array
    value: Array
    variance: Array
    squares: Array  # the sum of the squares of the terms' variances

    def error(self) -> Array:
        """Return a bound like Student's at 99.5%, with Welch's degrees of freedom."""
        inverse_dof = self.squares / jnp.maximum(self.variance**2, 1e-300) / (REPLICATES - 1)
        return student(inverse_dof) * jnp.sqrt(self.variance)


class _Terms(NamedTuple):
    """Each array has a row for each term."""

    factors: Cholesky
    sums: Array  # of the weights of each replicate
    blocks: Array
    variances: Array
    steps: Array  # the variables that have limits


class Sampler(NamedTuple):
    tilts: bool  # whether a direct integral is tilted; leaving that out saves compilation
    slots: int  # the most terms in one sum

    def _block_adder(
        self, box: Box, factor: Cholesky, tilt: Array, key: Array, direct: Array
    ) -> Callable:
        """Return a function that adds a range of blocks to (log scale, each replicate's sum)."""
        steps = bounded(box).sum()
        last, orthant = last_column(box, factor, steps)
        orthant &= ~direct  # a direct integral may underflow

        def add(u: Array, counted: Any, totals: _Totals) -> _Totals:
            old_scale, old_sums = totals

            def general() -> tuple[Array, Array]:
                found = box_log_weights(factor, box.lower, box.upper, tilt, u, steps)
                found = jnp.where(counted, found, -jnp.inf)
                scale = jnp.where(direct, jnp.maximum(old_scale, found.max()), old_scale)
                return scale, jnp.exp(found - scale)

            def fast() -> tuple[Array, Array]:
                weights = orthant_weights(factor, box.upper, u, steps)
                return old_scale, jnp.where(counted, weights, 0.0) * jnp.exp(-old_scale)

            scale, weights = lax.cond(orthant, fast, general)
            sums = old_sums * jnp.exp(old_scale - scale) + weights.reshape(REPLICATES, -1).sum(1)
            return scale, sums

        def in_passes(width: int, first: Array, end: Array, totals: _Totals) -> _Totals:
            """Each pass takes `width` blocks, from a multiple of that number."""

            def one(number: Array, totals: _Totals) -> _Totals:
                block = number * width + np.tile(np.arange(width).repeat(_POINTS), REPLICATES)
                counted = width == 1 or (first <= block) & (block < end)
                return add(sobol(key, width * _POINTS, number, last)[0], counted, totals)

            return lax.fori_loop(first // width, -(-end // width), one, totals)

        narrow, wide = (functools.partial(in_passes, width) for width in (1, _WIDE_BLOCKS))
        return functools.partial(by_device, narrow, wide)

    def total(
        self,
        term: Callable[[Array], Box],
        count: Array,
        log_scale: Array,
        stream: Array,
        enough: Callable[[SampleSum, Array], Array],
    ) -> SampleSum:
        """Double the points of one term at a time, until enough(total, draws of one variable).

        A `log_scale` of LOG_ZERO asks for one direct integral of unknown size, which is tilted.
        """
        first, used = jnp.zeros((), int), jnp.arange(self.slots) < count
        size, direct = len(term(first).upper), log_scale <= LOG_ZERO

        def refine(carry: tuple) -> tuple:
            state, tilt, total, slot, wanted = carry
            box, done = term(slot), state.blocks[slot]
            steps = bounded(box).sum()

            def begin() -> tuple[Cholesky, Array]:
                factor = factorise(box, steps)
                tilted = functools.partial(minimax_tilt, factor, box.lower, box.upper, steps)
                return factor, lax.cond(direct, tilted, lambda: tilt) if self.tilts else tilt

            def resume() -> tuple[Cholesky, Array]:
                return jax.tree.map(lambda x: x[slot], state.factors), tilt

            factor, tilt = lax.cond(done == 0, begin, resume)
            blocks, key = jnp.maximum(2 * done, 1), keys(stream + slot, size, REPLICATES)
            add = self._block_adder(box, factor, tilt, key, direct)
            # Under vmap a problem that has ended still runs, and the others would wait for it.
            scale, sums = add(done * wanted, blocks * wanted, (total.log_scale, state.sums[slot]))
            earlier = state.variances[slot] * jnp.exp(2 * (total.log_scale - scale))
            variance = (sums / (blocks * _POINTS)).var(ddof=1) / REPLICATES
            variance = jnp.maximum(variance, earlier / _FASTEST_FALL)
            row = _Terms(factor, sums, blocks, variance, steps)
            state = jax.tree.map(lambda rows, new: rows.at[slot].set(new), state, row)

            value = (state.sums.mean(1) / (_POINTS * jnp.maximum(state.blocks, 1))).sum()
            total = SampleSum(scale, value, state.variances.sum(), (state.variances**2).sum())
            cost = state.blocks * (state.steps + 1.0)
            gain = jnp.where(state.blocks == 0, jnp.inf, state.variances / cost)
            gain = jnp.where(used & (state.blocks * _POINTS < 2**BITS), gain, -1.0)
            more = (gain.max() >= 0) & ~enough(total, cost.sum() * _POINTS * REPLICATES)
            return state, tilt, total, jnp.argmax(gain), more | (gain.max() == jnp.inf)

        def rows(*shape: int, dtype: type = float) -> Array:
            return jnp.zeros((self.slots, *shape), dtype)

        indices = rows(size, dtype=int)
        factors = Cholesky(indices, indices, rows(size), rows(size, size))
        state = _Terms(factors, rows(REPLICATES), rows(dtype=int), rows(), rows(dtype=int))
        start = state, jnp.zeros(size), SampleSum(log_scale, *jnp.zeros(3)), first, True
        return lax.while_loop(lambda carry: carry[-1], refine, start)[2]
