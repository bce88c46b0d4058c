"""A smooth, cheap model of F in many dimensions: few points, and a fixed order of variables."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._batching import in_chunks, largest
from jaxcap.normal._bivariate import spread
from jaxcap.normal._box import Box
from jaxcap.normal._conditioning import plain_weights
from jaxcap.normal._faces import face
from jaxcap.normal._factor import Factor, factorise
from jaxcap.normal._orthant import Model, complete_hessian
from jaxcap.normal._points import keys, sobol
from jaxcap.normal._univariate import FAR, pdf

_POINTS = 64
# Given the first variable, each other keeps this share of its variance: so few points cannot
# resolve a sharper edge.
_LEAST_VARIANCE = 3e-3
_CHUNK_BYTES = 2**18
# Between these values of F, the direct integral hands over to the first-exceedance sum.
_HANDOVER = (0.05, 0.3)


class Plan(NamedTuple):
    corr: Array
    place: Array  # of each variable among the first-exceedance terms
    terms: Factor  # the last one integrates F directly
    faces: Factor


def _term_limits(upper: Array, place: Array, number: Array) -> Array:
    return jnp.where(place == number, -upper, jnp.where(place < number, upper, FAR))


def _chunk(size: int) -> int:
    return max(2, _CHUNK_BYTES // (8 * size * _POINTS))


def coarse_plan(upper: Array, corr: Array) -> Plan:
    """Choose every order of variables for these limits, and factor."""
    size = len(upper)
    box, place = Box(jnp.full(size, -FAR), upper, corr), jnp.argsort(jnp.argsort(upper))

    def factor(k: Array) -> Factor:
        own, t = place == k, k - size - 1
        signed = jnp.where(own == own[:, None], corr, -corr)
        term = Box(box.lower, _term_limits(upper, place, k), signed)
        chosen = jax.tree.map(lambda a, b: jnp.where(t < 0, a, b), term, face(box, t, upper[t])[0])
        left = jnp.where((t >= 0) | own, 1.0, spread(corr[jnp.argmax(own)]) ** -2 + 1e-6)
        return factorise(
            chosen.lower, chosen.upper, chosen.corr, size, lax.stop_gradient(_LEAST_VARIANCE * left)
        )

    factors = in_chunks(factor, jnp.arange(2 * size + 1), _chunk(size))
    terms = jax.tree.map(lambda x: x[: size + 1], factors)
    return Plan(corr, place, terms, jax.tree.map(lambda x: x[size + 1 :], factors))


def _uniforms(size: int, stream: Array) -> Array:
    return sobol(keys(stream, size, 1), _POINTS, 0, size)[0]


def _value(plan: Plan, upper: Array) -> tuple[Array, Array]:
    size = len(upper)

    def term(arguments: tuple[Array, Factor]) -> Array:
        number, factor = arguments
        limits, steps = _term_limits(upper, plan.place, number), jnp.minimum(number + 1, size)
        return plain_weights(factor, limits, _uniforms(size, number), largest(steps)).mean()

    terms = in_chunks(term, (jnp.arange(size + 1), plan.terms), _chunk(size))
    direct, above = terms[-1], terms[:-1].sum()
    share = jnp.clip((direct - _HANDOVER[0]) / (_HANDOVER[1] - _HANDOVER[0]), 0.0, 1.0)
    share = share * share * (3 - 2 * share)
    return share * (1 - above) + (1 - share) * direct, share * above + (1 - share) * (1 - direct)


def coarse_model(plan: Plan, upper: Array) -> Model:
    """Estimate F and its derivatives separately, each to about 1%."""
    size = len(upper)
    box = Box(jnp.full(size, -FAR), upper, plan.corr)

    def integrate(arguments: tuple[Array, Factor]) -> tuple[Array, Array]:
        t, factor = arguments
        (given, stretch), u = face(box, t, upper[t]), _uniforms(size, t)
        mean = jax.value_and_grad(lambda x: plain_weights(factor, x, u, size - 1).mean())
        value, slopes = mean(given.upper)
        return value, slopes * stretch

    values, slopes = in_chunks(integrate, (jnp.arange(size), plan.faces), _chunk(size))
    gradient, mixed = pdf(upper) * values, pdf(upper)[:, None] * slopes
    mixed = (mixed + mixed.T) / 2
    below, above = _value(*lax.stop_gradient((plan, upper)))
    change = _zero_with_slopes(upper, plan.corr, gradient, mixed)
    hessian = complete_hessian(mixed, gradient, upper, plan.corr)
    return Model(below + change, above - change, gradient, hessian)


@jax.custom_jvp
def _zero_with_slopes(upper: Array, corr: Array, gradient: Array, mixed: Array) -> Array:
    """Carry the value's derivatives, which the faces give better than its own sum would."""
    return jnp.zeros(())


@_zero_with_slopes.defjvp
def _zero_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    change = primals[2] @ tangents[0] + (primals[3] * tangents[1]).sum() / 2
    return _zero_with_slopes(*primals), change
