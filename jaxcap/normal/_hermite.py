"""Gauss-Hermite quadrature of the first-exceedance form, in up to four dimensions.

1 - F is the sum over t of P(X_t > a_t, and X_j <= a_j for j < t). Each term is integrated by
conditioning, the exceeding variable first, so the error is relative to 1 - F; the last two
variables have a closed form. With the limits in rising order, the steep part of each integrand
lies at the end of its range, where the nodes crowd.

The terms and the conditional CDFs of the derivatives are rows of one table, so the arithmetic is
traced and compiled once.
"""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcap.normal._bivariate import spread
from jaxcap.normal._orthant import REACH, Few, Model, complete_hessian, pair_place, pairs
from jaxcap.normal._univariate import cdf, pdf, quantile

# With a limit below this, F is small enough to be better integrated directly.
_LOW = -1.1
# Width and centre of the normal whose nodes serve for the first and the second variable. They
# were chosen on random problems with correlations to 0.995, and gain a factor of 30 on (1, 0).
_FIRST, _SECOND = (0.56, 0.2), (0.68, 0.0)


class _Row(NamedTuple):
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
    """Return the rows as one _Row of arrays. `direct` gives F as the value instead of 1 - F."""
    rows = []

    def padded(*variables: int) -> list[int]:
        return [*variables, *[size] * (4 - len(variables))]

    for t in range(size):
        term, sign = (list(range(t + 1)), 1.0) if direct else ([t, *range(t)], -1.0)
        if t < 3:
            counted = t == size - 1 or not direct
            rows.append(_Row(padded(size, *term), (1, sign), (False, False), 0.5, counted, 0))
        else:
            for u, weight in zip(*_nodes(count, *_FIRST), strict=True):
                rows.append(_Row(term, (sign, 1), (False, False), u, weight, 0))
    for output, fixed in enumerate([*((t,) for t in range(size)), *pairs(size)], 1):
        variables = padded(*fixed, *(k for k in range(size) if k not in fixed))
        rows.append(_Row(variables, (1, 1), (True, len(fixed) == 2), 0.5, 1.0, output))
    return _Row._make(map(np.array, zip(*rows, strict=True)))


def _draw(limit: Array, u: np.ndarray, pinned: np.ndarray) -> tuple[Array, Array]:
    """Return a variable's value and weight: at the u-quantile below its limit, or at the limit."""
    mass = cdf(limit)
    x = quantile(u * mass, 1 - u * mass)
    return jnp.where(pinned, limit, x), jnp.where(pinned, pdf(limit), mass)


def hermite_model(upper: Array, corr: Array, counts: tuple[int, int] = (19, 16)) -> Model:
    """Integrate with `counts` nodes for the first and second variable of each term."""
    size, index = len(upper), np.arange(len(upper))
    before = (upper < upper[:, None]) | ((upper == upper[:, None]) & (index < index[:, None]))
    rank = before.sum(1)
    direct = upper.min() < _LOW
    table, other = _table(size, counts[0], False), _table(size, counts[0], True)
    ranks, signs, weight = (
        jnp.where(direct, getattr(other, name), getattr(table, name))
        for name in ("variables", "signs", "weight")
    )
    # The original place of each variable of each row, or -1 for the dummy.
    place = ((ranks.T[..., None] == rank) * (index + 1)).sum(-1) - 1
    sign = jnp.concatenate([signs.T, jnp.ones((2, len(signs)))])
    limits = (jnp.where(place < 0, REACH, upper[place]) * sign)[..., None]
    i, j = np.transpose(pairs(4))
    links = jnp.where((place[i] < 0) | (place[j] < 0), 0.0, corr[place[i], place[j]])
    links = (links * sign[i] * sign[j])[..., None]
    four = Few(list(limits), dict(zip(pairs(4), links, strict=True)))

    x, first = _draw(four.upper[0], table.u[:, None], table.pinned[:, :1])
    three = four.given(x)
    nodes, weights = _nodes(counts[1], *_SECOND)
    x, second = _draw(three.upper[0], nodes, table.pinned[:, 1:])
    first *= jnp.where(table.pinned[:, 1:], spread(links[0]), 1.0)
    rows = weight * first[:, 0] * ((second * three.given(x).closed_form()) @ weights)

    value = (rows * (table.output == 0)).sum()
    start = (table.output == 0).sum()
    gradient = rows[start + rank]
    low, high = jnp.minimum(rank, rank[:, None]), jnp.maximum(rank, rank[:, None])
    mixed = rows[start + size + pair_place(size, low, high)]
    below, above = jnp.where(direct, value, 1 - value), jnp.where(direct, 1 - value, value)
    return Model(below, above, gradient, complete_hessian(mixed, gradient, upper, corr))
