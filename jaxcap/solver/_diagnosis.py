"""After an attempt that ends short of the optimum, draw the conclusion or pick the next attempt."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxcap.solver._arrays import Array
from jaxcap.solver._attempt import Attempt
from jaxcap.solver._certificates import descent_ray, proves_infeasible
from jaxcap.solver._layout import Layout
from jaxcap.solver._review import checked_index, enforced
from jaxcap.solver._state import Setup, State
from jaxcap.solver._status import Code

# The violation, in natural units, below which the elastic problem has found a feasible point.
_FEASIBLE = 1e-7


class Finding(NamedTuple):
    status: Array  # RUNNING while another attempt is due
    attempt: Array
    steps: Array  # of all attempts so far
    ray: Array  # 0 until one is found


def diagnose(layout: Layout, setup: Setup, state: State, before: Finding) -> Finding:
    program, units, aim, _ = setup
    it, attempt = state.iterate, aim.attempt

    ray, falls = descent_ray(layout, program, units, it.point.x)
    ray = jnp.where((attempt == Attempt.CONE) & falls, ray, before.ray)
    # The proof must survive the most favourable reading of the CDF's error.
    index, noise = checked_index(state.risk, state.risk_error)
    shift = jnp.where(enforced(layout, program), index + noise - it.curves.beta, 0.0)
    shift = jnp.maximum(shift, it.shift)
    infeasible = proves_infeasible(layout, program, units, it.curves, it.point, shift)
    x_extent, y_extent = it.residual.extents
    feasible = it.residual.errors[0] + aim.elasticity * y_extent <= _FEASIBLE

    elastic = attempt == Attempt.ELASTIC
    failed = (attempt == Attempt.FIRST) & (state.status == Code.NUMERICAL_ERROR)
    status = jnp.select(
        [elastic & infeasible, elastic & feasible & (ray != 0).any(), failed | aim.diagnostic],
        [Code.INFEASIBLE, Code.UNBOUNDED, Code.RUNNING],
        state.status,
    )
    # Where only the multipliers ran away, there is no ray to look for.
    skip = (attempt == Attempt.FIRST) & (y_extent > 100 * x_extent)
    return Finding(status, attempt + 1 + skip, it.steps, ray)
