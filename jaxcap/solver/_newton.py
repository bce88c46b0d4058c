"""The Newton step of the primal-dual augmented Lagrangian.

A proximal method of multipliers carries every row, linear or curved, and is centred afresh at each
step (Pougkakiotis and Gondzio 2021). Its two proximal terms make the Newton matrix quasi-definite,
whatever rows are redundant or variables free. A barrier keeps the slacks positive.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._curves import Curves, hessian_entries
from jaxcap.solver._factor import Factors, factor, substitute
from jaxcap.solver._kernels import reduce, take
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import Point, jacobian, thirds
from jaxcap.solver._state import Iterate, Setup

# Pivots keep their sign while the product of the two proximal weights exceeds rounding error.
PROXIMAL = 2e-8
_LEAST_PROXIMAL = 1e-14
# The predictor, the corrector and up to three centring passes.
_PASSES = 5


class System(NamedTuple):
    """The Newton matrix in natural units."""

    entries: jax.Array  # diagonal, Jacobian, Hessian
    proximal: jax.Array  # the part of the diagonal that the proximal terms add
    scale: jax.Array  # what a unit of each unknown is worth; 0 where it cannot move
    factors: Factors


class Step(NamedTuple):
    direction: Point
    longest: jax.Array  # the length at which a slack or a multiplier reaches 0
    barrier: jax.Array


def newton_system(
    layout: Layout,
    setup: Setup,
    curves: Curves,
    point: Point,
    proximal: jax.Array,
    damping: jax.Array | float = 0.0,
) -> System:
    program, units, aim, _ = setup
    variables = len(point.x)
    unit = jnp.concatenate([units.x * program.movable, units.cost / units.row * program.kept])
    below, above, _ = thirds(jnp.where(program.paired, point.dual / point.slack, 0.0), variables)
    _, _, softness = thirds(jnp.where(program.paired, point.slack / point.dual, 0.0), variables)
    barrier = jnp.concatenate([below + above + damping, -softness]) * unit**2 / units.cost
    primal = jnp.arange(len(unit)) < variables
    weights = jnp.where(primal, proximal[0] + aim.tether, -proximal[1] - aim.elasticity)
    # A pivoted row with a huge diagonal would drown the others, so no diagonal exceeds 1.
    shrink = 1 / jnp.maximum(jnp.abs(barrier), 1.0)
    scale = unit * jnp.sqrt(shrink)
    hessian = hessian_entries(layout, curves, point.x, point.y[layout.shape.linear :], aim.weight)
    i, j = off_diagonal(layout)
    rest = jnp.concatenate([jacobian(program, curves), hessian])
    rest *= take(scale, i) * take(scale, j) / units.cost
    entries = jnp.concatenate([(barrier + weights) * shrink, rest])
    return System(entries, weights * shrink, scale, factor(layout.schedule, entries, variables))


def off_diagonal(layout: Layout) -> tuple[jax.Array, jax.Array]:
    """Place the Jacobian's and the Hessian's entries in the Newton matrix."""
    i = jnp.concatenate([layout.shape.variables + layout.rows, layout.hessian_rows])
    return i, jnp.concatenate([layout.columns, layout.hessian_columns])


def next_proximal(setup: Setup, it: Iterate, step: Step, spoilt: jax.Array) -> jax.Array:
    """Lower a proximal weight while it is what holds its residual up, and raise it otherwise.

    Low weights risk a direction `spoilt` by rounding, which raises both at once.
    """
    units, direction = setup.units, step.direction
    (dx,) = reduce(peaks=(jnp.abs(direction.x) / units.x,))
    (dy,) = reduce(peaks=(jnp.abs(direction.y) * units.row / units.cost,))
    holding = it.proximal * jnp.stack([dx, dy]) > jnp.maximum(0.1 * it.residual.norms, 1e-13)
    lowered = jnp.maximum(it.proximal / 10, _LEAST_PROXIMAL)
    proximal = jnp.where(holding, lowered, jnp.minimum(3 * it.proximal, PROXIMAL))
    return jnp.where(spoilt, jnp.maximum(10 * it.proximal, PROXIMAL), proximal)


class _Pass(NamedTuple):
    number: jax.Array
    best: Step
    change: jax.Array  # wanted in each product of slack and multiplier
    again: jax.Array


def newton_step(layout: Layout, setup: Setup, it: Iterate, system: System) -> Step:
    """Take Mehrotra's predictor and corrector, then Gondzio's centring while it lengthens the step.

    All passes share one loop body, which keeps compilation short.
    """
    paired, point, residual = setup.program.paired, it.point, it.residual
    variables = len(point.x)
    # Closing the gap while a curved row is still off would pin the point to the wrong bounds.
    (off,) = reduce(sums=(jnp.abs(point.y * residual.primal)[layout.shape.linear :],))
    least_gap = jnp.minimum(off, residual.products / 2)

    def solve(change: jax.Array) -> Point:
        below, above, _ = thirds(change / point.slack, variables)
        _, _, room = thirds(jnp.where(paired, change / point.dual, 0.0), variables)
        rhs = jnp.concatenate([below - above - residual.dual, -residual.primal - room])
        move = substitute(layout.schedule, system.factors, rhs * system.scale / setup.units.cost)
        dx, dy = jnp.split(move * system.scale, [variables])
        lower, upper, row = thirds(point.dual / point.slack, variables)
        slack = jnp.where(paired, jnp.concatenate([dx, -dx, room - dy / row]), 0.0)
        return Point(dx, slack, jnp.concatenate([below - lower * dx, above + upper * dx, dy]))

    def improve(last: _Pass) -> _Pass:
        direction, predicting = solve(last.change), last.number == 0
        cross = jnp.where(paired, direction.slack * direction.dual, 0.0)
        fall = jnp.maximum(-direction.slack / point.slack, -direction.dual / point.dual)
        crosses, pairs, fall = reduce(
            sums=(cross, paired.astype(float)), peaks=(jnp.where(paired, fall, 0.0),)
        )
        longest = 1 / jnp.maximum(fall, 0.5)
        reach = jnp.minimum(longest, 1.0)
        better = (last.number < 2) | (reach > 1.005 * last.best.longest)

        shrink = jnp.clip(1 - reach + reach**2 * crosses / (residual.products + 1e-300), 0.0, 1.0)
        shrink = jnp.maximum(shrink**3, 0.2 * setup.aim.cautious)
        barrier = jnp.maximum(shrink * residual.products, least_gap) / jnp.maximum(pairs, 1.0)
        barrier = jnp.where(predicting, barrier, last.best.barrier)
        # After a short predictor its second-order term is mostly noise.
        corrector = barrier - jnp.minimum(1.0, 10 * reach**2) * cross
        further = jnp.minimum(1.5 * reach + 0.1, 1.0)
        ahead = (point.slack + further * direction.slack) * (point.dual + further * direction.dual)
        centring = jnp.maximum(jnp.clip(ahead, barrier / 10, 10 * barrier) - ahead, -10 * barrier)
        change = last.change + jnp.where(paired, jnp.where(predicting, corrector, centring), 0.0)
        best = lax.cond(better, lambda: Step(direction, longest, barrier), lambda: last.best)
        again = predicting | (better & (last.number + 1 < _PASSES) & (reach < 0.9))
        return _Pass(last.number + 1, best, change, again)

    affine = jnp.where(paired, -point.slack * point.dual, 0.0)
    blank = Step(point, jnp.zeros(()), jnp.zeros(()))
    first = _Pass(jnp.array(0), blank, affine, jnp.array(True))
    return lax.while_loop(lambda last: last.again, improve, first).best
