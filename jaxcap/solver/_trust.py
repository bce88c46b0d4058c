"""The trust region, which keeps a step where the quadratic model of the curved rows holds."""

import jax
import jax.numpy as jnp

from jaxcap.solver._curves import Curves, density, hessian_entries, row_values, second_order
from jaxcap.solver._kernels import add_at, reduce, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._newton import Step
from jaxcap.solver._point import Point, Residuals
from jaxcap.solver._state import Iterate, Setup

FIRST_RADIUS = 2.0
_LARGEST_RADIUS = 1e6
# A shorter step is always taken: there a rule's own error outweighs the model's.
_SMALLEST_RADIUS = 0.01


def damping(layout: Layout, setup: Setup, it: Iterate) -> jax.Array:
    """Return curvature for each variable that keeps the margins within the radius (Levenberg).

    Where a zone's slope of F has all but vanished, its price pulls its margin far down, and cutting
    the step for that one margin would hold up all the rest. The pull is 0 at the optimum.
    """
    variables = len(it.point.x)
    pull = jnp.maximum(it.point.dual[:variables] + it.residual.dual, 0.0)
    reach = jnp.minimum(it.radius, 1.0) * jnp.maximum(it.point.slack[:variables], 1.0)
    margin = (jnp.arange(variables) >= layout.shape.own) & (setup.aim.tether == 0)
    return jnp.where(margin, 1.5 * pull / reach, 0.0)


def step_length(
    layout: Layout, setup: Setup, it: Iterate, step: Step
) -> tuple[jax.Array, jax.Array]:
    """Cut a step to the bounds and the radius; return the share that is left, and its norm.

    The norm counts standard deviations of the margins, and linear variables move freely. A margin
    far above its target barely affects F, so it may move in proportion to that distance.
    """
    x, dx = it.point.x, step.direction.x
    moves = [take(dx / (setup.units.x + jnp.abs(x)), layout.nonlinear)]
    for group, risk in zip(layout.shape.groups, layout.risk_variables, strict=True):
        target = it.curves.target[group.blocks]
        spare = x[group.margins] - jnp.repeat(target, group.size)
        moves.append(dx[group.margins] / jnp.maximum(spare, 1.0))
        if group.shares_risk:
            moves.append(take(dx, risk) / density(target))
    (norm,) = reduce(peaks=(jnp.abs(jnp.concatenate(moves)),))
    norm *= setup.aim.tether == 0  # the recession cone has no curved rows
    length = jnp.minimum(
        jnp.minimum(1.0, it.radius / norm), jnp.where(setup.aim.cautious, 0.9, 0.999) * step.longest
    )
    return length, length * norm


def reduction_ratio(
    layout: Layout,
    setup: Setup,
    barrier: jax.Array,
    before: tuple[Point, Curves, Residuals],
    after: tuple[Point, Curves, Residuals],
) -> jax.Array:
    """Divide the fall of the augmented Lagrangian by the fall that the model predicted.

    The function is objective - barrier * sum(log slack) + y @ r + penalty @ r**2 / 2, with r the
    rows' residuals and y the new multipliers. Only the curved parts can miss.
    """
    shape, (program, units, aim, _) = layout.shape, setup
    (point, curves, residual), (trial, trial_curves, trial_residual) = before, after
    dx, y = trial.x - point.x, trial.y
    count, curved = len(program.values), slice(shape.linear, None)

    # How far each curved row lies from its model.
    rise = row_values(trial_curves, 0.0) - row_values(curves, 0.0)
    slopes = -curves.slopes
    if shape.sampled:
        # Sampled values and slopes disagree to first order, so the slopes alone judge the model.
        rise, slopes = jnp.zeros_like(rise), (trial_curves.slopes - curves.slopes) / 2
    tangent = slopes * take(dx, layout.columns[count:])
    off = add_at(rise, layout.rows[count:] - shape.linear, tangent)
    off -= jnp.pad(second_order(layout, curves, dx), (0, shape.concave))
    off = jnp.pad(off, (shape.linear, 0)) * program.kept
    miss = jnp.zeros(())
    if len(layout.nonlinear):
        own = y[curved].at[: shape.blocks].set(0.0)
        i, j = layout.hessian_rows, layout.hessian_columns
        bend = hessian_entries(layout, curves, point.x, own, aim.weight) * take(dx, i) * take(dx, j)
        rise = (
            trial_curves.objective - curves.objective - curves.gradient @ take(dx, layout.nonlinear)
        )
        miss = aim.weight * rise - jnp.where(i == j, bend / 2, bend).sum()

    # Each row has its own penalty: a season that costs little must not be held to a dear one's.
    penalty = jnp.maximum(jnp.abs(y), jnp.abs(point.y)) / units.row

    def augmented(r: jax.Array) -> jax.Array:
        return r * (y + penalty / 2 * r)

    reached = augmented(trial_residual.primal)
    fall, rows_miss = reduce(
        sums=(
            augmented(residual.primal) - reached,
            reached - augmented(trial_residual.primal - off),
        )
    )
    (logs,) = reduce(sums=(jnp.log(trial.slack / point.slack),))
    miss += rows_miss
    predicted = fall + residual.objective - trial_residual.objective + barrier * logs + miss
    # A step that mostly recentres predicts no fall; its miss is held against the duality gap.
    return 1 - miss / jnp.maximum(predicted, 0.1 * residual.products + 1e-300)


def judge(
    radius: jax.Array, norm: jax.Array, ratio: jax.Array, finite: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Say whether to take a step, and give the next radius (Nocedal and Wright, algorithm 4.1)."""
    small = norm <= _SMALLEST_RADIUS * 1.001
    grown = jnp.where((jnp.abs(ratio - 1) < 0.25) | small, jnp.maximum(radius, 2 * norm), radius)
    shrunk = jnp.maximum(norm / 3, _SMALLEST_RADIUS)
    radius = jnp.where((ratio > 0.25) | small, jnp.minimum(grown, _LARGEST_RADIUS), shrunk)
    # Outside the domain of a user's function even a short step has to shrink.
    return finite & ((ratio > 0.0) | small), jnp.where(finite, radius, norm / 3)
