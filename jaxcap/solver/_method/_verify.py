"""Hold the loop's verdict against the accurate CDF, and either confirm it or send the loop on."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.normal import Rule, ndtri, pdf
from jaxcap.solver._arrays import Array
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import LocalModel, limits
from jaxcap.solver._form._standard import StandardForm
from jaxcap.solver._linalg._kernels import TINY, add_at, take
from jaxcap.solver._method._point import blend
from jaxcap.solver._method._state import Setup, State, Termination
from jaxcap.solver._status import Code

# Two or three checks settle a solve; after this many the rule cannot be corrected.
_MOST_CHECKS = 8
# A sampled check aims at this error in the objective, within these errors in the risk.
_OBJECTIVE_RTOL, _FINEST, COARSEST = 4e-5, 1e-4, 2e-3
# Beyond the error of the check, the risk may exceed the one asked for by this share, and the index
# fall short by so many times the tolerance. A surplus is harmless, and may be this much larger.
_RISK_SLACK, _TOL_SLACK, _SURPLUS = 1e-5, 10, 3
# The share of a cold start that frees a converged point to move again.
_LOOSENING = 1e-5


def enforced(layout: Layout, form: StandardForm) -> jax.Array:
    """Mark the blocks whose rule claims to give the true F, and is corrected until it does."""
    marks = [jnp.zeros(0, bool)]
    for group, corr in zip(layout.shape.groups, form.corr, strict=True):
        if group.rule.faithful and group.rule.needs_independence:
            marks.append((corr == jnp.eye(group.size)).all((1, 2)))
        else:
            marks.append(jnp.full(len(corr), group.rule.faithful))
    return jnp.concatenate(marks)


def checked_index(risk: jax.Array, error: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Turn a risk and its error into a reliability index and its error."""
    index = -ndtri(jnp.clip(risk, TINY, 1 - 1e-16))
    return index, error / pdf(index)


class Check(NamedTuple):
    """What the accurate rules are to integrate. It holds nothing else of a problem's size."""

    uppers: tuple[Array, ...]  # for each group, (blocks, size)
    corr: tuple[Array, ...]
    rtol: Array
    seed: Array


def check_of(layout: Layout, setup: Setup, state: State) -> Check:
    """Ask for new sample points. A final check takes its margins from T x itself."""
    shape, form, it, users = layout.shape, setup.form, state.iterate, ~setup.subproblem.diagnostic
    off = it.residual.primal[shape.margin_rows] / jnp.where(form.std > 0, form.std, 1.0)
    margins = it.point.x[shape.original :] - jnp.where(
        users & (state.verdict != Code.REFINE), off, 0
    )
    # About what the objective gains if every risk grows by its own size.
    leverage = (it.point.y[shape.chance_rows] / (1 + jnp.abs(it.model.target))).sum()
    rtol = jnp.maximum(
        _OBJECTIVE_RTOL * jnp.abs(it.residual.objective) / (leverage + TINY), _FINEST
    )
    solved = (state.verdict == Code.OPTIMAL) | (state.verdict == Code.REFINE)
    rtol = jnp.where(solved & users, jnp.minimum(rtol, COARSEST), COARSEST)
    return Check(tuple(limits(shape, form, margins)), form.corr, rtol, state.checks + 1)


def true_risk(rules: tuple[Rule, ...], check: Check) -> tuple[jax.Array, jax.Array]:
    """Return each block's 1 - F and a bound on its error."""
    found = [(jnp.zeros(0), jnp.zeros(0))]
    for rule, upper, corr in zip(rules, check.uppers, check.corr, strict=True):
        found.append(jax.vmap(rule.check, (0, 0, None, None))(upper, corr, check.rtol, check.seed))
    risk, error = (jnp.concatenate(column) for column in zip(*found, strict=True))
    return risk, error


def _index_change(layout: Layout, model: LocalModel, dx: jax.Array) -> jax.Array:
    """Return what each block's reliability index gains along a short move."""
    shape, curved = layout.shape, slice(len(layout.rows) - len(model.jacobian), None)
    falls = model.jacobian * take(dx.at[: shape.original].set(0.0), layout.columns[curved])
    return -add_at(jnp.zeros(shape.rows), layout.rows[curved], falls)[shape.chance_rows]


def verify(
    layout: Layout, setup: Setup, stop: Termination, state: State, risk: Array, error: Array
) -> State:
    """Let the verdict stand, or recalibrate the rules and send the loop on.

    An optimum is missed if a block is less reliable than asked for, or pays for more.
    """
    shape, (form, units, subproblem, cold, *_), it = layout.shape, setup, state.iterate
    index, noise = checked_index(risk, error)
    allowed = noise + _TOL_SLACK * stop.tol + _RISK_SLACK / (1 + jnp.abs(index))
    held = enforced(layout, form) & form.limited[shape.chance_rows]
    modelled, target = it.model.beta + it.shift, it.model.target
    # An elastic row may stay below its target, but then the model must know it.
    needed = jnp.where(subproblem.diagnostic, jnp.minimum(target, modelled), target)
    waste = it.point.y[shape.chance_rows] * (index - modelled - _SURPLUS * allowed)
    wasteful = waste > stop.tol * (jnp.abs(it.residual.objective) + units.cost)
    missed = (state.verdict == Code.OPTIMAL) & (
        held & (~(index >= needed - allowed) | wasteful)
    ).any()

    unsettled = missed | (state.verdict == Code.REFINE)
    again = unsettled & (state.checks < _MOST_CHECKS)
    status = jnp.select([again, unsettled], [Code.RUNNING, Code.NUMERICAL_ERROR], state.verdict)
    point = blend(it.point, cold, jnp.where(missed & again, _LOOSENING, 0.0))
    # Aiming half an error high leaves the next check unlikely to find a shortfall.
    loosened = index + _index_change(layout, it.model, point.x - it.point.x)
    anchor = jnp.where(held, loosened - noise / 2, jnp.nan)
    state = state._replace(iterate=it._replace(point=point), stale=again, checks=state.checks + 1)
    state = state._replace(anchor=anchor, risk=risk, risk_error=error)
    anew = again & shape.sampled & (missed | ~state.sampling.well_ordered)
    sampling = state.sampling._replace(drift=jnp.where(anew, jnp.inf, state.sampling.drift))
    return state._replace(unordered=anew, sampling=sampling, verdict=status, status=status)
