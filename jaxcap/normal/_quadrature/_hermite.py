"""Gauss-Hermite quadrature of the first-exceedance form, in up to four dimensions.

1 - F is the sum over t of P(X_t > a_t, and X_j <= a_j for j < t). Each term is integrated by
conditioning, the exceeding variable first, so the error is relative to 1 - F; the last two
variables have a closed form. With the limits in rising order, the steep part of each integrand
lies at the end of its range, where the nodes crowd.

The terms and the conditional CDFs of the derivatives are rows of one table, so the arithmetic is
traced and compiled once.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcap.normal._box import Expansion, complete_hessian
from jaxcap.normal._kernels import ranks
from jaxcap.normal._quadrature._base import QuadratureRule
from jaxcap.normal._quadrature._orthant import Orthant, pair_index, pairs
from jaxcap.normal._rule import digits
from jaxcap.normal._special._bivariate import inverse_std
from jaxcap.normal._special._univariate import TAIL_END, cdf, pdf, quantile

# With a limit below this, F is small enough to be better integrated directly.
_DIRECT_BELOW = -1.1
# Width and centre of the normal whose nodes serve for the first and the second variable. They
# were chosen on random problems with correlations to 0.995, and gain a factor of 30 on (1, 0).
_FIRST, _SECOND = (0.56, 0.2), (0.68, 0.0)
_FINE_NODES = (80, 64)  # for a tolerance below the default


class _TableRow(NamedTuple):
    """A row of the table, or with an array in each field, all its rows."""

    variables: list[int]  # four; `size` is a dummy that has no limit
    signs: tuple[float, float]  # of the first two: -1 asks for an exceedance
    pinned: tuple[bool, bool]  # whether they are fixed at their limits, not integrated
    u: float  # the first one's node
    weight: float
    output: int  # 0 is the value; then come the gradient and the mixed derivatives


def _nodes(count: int, width: float, centre: float) -> tuple[np.ndarray, np.ndarray]:
    """Return u = ndtr(z) and weights, for the Gauss-Hermite nodes z of a narrower normal."""
    x, weights = np.polynomial.hermite_e.hermegauss(count)
    z = centre + width * x
    weights = weights * np.exp((x * x - z * z) / 2)
    return np.array([math.erfc(-v / math.sqrt(2)) / 2 for v in z]), weights / weights.sum()


@functools.cache
def _table(size: int, count: int, direct: bool) -> Any:
    """Return the whole table. `direct` gives F as the value instead of 1 - F."""
    rows = []

    def padded(*variables: int) -> list[int]:
        return [*variables, *[size] * (4 - len(variables))]

    for t in range(size):
        term, sign = (list(range(t + 1)), 1.0) if direct else ([t, *range(t)], -1.0)
        if t < 3:
            counted = t == size - 1 or not direct
            rows.append(_TableRow(padded(size, *term), (1, sign), (False, False), 0.5, counted, 0))
        else:
            for u, weight in zip(*_nodes(count, *_FIRST), strict=True):
                rows.append(_TableRow(term, (sign, 1), (False, False), u, weight, 0))
    for output, fixed in enumerate([*((t,) for t in range(size)), *pairs(size)], 1):
        variables = padded(*fixed, *(k for k in range(size) if k not in fixed))
        rows.append(_TableRow(variables, (1, 1), (True, len(fixed) == 2), 0.5, 1.0, output))
    return _TableRow._make(map(np.array, zip(*rows, strict=True)))


def _draw(limit: Array, u: np.ndarray, pinned: np.ndarray) -> tuple[Array, Array]:
    """Return a variable's value and weight: at the u-quantile below its limit, or at the limit."""
    mass = cdf(limit)
    x = quantile(u * mass, 1 - u * mass)
    return jnp.where(pinned, limit, x), jnp.where(pinned, pdf(limit), mass)


def _expansion(upper: Array, corr: Array, counts: tuple[int, int]) -> Expansion:
    """Integrate with `counts` nodes for the first and second variable of each term."""
    size, index = len(upper), np.arange(len(upper))
    rank = ranks(upper)
    direct = upper.min() < _DIRECT_BELOW
    table, other = _table(size, counts[0], False), _table(size, counts[0], True)
    chosen = jax.tree.map(functools.partial(jnp.where, direct), other, table)
    # The original place of each variable of each row, or -1 for the dummy.
    place = ((chosen.variables.T[..., None] == rank) * (index + 1)).sum(-1) - 1
    sign = jnp.concatenate([chosen.signs.T, jnp.ones((2, len(table.signs)))])
    limits = (jnp.where(place < 0, TAIL_END, upper[place]) * sign)[..., None]
    i, j = np.transpose(pairs(4))
    pair_corr = jnp.where((place[i] < 0) | (place[j] < 0), 0.0, corr[place[i], place[j]])
    pair_corr = (pair_corr * sign[i] * sign[j])[..., None]
    four = Orthant(list(limits), dict(zip(pairs(4), pair_corr, strict=True)))

    x, first = _draw(four.upper[0], table.u[:, None], table.pinned[:, :1])
    three = four.given(x)
    nodes, weights = _nodes(counts[1], *_SECOND)
    x, second = _draw(three.upper[0], nodes, table.pinned[:, 1:])
    first *= jnp.where(table.pinned[:, 1:], inverse_std(pair_corr[0]), 1.0)
    rows = chosen.weight * first[:, 0] * ((second * three.given(x).closed_form()) @ weights)

    value = (rows * (table.output == 0)).sum()
    start = (table.output == 0).sum()
    gradient = rows[start + rank]
    low, high = jnp.minimum(rank, rank[:, None]), jnp.maximum(rank, rank[:, None])
    mixed = rows[start + size + pair_index(size, low, high)]
    below, above = jnp.where(direct, value, 1 - value), jnp.where(direct, 1 - value, value)
    return Expansion(below, above, gradient, complete_hessian(mixed, gradient, upper, corr))


@dataclasses.dataclass(frozen=True)
class GaussHermite(QuadratureRule):
    nodes: tuple[int, int] = (19, 16)  # enough for 1e-4 of the risk at correlations to 0.995

    name, chunk = "gauss-hermite", 32

    def for_tolerance(self, rtol: float) -> "GaussHermite":
        nodes = self.nodes if digits(rtol) <= 3 else _FINE_NODES
        return self.replace(least_eigenvalue=0.0, nodes=nodes)

    def expand(self, corr: Array, upper: Array) -> Expansion:
        return _expansion(upper, corr, self.nodes)
