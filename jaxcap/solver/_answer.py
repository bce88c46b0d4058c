"""Read the answer off the loop's last state, in the user's units.

These are a few passes over vectors. They run in NumPy after a plain call, which saves compiling
them, and in JAX under a transformation.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcap.solver._arrays import Array, namespace
from jaxcap.solver._form._attempt import Attempt
from jaxcap.solver._form._layout import Layout, Shape
from jaxcap.solver._form._model import by_block
from jaxcap.solver._form._standard import ProblemData, StandardForm
from jaxcap.solver._linalg._kernels import TINY
from jaxcap.solver._method._diagnosis import Finding
from jaxcap.solver._method._point import PrimalDual, split_slacks
from jaxcap.solver._method._state import Setup, State
from jaxcap.solver._status import Code

# A row with no variance fails if it is off by this many natural units: more than rounding.
_VIOLATED = 1e-7


class Answer(NamedTuple):
    """Chance constraints are in the order of the layout's groups."""

    code: Array
    x: Array
    objective: Array
    risk: Array
    risk_error: Array
    target: Array  # the reliability index asked for
    steps: Array
    errors: Array  # primal, dual and gap
    feasible: Array  # whether a search for any feasible point found one
    # Derivatives of the objective, or if infeasible the weights of the certificate.
    rows: Array
    lower: Array
    upper: Array
    alpha: Array
    ray: Array
    point: PrimalDual


def read_answer(
    layout: Layout, data: ProblemData, setup: Setup, state: State, finding: Finding
) -> Answer:
    shape, form, it = layout.shape, setup.form, state.iterate
    xp = namespace(it.point)
    infeasible, unbounded = finding.status == Code.INFEASIBLE, finding.status == Code.UNBOUNDED
    y, (below, above) = it.point.y, bound_multipliers(setup, state)
    proof = _certificate(form, finding)
    y, below, above = (
        xp.where(infeasible, *pair) for pair in zip(proof, (y, below, above), strict=True)
    )
    lower, upper, alpha = _by_level(layout, data, setup, y, below, above)

    x = xp.clip(it.point.x, form.lower, form.upper)[: shape.original]
    objective = (data.c * x).sum() + it.model.objective
    risk = xp.where(_broken(shape, setup, state) & (state.status != Code.OPTIMAL), 1.0, state.risk)
    # A restored point's errors were measured with the rules' corrections of its own time.
    restored = (setup.subproblem.attempt == Attempt.RESTORE) & finding.best.found
    errors = xp.where(restored, finding.best.errors, it.residual.errors)
    return Answer(
        code=finding.status,
        x=xp.where(infeasible, np.nan, x),
        objective=xp.where(infeasible, np.inf, xp.where(unbounded, -np.inf, objective)),
        risk=xp.where(infeasible, np.nan, risk),
        risk_error=xp.where(infeasible, np.nan, state.risk_error),
        target=it.model.target,
        steps=state.steps,
        errors=xp.where(infeasible | unbounded, np.nan, errors),
        feasible=finding.feasible,
        rows=y,
        lower=lower,
        upper=upper,
        alpha=alpha,
        ray=finding.ray[: shape.original] / (xp.abs(finding.ray).max() + TINY),
        point=it.point,
    )


def on_host(found: Answer) -> Answer:
    """Return plain numbers, and arrays that the user may write to."""
    return jax.tree.map(lambda leaf: np.array(leaf) if leaf.ndim else leaf.item(), found)


def bound_multipliers(setup: Setup, state: State) -> tuple[Array, Array]:
    """Return those of the lower and upper bounds. A fixed variable's is its reduced cost."""
    it = state.iterate
    xp = namespace(it.point)
    below, above, _ = split_slacks(it.point.dual, len(it.point.x))
    reduced = xp.where(setup.form.movable, 0.0, it.residual.dual)
    return below + xp.maximum(reduced, 0.0), above + xp.maximum(-reduced, 0.0)


def _certificate(form: StandardForm, finding: Finding) -> tuple[Array, Array, Array]:
    """Return the weights of rows, lower bounds and upper bounds, the largest of which is 1."""
    xp = namespace(form)
    below = xp.where(xp.isfinite(form.lower), xp.maximum(finding.slopes, 0.0), 0.0)
    above = xp.where(xp.isfinite(form.upper), xp.maximum(-finding.slopes, 0.0), 0.0)
    largest = xp.abs(xp.concatenate([finding.weights, below, above, np.array([TINY])])).max()
    # Bounds that cross are their own certificate, and no step was taken.
    crossed = form.lower > form.upper
    below, above = (xp.where(crossed.any(), crossed, side / largest) for side in (below, above))
    return xp.where(crossed.any(), 0.0, finding.weights / largest), below, above


def _by_level(
    layout: Layout, data: ProblemData, setup: Setup, y: Array, below: Array, above: Array
) -> tuple[Array, Array, Array]:
    """Split multipliers between the user's bounds and the levels, which imply bounds too."""
    shape, form = layout.shape, setup.form
    xp = namespace(y)
    floors = below[shape.original :] * (form.std > 0)
    implied = form.upper[: shape.original] < data.bounds[:, 1]
    slopes: list[Any] = [np.zeros(0)]
    for group, risk in zip(shape.groups, layout.risk_variables, strict=True):
        slope = by_block(shape, group, floors).sum(1)
        if not group.shares_risk:
            slope += y[shape.chance_rows][group.blocks]
        slope *= np.sqrt(2 * np.pi) * xp.exp(form.level[group.blocks] ** 2 / 2)
        if group.shares_risk:
            capping = implied[risk] & (form.upper[risk] == 1 - data.alpha[group.blocks])
            slope += above[risk] * capping
        slopes.append(slope)
    lower = xp.where(form.lower[: shape.original] > data.bounds[:, 0], 0.0, below[: shape.original])
    return lower, xp.where(implied, 0.0, -above[: shape.original]), xp.concatenate(slopes)


def _broken(shape: Shape, setup: Setup, state: State) -> Array:
    """Mark the blocks in which a row with no variance fails, as it can short of the optimum."""
    it, xp = state.iterate, namespace(state.iterate.point)
    excess = it.residual.primal - split_slacks(it.point.slack, shape.variables)[2]
    failed = (excess > _VIOLATED * setup.units.row)[shape.margin_rows] & (setup.form.std == 0)
    marks = [by_block(shape, group, failed).any(1) for group in shape.groups]
    return xp.concatenate([np.zeros(0, bool), *marks])
