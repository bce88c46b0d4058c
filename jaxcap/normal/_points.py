"""Scrambled Sobol points, made in blocks inside compiled code."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

BITS = 18  # a sequence has 2**BITS points


@functools.cache
def _directions(dimension: int) -> np.ndarray:
    """Return the direction numbers with their bits reversed, shape (dimension, BITS)."""
    from scipy.stats import qmc  # slow to import, and not needed in a few dimensions

    engine = qmc.Sobol(dimension, scramble=False, bits=32)
    columns = []
    for bit in range(BITS):
        # The engine counts in Gray code, so this point is one direction number alone.
        skipped = 2 ** (bit + 1) - 1 - engine.num_generated
        columns.append((engine.fast_forward(skipped) if skipped else engine).random(1)[0])
    digits = (np.array(columns).T[..., None] * 2.0 ** np.arange(1, 33)).astype(np.int64) & 1
    return (digits << np.arange(32)).sum(-1).astype(np.uint32)


def mix(x: Array) -> Array:
    """Hash 32-bit integers."""
    x = jnp.asarray(x).astype(jnp.uint32)
    x = (x ^ (x >> 16)) * np.uint32(0x21F0AAAD)
    x = (x ^ (x >> 15)) * np.uint32(0x735A2D97)
    return x ^ (x >> 15)


def sobol_block(dimension: int, size: int, block: Array | int) -> Array:
    """Return points block * size onwards, unscrambled and bit-reversed, shape (dimension, size)."""
    directions, low = _directions(dimension), size.bit_length() - 1
    first = np.zeros((dimension, 1), np.uint32)
    for bit in range(low):
        first = np.concatenate([first, first ^ directions[:, bit, None]], axis=1)
    chosen = (block >> np.arange(BITS - low)) & 1 == 1
    offset = jnp.where(chosen, directions[:, low:], np.uint32(0))
    return first ^ lax.reduce(offset, np.uint32(0), lax.bitwise_xor, (1,))[:, None]


def scramble(points: Array, key: Array) -> Array:
    """Turn `sobol_block` points into uniform ones, by Owen's nested scrambling.

    Sums and even multiples change each bit only by the bits below it, which after reversal are
    the more significant ones (Laine and Karras's method).
    """
    x = points ^ (points * np.uint32(0x3D20ADEA))
    x = (x + key) * ((key >> 16) | 1)
    x ^= x * np.uint32(0x05526C56)
    x ^= x * np.uint32(0x53A22864)
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        x = ((x >> shift) & mask) | ((x & mask) << shift)
    x = ((x >> 16) | (x << 16)) >> 1
    return (x.astype(jnp.int32).astype(float) + 0.5) * 2.0**-31
