"""Plackett's integral: F(R) is F(I) plus the integral of dF/dt along the correlations t R."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcap.normal._quadrature._orthant import Orthant, pair_index, pairs
from jaxcap.normal._special._bivariate import BIVARIATE_ERROR, inverse_std
from jaxcap.normal._special._univariate import TINY, cdf, pdf

MAX_DIMENSION = 4  # given a pair of variables, at most two remain, and those have a closed form
# Of the decay of the Legendre terms, in the error bound. 1 would assume that it stays geometric.
_EXTRAPOLATION = 0.85


@functools.cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes on [0, 1], and weights for the integral and the last two Legendre terms."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    legendre = np.polynomial.legendre.legvander(nodes, count - 1).T
    return (nodes + 1) / 2, legendre[[0, -2, -1]] * weights / 2


@jax.jit
def least_eigenvalues(corr: Array) -> tuple[Array, Array]:
    """Return about the least eigenvalue of `corr`, and of its 2 x 2 blocks."""
    size = len(corr)
    corr = lax.stop_gradient(corr)
    r = {(i, j): corr[i, j] if j < size else 0.0 for i, j in pairs(4)}
    # 1 / trace(inverse) from minors; taking out one variable first saves them from cancellation.
    a, b, c = (1 - r[0, j] ** 2 for j in (1, 2, 3))
    ab, ac, bc = (r[i, j] - r[0, i] * r[0, j] for i, j in ((1, 2), (1, 3), (2, 3)))
    corner = a * b - ab * ab
    last = (1 - r[1, 2] ** 2) * (1 - r[1, 3] ** 2) - (r[2, 3] - r[1, 2] * r[1, 3]) ** 2
    determinant = c * corner + ac * (2 * ab * bc - b * ac) - a * bc * bc
    minors = corner + a * c - ac * ac + b * c - bc * bc + last
    gap = jnp.maximum(1 - functools.reduce(jnp.maximum, map(jnp.abs, r.values())), 1e-16)
    # The small terms stand for rounding, so that a singular matrix gives the lower bound.
    least = 2 * (determinant - 1e-15 * a * b * c) / (jnp.abs(minors) + 1e-15 * gap)
    return jnp.clip(least, 1e-7 * gap, gap), gap


def _pair_first(size: int) -> np.ndarray:
    """Return an order of the variables for each pair, that pair first; shape (size, pairs)."""
    return np.array([[*p, *(k for k in range(size) if k not in p)] for p in pairs(size)]).T


def _integrand(limits: Array, corr: Array, nodes: ArrayLike) -> tuple[Array, Array, Array]:
    """Return each pair's density, the CDF of the rest given it, and dR/dnode; (pairs, nodes).

    `limits` holds the variables in the orders of `_pair_first`.
    """
    size, least = len(corr), least_eigenvalues(corr)[0]
    # t R is singular at t = 1 / (1 - least) and at or below t = -1 / (size - 1). The variable
    # log((1 + (size - 1) t) / (1 - (1 - least) t)) sends both points to infinity.
    length = jnp.log(size / least)
    grown = jnp.exp(length * nodes)
    t = (grown - 1) / (size - 1 + (1 - least) * grown)
    dt = length * (1 + (size - 1) * t) * (1 - (1 - least) * t) / (size - least)
    order, (first, second) = _pair_first(size), np.transpose(pairs(size))
    entries = corr.ravel()[order[first] * size + order[second]][..., None]
    by_pair = dict(zip(pairs(size), entries, strict=True))
    orthant = Orthant(list(limits[..., None]), {p: r * t for p, r in by_pair.items()})
    others = orthant.given(orthant.upper[0])
    height = jnp.exp(-(orthant.upper[0] ** 2 + others.upper[0] ** 2) / 2)
    density = height * inverse_std(orthant.corr[0, 1]) / (2 * math.pi)
    return density, others.given(others.upper[0]).closed_form(), by_pair[0, 1] * dt


def _independent(upper: Array) -> tuple[Array, Array, Array]:
    """Return the marginals, their product and its complement."""
    tail = cdf(-jnp.abs(upper))
    below, above = jnp.where(upper < 0, tail, 1 - tail), jnp.where(upper < 0, 1 - tail, tail)
    product, complement = below[0], above[0]
    for k in range(1, len(upper)):
        product, complement = product * below[k], complement + product * above[k]
    return below, product, complement


class Panel(NamedTuple):
    """One panel's share of F, of 1 - F and of their absolute error."""

    below: Array
    above: Array
    error: Array
    truncation: Array  # the part of the error that more nodes would remove
    derivatives: tuple[Array, ...]  # the gradient, and the Hessian off its diagonal


def _by_variable(slopes: Array) -> Array:
    """Add up slopes that are in the orders of `_pair_first`."""
    size = len(slopes)
    return (slopes * (_pair_first(size) == np.arange(size)[:, None, None])).sum((1, 2))


def _square(by_pair: Array, size: int) -> Array:
    return by_pair[pair_index(size, *np.sort(np.indices((size, size)), 0))]


def plackett_panel(
    upper: Array,
    corr: Array,
    count: int,
    panel: ArrayLike = 0,
    panels: ArrayLike = 1,
    order: int = 0,
) -> Panel:
    """Integrate one panel of the path on `count` nodes. The first panel includes F(I)."""
    size, opening = len(upper), panel == 0
    marginals, product, complement = _independent(upper)
    product, complement = product * opening, complement * opening
    # exp(-a**2 / 2) magnifies the rounding of a**2.
    rounding = 1e-15 * (1 + functools.reduce(lax.min, upper * upper)) * lax.min(product, complement)
    gradient = product * pdf(upper) / lax.max(marginals, TINY) if order else upper
    if size == 1:
        return Panel(
            product, complement, rounding, jnp.zeros(()), (gradient, jnp.zeros((1, 1)))[:order]
        )
    nodes, weights = _gauss(count)
    if order:  # the integrand at the end of the last panel gives the Hessian
        nodes, weights = np.append(nodes, 1.0), np.pad(weights, ((0, 0), (0, 1)))

    def path(limits: Array) -> Any:
        density, rest, step = _integrand(limits, corr, (panel + nodes) / panels)
        heights = density * step / panels
        return heights * rest, (heights, density * rest)

    limits, derivatives = upper[_pair_first(size)], []
    if order:
        terms, pull_back, (heights, mixed) = jax.vjp(path, limits, has_aux=True)
        (slopes,) = pull_back(np.broadcast_to(weights[0], terms.shape))
        derivatives.append(gradient + _by_variable(slopes))
    else:
        terms, (heights, _) = path(limits)
    integral, even, odd = weights @ terms.sum(0)
    scale, bound = ((weights[:1] * lax.abs(x)).sum() for x in (terms, heights))
    if order == 2:
        ends = (panel == panels - 1) & ~np.eye(size, dtype=bool)
        derivatives.append(jnp.where(ends, _square(mixed[:, -1], size), 0.0))
    # Legendre terms decay geometrically, and the rule's error is the term of twice the order.
    last = count * (lax.abs(even) + lax.abs(odd))
    truncation = last * (last / (scale + TINY)) ** _EXTRAPOLATION
    # The integrand's relative rounding grows as a correlation nears 1.
    noise = 2e-14 + 2e-16 * lax.rsqrt(least_eigenvalues(corr)[1])
    error = truncation + rounding + noise * scale + (BIVARIATE_ERROR if size == 4 else 0.0) * bound
    return Panel(product + integral, complement - integral, error, truncation, tuple(derivatives))
