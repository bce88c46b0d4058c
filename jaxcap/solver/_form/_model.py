"""The curved rows and the objective, with their first and second derivatives.

A reliability row is target - ndtri(F(a)) <= 0. That index is a monotone function of log F, concave
by Ehrhard's inequality, and nearly linear even where F is close to 1.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap.normal import Rule, ndtri, pdf
from jaxcap.solver._arrays import Array
from jaxcap.solver._form._layout import Group, Layout, Shape
from jaxcap.solver._form._standard import StandardForm
from jaxcap.solver._linalg._kernels import only_if, take

# The limit given to the CDF in a row with no variance: certain, in float64.
CERTAIN = 30.0
# Beyond this margin a rule saturates, so the index is continued as a straight line.
_STRAIGHT = 15.0
# The highest index that a risk variable can ask for: below CERTAIN, so that it can be met.
_HIGHEST_TARGET = 25.0


class IndexModel(NamedTuple):
    """The reliability index of each block of a group."""

    beta: jax.Array
    gradient: jax.Array
    curvature: jax.Array  # minus the Hessian


class LocalModel(NamedTuple):
    """The values and derivatives of all that is not linear, at one point."""

    beta: jax.Array  # the reliability index ndtri(F) of each block, by its rule
    target: jax.Array  # the index that each block must reach
    concave: jax.Array  # the user's constraints
    jacobian: jax.Array  # the entries of the curved rows
    hessians: tuple[jax.Array, ...]  # for each group, the Hessians of -index
    objective: jax.Array  # f(x)
    gradient: jax.Array  # of f, in the nonlinear variables


def by_block(shape: Shape, group: Group, values: Array) -> Array:
    """Cut a group's part from a vector over all margins, shape (blocks, size)."""
    first = group.first_margin - shape.original
    return values[first : first + len(group.members) * group.size].reshape(-1, group.size)


def limits(shape: Shape, form: StandardForm, margins: jax.Array) -> list[jax.Array]:
    """Return the CDF's upper limits for each group."""
    upper = jnp.where(form.std > 0, margins, CERTAIN)
    return [by_block(shape, group, upper) for group in shape.groups]


def prepare(shape: Shape, form: StandardForm, x: jax.Array, k: int) -> Any:
    """Fix the choices of group k's rule at x, so that Newton sees a smooth function near it."""
    upper = limits(shape, form, x[shape.original :])[k]
    return _prepared(shape.groups[k].rule, upper, form.corr[k])


@functools.partial(jax.jit, static_argnums=0)  # one trace serves its shapes and its work
def _prepared(rule: Rule, upper: jax.Array, corr: jax.Array) -> Any:
    return jax.vmap(rule.prepare)(upper, corr)


def _index_model(
    group: Group, ready: Any, upper: jax.Array, random: jax.Array, _: Any = None
) -> IndexModel:
    lowest = jnp.min(upper, axis=1, where=random, initial=jnp.inf)
    beyond = jnp.where(random.any(1), jnp.maximum(lowest - _STRAIGHT, 0.0), 0.0)
    upper -= random * beyond[:, None]
    index, gradient, hessian = jax.vmap(group.rule.index_model)(ready, upper)
    # Out there the index has a kink, whose curvature would tie margins that have room to spare.
    curvature = -(hessian + hessian.mT) / (2 + 2 * beyond[:, None, None])
    return IndexModel(index + beyond, gradient, curvature)


def evaluate(
    layout: Layout,
    form: StandardForm,
    prepared: tuple[Any, ...],
    x: jax.Array,
    stand_ins: dict[int, IndexModel] | None = None,
    stand_in: Array = False,
) -> LocalModel:
    """If `stand_in`, the groups that have `stand_ins` take those and skip their rule."""
    shape, none = layout.shape, jnp.zeros(0)
    indices, targets, slopes, hessians = [none], [none], [none], []
    uppers = limits(shape, form, x[shape.original :])
    for k, (group, risk) in enumerate(zip(shape.groups, layout.risk_variables, strict=True)):
        random = by_block(shape, group, form.std > 0)
        by_rule = functools.partial(_index_model, group, prepared[k], uppers[k], random)
        if stand_ins and k in stand_ins:
            found = only_if(~stand_in, by_rule, stand_ins[k])
        else:
            found = by_rule()
        target = form.level[group.blocks]
        slopes.append(-found.gradient.ravel())
        if group.shares_risk:
            target = jnp.minimum(-ndtri(take(x, risk)), _HIGHEST_TARGET)
            slopes.append(-1 / pdf(target))
        indices.append(found.beta)
        targets.append(target)
        hessians.append(found.curvature)
    chosen = take(x, layout.nonlinear)
    objective, gradient, concave = jnp.zeros(()), jnp.zeros_like(chosen), none
    if shape.objective is not None:
        objective, gradient = jax.value_and_grad(lambda v: _objective(shape, v))(chosen)
    if shape.constraints is not None:
        concave = _concave(shape, chosen)
        slopes.append(-jax.jacrev(lambda v: _concave(shape, v))(chosen).ravel())
    index, target, slope = map(jnp.concatenate, (indices, targets, slopes))
    return LocalModel(index, target, concave, slope, tuple(hessians), objective, gradient)


def blank_model(layout: Layout, form: StandardForm) -> LocalModel:
    shape, blocks = layout.shape, jnp.zeros(layout.shape.blocks)
    slopes = jnp.zeros(len(layout.rows) - len(form.values))
    hessians = tuple(map(jnp.zeros_like, form.corr))
    gradient = jnp.zeros(len(layout.nonlinear))
    return LocalModel(
        blocks, blocks, jnp.zeros(shape.concave), slopes, hessians, jnp.zeros(()), gradient
    )


def row_values(model: LocalModel, shift: jax.Array | float) -> jax.Array:
    """Return the curved rows, each at most 0 where it holds. `shift` corrects the rule's index."""
    return jnp.concatenate([model.target - model.beta - shift, -model.concave])


def margin_moves(group: Group, model: LocalModel, x: jax.Array, dx: jax.Array) -> jax.Array:
    """Measure a group's moves in deviations, shape (blocks, size).

    A margin far above its target barely affects F, so its move counts relative to that distance.
    """
    spare = x[group.margins].reshape(-1, group.size) - model.target[group.blocks, None]
    return dx[group.margins].reshape(spare.shape) / jnp.maximum(spare, 1.0)


def hessian_entries(
    layout: Layout, model: LocalModel, x: jax.Array, y: jax.Array, weight: jax.Array
) -> jax.Array:
    """Return the Hessian of weight * f + y @ curved rows, in the order of the layout."""
    shape = layout.shape
    parts = [jnp.zeros(0)]
    for group, hessian in zip(shape.groups, model.hessians, strict=True):
        lower = np.ravel_multi_index(np.tril_indices(group.size), hessian.shape[1:])
        parts.append((y[group.blocks, None] * hessian.reshape(len(hessian), -1)[:, lower]).ravel())
        if group.shares_risk:
            parts.append(y[group.blocks] * _target_curvature(group, model))
    if count := len(layout.nonlinear):

        def lagrangian(v: jax.Array) -> jax.Array:
            return weight * _objective(shape, v) - y[shape.blocks :] @ _concave(shape, v)

        parts.append(jax.hessian(lagrangian)(take(x, layout.nonlinear))[np.tril_indices(count)])
    return jnp.concatenate(parts)


def second_order(layout: Layout, model: LocalModel, step: jax.Array) -> jax.Array:
    """Return what each reliability row gains along `step` beyond its tangent."""
    parts = [jnp.zeros(0)]
    for group, hessian, risk in zip(
        layout.shape.groups, model.hessians, layout.risk_variables, strict=True
    ):
        move = step[group.margins].reshape(-1, group.size)
        gain = (hessian * move[:, :, None] * move[:, None, :]).sum((1, 2))
        if group.shares_risk:
            gain += _target_curvature(group, model) * take(step, risk) ** 2
        parts.append(gain / 2)
    return jnp.concatenate(parts)


def function_sizes(shape: Shape, x: jax.Array, unit: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Gauge the user's functions near x: the objective by variable, and each constraint."""
    gradient, hessian = jax.jvp(jax.grad(lambda v: _objective(shape, v)), (x,), (unit,))
    slopes = jnp.abs(jax.jacrev(lambda v: _concave(shape, v))(x)) @ unit
    return (jnp.abs(gradient) + jnp.abs(hessian)) * unit, slopes + jnp.abs(_concave(shape, x))


def _target_curvature(group: Group, model: LocalModel) -> jax.Array:
    """Return the second derivative of the target -ndtri(risk) by its risk variable."""
    target = model.target[group.blocks]
    return target / pdf(target) ** 2


def _objective(shape: Shape, chosen: jax.Array) -> jax.Array:
    value = 0.0 if shape.objective is None else shape.objective(chosen)
    return jnp.asarray(value, float).reshape(())


def _concave(shape: Shape, chosen: jax.Array) -> jax.Array:
    values = () if shape.constraints is None else shape.constraints(chosen)
    return jnp.asarray(values, float).ravel()
