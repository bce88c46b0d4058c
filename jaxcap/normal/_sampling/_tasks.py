"""A box in a few dimensions, and its derivatives, as a list of integrals on a lattice.

The value is one integral or a sum of first exceedances, as in `_adaptive.py`. A first derivative
is an integral over a face of the box, and a mixed one over an edge. One loop runs them all, so
the integrand is traced and compiled once.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._box import Box, Jet, Probability, box_hessian
from jaxcap.normal._kernels import entry, stored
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


class _Progress(NamedTuple):
    task: Array  # the next row of the table
    logs: Array  # of each row's integral
    direct_error: Array  # relative
    total: Array  # of the terms so far, in units of the largest tail
    squares: Array  # the sum of their squared errors, in the same units
    effort: Array  # the factor on the points of faces and edges

    def error_of_terms(self) -> Array:
        return lax.sqrt(self.squares) / lax.max(self.total, 0.5)  # the first term is 1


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

    def run(old: _Progress) -> _Progress:
        number, blocks, *limits = entry(table, old.task)
        event = first_exceedance(box, rank[:size], rank[size:], number)
        start = event, jnp.zeros(()), jnp.ones(size)
        part, log_density, _ = functools.reduce(_hold, limits[:order], start)
        # The terms' errors add in squares, and each takes an equal share of what is left.
        share = lax.max((1 - lax.square(old.error_of_terms() / rtol)) / (count - number), 1 / count)
        allowed = jnp.where(number < 2 * size, rtol * lax.sqrt(share), rtol)
        log_value, error, taken = lattice_integral(
            part, old.task, blocks * old.effort, old.total * unit, allowed
        )
        logs = jnp.where(index == old.task, log_value + log_density, old.logs)
        term = jnp.where(number < 2 * size, jnp.exp(log_value) / unit, 0.0)
        return _Progress(
            following(old.task, logs),
            logs,
            lax.select(old.task == 0, error, old.direct_error),
            old.total + term,
            old.squares + lax.square(term * error),
            jnp.clip(taken * (blocks == 0) // _USUAL_BLOCKS, old.effort, _MOST_EFFORT),
        )

    logs = jnp.asarray(np.where(index == 0, 0.0, LOG_ZERO))
    zero = jnp.zeros(())
    start = _Progress(following(-1, logs), logs, zero, zero, zero, jnp.ones((), int))
    done = lax.while_loop(lambda state: state.task < len(table), run, start)

    log_direct = done.logs[0]
    direct, hit = log_direct <= _LOG_DIRECT, log_direct > LOG_ZERO / 2
    summed = lax.min(lax.select(direct, jnp.exp(log_direct), done.total * unit), 1.0)
    log_value = lax.select(direct, jnp.where(hit, log_direct, -jnp.inf), lax.log1p(-summed))
    error = lax.select(direct, done.direct_error, done.error_of_terms())
    error = error * lax.max(1.0, summed / (1 - summed)) + ROUNDING
    # If no point has hit the box, nothing says how small it is.
    error = jnp.where(hit, jnp.where(count > 0, error, 0.0), jnp.inf)
    found = Probability(log_value, lax.select(direct, 1 - summed, summed), error)
    ratios = jnp.where(hit, jnp.exp(done.logs - log_value), 0.0)
    return Jet(found, _derivatives(table, box, order, ratios) if order else ())
