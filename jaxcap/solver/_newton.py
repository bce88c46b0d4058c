"""The Newton step of the primal-dual augmented Lagrangian.

A proximal method of multipliers carries every row, linear or curved, and is centred afresh at each
step (Pougkakiotis and Gondzio 2021). Its two proximal terms make the Newton matrix quasi-definite,
whatever rows are redundant or variables free. A barrier keeps the slacks positive.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._curves import Curves, hessian_entries, second_order
from jaxcap.solver._factor import Factors, factor, substitute, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import Point, Residuals, jacobian, thirds
from jaxcap.solver._program import Program
from jaxcap.solver._units import Units

_PASSES = 3
_SOC = 0.0
_FEAS = 0.0


class System(NamedTuple):
    """The Newton matrix in natural units."""

    entries: jax.Array  # diagonal, Jacobian, Hessian
    scale: jax.Array  # what a unit of each unknown is worth; 0 where it cannot move
    factors: Factors


class Step(NamedTuple):
    direction: Point
    primal: jax.Array  # the longest lengths that keep slacks and multipliers positive
    dual: jax.Array
    barrier: jax.Array


def newton_system(
    layout: Layout,
    program: Program,
    units: Units,
    curves: Curves,
    point: Point,
    weight: jax.Array,
    proximal: jax.Array,
) -> System:
    variables = len(point.x)
    x_scale = units.x * program.movable
    y_scale = units.cost / units.row * program.kept
    below, above, _ = thirds(jnp.where(program.paired, point.dual / point.slack, 0.0), variables)
    _, _, softness = thirds(jnp.where(program.paired, point.slack / point.dual, 0.0), variables)
    curved = point.y[layout.shape.linear :]
    hessian = hessian_entries(layout, curves, point.x, curved, weight)
    entries = jnp.concatenate(
        [
            (below + above) * x_scale**2 / units.cost + proximal,
            -softness * y_scale**2 / units.cost - proximal,
            jacobian(program, curves)
            * (take(y_scale, layout.rows) * take(x_scale, layout.columns) / units.cost),
            hessian
            * (take(x_scale, layout.hessian_rows) * take(x_scale, layout.hessian_columns))
            / units.cost,
        ]
    )
    return System(entries, jnp.concatenate([x_scale, y_scale]), factor(layout.schedule, entries))


def _longest(values: jax.Array, change: jax.Array, paired: jax.Array) -> jax.Array:
    return 1 / jnp.max(jnp.where(paired, -change / values, 0.0), initial=1e-3)


def newton_step(
    layout: Layout,
    program: Program,
    units: Units,
    curves: Curves,
    point: Point,
    residual: Residuals,
    system: System,
    least_barrier: jax.Array,
) -> Step:
    """Take Mehrotra's predictor and corrector, then Gondzio's centring while it lengthens the step.

    All passes share one loop body, which keeps compilation short.
    """
    shape, paired = layout.shape, program.paired
    variables = len(point.x)
    products = jnp.where(paired, point.slack * point.dual, 0.0)
    pairs = jnp.maximum(paired.sum(), 1)
    gap = products.sum() / pairs

    def solve(change: jax.Array, bend: jax.Array) -> Point:
        """Find the direction that changes the products by `change`, to first order."""
        below, above, _ = thirds(change / point.slack, variables)
        _, _, room = thirds(jnp.where(paired, change / point.dual, 0.0), variables)
        primal = residual.primal.at[shape.chance_rows].add(bend)
        rhs = jnp.concatenate([below - above - residual.dual, -primal - room])
        move = substitute(layout.schedule, system.factors, rhs * system.scale / units.cost)
        dx, dy = jnp.split(move * system.scale, [variables])
        ratio = point.dual / point.slack
        lower, upper, row = thirds(ratio, variables)
        slack = jnp.where(paired, jnp.concatenate([dx, -dx, room - dy / row]), 0.0)
        return Point(dx, slack, jnp.concatenate([below - lower * dx, above + upper * dx, dy]))

    def improve(carry: tuple) -> tuple:
        number, best, change, bend, _ = carry
        direction = solve(change, bend)
        primal = _longest(point.slack, direction.slack, paired)
        dual = _longest(point.dual, direction.dual, paired)
        reach = jnp.minimum(primal, 1.0), jnp.minimum(dual, 1.0)
        better = (number < 2) | (
            reach[0] * reach[1] > 1.01 * jnp.minimum(best.primal, 1) * jnp.minimum(best.dual, 1)
        )
        predicting = number == 0
        lengths = [jnp.where(predicting, a, jnp.minimum(1.5 * a + 0.1, 1.0)) for a in reach]
        ahead = (point.slack + lengths[0] * direction.slack) * (
            point.dual + lengths[1] * direction.dual
        )
        shrink = jnp.where(paired, ahead, 0.0).sum() / jnp.maximum(products.sum(), 1e-300)
        barrier = jnp.clip(shrink, 0.0, 1.0) ** 3 * gap
        barrier = jnp.where(predicting, jnp.maximum(barrier, least_barrier / pairs), best.barrier)
        # After a short predictor its second-order term is mostly noise.
        trust = jnp.minimum(1.0, 10 * reach[0] * reach[1])
        corrector = barrier - trust * direction.slack * direction.dual
        centring = jnp.maximum(jnp.clip(ahead, barrier / 10, 10 * barrier) - ahead, -10 * barrier)
        change += jnp.where(paired, jnp.where(predicting, corrector, centring), 0.0)
        bend = jnp.where(
            predicting, _SOC * second_order(layout, curves, reach[0] * direction.x), bend
        )
        step = Step(direction, primal, dual, barrier)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), step, best)
        again = predicting | (better & (number + 1 < _PASSES) & (jnp.minimum(*reach) < 0.9))
        return number + 1, best, change, bend, again

    zero = jnp.zeros(())
    blank = Step(jax.tree.map(jnp.zeros_like, point), zero, zero, zero)
    first = (0, blank, -products, jnp.zeros(shape.blocks), True)
    return lax.while_loop(lambda carry: carry[-1], improve, first)[1]
