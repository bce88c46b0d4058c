"""Randomised quasi-Monte Carlo points, made in blocks inside compiled code."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._kernels import stored
from jaxcap.normal._special._univariate import polynomial

BITS = 18  # a sequence has 2**BITS points

# (keys, points in a block, block, coordinates that matter) gives points of shape
# (dimension, replicates * points) in the unit cube, and their weights.
Points = Callable[[Array, int, Array | int, Array | int], tuple[Array, Array]]

# From a beam search, bit by bit, for the least fourth-order error at every size from 2**6 to
# 2**18.
_LATTICE = np.array([1, 133407, 10633, 120897, 255757], np.uint32)
LATTICE_DIMENSION = len(_LATTICE) + 1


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


def _reverse(x: Any) -> Any:
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        x = ((x >> shift) & mask) | ((x & mask) << shift)
    return (x >> 16) | (x << 16)


def _fraction(x: Array) -> Array:
    return ((x >> 1).astype(jnp.int32).astype(float) + 0.5) * 2.0**-31


def keys(stream: Array, dimension: int, replicates: int) -> Array:
    """Return what randomises each coordinate of each replicate: (dimension, replicates, 1)."""
    counter = np.arange(dimension * replicates, dtype=np.uint32)
    return mix(mix(stream + 1) + counter).reshape(dimension, replicates, 1)


def sobol(key: Array, size: int, block: Array | int, used: Array | int) -> tuple[Array, Array]:
    """Return Sobol points under Owen's nested scrambling, with equal weights.

    The points have their bits reversed while they are scrambled. Sums and even multiples then
    change each bit only by the more significant ones (Laine and Karras's method).
    """
    directions, low = _directions(len(key)), size.bit_length() - 1
    first = np.zeros((len(key), 1), np.uint32)
    for bit in range(low):
        first = np.concatenate([first, first ^ directions[:, bit, None]], axis=1)
    chosen = (block >> np.arange(BITS - low)) & 1 == 1
    offset = jnp.where(chosen, directions[:, low:], np.uint32(0))
    x = first[:, None] ^ lax.reduce(offset, np.uint32(0), lax.bitwise_xor, (1,))[:, None, None]
    x ^= x * np.uint32(0x3D20ADEA)
    x = (x + key) * ((key >> 16) | 1)
    x ^= x * np.uint32(0x05526C56)
    x ^= x * np.uint32(0x53A22864)
    return _fraction(_reverse(x)).reshape(len(key), -1), jnp.ones(())


def lattice(key: Array, size: int, block: Array | int, used: Array | int) -> tuple[Array, Array]:
    """Return a shifted lattice in up to six dimensions, crowded towards the faces of the cube.

    That makes the integrand periodic, and the error falls as the third or fourth power of the
    count. The weights vary more with each dimension, so above four the crowding is milder.
    """
    count = len(key) - 1  # the last variable is integrated exactly
    generator = _LATTICE[:count, None, None]
    # `size` is a power of two, so every block is the first one, shifted.
    first = _reverse(np.arange(size, dtype=np.uint32)) * generator
    shift = stored(key[:count] + _reverse(jnp.asarray(block * size, jnp.uint32)) * generator)
    t = stored(_fraction(first + shift)).reshape(count, -1)
    if count <= 3:
        u, slope = t**4 * polynomial((35.0, -84.0, 70.0, -20.0), t), 140 * (t * (1 - t)) ** 3
    else:
        u, slope = t**3 * polynomial((10.0, -15.0, 6.0), t), 30 * (t * (1 - t)) ** 2
    weights = jnp.where(np.arange(count)[:, None] < used, slope, 1.0)
    return jnp.minimum(u, 1 - 2.0**-53), weights.prod(0)
