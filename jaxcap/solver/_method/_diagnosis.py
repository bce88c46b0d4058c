"""After an attempt that ends short of the optimum, draw the conclusion or pick the next attempt."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxcap.solver._arrays import Array
from jaxcap.solver._form._attempt import Attempt
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._method._certificates import descent_ray, proves_infeasible
from jaxcap.solver._method._state import Setup, State
from jaxcap.solver._method._verify import checked_index, enforced
from jaxcap.solver._status import Code

# The violation, in natural units, below which the elastic problem has found a feasible point.
_FEASIBLE = 1e-7
# Where the multipliers outgrew x by this factor, only the dual diverged, so there is no ray.
_ONLY_MULTIPLIERS = 100


class Finding(NamedTuple):
    status: Array  # RUNNING while another attempt is due
    attempt: Array
    steps: Array  # of all attempts so far
    ray: Array  # 0 until one is found


def diagnose(layout: Layout, setup: Setup, state: State, before: Finding) -> Finding:
    form, units, subproblem, _ = setup
    it, residual, attempt = state.iterate, state.iterate.residual, subproblem.attempt

    ray, falls = descent_ray(layout, form, units, it.point.x)
    ray = jnp.where((attempt == Attempt.CONE) & falls, ray, before.ray)
    # The proof must survive the most favourable reading of the CDF's error.
    index, noise = checked_index(state.risk, state.risk_error)
    shift = jnp.where(enforced(layout, form), index + noise - it.model.beta, 0.0)
    shift = jnp.maximum(shift, it.shift)
    infeasible = proves_infeasible(layout, form, units, it.model, it.point, shift)
    feasible = residual.primal_error + subproblem.elasticity * residual.y_norm <= _FEASIBLE

    first, elastic = attempt == Attempt.FIRST, attempt == Attempt.ELASTIC
    unsettled = (first & (state.status == Code.NUMERICAL_ERROR)) | subproblem.diagnostic
    cases = [elastic & infeasible, elastic & feasible & (ray != 0).any(), unsettled]
    status = jnp.select(cases, [Code.INFEASIBLE, Code.UNBOUNDED, Code.RUNNING], state.status)
    skip_cone = first & (residual.y_norm > _ONLY_MULTIPLIERS * residual.x_norm)
    return Finding(status, attempt + 1 + skip_cone, state.steps, ray)
