"""After an attempt, draw the conclusion or pick the next attempt."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcap.solver._arrays import Array
from jaxcap.solver._form._attempt import SETTLED, Attempt
from jaxcap.solver._form._layout import Layout, Shape
from jaxcap.solver._method._certificates import descent_ray, farkas_weights
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._stalls import JAMMED, extent
from jaxcap.solver._method._state import Best, Setup, State
from jaxcap.solver._method._verify import checked_index, enforced
from jaxcap.solver._status import Code

# The violation, in natural units, below which the elastic problem has found a feasible point.
_FEASIBLE = 1e-7
# Where the multipliers outgrew x by this factor, only the dual diverged, so there is no ray.
_ONLY_MULTIPLIERS = 10
# A start that led to a point of this KKT error was of the right size.
_NEARLY_SOLVED = 1e-5
# A start that x or y outgrew was too small. The next lies this far beyond them, and further each
# time, since one too large costs only a few steps. The limit keeps all products far from overflow.
_BEYOND, _LARGEST_START = 1e3, 1e60


class Finding(NamedTuple):
    """What the attempts so far have shown."""

    status: Array  # RUNNING while another attempt is due
    attempt: Array  # the one that is due
    steps: Array
    failure: Array  # the status if nothing more is found
    enlargement: Array  # of the next start
    enough: Array  # errors at which a stalled attempt is not followed by another
    extent: Array  # the largest variable or multiplier met, as a multiple of the first start
    feasible: Array  # whether the elastic problem found a feasible point
    best: Best
    ray: Array  # 0 until one is found
    weights: Array  # of the rows in a proof of infeasibility
    slopes: Array  # of the sum of the rows so weighted

    @classmethod
    def blank(cls, shape: Shape) -> "Finding":
        counts = map(np.int64, (Code.RUNNING, Attempt.FIRST, 0, Code.NUMERICAL_ERROR))
        one, x, y = np.float64(1.0), np.zeros(shape.variables), np.zeros(shape.rows)
        best = Best(PrimalDual.zero(shape), np.full(3, np.inf))
        return cls._make((*counts, one, np.zeros(3), one, np.False_, best, x, y, x))


def diagnose(layout: Layout, setup: Setup, state: State, before: Finding) -> Finding:
    """Look for a proof in the last point of any attempt, since a diverging one is often a proof."""
    form, units, subproblem = setup.form, setup.units, setup.subproblem
    it, residual, attempt = state.iterate, state.iterate.residual, subproblem.attempt

    ray, falls = descent_ray(layout, form, units, it.point.x)
    ray = jnp.where(falls, ray, before.ray)
    # The proof must survive the most favourable reading of the CDF's error.
    index, noise = checked_index(state.risk, state.risk_error)
    shift = jnp.where(enforced(layout, form), index + noise - it.model.beta, 0.0)
    it = it._replace(shift=jnp.maximum(shift, it.shift))
    # Where an attempt broke off, a rule's tangent may be too rough to prove anything.
    elastic = subproblem.elasticity > 0
    y = it.point.y.at[layout.shape.linear :].multiply(elastic)
    weights, slopes, proved = farkas_weights(layout, form, units, it, y)
    violation = residual.primal_error + subproblem.elasticity * residual.y_norm
    feasible = elastic & (violation <= _FEASIBLE)
    found = before._replace(ray=ray, weights=weights, slopes=slopes, steps=state.steps)
    found = found._replace(best=state.best, feasible=jnp.where(elastic, feasible, before.feasible))

    limited = state.status == Code.ITERATION_LIMIT
    restored = attempt == Attempt.RESTORE
    failure = jnp.where(limited & ~restored, Code.ITERATION_LIMIT, before.failure)
    failed = limited | (state.status == Code.NUMERICAL_ERROR)
    at_best = ~subproblem.diagnostic & (residual.errors == state.best.errors).all()
    ends = {
        Code.OPTIMAL: (state.status == Code.OPTIMAL) & ~subproblem.diagnostic,
        Code.INFEASIBLE: (state.status == Code.INFEASIBLE) | (proved & subproblem.curved),
        Code.UNBOUNDED: feasible & (ray != 0).any(),
    }
    found = _next_attempt(setup, state, found._replace(failure=failure))
    given_up = restored | ((found.attempt == Attempt.RESTORE) & at_best & failed)
    status = jnp.select([*ends.values(), given_up], [*ends, failure], Code.RUNNING)
    return found._replace(status=status)


def _next_attempt(setup: Setup, state: State, found: Finding) -> Finding:
    residual, attempt = state.iterate.residual, setup.subproblem.attempt
    largest = jnp.fmax(found.extent, extent(setup, state))
    nearly = found.best.errors.max() <= _NEARLY_SOLVED
    outgrown = (largest > JAMMED * found.enlargement) & (largest < _LARGEST_START) & ~nearly
    has_ray = (found.ray != 0).any()
    no_cone = has_ray | (residual.y_norm > _ONLY_MULTIPLIERS * residual.x_norm)
    first = attempt == Attempt.FIRST
    settled = residual.errors.max() <= SETTLED
    spent = (found.failure == Code.ITERATION_LIMIT) | (attempt == Attempt.CAUTIOUS)
    choices = {
        Attempt.RESTORE: spent | (found.best.errors <= found.enough).all(),
        Attempt.CONE: first & ~no_cone,
        # A ray needs a feasible point to start from, also if it turns up late.
        Attempt.ELASTIC: first | (attempt == Attempt.CONE) | (has_ray & found.feasible),
        Attempt.FINE_ELASTIC: (attempt == Attempt.ELASTIC) & settled & ~found.feasible,
        Attempt.ENLARGED: outgrown,
    }
    due = jnp.select([*choices.values()], [*choices], Attempt.CAUTIOUS)
    larger = jnp.minimum(_BEYOND * largest * jnp.sqrt(found.enlargement), _LARGEST_START)
    kept = jnp.where(nearly, found.enlargement, 1.0)
    enlargement = jnp.where(due == Attempt.ENLARGED, larger, kept)
    return found._replace(attempt=due, extent=largest, enlargement=enlargement)
