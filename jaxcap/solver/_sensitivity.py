"""Derivatives of a solution by its problem's numbers, from the optimality conditions.

The objective's come from the Lagrangian (the envelope theorem). Those of x take one solve with the
Newton matrix (the implicit function theorem). Neither passes through the loop.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._answer import Answer, bound_multipliers
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import evaluate, hessian_entries, prepare
from jaxcap.solver._form._standard import ProblemData, standardise
from jaxcap.solver._method._newton import PROXIMAL, newton_product, newton_system
from jaxcap.solver._method._point import split_slacks
from jaxcap.solver._method._residuals import conditions, jacobian
from jaxcap.solver._method._state import Proximal, Setup, State
from jaxcap.solver._status import Code

# Each pass removes most of what the proximal terms add to the Newton matrix.
_REFINEMENTS = 4


def differentiable(
    layout: Layout, data: ProblemData, setup: Setup, state: State, found: Answer
) -> Answer:
    """Give `found.x` and `found.objective` their first derivatives; values do not change."""
    it = state.iterate
    form = standardise(layout, data)
    prepared = tuple(prepare(layout.shape, form, it.point.x, k) for k in range(len(form.corr)))
    model = evaluate(layout, form, prepared, it.point.x)
    primal, dual, _, _ = conditions(layout, form, model, it.point, it.shift, jnp.ones(()))
    lower, upper = (jnp.where(jnp.isfinite(b), b, 0.0) for b in (form.lower, form.upper))
    moving = (form.cost @ it.point.x, dual, primal, lower, upper)
    # The loop's last Hessian of a sampled rule is a secant update, not the rule's own.
    it = it._replace(model=lax.stop_gradient(model))
    objective, x = _zero((layout, setup, state._replace(iterate=it, status=found.code)), moving)
    return found._replace(objective=found.objective + objective, x=found.x + x)


@jax.custom_jvp
def _zero(fixed: tuple[Layout, Setup, State], moving: Any) -> tuple[jax.Array, jax.Array]:
    """Zero, with the derivative that keeps the optimality conditions as `moving` changes."""
    layout, *_ = fixed
    return _first_order_only(layout.shape.original, moving)


@_zero.defjvp
def _zero_jvp(primals: Any, tangents: Any) -> Any:
    (layout, setup, state), moving = primals
    _, (objective, dual, primal, lower, upper) = tangents
    below, above = bound_multipliers(setup, state)
    objective += state.iterate.point.y @ primal + below @ lower - above @ upper
    x = _shifted(layout, setup, state, dual, primal, lower, upper)[: layout.shape.original]
    known = jnp.where(state.status == Code.OPTIMAL, 1.0, jnp.nan)
    return _first_order_only(layout.shape.original, moving), (known * objective, known * x)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _first_order_only(size: int, moving: Any) -> tuple[jax.Array, jax.Array]:
    return jnp.zeros(()), jnp.zeros(size)


@_first_order_only.defjvp
def _refuse_second_order(size: int, primals: Any, tangents: Any) -> Any:
    raise NotImplementedError(
        "jaxcap.solve has first derivatives only. The Hessian in c is the Jacobian of x."
    )


def _shifted(
    layout: Layout,
    setup: Setup,
    state: State,
    dual: jax.Array,
    primal: jax.Array,
    lower: jax.Array,
    upper: jax.Array,
) -> jax.Array:
    """Return the change of x that answers these changes of the residuals and the bounds."""
    (form, *_), (point, model, residual, _) = setup, state.iterate
    one, variables = jnp.ones(()), len(point.x)
    system = newton_system(layout, setup, state.iterate, Proximal(PROXIMAL, PROXIMAL))
    size = len(system.scale)

    # A fixed variable is outside the Newton matrix: it follows the bound that holds it.
    follow = ~form.movable * jnp.where(residual.dual >= 0, lower, upper)
    hessian = hessian_entries(layout, model, point.x, point.y[layout.shape.linear :], one)
    coupling = jnp.concatenate([jnp.zeros(size), jacobian(form, model), hessian])
    pushed = newton_product(layout, coupling, jnp.zeros(size).at[:variables].set(follow))
    below, above, _ = split_slacks(
        jnp.where(form.has_slack, point.dual / point.slack, 0.0), variables
    )
    rhs = jnp.concatenate([below * lower + above * upper - dual, -primal]) - pushed

    exact = system.entries.at[:size].add(-system.proximal)

    def refined(multiply: Any, b: jax.Array) -> jax.Array:
        return system.factors.refined(b, multiply, _REFINEMENTS)

    multiply = functools.partial(newton_product, layout, exact)
    move = lax.custom_linear_solve(multiply, rhs * system.scale, refined, symmetric=True)
    return follow + (move * system.scale)[:variables]
