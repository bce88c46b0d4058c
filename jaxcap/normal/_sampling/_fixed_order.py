"""A smooth, cheap estimate of F in many dimensions: few points, and a fixed order of variables."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._batching import by_device, in_chunks, largest
from jaxcap.normal._box import Box, Expansion, complete_hessian
from jaxcap.normal._kernels import ranks
from jaxcap.normal._sampling._adaptive import first_exceedance
from jaxcap.normal._sampling._cholesky import Cholesky, factorise
from jaxcap.normal._sampling._faces import face
from jaxcap.normal._sampling._genz import orthant_gradient, orthant_mean
from jaxcap.normal._sampling._points import keys, sobol
from jaxcap.normal._special._bivariate import inverse_std
from jaxcap.normal._special._univariate import HUGE, pdf

_POINTS = 64  # enough for about 1%, which the solver corrects by `Rule.check`
# Given the first variable, each other keeps this share of its variance: so few points cannot
# resolve a sharper edge.
_LEAST_VARIANCE = 3e-3
# Of the points in use at one time. They stay in a CPU's cache; elsewhere only memory bounds them.
_CPU_BYTES, _WIDE_BYTES = 2**18, 2**24
# Between these values of F, the direct integral is blended into the first-exceedance sum.
_BLEND_FROM, _BLEND_TO = 0.05, 0.3


class Orderings(NamedTuple):
    """The order of variables in every integral, with the Cholesky factor that goes with it."""

    corr: Array
    rank: Array  # of each upper limit, from the lowest
    terms: Cholesky  # the first-exceedance terms, and then F itself
    faces: Cholesky


def _term(box: Box, rank: Array, number: Array) -> Box:
    # There are no lower limits, so they rank after every term.
    return first_exceedance(box, rank, len(rank) + 1, number)


def _over_integrals(function: Callable[..., Any], arguments: tuple[Any, ...], size: int) -> Any:
    """Map over the leading axis, in chunks whose points fit the device."""
    count = len(arguments[0])
    together = jax.vmap(function)

    def within(room: int, *given: Any) -> Any:
        def chunk(chosen: Array) -> Any:
            return together(*jax.tree.map(lambda x: x[chosen], given))

        most = max(2, room // (8 * size * _POINTS))
        return together(*given) if count <= most else in_chunks(jax.checkpoint(chunk), count, most)

    return by_device(partial(within, _CPU_BYTES), partial(within, _WIDE_BYTES), *arguments)


def fix_order(upper: Array, corr: Array) -> Orderings:
    """Choose every order of variables for these limits, and factor."""
    size = len(upper)
    box, rank = Box(jnp.full(size, -HUGE), upper, corr), ranks(upper)

    # Terms and faces share one loop, so that the factorisation is compiled once.
    def factor(k: Array) -> Cholesky:
        own, t = rank == k, k - size - 1
        both = _term(box, rank, k), face(box, t, upper[t])[0]
        chosen = jax.tree.map(lambda a, b: jnp.where(t < 0, a, b), *both)
        variance = jnp.where((t >= 0) | own, 1.0, inverse_std(corr[jnp.argmax(own)]) ** -2 + 1e-6)
        floor = lax.stop_gradient(_LEAST_VARIANCE * variance)
        return factorise(chosen._replace(lower=box.lower), size, floor)

    factors = _over_integrals(factor, (jnp.arange(2 * size + 1),), size)
    terms = jax.tree.map(lambda x: x[: size + 1], factors)
    return Orderings(corr, rank, terms, jax.tree.map(lambda x: x[size + 1 :], factors))


def _value(fixed: Orderings, box: Box) -> tuple[Array, Array]:
    """Return F and 1 - F."""
    size = len(box.upper)

    def term(number: Array, factor: Cholesky) -> Array:
        limits, steps = _term(box, fixed.rank, number).upper, jnp.minimum(number + 1, size)
        return orthant_mean(factor, limits, keys(number, size, 1), _POINTS, largest(steps))

    terms = _over_integrals(term, (jnp.arange(size + 1), fixed.terms), size)
    direct, above = terms[-1], terms[:-1].sum()
    share = jnp.clip((direct - _BLEND_FROM) / (_BLEND_TO - _BLEND_FROM), 0.0, 1.0)
    share = share * share * (3 - 2 * share)
    return share * (1 - above) + (1 - share) * direct, share * above + (1 - share) * (1 - direct)


def fixed_order_expansion(fixed: Orderings, upper: Array) -> Expansion:
    """Estimate F and its derivatives separately, each to about 1%."""
    size = len(upper)
    box = Box(jnp.full(size, -HUGE), upper, fixed.corr)

    def row(t: Array, factor: Cholesky) -> tuple[Array, Array]:
        given, stretch = face(box, t, upper[t])
        u, _ = sobol(keys(t, size, 1), _POINTS, 0, size)
        value, slopes = orthant_gradient(factor, given.upper, u, size - 1)
        return value, slopes * stretch

    values, slopes = _over_integrals(row, (jnp.arange(size), fixed.faces), size)
    gradient, mixed = pdf(upper) * values, pdf(upper)[:, None] * slopes
    mixed = (mixed + mixed.T) / 2
    value, exceedance = _value(*lax.stop_gradient((fixed, box)))
    change = _zero_with_derivatives(upper, fixed.corr, gradient, mixed)
    hessian = complete_hessian(mixed, gradient, upper, fixed.corr)
    return Expansion(value + change, exceedance - change, gradient, hessian)


@jax.custom_jvp
def _zero_with_derivatives(upper: Array, corr: Array, gradient: Array, mixed: Array) -> Array:
    """Carry the value's derivatives, which the faces give better than its own sum would."""
    return jnp.zeros(())


@_zero_with_derivatives.defjvp
def _zero_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (_, _, gradient, mixed), (d_upper, d_corr, _, _) = primals, tangents
    return _zero_with_derivatives(*primals), gradient @ d_upper + (mixed * d_corr).sum() / 2
