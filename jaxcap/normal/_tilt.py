"""Botev's minimax tilt: the means of z that make Genz's weights most nearly equal."""

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcap.normal._conditioning import scaled_limits
from jaxcap.normal._factor import Factor
from jaxcap.normal._truncated import moments
from jaxcap.normal._univariate import FAR

_MOST_STEPS = 60
_SETTLED = 0.03
_BLUR = 0.03  # a dependent row counts as having this much noise of its own
# One matrix at a time: batched LAPACK calls can deadlock the thread pool on a CPU.
_solve = sequential_vmap(jnp.linalg.solve)


def minimax_tilt(factor: Factor, lower: Array, upper: Array, steps: Array) -> Array:
    """Return a mean for each column. Any tilt gives the right integral.

    With A the factor scaled to a unit diagonal, the saddle point is where each row's truncated
    mean m satisfies m = mean(limits - (A A' - I) m). A damped Newton method finds it.
    """
    factor, lower, upper = lax.stop_gradient((factor, lower, upper))
    size = len(lower)
    index = jnp.arange(size)
    live = index < steps
    opens = jnp.diff(factor.column, prepend=-1) != 0
    stretch = jnp.where(opens, 1.0, jnp.abs(factor.scale) / _BLUR) * live
    low, high, width = (x * stretch for x in scaled_limits(factor, lower, upper))
    low, high = jnp.where(live, low, -FAR), jnp.where(live, high, FAR)
    earlier = factor.rows * stretch[:, None]
    whole = earlier + (factor.column[:, None] == index) * stretch[:, None]
    coupling = whole @ whole.T - jnp.diag(opens * live)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, best, misfit, move = state
        trial = best + move
        shift = coupling @ trial
        mean, variance = moments(low - shift, high - shift, jnp.where(live, width, FAR))
        jacobian = jnp.eye(size) + (1 - variance)[:, None] * coupling
        found = jnp.abs(trial - mean).sum()
        better = found < misfit
        move = jnp.where(better, _solve(jacobian, mean - trial), move / 3)
        return count + 1, jnp.where(better, trial, best), jnp.where(better, found, misfit), move

    def unsettled(state: tuple[Array, ...]) -> Array:
        return (state[0] < _MOST_STEPS) & (state[2] > _SETTLED)

    zero = jnp.zeros(size)
    start: tuple[Array, ...] = (jnp.zeros((), int), zero, jnp.full((), jnp.inf), zero)
    return lax.while_loop(unsettled, step, start)[1] @ earlier
