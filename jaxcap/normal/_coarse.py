"""A smooth, cheap model of F in many dimensions: few points, and a fixed order of variables."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcap.normal._batching import in_chunks
from jaxcap.normal._conditioning import plain_weights
from jaxcap.normal._factor import Factor, factorise
from jaxcap.normal._points import mix, scramble, sobol_block
from jaxcap.normal._univariate import FAR, cdf, pdf

_POINTS = 64
_LEAST_VARIANCE = 3e-3
_CHUNK_BYTES = 2**19


class Plan(NamedTuple):
    corr: Array
    place: Array
    terms: Factor
    faces: Factor


def _face_limits(upper: Array, corr: Array, t: Array) -> tuple[Array, Array]:
    r = jnp.where(jnp.arange(len(upper)) == t, 0.0, corr[t])
    scale = jax.lax.rsqrt((1 - r) * (1 + r))
    return jnp.where(jnp.arange(len(upper)) == t, FAR, (upper - r * upper[t]) * scale), scale


def _term_limits(upper: Array, place: Array, t: Array) -> Array:
    return jnp.where(place == t, -upper, jnp.where(place < t, upper, FAR))


def _chunk(size: int) -> int:
    return max(2, _CHUNK_BYTES // (8 * size * _POINTS))


def plan(upper: Array, corr: Array) -> Plan:
    size = len(upper)
    index = jnp.arange(size)
    place = jnp.argsort(jnp.argsort(upper))

    def one(k: Array) -> Factor:
        t, is_face = k - size - 1, k > size
        sign = jnp.where(place == k, -1.0, 1.0)
        limits, scale = _face_limits(upper, corr, t)
        given = (corr - corr[t] * corr[t][:, None]) * scale * scale[:, None]
        r = corr[jnp.argmax(place == k)]
        floor = _LEAST_VARIANCE * jnp.where(is_face | (place == k), 1.0, 1 - r * r + 1e-6)
        return factorise(
            jnp.full(size, -FAR),
            jnp.where(is_face, limits, _term_limits(upper, place, k)),
            jnp.where(is_face, given, corr * sign * sign[:, None]),
            size,
            floor,
        )

    del index
    factors = in_chunks(one, jnp.arange(2 * size + 1), _chunk(size))
    terms = jax.tree.map(lambda x: x[: size + 1], factors)
    return Plan(corr, place, terms, jax.tree.map(lambda x: x[size + 1 :], factors))


def _uniforms(size: int, stream: Array) -> Array:
    return scramble(sobol_block(size, _POINTS, 0), mix(mix(stream + 1) + np.arange(size))[:, None])


def model(plan: Plan, upper: Array) -> tuple[Array, Array, Array, Array]:
    """Return F, 1 - F, the gradient of F and its mixed second derivatives."""
    size = len(upper)

    def term(arguments: tuple[Array, Factor]) -> Array:
        t, factor = arguments
        u = _uniforms(size, t)
        return plain_weights(factor, _term_limits(upper, plan.place, t), lambda i: u[i], size).mean()

    def face(arguments: tuple[Array, Factor]) -> tuple[Array, Array]:
        t, factor = arguments
        u = _uniforms(size, t)
        limits, scale = _face_limits(upper, plan.corr, t)
        value, slope = jax.value_and_grad(lambda x: plain_weights(factor, x, lambda i: u[i], size - 1).mean())(limits)
        return value, slope * scale

    terms = in_chunks(term, (jnp.arange(size + 1), plan.terms), _chunk(size))
    values, slopes = in_chunks(face, (jnp.arange(size), plan.faces), _chunk(size))
    direct, above = terms[-1], terms[:-1].sum()
    share = jnp.clip((direct - 0.05) / 0.25, 0.0, 1.0)
    share = share * share * (3 - 2 * share)
    mixed = pdf(upper)[:, None] * slopes
    below = share * (1 - above) + (1 - share) * direct
    return below, share * above + (1 - share) * (1 - direct), pdf(upper) * values, (mixed + mixed.T) / 2
