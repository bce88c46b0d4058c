"""Bounds for numbers that are never NaN. JAX's own pass a NaN on, which takes much longer."""

from typing import Any

import jax
import jax.numpy as jnp


def lesser(a: Any, b: Any) -> jax.Array:
    return jnp.where(a < b, a, b)


def greater(a: Any, b: Any) -> jax.Array:
    return jnp.where(a > b, a, b)


def up_to(value: Any, most: Any) -> jax.Array:
    """Keep a value from 0 to `most`."""
    return lesser(greater(value, 0.0), most)
