"""A box in a few dimensions, and its derivatives, as a list of integrals on a lattice.

The value is one integral or a sum of first exceedances, as in `_adaptive.py`. A first derivative
is an integral over a face of the box, and a mixed one over an edge. One loop runs them all, so
the integrand is traced and compiled once.
"""

import functools
import itertools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._box import Box, Jet, Probability, box_hessian
from jaxcap.normal._kernels import entry, stored, sums
from jaxcap.normal._sampling._adaptive import DIRECT_BELOW, ROUNDING, first_exceedance, ranked_tails
from jaxcap.normal._sampling._faces import face
from jaxcap.normal._sampling._lattice import BLOCK_POINTS, lattice_integral
from jaxcap.normal._special._univariate import HUGE, LOG_ZERO, TINY, log_pdf

_EDGE_THINNING = 8  # an edge has a dimension less than a face, so it needs fewer points
# A value that takes more blocks than usual has a rough integrand, and so have its faces. Their
# points grow in proportion, up to this factor.
_USUAL_BLOCKS, _MOST_EFFORT = 32, 4
_LOG_DIRECT = math.log(DIRECT_BELOW)


@functools.cache
def _table(size: int, order: int, face_points: int) -> np.ndarray:
    """Return a row for the box, for each term, and for each face and edge that the order needs.

    A row has the number for `first_exceedance`, the blocks of points, and the two limits at which
    variables are held. The lower limits come first, and -1 is none.
    """
    limits, blocks = range(2 * size), face_points // BLOCK_POINTS
    rows = [(number, 0, -1, -1) for number in (2 * size, *limits)]
    if order >= 1:
        rows += [(2 * size, max(blocks, 1), k, -1) for k in limits]
    if order == 2:
        edges = [(j, k) for j, k in itertools.combinations(limits, 2) if k - j != size]
        rows += [(2 * size, max(blocks // _EDGE_THINNING, 1), *edge) for edge in edges]
    return np.array(rows)


def _hold(state: tuple[Box, Array, Array], limit: Array) -> tuple[Box, Array, Array]:
    """Hold a variable at this limit. The state is a box, its log density and its stretch."""
    box, log_density, stretched = state
    size, holds = len(box.upper), limit >= 0
    held = jnp.where(limit < size, limit, limit - size)
    x = stored(lax.select(limit < size, entry(box.lower, held), entry(box.upper, held)) * holds)
    log_density += (log_pdf(x) + lax.log(entry(stretched, held))) * holds
    given, stretch = face(box, held, x)
    return given, log_density, stretch


def _derivatives(table: np.ndarray, box: Box, order: int, ratios: Array) -> tuple[Array, ...]:
    """Sort the integrals over the faces and edges, each divided by P, into their places."""
    size, (first, second) = len(box.upper), table.T[2:]
    ratios *= np.where(first < size, -1.0, 1.0) * np.where(second // size == 0, -1.0, 1.0)
    gradient = ratios[2 * size + 1 : 4 * size + 1]
    if order == 1:
        return (gradient,)
    place, edges = np.zeros((2 * size, 2 * size), int), np.flatnonzero(second >= 0)
    place[first[edges], second[edges]] = place[second[edges], first[edges]] = edges
    return gradient, box_hessian(jnp.where(place > 0, ratios[place], 0.0), gradient, box)


def lattice_jet(face_points: int, order: int, box: Box, rtol: Array) -> Jet:
    """Integrate to `rtol`, or as far as the lattice goes, and then over the faces and edges."""
    size, table = len(box.upper), _table(len(box.upper), order, face_points)
    index, finite = np.arange(len(table)), lax.abs(jnp.concatenate(box[:2])) < HUGE
    is_term = table[:, 0] < 2 * size
    tails, rank, count = ranked_tails(box)
    # By Bonferroni's bound, small tails show that P is too large for the direct integral.
    wanted = jnp.where(is_term, index <= count, (index > 0) | (sum(tails) >= 1 - DIRECT_BELOW))
    for held in table.T[2 : 2 + order]:
        wanted &= (held < 0) | finite[held]
    unit = lax.max(tails.max(), TINY)  # the squares of small terms would underflow

    def following(task: Array | int, logs: Array) -> Array:
        left = wanted & (index > task) & ~(is_term & (logs[0] <= _LOG_DIRECT))
        return jnp.argmax(jnp.append(left, True))

    def terms_so_far(logs: Array, errors: Array) -> tuple[Array, Array]:
        """Return the sum of the terms, and its relative error."""
        values = jnp.exp(logs[1 : 2 * size + 1]) / unit
        total, squares = sums(values, lax.square(values * errors[1 : 2 * size + 1]))
        return total * unit, lax.sqrt(squares) / lax.max(total, 0.5)  # the first term is 1

    def run(state: tuple[Array, ...]) -> tuple[Array, ...]:
        task, logs, errors, effort = state
        number, blocks, *limits = entry(table, task)
        start = (
            first_exceedance(box, rank[:size], rank[size:], number),
            jnp.zeros(()),
            jnp.ones(size),
        )
        part, log_density, _ = functools.reduce(_hold, limits[:order], start)
        # The terms' errors add in squares, and each takes an equal share of what is left.
        before, spent = terms_so_far(logs, errors)
        share = lax.max((1 - lax.square(spent / rtol)) / (count - number), 1 / count)
        allowed = jnp.where(number < 2 * size, rtol * lax.sqrt(share), rtol)
        log_value, error, taken = lattice_integral(part, task, blocks * effort, before, allowed)
        effort = jnp.clip(taken * (blocks == 0) // _USUAL_BLOCKS, effort, _MOST_EFFORT)
        logs = jnp.where(index == task, log_value + log_density, logs)
        return following(task, logs), logs, jnp.where(index == task, error, errors), effort

    logs = jnp.asarray(np.where(index == 0, 0.0, LOG_ZERO))
    start: tuple[Array, ...] = following(-1, logs), logs, jnp.zeros(len(table)), jnp.ones((), int)
    _, logs, errors, _ = lax.while_loop(lambda state: state[0] < len(table), run, start)

    direct, hit = logs[0] <= _LOG_DIRECT, logs[0] > LOG_ZERO / 2
    above, error = terms_so_far(logs, errors)
    summed = lax.min(lax.select(direct, jnp.exp(logs[0]), above), 1.0)
    log_value = lax.select(direct, jnp.where(hit, logs[0], -jnp.inf), lax.log1p(-summed))
    error = lax.select(direct, errors[0], error) * lax.max(1.0, summed / (1 - summed)) + ROUNDING
    # If no point has hit the box, nothing says how small it is.
    error = jnp.where(hit, jnp.where(count > 0, error, 0.0), jnp.inf)
    found = Probability(log_value, lax.select(direct, 1 - summed, summed), error)
    if order == 0:
        return Jet(found, ())
    return Jet(
        found, _derivatives(table, box, order, jnp.where(hit, jnp.exp(logs - log_value), 0.0))
    )
