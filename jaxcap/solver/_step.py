"""One pass of the loop: a Newton step, its ratio test, and a verdict on the new point."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._attempt import Attempt
from jaxcap.solver._curves import evaluate, row_values
from jaxcap.solver._layout import Layout
from jaxcap.solver._newton import PROXIMAL, newton_step, newton_system, next_proximal
from jaxcap.solver._point import residuals
from jaxcap.solver._secant import mended
from jaxcap.solver._state import LOG_ROWS, Iterate, Round, Settings, Setup
from jaxcap.solver._status import Code
from jaxcap.solver._trust import damping, judge, reduction_ratio, step_length

# The KKT error at which an inexact rule is first held against the accurate one.
_REFINE_AT = 1e-3
# The most that a rule's index is corrected; a larger difference comes from saturation.
_LARGEST_SHIFT = 0.25
# The first attempt gives up at this size in natural units, or after so many idle steps.
_DIVERGED = 1e5
_PATIENCE = 15


def step(layout: Layout, setup: Setup, settings: Settings, now: Round, it: Iterate) -> Iterate:
    program, units, aim, _ = setup
    system = newton_system(
        layout, setup, it.curves, it.point, it.proximal, damping(layout, setup, it)
    )
    newton = newton_step(layout, setup, it, system)
    length, norm = step_length(layout, setup, it, newton)
    # A fresh point goes through the same evaluation, so that the CDF is compiled only once.
    trial = jax.tree.map(
        lambda here, change: jnp.where(it.fresh, here, here + length * change),
        it.point,
        newton.direction,
    )
    curves = evaluate(layout, program, now.prepared, trial.x)
    curves = mended(layout.shape, it.curves, curves, trial.x, trial.x - it.point.x, it.fresh)
    shift = jnp.clip(now.anchor - curves.beta, -_LARGEST_SHIFT, _LARGEST_SHIFT)
    shift = jnp.where(it.fresh, jnp.where(jnp.isnan(shift), 0.0, shift), it.shift)
    # A curved row that holds with room to spare takes that room as its slack, not the model's.
    room = jnp.where(aim.diagnostic, 0.0, -row_values(curves, shift))
    room = jnp.pad(room, (len(trial.slack) - len(room), 0))
    trial = trial._replace(slack=jnp.where(room > trial.slack / 2, room, trial.slack))
    after = trial, curves, residuals(layout, program, units, aim, curves, trial, shift)

    ratio = reduction_ratio(layout, setup, newton.barrier, it[:3], after)
    accepted, radius = judge(it.radius, norm, ratio, jnp.isfinite(after[2].errors).all())
    # Linear residuals cannot rise along an accurate direction.
    leap = (after[2].errors.max() > 1e3 * it.residual.errors.max()) & (it.proximal.min() < PROXIMAL)
    spoilt = leap | jnp.isnan(length)
    accepted, radius = accepted & ~spoilt, jnp.where(spoilt | it.fresh, it.radius, radius)
    point, curves, residual = lax.cond(accepted | it.fresh, lambda: after, lambda: it[:3])

    tol = aim.tolerances(settings.tol)
    steps, error = it.steps + ~it.fresh, residual.errors.max()
    improved = it.fresh | ((residual.errors < 0.7 * it.best) & (it.best > tol))
    improved_at = jnp.where(improved.any(), steps, it.improved_at)
    patience = jnp.where(aim.cautious, 3 * _PATIENCE, _PATIENCE)
    diverged = (aim.attempt == Attempt.FIRST) & (residual.extents.max() > _DIVERGED)
    failed = ~jnp.isfinite(error) | diverged | (steps - improved_at >= patience)
    inexact = any(group.rule.faithful and not group.rule.exact for group in layout.shape.groups)
    refine = inexact & (now.checks == 0) & (error <= jnp.maximum(_REFINE_AT, settings.tol))
    verdict = jnp.where(failed, Code.NUMERICAL_ERROR, Code.RUNNING)
    verdict = jnp.where(
        refine, Code.REFINE, jnp.where((residual.errors <= tol).all(), Code.OPTIMAL, verdict)
    )

    row = jnp.stack([residual.objective, *residual.errors, it.radius, ratio, length, accepted])
    return Iterate(
        point=point,
        curves=curves,
        residual=residual,
        shift=shift,
        fresh=jnp.array(False),
        radius=radius,
        proximal=jnp.where(it.fresh, it.proximal, next_proximal(setup, it, newton, spoilt)),
        best=jnp.where(improved, residual.errors, it.best),
        improved_at=improved_at,
        steps=steps,
        verdict=verdict,
        # A fresh pass writes the row that the next step overwrites.
        log=lax.dynamic_update_index_in_dim(it.log, row, it.steps % LOG_ROWS, 0),
    )
