"""One pass of the loop: a Newton step, its ratio test, and a verdict on the new point."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._curves import evaluate
from jaxcap.solver._layout import Layout
from jaxcap.solver._newton import newton_step, newton_system
from jaxcap.solver._point import Point, residuals
from jaxcap.solver._state import LOG_ROWS, Iterate, Round, Settings, Setup
from jaxcap.solver._status import Code
from jaxcap.solver._termination import descent_ray, farkas, kkt_errors
from jaxcap.solver._trust import judge, reduction_ratio, step_lengths, step_norm

# Pivots keep their sign while the product of the two proximal weights exceeds rounding error.
PROXIMAL = 2e-8
# The KKT error at which an inexact rule is first held against the accurate one.
_REFINE_AT = 1e-4
_PATIENCE = 25
# The most that a rule's index is corrected; a larger difference comes from saturation.
_LARGEST_SHIFT = 0.25
_FEAS = 0.1


def step(layout: Layout, setup: Setup, settings: Settings, now: Round, it: Iterate) -> Iterate:
    program, units, _ = setup
    shape, point = layout.shape, it.point

    system = newton_system(layout, program, units, it.curves, point, now.weight, it.proximal)
    # Closing the gap while a curved row is still off would pin the point to the wrong bounds.
    off = jnp.abs(point.y * it.residual.primal)[shape.linear :].sum()
    gap = jnp.where(program.paired, point.slack * point.dual, 0.0).sum()
    least = jnp.minimum(_FEAS * off, 0.5 * gap)
    newton = newton_step(layout, program, units, it.curves, point, it.residual, system, least)
    direction = newton.direction
    norm = step_norm(layout, units, it.curves, point.x, direction.x)
    primal, dual = step_lengths(newton, norm, it.radius)
    # A fresh point goes through the same evaluation, so that the CDF is compiled only once.
    trial = jax.tree.map(
        lambda here, change, length: jnp.where(it.fresh, here, here + length * change),
        point,
        direction,
        Point(primal, primal, dual),
    )
    curves = evaluate(layout, program, now.prepared, trial.x)
    shift = jnp.clip(jnp.nan_to_num(now.anchor - curves.index), -_LARGEST_SHIFT, _LARGEST_SHIFT)
    shift = jnp.where(it.fresh, shift, it.shift)
    residual = residuals(layout, program, curves, trial, shift, now.weight)
    errors = kkt_errors(layout, program, units, trial, residual)

    before, after = (point, it.curves, it.residual), (trial, curves, residual)
    ratio = reduction_ratio(layout, program, units, now.weight, newton.barrier, before, after)
    finite = jnp.isfinite(errors.worst + residual.dual.sum() + residual.primal.sum())
    judged = judge(it.radius, primal * norm, ratio, finite)
    accepted = judged.accepted | it.fresh
    point, curves, residual, errors = jax.tree.map(
        lambda new, old: jnp.where(accepted, new, old), (*after, errors), (*before, it.errors)
    )

    def certify() -> tuple[jax.Array, ...]:
        proof = farkas(layout, program, units, curves, point.x, shift, direction.y)
        return proof.y, proof.excess > 0, *descent_ray(layout, program, units, direction.x)

    # Only a diverging point can give a certificate, so a healthy solve skips the search.
    no = jnp.array(False)
    extent = jnp.max(
        jnp.abs(jnp.concatenate([point.x, point.y]) / system.scale),
        where=system.scale > 0,
        initial=0.0,
    )
    weights, infeasible, ray, unbounded = lax.cond(
        ~it.fresh & (extent > 1e3), certify, lambda: (it.weights, no, it.ray, no)
    )

    improved = it.fresh | (errors.worst < 0.9 * it.best)
    stalled = jnp.where(improved, 0, it.stalled + 1)
    inexact = any(
        group.rule.faithful and group.rule.name in ("sobol", "gauss-hermite")
        for group in shape.groups
    )
    verdict = jnp.select(
        [
            it.fresh & ~finite,
            inexact & (now.checks == 0) & (errors.worst <= jnp.maximum(_REFINE_AT, settings.tol)),
            errors.worst <= settings.tol,
            infeasible,
            unbounded & (now.weight > 0),
            stalled >= _PATIENCE,
        ],
        [
            Code.NUMERICAL_ERROR,
            Code.REFINE,
            Code.OPTIMAL,
            Code.INFEASIBLE,
            Code.UNBOUNDED,
            Code.NUMERICAL_ERROR,
        ],
        Code.RUNNING,
    )
    row = jnp.array([residual.objective, *errors, it.radius, ratio, primal, accepted])
    return Iterate(
        point=point,
        curves=curves,
        residual=residual,
        errors=errors,
        shift=shift,
        fresh=no,
        radius=jnp.where(it.fresh, it.radius, judged.radius),
        proximal=jnp.where(it.fresh | jnp.isfinite(primal * dual), it.proximal, 10 * it.proximal),
        best=jnp.where(improved, errors.worst, it.best),
        stalled=stalled,
        steps=it.steps + ~it.fresh,
        verdict=verdict,
        weights=weights,
        ray=jnp.where(now.has_ray, it.ray, ray),
        # A fresh pass writes the row that the next step overwrites.
        log=it.log.at[it.steps % LOG_ROWS].set(row),
    )
