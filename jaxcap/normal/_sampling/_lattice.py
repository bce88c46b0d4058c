"""One integral of Genz's integrand on a lattice, to a tolerance or on a fixed number of points."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._box import Box
from jaxcap.normal._kernels import stored, sums
from jaxcap.normal._sampling._adaptive import DIRECT_BELOW
from jaxcap.normal._sampling._allocation import REPLICATES, student
from jaxcap.normal._sampling._cholesky import bounded, factorise
from jaxcap.normal._sampling._genz import (
    MAX_EXPONENT,
    box_log_weights,
    last_column,
    orthant_weights,
)
from jaxcap.normal._sampling._points import BITS, keys, lattice
from jaxcap.normal._sampling._tilt import minimax_tilt
from jaxcap.normal._special._univariate import LOG_ROUNDING, LOG_ZERO, TINY

# Of each replicate in one block. With more, XLA shares kernels of a microsecond among threads.
_POINTS = 64
BLOCK_POINTS = _POINTS * REPLICATES
_MOST_BLOCKS = 2**BITS // _POINTS
_MISS_BLOCKS = 512  # while no point has hit the box, which is then likely to be empty
_TILTED_BLOCKS = 4  # tilted weights are equal but for a few, which fewer points may all miss
# Every call has the same shifts, so they must not agree by chance on the lattice's weak spots.
# Of eight sets tried on random problems, these had the bound hold most often and the least error.
_FIRST_STREAM = 256


class _Mean(NamedTuple):
    """An estimate in multiples of exp(log_scale)."""

    blocks: Array
    log_scale: Array
    weighted: Array  # for each replicate, the sum of the integrand
    weights: Array  # and that of the points' weights
    value: Array
    error: Array


def _add_block(
    old: _Mean, log_peak: Array, values: Array, weights: Array, fastest_fall: float
) -> _Mean:
    """Add points at which the integrand has these values, in multiples of exp(log_peak)."""
    log_scale = lax.max(old.log_scale, log_peak)
    shrink = jnp.exp(old.log_scale - log_scale)
    weighted, weights = sums(*(x.reshape(REPLICATES, -1) for x in (values * weights, weights)))
    weighted = old.weighted * shrink + weighted * jnp.exp(log_peak - log_scale)
    weights += old.weights
    # Dividing by the weights' own sum makes a constant exact, and helps what is nearly constant.
    value = jnp.divide(sum(weighted), sum(weights))
    spread = sum(lax.square(weighted - value * weights)) / lax.square(sum(weights))
    error = student(1 / (REPLICATES - 1)) * lax.sqrt(spread * (REPLICATES / (REPLICATES - 1)))
    earlier = old.error * shrink
    error = lax.select(_whole(old.blocks + 1), lax.max(error, earlier / fastest_fall), earlier)
    return _Mean(old.blocks + 1, log_scale, weighted, weights, value, stored(error))


def _whole(blocks: Array) -> Array:
    """Say whether these blocks make a lattice, which has a power of two of points."""
    return blocks & (blocks - 1) == 0


@jax.jit
def lattice_integral(
    box: Box, stream: Array, blocks: Array, before: Array, rtol: Array
) -> tuple[Array, Array, Array]:
    """Return log P, its relative error, and the blocks that it took.

    Args:
        stream: 0 for the direct integral, and another number for each first-exceedance term.
        blocks: A fixed count of blocks, which gives no error, or 0 to sample to the tolerance.
        before: The sum of the earlier terms. `rtol` is relative to that with P added.
    """
    size, fixed, direct = len(box.upper), blocks > 0, stream == 0
    steps = bounded(box).sum()
    factor = factorise(box, steps)
    # A term is not tilted: its first variable has a tail, which bounds its weights.
    tilt = minimax_tilt(factor, box.lower, box.upper, steps * (fixed | direct))
    last, orthant = last_column(box, factor, steps)
    orthant &= (tilt * tilt + lax.square(lax.min(box.upper, 0.0))).sum() < MAX_EXPONENT
    # With a fixed count, the replicates are parts of one lattice. Every face has the same, so
    # that the errors of opposite ones cancel in a thin box.
    key = keys(_FIRST_STREAM + stream * ~fixed, size, REPLICATES)
    key = jnp.where(fixed, key[:, :1], key)
    # The most that an error falls when the points double. Four replicates can agree by chance.
    fastest_fall = 17.0 if size <= 4 else 6.0
    # Where the integrand has kinks, the lattice in more dimensions falls behind Sobol's points.
    most_blocks = _MOST_BLOCKS if size <= 4 else 4 * _MOST_BLOCKS

    def general(u: Array) -> tuple[Array, Array]:
        logs = box_log_weights(factor, box.lower, box.upper, tilt, u, steps)
        return logs.max(), jnp.exp(logs - logs.max())

    def fast(u: Array) -> tuple[Array, Array]:
        values = lax.max(orthant_weights(factor, box.upper, u, steps, tilt), TINY)
        peak = values.max()
        return jnp.where(peak > TINY, lax.log(peak), LOG_ZERO), values / peak

    def sample(old: _Mean) -> _Mean:
        block = jnp.where(fixed, old.blocks * REPLICATES + np.arange(REPLICATES), old.blocks)
        u, weights = lattice(key, _POINTS, block[:, None], last)
        # In fewer dimensions this is only a fallback, which is not worth a second integrand.
        log_peak, values = lax.cond(orthant, fast, general, u) if size > 4 else general(u)
        return _add_block(old, log_peak, values, weights, fastest_fall)

    def unfinished(mean: _Mean) -> Array:
        scale = jnp.exp(mean.log_scale)
        total = before + mean.value * scale
        attainable = lax.max(rtol, -LOG_ROUNDING * mean.log_scale * direct)
        allowed = attainable * lax.min(1.0, lax.abs(1 / total - 1))
        met = mean.error <= allowed * lax.select(direct, mean.value, total / scale)
        met = lax.select(
            direct, (met & (mean.blocks >= _TILTED_BLOCKS)) | (total > DIRECT_BELOW), met
        )
        given_up = mean.blocks >= jnp.where(direct, _MISS_BLOCKS, 1)
        enough = lax.select(mean.log_scale > LOG_ZERO / 2, met & _whole(mean.blocks), given_up)
        return lax.select(fixed, mean.blocks < blocks, ~enough & (mean.blocks < most_blocks))

    zero, zeros = jnp.zeros(()), jnp.zeros(REPLICATES)
    start = _Mean(jnp.zeros((), int), zero + LOG_ZERO, zeros, zeros, zero, zero)
    found = lax.while_loop(unfinished, sample, start)
    return found.log_scale + lax.log(found.value), found.error / found.value, found.blocks
