"""What the quadrature rules share: conditioning, and the derivatives that follow from it.

dF/da_t is the density at a_t times the CDF of the others given X_t = a_t. d2F/da_i da_j, which is
also dF/dR_ij, is the same with two variables fixed. So a rule's derivatives are the rule itself in
fewer dimensions, and no derivative passes through a quadrature.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcap.normal._bivariate import bivariate
from jaxcap.normal._univariate import cdf, pdf

REACH = 40.0  # no float64 probability lies beyond this limit


class Orthant(NamedTuple):
    """P(X <= upper) and its complement, each computed without cancellation."""

    below: Array
    above: Array
    error: Array


# (upper, corr, rtol) of one problem with limits within REACH.
Quadrature = Callable[[Array, Array, Array], Orthant]


def condition(upper: Array, corr: Array) -> tuple[Array, Array]:
    """Fix the first variable at its limit; return the others' standard limits and correlations.

    Variables lie on the leading axes, and any further axes are a batch.
    """
    r = corr[1:, 0]
    scale = jax.lax.rsqrt(jnp.maximum((1 - r) * (1 + r), 1e-30))
    rest = (corr[1:, 1:] - r[:, None] * r[None]) * scale[:, None] * scale[None]
    return jnp.clip((upper[1:] - r * upper[0]) * scale, -REACH, REACH), jnp.clip(rest, -1.0, 1.0)


def lead_with(leaders: np.ndarray, upper: Array, corr: Array) -> tuple[Array, Array]:
    """Reorder the problem once for each row of `leaders`, along a new last axis."""
    size = len(upper)
    order = np.array([[*row, *(j for j in range(size) if j not in row)] for row in leaders]).T
    return upper[order], corr.ravel()[order[:, None] * size + order[None]]


def pairs(size: int) -> np.ndarray:
    return np.transpose(np.triu_indices(size, 1))


def closed_form(upper: Array, corr: Array) -> Array:
    """Return the CDF of up to two variables."""
    if len(upper) == 2:
        return bivariate(*jnp.broadcast_arrays(upper[0], upper[1], corr[0, 1]))
    return cdf(upper[0]) if len(upper) else jnp.ones(upper.shape[1:])


def corner_density(upper: Array, corr: Array) -> tuple[Array, Array, Array]:
    """Return the density of the first two variables at their limits, and the problem given both."""
    r = corr[0, 1]
    given, rest = condition(upper, corr)
    density = pdf(upper[0]) * pdf(given[0]) * jax.lax.rsqrt(jnp.maximum((1 - r) * (1 + r), 1e-30))
    return density, *condition(given, rest)


def _below(rule: Quadrature, upper: Array, corr: Array, rtol: Array) -> Array:
    if len(upper) <= 2:
        return closed_form(upper, corr)
    return jax.vmap(functools.partial(orthant, rule), (-1, -1, None))(upper, corr, rtol).below


def gradient(rule: Quadrature, upper: Array, corr: Array, rtol: Array) -> Array:
    faces = condition(*lead_with(np.arange(len(upper))[:, None], upper, corr))
    return pdf(upper) * _below(rule, *faces, rtol)


def mixed_derivatives(rule: Quadrature, upper: Array, corr: Array, rtol: Array) -> Array:
    """Return the Hessian of F with a zero diagonal."""
    size = len(upper)
    if size == 1:
        return jnp.zeros((1, 1))
    density, *edges = corner_density(*lead_with(pairs(size), upper, corr))
    entries = density * _below(rule, edges[0], edges[1], rtol)
    place = np.zeros((size, size), int)
    place[np.triu_indices(size, 1)] = np.arange(len(entries))
    return entries[place + place.T] * (1 - np.eye(size))


def with_diagonal(mixed: Array, slope: Array, upper: Array, corr: Array) -> Array:
    """Complete the Hessian of F from its mixed derivatives and its gradient."""
    return mixed - np.eye(len(upper)) * (upper * slope + (corr * mixed).sum(1))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def orthant(rule: Quadrature, upper: Array, corr: Array, rtol: Array) -> Orthant:
    """Apply a rule, with derivatives of every order in the limits and the correlations."""
    return rule(upper, corr, rtol)


@functools.partial(orthant.defjvp, symbolic_zeros=True)
def _orthant_jvp(
    rule: Quadrature, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Orthant, Orthant]:
    change = jnp.zeros(())
    if not isinstance(tangents[0], SymbolicZero):
        change += (gradient(rule, *primals) * tangents[0]).sum()
    if not isinstance(tangents[1], SymbolicZero):
        change += (mixed_derivatives(rule, *primals) * tangents[1]).sum() / 2
    return orthant(rule, *primals), Orthant(change, -change, jnp.zeros(()))
