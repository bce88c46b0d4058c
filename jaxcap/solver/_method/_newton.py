"""The Newton step of the primal-dual augmented Lagrangian.

A proximal method of multipliers carries every row, linear or curved, and is centred afresh at each
step (Pougkakiotis and Gondzio 2021). Its two proximal terms make the Newton matrix quasi-definite,
whatever rows are redundant or variables free. A barrier keeps the slacks positive.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import hessian_entries
from jaxcap.solver._linalg import Factorisation, factor
from jaxcap.solver._linalg._kernels import TINY, add_at, reduce, take
from jaxcap.solver._method._point import PrimalDual, split_slacks
from jaxcap.solver._method._residuals import jacobian
from jaxcap.solver._method._state import Iterate, Proximal, Setup, State

# Pivots keep their sign while the product of the two proximal weights is well above rounding error.
PROXIMAL, _LEAST_PROXIMAL = 3e-7, 1e-14
# Below this product rounding shows in the direction, so a solve is refined in so many passes.
_REFINE_BELOW, _REFINEMENTS = 1e-17, 3
# A weight is to blame if its term is this share of its residual, and more than rounding.
_TO_BLAME, _ROUNDING = 0.1, 1e-13
# Weights fall fast and recover slowly, or they would swing between two values.
_LOWERING, _RECOVERY = 10, 3
# The predictor, the corrector, and up to three centring passes while the step is shorter than this
# and the last pass raised the product of its two lengths by this factor.
_PASSES, _LONG_ENOUGH, _LEAST_GAIN = 5, 0.9, 1.01
# Centring aims at a step of 1.5 * length + 0.1, with all products within a factor of the barrier.
_STRETCH, _EXTRA, _CENTRED = 1.5, 0.1, 10
# A step goes this share of the way to the boundary. A cautious one goes less far, and keeps at
# least a share of the barrier.
_TO_BOUNDARY, _CAUTIOUS_TO_BOUNDARY, _CAUTIOUS_BARRIER = 0.999, 0.9, 0.2
# The corrector fades out below a predictor of length 1 / sqrt(this), where it is mostly noise.
_FADE = 10
# Where the optimum is not unique, a point drifts away as barrier over residual. So the residuals
# aim not at 0, but at the start's times this share of the barrier's fall.
_LAG = 1e-2


class NewtonSystem(NamedTuple):
    """The Newton matrix, scaled by the sizes at its point."""

    entries: jax.Array  # diagonal, Jacobian, Hessian
    proximal: jax.Array  # the part of the diagonal that the proximal terms add
    scale: jax.Array  # what a unit of each unknown is worth; 0 where it cannot move
    factors: Factorisation


class Step(NamedTuple):
    direction: PrimalDual
    length: jax.Array  # the share of the direction that the variables and slacks take
    dual_length: jax.Array  # and the multipliers
    barrier: jax.Array  # the product of slack and multiplier that it aims at
    norm: jax.Array  # the trust region's measure of it

    @classmethod
    def zero(cls, point: PrimalDual) -> "Step":
        return cls(jax.tree.map(jnp.zeros_like, point), *jnp.zeros(4))


def newton_system(
    layout: Layout, setup: Setup, it: Iterate, proximal: Proximal, damping: jax.Array | float = 0.0
) -> NewtonSystem:
    """Build and factor the matrix, with slacks and bound multipliers eliminated."""
    (form, units, subproblem, *_), point, variables = setup, it.point, layout.shape.variables
    sizes, active = it.residual.sizes, jnp.concatenate([form.movable, form.limited])
    # Scaled by the roots of these, no entry of the Jacobian exceeds 1, in whatever units it came.
    unit = active * jnp.concatenate([sizes.x / sizes.dual, sizes.y / sizes.primal])
    below, above, _ = split_slacks(form.has_slack * point.dual / point.slack, variables)
    *_, row_diagonal = split_slacks(
        jnp.where(form.has_slack, point.slack / point.dual, 0.0), variables
    )
    x_diagonal = below + above + damping + subproblem.tikhonov * units.cost / units.x**2
    row_diagonal += subproblem.elasticity * units.row**2 / units.cost
    barrier = jnp.concatenate([x_diagonal, -row_diagonal]) * unit
    weights = jnp.where(jnp.arange(len(unit)) < variables, proximal.x, -proximal.y)
    # A pivot row with a huge diagonal would drown the others, so no diagonal exceeds 1.
    shrink = 1 / jnp.maximum(jnp.abs(barrier), 1.0)
    scale, y = jnp.sqrt(unit * shrink), point.y[layout.shape.linear :]
    hessian = hessian_entries(layout, it.model, point.x, y, subproblem.weight)
    i, j = layout.off_diagonal()
    rest = jnp.concatenate([jacobian(form, it.model), hessian])
    rest *= take(scale, i) * take(scale, j)
    entries = jnp.concatenate([(barrier + weights) * shrink, rest])
    factors = factor(layout.schedule, entries, variables)
    return NewtonSystem(entries, weights * shrink, scale, factors)


def newton_product(layout: Layout, entries: jax.Array, v: jax.Array) -> jax.Array:
    """Multiply by the symmetric matrix whose entries are laid out like `NewtonSystem.entries`."""
    i, j = layout.off_diagonal()
    diagonal, rest = jnp.split(entries, [len(v)])
    product = add_at(diagonal * v, i, rest * take(v, j))
    return add_at(product, j, jnp.where(i == j, 0.0, rest) * take(v, i))


def next_proximal(state: State, step: Step, inaccurate: jax.Array) -> Proximal:
    """Lower a proximal weight while it is what holds its residual up, and raise it otherwise.

    Low weights risk a direction that rounding makes `inaccurate`, which raises both at once.
    """
    residual, weights = state.iterate.residual, jnp.stack(state.proximal)
    (dx,) = reduce(peaks=(jnp.abs(step.direction.x) / residual.sizes.x,))
    (dy,) = reduce(peaks=(jnp.abs(step.direction.y) / residual.sizes.y,))
    errors = jnp.stack([residual.dual_error, residual.primal_error])
    # Large multipliers can make even residuals near rounding the larger part of the gap.
    gap = residual.gap_error * jnp.abs(residual.objective)
    rounding = _ROUNDING * (residual.complementarity > _TO_BLAME * gap)
    to_blame = weights * jnp.stack([dx, dy]) > jnp.maximum(_TO_BLAME * errors, rounding)
    lowered = jnp.maximum(weights / _LOWERING, _LEAST_PROXIMAL)
    adapted = jnp.where(to_blame, lowered, jnp.minimum(_RECOVERY * weights, PROXIMAL))
    return Proximal(*jnp.where(inaccurate, jnp.maximum(_LOWERING * weights, PROXIMAL), adapted))


class _Pass(NamedTuple):
    number: jax.Array
    best: Step  # its lengths are those at which a slack and a multiplier reach 0
    change: jax.Array  # wanted in each product of slack and multiplier
    again: jax.Array


def newton_step(layout: Layout, setup: Setup, state: State, damping: jax.Array) -> Step:
    """Take Mehrotra's predictor and corrector, then Gondzio's centring while it lengthens the step.

    All passes share one loop body, which keeps compilation short.
    """
    system = newton_system(layout, setup, state.iterate, state.proximal, damping)
    has_slack = setup.form.has_slack
    cautious = setup.subproblem.cautious
    point, residual = state.iterate.point, state.iterate.residual
    variables = layout.shape.variables
    gap = residual.complementarity
    (pairs,) = reduce(sums=(has_slack.astype(float),))
    # Closing the gap while a curved row is still violated would pin the point to the wrong bounds.
    (violation,) = reduce(sums=(jnp.abs(point.y * residual.primal)[layout.shape.linear :],))
    least_gap = jnp.minimum(violation, gap / 2)

    # Variables and multipliers each go as far as they can, which closes the gap sooner. Curved rows
    # must not be left behind by that, and the other attempts have quadratic terms or take care.
    apart = (residual.primal_error <= residual.gap_error) & ~setup.subproblem.diagnostic & ~cautious
    multiply = functools.partial(newton_product, layout, system.entries)
    refinements = jnp.where(state.proximal.x * state.proximal.y < _REFINE_BELOW, _REFINEMENTS, 1)
    # Every pass needs these quotients, and XLA does not lift them out of the loop.
    per_slack = jnp.where(has_slack, 1 / point.slack, 0.0)
    per_dual = jnp.where(has_slack, 1 / point.dual, 0.0)

    def solve(change: jax.Array, barrier: jax.Array) -> PrimalDual:
        below, above, _ = split_slacks(change * per_slack, variables)
        *_, room = split_slacks(change * per_dual, variables)
        rhs = jnp.concatenate([below - above - residual.dual, -residual.primal - room])
        rhs += _LAG * jnp.minimum(barrier, state.least_barrier) * setup.offset
        move = system.factors.refined(rhs * system.scale, multiply, refinements)
        dx, dy = jnp.split(move * system.scale, [variables])
        lower, upper, _ = split_slacks(point.dual * per_slack, variables)
        *_, row = split_slacks(point.slack * per_dual, variables)
        slack = jnp.where(has_slack, jnp.concatenate([dx, -dx, room - dy * row]), 0.0)
        return PrimalDual(dx, slack, jnp.concatenate([below - lower * dx, above + upper * dx, dy]))

    def improve(last: _Pass) -> _Pass:
        direction = solve(last.change, last.best.barrier)
        predicting = last.number == 0
        cross = direction.slack * direction.dual
        crosses, by_slacks, *falls = reduce(
            sums=(cross, direction.slack * point.dual),
            peaks=(-direction.slack * per_slack, -direction.dual * per_dual),
        )
        # No step is longer than 1, so 2 stands for no limit.
        longest = 1 / jnp.maximum(jnp.stack(falls), 0.5)
        longest = jnp.where(apart, longest, longest.min())
        primal, dual = reach = jnp.minimum(longest, 1.0)
        before = jnp.minimum(last.best.length, 1.0) * jnp.minimum(last.best.dual_length, 1.0)
        better = (last.number < 2) | (primal * dual > _LEAST_GAIN * before)

        # Mehrotra's barrier: the cube of the share of the gap that the predictor would leave.
        left = 1 - dual + ((primal - dual) * by_slacks + primal * dual * crosses) / (gap + TINY)
        left = jnp.clip(left, 0.0, 1.0)
        aimed = jnp.maximum(jnp.maximum(left**3, _CAUTIOUS_BARRIER * cautious) * gap, least_gap)
        barrier = jnp.where(predicting, aimed / jnp.maximum(pairs, 1.0), last.best.barrier)
        corrector = barrier - jnp.minimum(1.0, _FADE * primal * dual) * cross
        further, dual_further = jnp.minimum(_STRETCH * reach + _EXTRA, 1.0)
        ahead = point.slack + further * direction.slack
        ahead *= point.dual + dual_further * direction.dual
        centred = jnp.clip(ahead, barrier / _CENTRED, _CENTRED * barrier)
        centring = jnp.maximum(centred - ahead, -_CENTRED * barrier)
        change = last.change + jnp.where(has_slack, jnp.where(predicting, corrector, centring), 0.0)
        found = Step(direction, longest[0], longest[1], barrier, last.best.norm)
        best = lax.cond(better, lambda: found, lambda: last.best)
        again = predicting | (better & (last.number + 1 < _PASSES) & (reach.min() < _LONG_ENOUGH))
        return _Pass(last.number + 1, best, change, again)

    affine = jnp.where(has_slack, -point.slack * point.dual, 0.0)
    first = _Pass(jnp.array(0), Step.zero(point), affine, jnp.array(True))
    best = lax.while_loop(lambda last: last.again, improve, first).best
    share = jnp.where(cautious, _CAUTIOUS_TO_BOUNDARY, _TO_BOUNDARY)
    return best._replace(
        length=jnp.minimum(share * best.length, 1.0),
        dual_length=jnp.minimum(share * best.dual_length, 1.0),
    )
