"""Botev's minimax tilt: the means of z that make Genz's weights most nearly equal."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import in_turn
from jaxcap.normal._kernels import entry, stored
from jaxcap.normal._sampling._cholesky import Cholesky
from jaxcap.normal._sampling._genz import scaled_limits
from jaxcap.normal._special._truncated import moments
from jaxcap.normal._special._univariate import HUGE

# A rough saddle point only costs some variance, so Newton's method stops early.
_MAX_STEPS, _TOLERANCE = 60, 0.03
_NUGGET_STD = 0.03  # a dependent row counts as having this much noise of its own
_SMALL = 8  # up to this size, elimination in a loop is as fast as LAPACK, and compiles sooner


def _solve(matrix: Array, vector: Array) -> Array:
    """Solve with a positive definite matrix whose rows are scaled, which needs no pivoting."""
    size = len(vector)
    if size > _SMALL:
        # One matrix at a time: batched LAPACK calls can deadlock the thread pool on a CPU.
        return in_turn(jnp.linalg.solve, matrix, vector)

    def eliminate(i: Array, rows: Array) -> Array:
        column = entry(rows.T, i)
        multiples = (column - (jnp.arange(size) == i)) / entry(column, i)
        return rows - multiples[:, None] * entry(rows, i)

    return lax.fori_loop(0, size, eliminate, jnp.column_stack([matrix, vector]))[:, -1]


def minimax_tilt(factor: Cholesky, lower: Array, upper: Array, steps: Array) -> Array:
    """Return a mean for each column. Any tilt gives the right integral.

    With A the factor scaled to a unit diagonal, the saddle point is where each row's truncated
    mean m satisfies m = mean(limits - (A A' - I) m). A damped Newton method finds it.
    """
    factor, lower, upper = lax.stop_gradient((factor, lower, upper))
    size = len(lower)
    index = np.arange(size)
    active = index < steps
    independent = (index == 0) | (factor.column != jnp.roll(factor.column, 1))
    stretch = stored(jnp.where(independent, 1.0, jnp.abs(factor.scale) / _NUGGET_STD) * active)
    free = np.array([[-HUGE], [HUGE], [HUGE]])
    limits = jnp.where(active, scaled_limits(factor, lower, upper) * stretch, free)
    whole = (factor.rows + (factor.column[:, None] == index)) * stretch[:, None]
    coupling: Array = whole @ whole.T - np.eye(size) * (independent & active)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, best, residual, trial = state
        mean, variance = moments(limits[:2] - coupling @ trial, limits[2])
        jacobian = (1 - variance)[:, None] * coupling + np.eye(size)
        found = jnp.abs(trial - mean).sum()
        better = found < residual
        # After a trial that is no better, backtrack to a third of the step.
        following = lax.select(
            better, trial + _solve(jacobian, mean - trial), (2 * best + trial) / 3
        )
        return (
            count + 1,
            lax.select(better, trial, best),
            lax.select(better, found, residual),
            following,
        )

    def unconverged(state: tuple[Array, ...]) -> Array:
        count, _, residual, _ = state
        return (count < _MAX_STEPS) & (residual > _TOLERANCE)

    zero = jnp.zeros(size)
    start: tuple[Array, ...] = (jnp.zeros((), int), zero, jnp.full((), jnp.inf), zero)
    return (lax.while_loop(unconverged, step, start)[1] * stretch) @ factor.rows
