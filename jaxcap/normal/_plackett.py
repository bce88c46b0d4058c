"""Plackett's rule: F(R) is F(I) plus the integral of dF/dt along the correlations t R."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal import _bivariate
from jaxcap.normal._orthant import Orthant, closed_form, corner_density, lead_with, pairs
from jaxcap.normal._univariate import cdf, log, union

_ORDER = 16
_PANEL = 6.5  # the longest piece of the path for one Gauss rule
_MOST_PANELS = 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# Rows: the integral over [0, 1], and the two highest Legendre coefficients that the nodes see.
_MOMENTS = np.polynomial.legendre.legvander(_NODES, _ORDER - 1).T[[0, -2, -1]] * _WEIGHTS / 2


def smallest_eigenvalue(corr: Array) -> Array:
    """Return 1 / trace(inverse), which is at most len(corr) times too small. It is 0 if singular."""
    size = len(corr)
    index = np.arange(size)

    def sweep(k: Array, matrix: Array) -> Array:
        own, column = index == k, matrix[k]
        pivot = jnp.maximum(column[k], 1e-30)
        column = column - own
        return matrix - column[:, None] * column / pivot - 2 * own[:, None] * own

    swept = lax.fori_loop(0, size, sweep, corr)
    return jnp.nan_to_num(1 / jnp.abs(swept * np.eye(size)).sum())


@jax.jit
def plackett(upper: Array, corr: Array, rtol: Array) -> Orthant:
    """Integrate in up to four dimensions. With rtol = inf the nodes depend on `corr` alone."""
    size = len(upper)
    marginals = cdf(jnp.stack([upper, -upper]))
    product, either = marginals[0].prod(), union(marginals[1])
    if size == 1:
        return Orthant(product, either, 1e-15 * jnp.minimum(product, either))
    limits, paired = lead_with(pairs(size), upper, corr)
    gap = jnp.maximum(1 - jnp.abs(paired[0, 1]).max(), 1e-16)
    near = jnp.clip(2 * smallest_eigenvalue(corr), 1e-7 * gap, 1.0)
    # t R is singular at t = 1 / (1 - near) and at or below t = -1 / (size - 1). The variable
    # v = log((1 + (size - 1) t) / (1 - (1 - near) t)) sends both points to infinity.
    length = log(size / near)

    def integrand(v: Array) -> tuple[Array, Array]:
        grown = jnp.exp(v)
        shrink = 1 / (size - 1 + (1 - near) * grown)
        t, dt = (grown - 1) * shrink, (size - near) * grown * shrink**2
        density, given, rest = corner_density(limits[..., None], paired[..., None] * t)
        weight = density * paired[0, 1, :, None] * dt
        return (weight * closed_form(given, rest)).sum(0), jnp.abs(weight).sum(0)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        panel, panels, sums = state
        width = length / panels
        values, bounds = integrand((panel + (_NODES + 1) / 2) * width)
        integral, even, odd = (_MOMENTS * values).sum(1) * width
        bound = (_MOMENTS[0] * bounds).sum() * width
        sums = jnp.where(panel > 0, sums, 0.0)
        sums += jnp.stack([integral, _gauss_error(even, odd, values, width), bound])
        smaller = jnp.minimum(product + sums[0], either - sums[0])
        again = (panel + 1 == panels) & (2 * panels <= _MOST_PANELS)
        again &= sums[1] > jnp.maximum(rtol * jnp.abs(smaller) / 2, 1e-14 * sums[2])
        return jnp.where(again, 0, panel + 1), jnp.where(again, 2 * panels, panels), sums

    start = (jnp.zeros(()), jnp.ceil(length / _PANEL), jnp.zeros(3))
    integral, error, bound = lax.while_loop(lambda s: s[0] < s[1], step, start)[2]
    below = jnp.clip(product + integral, 0.0, marginals[0].min())
    above = jnp.clip(either - integral, marginals[1].max(), 1.0)
    inner = _bivariate.ERROR if size == 4 else 0.0
    rounding = (inner + 1e-14 + 2e-16 / jnp.sqrt(gap)) * bound
    return Orthant(below, above, error + rounding + 1e-15 * jnp.minimum(product, either))


def _gauss_error(even: Array, odd: Array, values: Array, width: Array) -> Array:
    """Extrapolate the decay of the Legendre coefficients, part of the way to twice the order."""
    last = _ORDER * (jnp.abs(even) + jnp.abs(odd))
    scale = (_MOMENTS[0] * jnp.abs(values)).sum() * width
    return last * jnp.sqrt(last / jnp.maximum(scale, 1e-305))
