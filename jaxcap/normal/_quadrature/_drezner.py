"""The paper's rule: Drezner's product of half-range Gauss-Hermite rules, (3.17) to (3.20).

With r the inverse of R, c_i = sqrt(r_ii / 2) and x_i = a_i - y_i / c_i,

    F(a) = (2 pi)^(-m/2) det(R)^(-1/2) prod(1 / c_i) * integral of exp(-y'y) g(y) over y > 0,
    g(y) = exp(y'y - sum_ij (a_i c_i - y_i) r_ij / sqrt(r_ii r_jj) (a_j c_j - y_j)).

The printed (3.20) has a minus sign in each factor 1 / c_i, and lacks the root under r_ij.
"""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Expansion
from jaxcap.normal._quadrature._base import QuadratureRule
from jaxcap.normal._rule import MAX_LIMIT, Rule

MAX_NODES = 20
_TOLERANCE = 1e-4  # the paper's test for adding no more nodes
_INVERTIBLE = 1e-9  # the least eigenvalue that (3.20) is given, since it needs the inverse of R


@functools.cache
def half_range_rules() -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for exp(-y**2) on [0, inf); row k has k of them, then zeros.

    Stieltjes's procedure on a fine grid gives the recurrence of the orthogonal polynomials.
    """
    grid, mass = np.polynomial.legendre.leggauss(200)
    grid = 7 * (grid + 1)
    mass = 7 * mass * np.exp(-(grid**2))
    basis = [np.sqrt(mass / mass.sum())]
    for _ in range(MAX_NODES - 1):
        new = grid * basis[-1]
        for _ in range(2):
            new -= np.transpose(basis) @ (basis @ new)
        basis.append(new / np.linalg.norm(new))
    jacobi = np.triu(np.tril((basis * grid) @ np.transpose(basis), 1), -1)
    nodes, weights = np.zeros((2, MAX_NODES + 1, MAX_NODES))
    for k in range(1, MAX_NODES + 1):
        nodes[k, :k], vectors = np.linalg.eigh(jacobi[:k, :k])
        weights[k, :k] = mass.sum() * vectors[0] ** 2
    return nodes, weights


def _orthant(upper: Array, corr: Array, count: Array) -> tuple[Array, Array, Array]:
    """Return (3.20) with its gradient and Hessian, which are moments of the same sum."""
    size = len(upper)
    nodes, weights = (jnp.asarray(table)[count] for table in half_range_rules())
    inverse = jnp.linalg.inv(corr)
    step = jnp.sqrt(2 / jnp.diagonal(inverse))
    others = np.indices((1, *[MAX_NODES] * (size - 1))).reshape(size, -1)
    leading = np.arange(size)[:, None] == 0

    def layer(first: Array) -> Array:
        y = jnp.where(leading, nodes[first], nodes[others])
        weight = jnp.where(leading, weights[first], weights[others]).prod(0)
        x = upper[:, None] - step[:, None] * y
        score = -inverse @ x  # the gradient of the log density
        terms = weight * jnp.exp((y * y + x * score / 2).sum(0))
        powers = jnp.concatenate([jnp.ones((1, len(terms))), score])
        return (powers * terms) @ powers.T

    @jax.checkpoint
    def layer_if_used(first: Array) -> Array:
        blank = jnp.zeros((size + 1, size + 1))
        return lax.cond(anywhere(first < count), layer, lambda _: blank, first)

    moments = lax.map(layer_if_used, jnp.arange(MAX_NODES)).sum(0)
    moments *= step.prod() / jnp.sqrt((2 * math.pi) ** size * jnp.linalg.det(corr))
    return moments[0, 0], moments[0, 1:], moments[1:, 1:] - moments[0, 0] * inverse


def drezner_expansion(upper: Array, corr: Array, count: Array) -> Expansion:
    """Apply (3.18) to every positive limit: its variable is either dropped or reflected."""
    size = len(upper)
    positive = upper > 0

    def term(kept: Array) -> tuple[Array, Array, Array]:
        sign = kept * jnp.where(positive, -1.0, 1.0)
        # A dropped variable is made independent with limit 0, where the rule gives 1/2 exactly.
        weight = jnp.where(kept, sign, 2.0 * positive).prod()
        both = sign * sign[:, None]
        value, gradient, hessian = _orthant(sign * upper, both * corr + jnp.diag(~kept), count)
        return weight * value, weight * sign * gradient, weight * both * hessian

    subsets = np.array(list(itertools.product([False, True], repeat=size)))[1:]
    value, gradient, hessian = (x.sum(0) for x in lax.map(term, subsets))
    whole = positive.all()  # the term with every variable dropped
    return Expansion(whole + value, ~whole - value, gradient, hessian)


def drezner_nodes(upper: Array, corr: Array) -> Array:
    """Add nodes, from 2, until F changes by less than 1e-4."""
    upper, corr = lax.stop_gradient((upper, corr))

    def add_node(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value = drezner_expansion(upper, corr, state[0] + 1).value
        return state[0] + 1, value, jnp.abs(value - state[1])

    start = (jnp.ones((), int), jnp.full((), jnp.inf), jnp.full((), jnp.inf))
    return lax.while_loop(lambda s: (s[2] >= _TOLERANCE) & (s[0] < MAX_NODES), add_node, start)[0]


class Drezner(QuadratureRule):
    name, faithful = "drezner", False

    def for_tolerance(self, rtol: float) -> Rule:
        return self.replace(least_eigenvalue=_INVERTIBLE)

    def prepare(self, upper: Array, corr: Array) -> tuple[Array, Array]:
        corr = super().prepare(upper, corr)
        return corr, drezner_nodes(jnp.minimum(upper, MAX_LIMIT), corr)

    def expand(self, prepared: tuple[Array, Array], upper: Array) -> Expansion:
        return drezner_expansion(upper, *prepared)
