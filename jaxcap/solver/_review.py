"""Hold the loop's verdict against the accurate CDF, and either confirm it or start a new round."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from jaxcap.solver._curves import density, limits, prepare
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import blend
from jaxcap.solver._state import Round, Settings, Setup, State
from jaxcap.solver._status import Code
from jaxcap.solver._step import PROXIMAL
from jaxcap.solver._termination import farkas
from jaxcap.solver._trust import FIRST_RADIUS

_MOST_CHECKS = 8
# A sampled check aims at this error in the objective, within these errors in the risk.
_OBJECTIVE_RTOL = 4e-5
_RISK_RTOL = (1e-4, 2e-3)
# The risk may differ from the one asked for by this share, beyond the error of the check.
_RISK_SLACK = 1e-5


def enforced(layout: Layout, setup: Setup) -> jax.Array:
    """Mark the blocks whose rule claims to give the true F, and is corrected until it does."""
    marks = [jnp.zeros(0, bool)]
    for group, corr in zip(layout.shape.groups, setup.program.corr, strict=True):
        independent = (corr == jnp.eye(group.size)).all((1, 2))
        marks.append(group.rule.faithful & (independent | (not group.rule.needs_independence)))
    return jnp.concatenate(marks)


def _true_risk(
    layout: Layout, setup: Setup, state: State, at_x: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Integrate with fresh points: at T x if `at_x`, or else at the margin variables."""
    shape, program, it = layout.shape, setup.program, state.iterate
    off = it.residual.primal[shape.margin_rows] / jnp.where(program.std > 0, program.std, 1.0)
    margins = it.point.x[shape.own :] - jnp.where(at_x, off, 0.0)
    leverage = (it.point.y[shape.chance_rows] / (1 + jnp.abs(it.curves.target))).sum()
    rtol = _OBJECTIVE_RTOL * jnp.abs(it.residual.objective) / jnp.maximum(leverage, 1e-300)
    solved = (it.verdict == Code.OPTIMAL) | (it.verdict == Code.REFINE)
    rtol = jnp.where(solved & (state.round.weight > 0), jnp.clip(rtol, *_RISK_RTOL), _RISK_RTOL[1])
    found = [(jnp.zeros(0), jnp.zeros(0))]
    for group, upper, corr in zip(
        shape.groups, limits(shape, program, margins), program.corr, strict=True
    ):
        check = jax.vmap(group.rule.check, in_axes=(0, 0, None, None))
        found.append(check(upper, corr, rtol, state.round.checks + 1))
    risk, error = (jnp.concatenate(column) for column in zip(*found, strict=True))
    return risk, error


def review(layout: Layout, setup: Setup, settings: Settings, state: State) -> State:
    shape, (program, units, cold) = layout.shape, setup
    it, now, verdict = state.iterate, state.round, state.iterate.verdict
    optimal, infeasible = verdict == Code.OPTIMAL, verdict == Code.INFEASIBLE
    refine = verdict == Code.REFINE

    risk, error = _true_risk(layout, setup, state, at_x=~(refine | infeasible))
    index = -ndtri(jnp.clip(risk, 1e-300, 1 - 1e-16))
    noise = error / density(index)
    allowed = noise + 10 * settings.tol + _RISK_SLACK / (1 + jnp.abs(index))
    held = enforced(layout, setup)
    surplus = jnp.where(held, index - it.curves.index - it.shift, 0.0)
    short = held & ~(index >= it.curves.target - allowed)
    waste = it.point.y[shape.chance_rows] * jnp.maximum(surplus - 3 * allowed, 0.0)
    scale = jnp.abs(it.residual.objective) + units.cost
    missed = optimal & (short.any() | (waste.sum() > settings.tol * scale))
    favour = it.shift + jnp.where(held, jnp.maximum(surplus + noise, 0.0), 0.0)
    proof = farkas(layout, program, units, it.curves, it.point.x, favour, it.weights)
    unproven = infeasible & ~(proof.excess > 0)

    # A ray proves nothing without a feasible point, and a stall may hide infeasibility.
    seeking = now.weight == 0
    seek = ~seeking & ((verdict == Code.UNBOUNDED) | (verdict == Code.NUMERICAL_ERROR))
    again = (refine | missed | unproven | seek) & (now.checks < _MOST_CHECKS)
    found = jnp.where(now.has_ray, Code.UNBOUNDED, Code.NUMERICAL_ERROR)
    status = jnp.select(
        [again, refine | missed | unproven | seek, optimal & seeking],
        [Code.RUNNING, Code.NUMERICAL_ERROR, found],
        verdict,
    )

    share = jnp.select([~again | refine, missed], [0.0, 1e-4], 1.0)
    point = blend(it.point, cold, share)
    # Aiming half an error high leaves the next check unlikely to find a shortfall.
    anchor = jnp.where(held & (share < 1), index - noise / 2, jnp.nan)
    following = Round(
        prepared=prepare(shape, program, point.x),
        anchor=anchor,
        weight=jnp.where(seek, 0.0, now.weight),
        has_ray=now.has_ray | (verdict == Code.UNBOUNDED),
        checks=now.checks + 1,
    )
    it = it._replace(
        point=point,
        fresh=again,
        radius=jnp.where(share < 1, it.radius, FIRST_RADIUS),
        proximal=jnp.where(share < 1, it.proximal, PROXIMAL),
        verdict=jnp.where(again, Code.RUNNING, verdict),
    )
    return State(it, following, risk, error, proof.reduced, status)
