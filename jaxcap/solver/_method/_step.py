"""One pass of the loop: propose a Newton step, evaluate it, judge it, and test for an end."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._form._attempt import Attempt
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._form._model import evaluate, row_values
from jaxcap.solver._form._secant import quasi_newton
from jaxcap.solver._form._stand_in import Sampling, has_stand_ins, stand_ins
from jaxcap.solver._linalg._kernels import only_if
from jaxcap.solver._log import LOG_ROWS
from jaxcap.solver._method._newton import PROXIMAL, Step, newton_step, next_proximal
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._residuals import residuals
from jaxcap.solver._method._stalls import is_stuck, note_progress, note_step
from jaxcap.solver._method._state import Best, Iterate, Progress, Setup, State, Termination
from jaxcap.solver._method._trust import cut_to_radius, damping, judge, reduction_ratio
from jaxcap.solver._status import Code

# The KKT error at which an inexact rule is first corrected by the accurate one.
_REFINE_AT = 1e-3
# The KKT error, or the gap, at which a sampled rule takes over from its rough stand-in.
_SAMPLE_AT, _SAMPLE_AT_GAP = 0.05, 0.02
# The most that a rule's index is corrected; a larger difference comes from saturation.
_LARGEST_SHIFT = 0.25
# Linear residuals cannot rise along an accurate direction, so this growth betrays rounding.
_LEAP = 1e3


def step(layout: Layout, setup: Setup, stop: Termination, state: State) -> State:
    """Take one Newton step, or only evaluate a stale iterate.

    Both go through the one evaluation below, so that the CDF is compiled once.
    """

    def propose(_: Step) -> Step:
        newton = newton_step(layout, setup, state, damping(layout, setup, state))
        return cut_to_radius(layout, setup, state, newton)

    move = only_if(~state.stale, propose, Step.zero(state.iterate.point))
    trial, sampling = _evaluate(layout, setup, state, move)
    state = state._replace(sampling=sampling)
    judged = _judge(layout, setup, state, move, trial)
    afresh = Progress(trial.residual.errors, state.steps)
    restarted = state._replace(iterate=trial, stale=False, progress=afresh)
    state = lax.cond(state.stale, lambda: restarted, lambda: judged)
    return _conclude(layout, setup, stop, state)


def _evaluate(layout: Layout, setup: Setup, state: State, move: Step) -> tuple[Iterate, Sampling]:
    """Return the iterate at the end of a step, and how its index was found."""
    old = state.iterate
    lengths = PrimalDual(move.length, move.length, move.dual_length)
    point = jax.tree.map(lambda at, share, to: at + share * to, old.point, lengths, move.direction)
    dx, sampling, cheap = point.x - old.point.x, state.sampling, None
    if has_stand_ins(layout.shape):
        # A proof rests on the rule's own tangents, so only the first attempt may do without them.
        anew = setup.subproblem.attempt != Attempt.FIRST
        sampling = sampling._replace(drift=jnp.where(anew, jnp.inf, sampling.drift))
        *cheap, sampling = stand_ins(layout.shape, setup.form, old.model, point.x, dx, sampling)
    model = evaluate(layout, setup.form, setup.prepared, point.x, *cheap or ())
    model = quasi_newton(layout.shape, old.model, model, point.x, dx, restart=state.stale)
    shift = jnp.nan_to_num(jnp.clip(state.anchor - model.beta, -_LARGEST_SHIFT, _LARGEST_SHIFT))
    shift = jnp.where(state.stale, shift, old.shift)
    # Slack reset: a curved row that holds with room to spare takes that room as its slack.
    room = jnp.where(setup.subproblem.diagnostic, 0.0, -row_values(model, shift))
    room = jnp.pad(room, (len(point.slack) - len(room), 0))
    point = point._replace(slack=jnp.where(room > point.slack / 2, room, point.slack))
    found = residuals(layout, setup.form, setup.units, setup.subproblem, model, point, shift)
    return Iterate(point, model, found, shift), sampling


def _judge(layout: Layout, setup: Setup, state: State, move: Step, trial: Iterate) -> State:
    """Accept or reject the trial, adapt the radius and the proximal weights, and log the step."""
    old, errors = state.iterate, trial.residual.errors
    ratio = reduction_ratio(layout, setup, move, old, trial)
    accepted, radius = judge(state.radius, move.norm, ratio, jnp.isfinite(errors).all())
    lowered = jnp.minimum(*state.proximal) < PROXIMAL
    leapt = lowered & (errors.max() > _LEAP * old.residual.errors.max())
    inaccurate = leapt | jnp.isnan(move.length)
    accepted &= ~inaccurate
    it = lax.cond(accepted, lambda: trial, lambda: old)
    better = accepted & ~setup.subproblem.diagnostic & (errors.max() < state.best.errors.max())
    better &= ~state.sampling.rough
    # A rejected trial may have been sampled, but the point that stays has not.
    sampling = state.sampling._replace(drift=jnp.where(accepted, state.sampling.drift, jnp.inf))
    row = [it.residual.objective, *it.residual.errors, state.radius, ratio, move.length, accepted]
    return state._replace(
        iterate=it,
        sampling=sampling,
        radius=jnp.where(inaccurate, state.radius, radius),
        proximal=next_proximal(state, move, inaccurate),
        steps=state.steps + 1,
        length=move.length,
        progress=note_step(layout, state, move, accepted),
        best=lax.cond(better, lambda: Best(trial.point, errors), lambda: state.best),
        least_barrier=jnp.fmin(state.least_barrier, move.barrier),
        log=lax.dynamic_update_index_in_dim(state.log, jnp.stack(row), state.steps % LOG_ROWS, 0),
    )


def _conclude(layout: Layout, setup: Setup, stop: Termination, state: State) -> State:
    """Give the verdict: converged, due for a correction, stuck, or none yet."""
    errors, tol = state.iterate.residual.errors, setup.subproblem.tolerances(stop.tol)
    state = state._replace(progress=note_progress(state, tol))
    inexact = any(group.rule.faithful and not group.rule.exact for group in layout.shape.groups)
    refine = inexact & (state.checks == 0) & (errors.max() <= jnp.maximum(_REFINE_AT, stop.tol))
    verdict = jnp.where(is_stuck(setup, state), Code.NUMERICAL_ERROR, Code.RUNNING)
    verdict = jnp.where(
        refine, Code.REFINE, jnp.where((errors <= tol).all(), Code.OPTIMAL, verdict)
    )
    restored = setup.subproblem.attempt == Attempt.RESTORE
    state = state._replace(verdict=jnp.where(restored, Code.NUMERICAL_ERROR, verdict))
    close = (errors.max() <= _SAMPLE_AT) | (state.iterate.residual.gap_error <= _SAMPLE_AT_GAP)
    ended = (state.verdict != Code.RUNNING) | (state.steps >= stop.max_iterations)
    return leave_rough(layout, state, close | ended)


def leave_rough(layout: Layout, state: State, wanted: jax.Array) -> State:
    """Go from the soft minimum over to the sampled rule. No verdict on the former stands."""
    if not has_stand_ins(layout.shape):
        return state
    rough, drift, well_ordered = state.sampling
    now = rough & wanted
    return state._replace(
        sampling=Sampling(rough & ~now, jnp.where(now, jnp.inf, drift), well_ordered | now),
        stale=state.stale | now,
        unordered=state.unordered | now,
        verdict=jnp.where(now, Code.RUNNING, state.verdict),
    )
