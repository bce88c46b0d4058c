"""The trust region, which keeps a step where the quadratic model of the curved rows holds."""

import jax
import jax.numpy as jnp

from jaxcap.normal import pdf
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import hessian_entries, margin_moves, row_values, second_order
from jaxcap.solver._linalg._kernels import TINY, add_at, reduce, take
from jaxcap.solver._method._newton import Step
from jaxcap.solver._method._state import Iterate, Setup, State

# Beyond two deviations the quadratic model of an index rarely holds from a cold start.
FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 1e6
# Below the first norm a rule's own error outweighs the model's, so only the user's functions judge
# the step. Below the second their rounding does, and the step is always taken.
_RULE_NOISE, _ROUNDING = 0.01, 1e-8
# A ratio below this shrinks the radius, and one as close to 1 lets it grow. These three are the
# textbook's (Nocedal and Wright, algorithm 4.1), with a gentler cut.
_POOR, _GROWTH, _CUT = 0.25, 2, 3
# A damped margin falls by at most two thirds of its reach, which leaves room for the corrector.
_DAMPING = 1.5
# A step that mostly recentres predicts no fall, so its miss is held against this share of the gap.
_LEAST_FALL = 0.1


def damping(layout: Layout, setup: Setup, state: State) -> jax.Array:
    """Return curvature for each variable that keeps the step within the radius (Levenberg).

    Where F has all but ceased to depend on a margin, nothing in the Newton matrix resists the
    gradient that pushes it down, and cutting the step for that one margin would hold up all the
    rest. So it is with a variable in which a user's function is nearly flat. The gradient is 0 at
    the optimum, so the damping does not slow the last steps.
    """
    it, variables = state.iterate, layout.shape.variables
    gradient = jnp.maximum(it.point.dual[:variables] + it.residual.dual, 0.0)
    reach = jnp.minimum(state.radius, 1.0) * jnp.maximum(it.point.slack[:variables], 1.0)
    margin = (jnp.arange(variables) >= layout.shape.original) & setup.subproblem.curved
    curvature = jnp.where(margin, _DAMPING * gradient / reach, 0.0)
    if len(layout.nonlinear):
        pull = jnp.abs(it.residual.dual) / (state.radius * _function_scale(setup, it.point.x))
        curvature = add_at(curvature, layout.nonlinear, take(pull, layout.nonlinear))
    return curvature


def _function_scale(setup: Setup, x: jax.Array) -> jax.Array:
    return setup.units.x + jnp.abs(x)


def cut_to_radius(layout: Layout, setup: Setup, state: State, step: Step) -> Step:
    """Shorten a step to the radius, and give it its norm.

    The norm is the largest move of a margin or a target in standard deviations, or of a variable
    of the user's functions relative to its size. Linear variables move freely.
    """
    model, x, dx = state.iterate.model, state.iterate.point.x, step.direction.x
    moves = [take(dx / _function_scale(setup, x), layout.nonlinear)]
    for group, risk in zip(layout.shape.groups, layout.risk_variables, strict=True):
        moves.append(margin_moves(group, model, x, dx).ravel())
        if group.shares_risk:
            moves.append(take(dx, risk) / pdf(model.target[group.blocks]))
    norm = reduce(peaks=(jnp.abs(jnp.concatenate(moves)),))[0] * setup.subproblem.curved
    length = jnp.minimum(step.length, state.radius / norm)
    dual_length = jnp.minimum(step.dual_length, state.radius / norm)
    return step._replace(length=length, dual_length=dual_length, norm=length * norm)


def reduction_ratio(
    layout: Layout, setup: Setup, step: Step, old: Iterate, new: Iterate
) -> jax.Array:
    """Divide the fall of the augmented Lagrangian by the fall that the model predicted.

    The function is objective - barrier * sum(log slack) + y @ r + penalty @ r**2 / 2, with r the
    rows' residuals and y the new multipliers. Only the curved parts can miss.
    """
    if layout.shape.rows == layout.shape.linear and not len(layout.nonlinear):
        return jnp.ones(())
    y, before, after = new.point.y, old.residual, new.residual
    # Each row has its own penalty: a block that costs little must not be held to a dear one's.
    penalty = jnp.maximum(jnp.abs(y), jnp.abs(old.point.y)) / setup.units.row

    def augmented(r: jax.Array) -> jax.Array:
        return r * (y + penalty / 2 * r)

    reached = augmented(after.primal)
    judging = setup.form.limited.at[layout.shape.chance_rows].min(~_is_noise(step.norm))
    modelled = augmented(after.primal - _row_errors(layout, old, new) * judging)
    fall, miss = reduce(sums=(augmented(before.primal) - reached, reached - modelled))
    (logs,) = reduce(sums=(jnp.log(new.point.slack / old.point.slack),))
    if len(layout.nonlinear):
        miss += _function_error(layout, setup.subproblem.weight, old, new)
    predicted = fall + before.objective - after.objective + step.barrier * logs + miss
    return 1 - miss / jnp.maximum(predicted, _LEAST_FALL * before.complementarity + TINY)


def _row_errors(layout: Layout, old: Iterate, new: Iterate) -> jax.Array:
    """Return each row's value less its model's: quadratic for reliability, linear for the rest."""
    shape, dx = layout.shape, new.point.x - old.point.x
    change, slopes = row_values(new.model, 0.0) - row_values(old.model, 0.0), -old.model.jacobian
    if shape.sampled:
        # Sampled values and slopes disagree to first order, so the slopes alone judge the model.
        change, slopes = jnp.zeros_like(change), (new.model.jacobian - old.model.jacobian) / 2
    curved = slice(len(layout.rows) - len(slopes), None)
    tangent = slopes * take(dx, layout.columns[curved])
    error = add_at(change, layout.rows[curved] - shape.linear, tangent)
    error -= jnp.pad(second_order(layout, old.model, dx), (0, shape.concave))
    return jnp.pad(error, (shape.linear, 0))


def _function_error(layout: Layout, weight: jax.Array, old: Iterate, new: Iterate) -> jax.Array:
    """Return the objective's change beyond its tangent, less the user's functions' curvature."""
    dx, i, j = new.point.x - old.point.x, layout.hessian_rows, layout.hessian_columns
    y = new.point.y[layout.shape.linear :].at[: layout.shape.blocks].set(0.0)
    terms = hessian_entries(layout, old.model, old.point.x, y, weight) * take(dx, i) * take(dx, j)
    tangent = old.model.objective + old.model.gradient @ take(dx, layout.nonlinear)
    return weight * (new.model.objective - tangent) - jnp.where(i == j, terms / 2, terms).sum()


def _is_noise(norm: jax.Array) -> jax.Array:
    return norm <= _RULE_NOISE * 1.001  # a step cut to that radius may round above it


def judge(
    radius: jax.Array, norm: jax.Array, ratio: jax.Array, finite: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Say whether to take a step, and give the next radius."""
    small, least = norm <= _ROUNDING * 1.001, jnp.where(_is_noise(norm), _ROUNDING, _RULE_NOISE)
    grown = jnp.clip(
        _GROWTH * norm * ((jnp.abs(ratio - 1) < _POOR) | small), radius, _LARGEST_RADIUS
    )
    radius = jnp.where((ratio > _POOR) | small, grown, jnp.maximum(norm / _CUT, least))
    # Outside the domain of a user's function even a short step has to shrink.
    return finite & ((ratio > 0.0) | small), jnp.where(finite, radius, norm / _CUT)
