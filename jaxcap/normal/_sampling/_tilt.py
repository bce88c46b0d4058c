"""Botev's minimax tilt: the means of z that make Genz's weights most nearly equal."""

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcap.normal._sampling._cholesky import Cholesky
from jaxcap.normal._sampling._genz import scaled_limits
from jaxcap.normal._special._truncated import moments
from jaxcap.normal._special._univariate import HUGE

# A rough saddle point only costs some variance, so Newton's method stops early.
_MAX_STEPS, _TOLERANCE = 60, 0.03
_NUGGET_STD = 0.03  # a dependent row counts as having this much noise of its own
# One matrix at a time: batched LAPACK calls can deadlock the thread pool on a CPU.
_solve = sequential_vmap(jnp.linalg.solve)


def minimax_tilt(factor: Cholesky, lower: Array, upper: Array, steps: Array) -> Array:
    """Return a mean for each column. Any tilt gives the right integral.

    With A the factor scaled to a unit diagonal, the saddle point is where each row's truncated
    mean m satisfies m = mean(limits - (A A' - I) m). A damped Newton method finds it.
    """
    factor, lower, upper = lax.stop_gradient((factor, lower, upper))
    size = len(lower)
    index = jnp.arange(size)
    active = index < steps
    independent = jnp.diff(factor.column, prepend=-1) != 0
    stretch = jnp.where(independent, 1.0, jnp.abs(factor.scale) / _NUGGET_STD) * active
    low, high, width = (x * stretch for x in scaled_limits(factor, lower, upper))
    low, high = jnp.where(active, low, -HUGE), jnp.where(active, high, HUGE)
    earlier = factor.rows * stretch[:, None]
    whole = earlier + (factor.column[:, None] == index) * stretch[:, None]
    coupling = whole @ whole.T - jnp.diag(independent * active)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, best, residual, move = state
        trial = best + move
        shift = coupling @ trial
        mean, variance = moments(low - shift, high - shift, jnp.where(active, width, HUGE))
        jacobian = jnp.eye(size) + (1 - variance)[:, None] * coupling
        found = jnp.abs(trial - mean).sum()
        better = found < residual
        # After a trial that is no better, backtrack to a third of the step.
        move = jnp.where(better, _solve(jacobian, mean - trial), move / 3)
        return count + 1, jnp.where(better, trial, best), jnp.where(better, found, residual), move

    def unconverged(state: tuple[Array, ...]) -> Array:
        count, _, residual, _ = state
        return (count < _MAX_STEPS) & (residual > _TOLERANCE)

    zero = jnp.zeros(size)
    start: tuple[Array, ...] = (jnp.zeros((), int), zero, jnp.full((), jnp.inf), zero)
    return lax.while_loop(unconverged, step, start)[1] @ earlier
