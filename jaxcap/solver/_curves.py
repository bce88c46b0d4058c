"""The curved rows and the objective, with their first and second derivatives.

A reliability row is target - ndtri(F(a)) <= 0. That index is a monotone function of log F, concave
by Ehrhard's inequality, and nearly linear even where F is close to 1.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap.normal import ndtri
from jaxcap.solver._arrays import Array
from jaxcap.solver._kernels import take
from jaxcap.solver._layout import Group, Layout, Shape
from jaxcap.solver._program import Program

# The limit given to the CDF in a row with no variance: certain, in float64.
CERTAIN = 30.0
_STRAIGHT = 15.0


class Curves(NamedTuple):
    """The model of the problem at one point."""

    beta: jax.Array  # the reliability index ndtri(F) of each block, by its rule
    target: jax.Array  # the index that each block must reach
    concave: jax.Array  # the user's constraints
    slopes: jax.Array  # the curved entries of the Jacobian
    bends: tuple[jax.Array, ...]  # for each group, the Hessians of -index
    objective: jax.Array  # f(x)
    gradient: jax.Array  # of f, in the nonlinear variables


def by_block(shape: Shape, group: Group, values: Array) -> Array:
    """Cut a group's part from a vector over all margins, shape (blocks, size)."""
    first = group.first_margin - shape.own
    return values[first : first + len(group.members) * group.size].reshape(-1, group.size)


def limits(shape: Shape, program: Program, margins: jax.Array) -> list[jax.Array]:
    """Return the CDF's upper limits for each group."""
    upper = jnp.where(program.std > 0, margins, CERTAIN)
    return [by_block(shape, group, upper) for group in shape.groups]


def prepare(shape: Shape, program: Program, x: jax.Array) -> tuple[Any, ...]:
    """Fix each rule's order of variables at x, so that Newton sees a smooth function near it."""
    uppers = limits(shape, program, x[shape.own :])
    groups = zip(shape.groups, uppers, program.corr, strict=True)
    return tuple(jax.vmap(group.rule.prepare)(upper, corr) for group, upper, corr in groups)


def evaluate(layout: Layout, program: Program, prepared: tuple[Any, ...], x: jax.Array) -> Curves:
    shape, none = layout.shape, jnp.zeros(0)
    indices, targets, slopes, bends = [none], [none], [none], []
    uppers = limits(shape, program, x[shape.own :])
    for group, ready, upper, risk in zip(
        shape.groups, prepared, uppers, layout.risk_variables, strict=True
    ):
        # Far out the index rises one for one with the margins, while a rule would saturate.
        random = by_block(shape, group, program.std > 0)
        lowest = jnp.min(upper, axis=1, where=random, initial=jnp.inf)
        beyond = jnp.where(random.any(1), jnp.maximum(lowest - _STRAIGHT, 0.0), 0.0)
        upper -= random * beyond[:, None]
        index, gradient, hessian = jax.vmap(group.rule.index_model)(ready, upper)
        target = program.level[group.blocks]
        slopes.append(-gradient.ravel())
        if group.shares_risk:
            target = jnp.minimum(-ndtri(take(x, risk)), CERTAIN - 5)
            slopes.append(-1 / density(target))
        indices.append(index + beyond)
        targets.append(target)
        bends.append(-(hessian + hessian.mT) / 2)
    chosen = take(x, layout.nonlinear)
    objective, gradient, concave = jnp.zeros(()), jnp.zeros_like(chosen), none
    if shape.objective is not None:
        objective, gradient = jax.value_and_grad(lambda v: _objective(shape, v))(chosen)
    if shape.constraints is not None:
        concave = _concave(shape, chosen)
        slopes.append(-jax.jacrev(lambda v: _concave(shape, v))(chosen).ravel())
    index, target, slope = map(jnp.concatenate, (indices, targets, slopes))
    return Curves(index, target, concave, slope, tuple(bends), objective, gradient)


def blank_curves(layout: Layout, program: Program) -> Curves:
    shape, blocks = layout.shape, jnp.zeros(layout.shape.blocks)
    slopes = jnp.zeros(len(layout.rows) - len(program.values))
    bends = tuple(map(jnp.zeros_like, program.corr))
    gradient = jnp.zeros(len(layout.nonlinear))
    return Curves(blocks, blocks, jnp.zeros(shape.concave), slopes, bends, jnp.zeros(()), gradient)


def row_values(curves: Curves, shift: jax.Array | float) -> jax.Array:
    """Return the curved rows, each at most 0 where it holds. `shift` corrects the rule's index."""
    return jnp.concatenate([curves.target - curves.beta - shift, -curves.concave])


def hessian_entries(
    layout: Layout, curves: Curves, x: jax.Array, y: jax.Array, weight: jax.Array
) -> jax.Array:
    """Return the Hessian of weight * f + y @ curved rows, in the order of the layout."""
    shape = layout.shape
    parts = [jnp.zeros(0)]
    for group, bend in zip(shape.groups, curves.bends, strict=True):
        lower = np.ravel_multi_index(np.tril_indices(group.size), bend.shape[1:])
        parts.append((y[group.blocks, None] * bend.reshape(len(bend), -1)[:, lower]).ravel())
        if group.shares_risk:
            parts.append(y[group.blocks] * _target_bend(group, curves))
    if count := len(layout.nonlinear):

        def lagrangian(v: jax.Array) -> jax.Array:
            return weight * _objective(shape, v) - y[shape.blocks :] @ _concave(shape, v)

        parts.append(jax.hessian(lagrangian)(take(x, layout.nonlinear))[np.tril_indices(count)])
    return jnp.concatenate(parts)


def second_order(layout: Layout, curves: Curves, step: jax.Array) -> jax.Array:
    """Return what each reliability row gains along `step` beyond its tangent."""
    parts = [jnp.zeros(0)]
    for group, bend, risk in zip(
        layout.shape.groups, curves.bends, layout.risk_variables, strict=True
    ):
        move = step[group.margins].reshape(-1, group.size)
        gain = (bend * move[:, :, None] * move[:, None, :]).sum((1, 2))
        if group.shares_risk:
            gain += _target_bend(group, curves) * take(step, risk) ** 2
        parts.append(gain / 2)
    return jnp.concatenate(parts)


def function_sizes(shape: Shape, x: jax.Array, unit: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Gauge the user's functions near x: the objective by variable, and each constraint."""
    gradient, bend = jax.jvp(jax.grad(lambda v: _objective(shape, v)), (x,), (unit,))
    slopes = jnp.abs(jax.jacrev(lambda v: _concave(shape, v))(x)) @ unit
    return (jnp.abs(gradient) + jnp.abs(bend)) * unit, slopes + jnp.abs(_concave(shape, x))


def density(index: jax.Array) -> jax.Array:
    return jnp.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)


def _target_bend(group: Group, curves: Curves) -> jax.Array:
    target = curves.target[group.blocks]
    return target / density(target) ** 2


def _objective(shape: Shape, chosen: jax.Array) -> jax.Array:
    value = 0.0 if shape.objective is None else shape.objective(chosen)
    return jnp.asarray(value, float).reshape(())


def _concave(shape: Shape, chosen: jax.Array) -> jax.Array:
    values = () if shape.constraints is None else shape.constraints(chosen)
    return jnp.asarray(values, float).ravel()
