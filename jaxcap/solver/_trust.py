"""The trust region, which keeps a step where the quadratic model of the curved rows holds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._curves import Curves, density, hessian_entries, second_order
from jaxcap.solver._factor import add_at, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._newton import Step
from jaxcap.solver._point import Point, Residuals, cost_gradient, thirds
from jaxcap.solver._program import Program
from jaxcap.solver._units import Units

FIRST_RADIUS = 2.0
_LARGEST_RADIUS = 1e6
# A shorter step is always taken: there a rule's own error outweighs the model's.
_SMALLEST_RADIUS = 0.01
_FLOOR = 0.1


class Judgement(NamedTuple):
    ratio: jax.Array
    accepted: jax.Array
    radius: jax.Array


def step_norm(
    layout: Layout, units: Units, curves: Curves, x: jax.Array, dx: jax.Array
) -> jax.Array:
    """Measure a step in standard deviations of the margins; linear variables move freely.

    A margin far above its target barely affects F, so it may move in proportion to that distance.
    """
    norms = [jnp.abs(take(dx / (units.x + jnp.abs(x)), layout.nonlinear))]
    for group, risk in zip(layout.shape.groups, layout.risk_variables, strict=True):
        target = curves.target[group.blocks]
        spare = x[group.margins] - jnp.repeat(target, group.size)
        norms.append(jnp.abs(dx[group.margins]) / jnp.maximum(spare, 1.0))
        if group.shares_risk:
            norms.append(jnp.abs(take(dx, risk)) / density(target))
    return jnp.max(jnp.concatenate(norms), initial=0.0)


def reduction_ratio(
    layout: Layout,
    program: Program,
    units: Units,
    weight: jax.Array,
    barrier: jax.Array,
    before: tuple[Point, Curves, Residuals],
    after: tuple[Point, Curves, Residuals],
) -> jax.Array:
    """Divide the fall of the augmented Lagrangian by the fall that the model predicted.

    The function is objective - barrier * sum(log slack) + y @ r + penalty / 2 * |r|^2, with r the
    rows' residuals in natural units and y the new multipliers.
    """
    shape = layout.shape
    (point, curves, residual), (trial, trial_curves, trial_residual) = before, after
    dx, y = trial.x - point.x, trial.y
    count = len(program.values)
    curved = slice(shape.linear, None)

    terms = curves.slopes * take(dx, layout.columns[count:])
    slack = thirds(trial.slack - point.slack, len(dx))[2]
    model = add_at(residual.primal + slack, layout.rows[count:], terms)
    model = model.at[shape.chance_rows].add(second_order(layout, curves, dx))
    model = trial_residual.primal.at[curved].set(model[curved])
    rise = weight * (cost_gradient(layout, program, curves) * dx).sum()
    miss = weight * (trial_curves.objective - curves.objective)
    miss -= weight * (curves.gradient * take(dx, layout.nonlinear)).sum()
    if len(layout.nonlinear):
        own = y[curved].at[: shape.blocks].set(0.0)
        i, j = layout.hessian_rows, layout.hessian_columns
        bend = hessian_entries(layout, curves, point.x, own, weight) * take(dx, i) * take(dx, j)
        bend = jnp.where(i == j, bend / 2, bend).sum()
        rise, miss = rise + bend, miss - bend

    penalty = jnp.max(jnp.abs(y * units.row)[curved], initial=0.0)

    def augmented(r: jax.Array) -> jax.Array:
        return (r * (y + penalty / 2 * r / units.row**2)).sum()

    predicted = augmented(residual.primal) - augmented(model) - rise
    predicted += barrier * jnp.log(trial.slack / point.slack).sum()
    miss += augmented(trial_residual.primal) - augmented(model)
    # A step that mostly recentres predicts no fall; its error is held against the duality gap.
    gap = jnp.where(program.paired, point.slack * point.dual, 0.0).sum()
    return 1 - miss / jnp.maximum(jnp.maximum(predicted, _FLOOR * gap), 1e-300)


def judge(radius: jax.Array, norm: jax.Array, ratio: jax.Array, finite: jax.Array) -> Judgement:
    """Apply the usual thresholds (Nocedal and Wright, algorithm 4.1) to a step of size `norm`."""
    small = norm <= _SMALLEST_RADIUS * 1.001
    grown = jnp.where((ratio > 0.75) | small, jnp.maximum(radius, 3 * norm), radius)
    shrunk = jnp.maximum(norm / 3, _SMALLEST_RADIUS)
    radius = jnp.where((ratio > 0.25) | small, jnp.minimum(grown, _LARGEST_RADIUS), shrunk)
    # Outside the domain of a user's function even a short step has to shrink.
    radius = jnp.where(finite, radius, jnp.where(norm > 0, norm / 3, radius))
    return Judgement(ratio, finite & ((ratio > 0.0) | small), radius)


def step_lengths(step: Step, norm: jax.Array, radius: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Cut the primal and dual lengths to the bounds and the radius; `norm` is the full step's."""
    most = jnp.minimum(1.0, radius / jnp.maximum(norm, 1e-300))
    fraction = _FRACTION
    return jnp.minimum(fraction * step.primal, most), jnp.minimum(fraction * step.dual, most)


_FRACTION = 0.995
