"""Hold the loop's verdict against the accurate CDF, and either confirm it or start a new round."""

import jax
import jax.numpy as jnp

from jaxcap.normal import ndtri
from jaxcap.solver._curves import density, limits, prepare
from jaxcap.solver._layout import Layout
from jaxcap.solver._point import blend
from jaxcap.solver._program import Program
from jaxcap.solver._state import Round, Settings, Setup, State
from jaxcap.solver._status import Code

_MOST_CHECKS = 8
# A sampled check aims at this error in the objective, within these errors in the risk.
_OBJECTIVE_RTOL = 4e-5
_RISK_RTOL = (1e-4, 2e-3)
# The risk may differ from the one asked for by this share, beyond the error of the check.
_RISK_SLACK = 1e-5
# The share of a cold start that frees a converged point to move again.
_LOOSENING = 1e-5


def enforced(layout: Layout, program: Program) -> jax.Array:
    """Mark the blocks whose rule claims to give the true F, and is corrected until it does."""
    marks = [jnp.zeros(0, bool)]
    for group, corr in zip(layout.shape.groups, program.corr, strict=True):
        if group.rule.faithful and group.rule.needs_independence:
            marks.append((corr == jnp.eye(group.size)).all((1, 2)))
        else:
            marks.append(jnp.full(len(corr), group.rule.faithful))
    return jnp.concatenate(marks)


def checked_index(risk: jax.Array, error: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Turn a risk and its error into a reliability index and its error."""
    index = -ndtri(jnp.clip(risk, 1e-300, 1 - 1e-16))
    return index, error / density(index)


def _true_risk(layout: Layout, setup: Setup, state: State) -> tuple[jax.Array, jax.Array]:
    """Integrate with fresh points. A final check takes its margins from T x itself."""
    shape, program, it = layout.shape, setup.program, state.iterate
    off = it.residual.primal[shape.margin_rows] / jnp.where(program.std > 0, program.std, 1.0)
    final = (it.verdict != Code.REFINE) & ~setup.aim.diagnostic
    margins = it.point.x[shape.own :] - jnp.where(final, off, 0.0)
    leverage = (it.point.y[shape.chance_rows] / (1 + jnp.abs(it.curves.target))).sum()
    rtol = jnp.clip(
        _OBJECTIVE_RTOL * jnp.abs(it.residual.objective) / (leverage + 1e-300), *_RISK_RTOL
    )
    solved = (it.verdict == Code.OPTIMAL) | (it.verdict == Code.REFINE)
    rtol = jnp.where(solved & ~setup.aim.diagnostic, rtol, _RISK_RTOL[1])
    found = [(jnp.zeros(0), jnp.zeros(0))]
    uppers = limits(shape, program, margins)
    for group, upper, corr in zip(shape.groups, uppers, program.corr, strict=True):
        check = jax.vmap(group.rule.check, in_axes=(0, 0, None, None))
        found.append(check(upper, corr, rtol, state.round.checks + 1))
    risk, error = (jnp.concatenate(column) for column in zip(*found, strict=True))
    return risk, error


def review(layout: Layout, setup: Setup, settings: Settings, state: State) -> State:
    shape, (program, units, aim, cold), it = layout.shape, setup, state.iterate
    risk, error = _true_risk(layout, setup, state)
    index, noise = checked_index(risk, error)
    allowed = noise + 10 * settings.tol + _RISK_SLACK / (1 + jnp.abs(index))
    held = enforced(layout, program) & program.kept[shape.chance_rows]
    modelled = it.curves.beta + it.shift
    # An elastic row may stay below its target, but then the model must know it.
    needed = jnp.where(aim.diagnostic, jnp.minimum(it.curves.target, modelled), it.curves.target)
    short = ~(index >= needed - allowed)
    waste = it.point.y[shape.chance_rows] * (index - modelled - 3 * allowed)
    wasteful = waste > settings.tol * (jnp.abs(it.residual.objective) + units.cost)
    missed = (it.verdict == Code.OPTIMAL) & (held & (short | wasteful)).any()

    unsettled = missed | (it.verdict == Code.REFINE)
    again = unsettled & (state.round.checks < _MOST_CHECKS)
    status = jnp.where(again, Code.RUNNING, jnp.where(unsettled, Code.NUMERICAL_ERROR, it.verdict))
    point = blend(it.point, cold, jnp.where(missed & again, _LOOSENING, 0.0))
    # Aiming half an error high leaves the next check unlikely to find a shortfall.
    anchor = jnp.where(held, index - noise / 2, jnp.nan)
    prepared = prepare(shape, program, point.x) if shape.sampled else state.round.prepared
    it = it._replace(point=point, fresh=again, verdict=status)
    return State(it, Round(prepared, anchor, state.round.checks + 1), risk, error, status)
