"""Read the answer off the loop's last state, in the user's units. Pure JAX."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.solver._factor import add_at
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import Point, thirds
from jaxcap.solver._program import Numbers, standardise
from jaxcap.solver._state import Setup, State
from jaxcap.solver._status import Code


class Slopes(NamedTuple):
    """Derivatives with respect to the like-named fields of `Numbers`."""

    rhs: jax.Array
    bounds: jax.Array
    mean: jax.Array
    alpha: jax.Array


class Outcome(NamedTuple):
    """Chance constraints are in the order of the layout's groups."""

    code: jax.Array
    x: jax.Array
    objective: jax.Array
    risk: jax.Array
    risk_error: jax.Array
    wanted_risk: jax.Array
    steps: jax.Array
    kkt_residual: jax.Array
    slopes: Slopes  # of the objective; if infeasible, of the certificate
    concave: jax.Array
    ray: jax.Array
    point: Point


def outcome(layout: Layout, numbers: Numbers, setup: Setup, state: State) -> Outcome:
    shape, program, it = layout.shape, setup.program, state.iterate
    infeasible, unbounded = state.status == Code.INFEASIBLE, state.status == Code.UNBOUNDED
    y = jnp.where(infeasible, it.weights, it.point.y)
    below, above = bound_multipliers(setup, state)
    crossed = program.lower > program.upper
    below = jnp.where(infeasible, jnp.maximum(state.reduced, 0.0) + crossed, below)
    above = jnp.where(infeasible, jnp.maximum(-state.reduced, 0.0) + crossed, above)

    def lagrangian(slopes: Slopes) -> tuple[jax.Array, ...]:
        moved = standardise(layout, numbers._replace(**slopes._asdict()))
        return moved.rhs, moved.lower, moved.upper, moved.index

    fixed_level = [jnp.full(len(g.members), not g.shares_risk) for g in shape.groups]
    level = y[shape.chance_rows] * jnp.concatenate([jnp.zeros(0), *fixed_level])
    _, pull = jax.vjp(lagrangian, Slopes(numbers.rhs, numbers.bounds, numbers.mean, numbers.alpha))
    (slopes,) = pull((-y, below, -above, level))

    x = jnp.clip(it.point.x, program.lower, program.upper)[: shape.own]
    objective = (numbers.c * x).sum() + it.curves.objective
    return Outcome(
        code=state.status,
        x=jnp.where(infeasible, jnp.nan, x),
        objective=jnp.select([infeasible, unbounded], [jnp.inf, -jnp.inf], objective),
        risk=jnp.where(
            infeasible, jnp.nan, jnp.where(_broken(layout, state, setup), 1, state.risk)
        ),
        risk_error=jnp.where(infeasible, jnp.nan, state.risk_error),
        wanted_risk=jax.scipy.special.erfc(it.curves.target / 2**0.5) / 2,
        steps=it.steps,
        kkt_residual=it.errors.worst,
        slopes=slopes,
        concave=y[shape.chance_rows.stop :],
        ray=it.ray[: shape.own],
        point=it.point,
    )


def bound_multipliers(setup: Setup, state: State) -> tuple[jax.Array, jax.Array]:
    """Return those of the lower and upper bounds. A fixed variable's is its reduced cost."""
    it = state.iterate
    below, above, _ = thirds(it.point.dual, len(it.point.x))
    reduced = jnp.where(setup.program.movable, 0.0, it.residual.dual)
    return below + jnp.maximum(reduced, 0.0), above + jnp.maximum(-reduced, 0.0)


def _broken(layout: Layout, state: State, setup: Setup) -> jax.Array:
    """Mark the blocks in which a row with no variance fails, as it can short of the optimum."""
    shape, it = layout.shape, state.iterate
    excess = it.residual.primal - thirds(it.point.slack, shape.variables)[2]
    failed = excess > 1e-7 * (it.residual.primal_size + setup.units.row)
    failed = failed[shape.margin_rows] & (setup.program.std == 0) & (state.status != Code.OPTIMAL)
    owners = [jnp.arange(shape.blocks)[g.blocks].repeat(g.size) for g in shape.groups]
    return (
        add_at(jnp.zeros(shape.blocks), jnp.concatenate([jnp.zeros(0, int), *owners]), failed) > 0
    )
