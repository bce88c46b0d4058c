"""Notice when an attempt has stalled or diverged, so that the next can begin."""

import jax
import jax.numpy as jnp

from jaxcap.solver._form._attempt import SETTLED
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._method._newton import Step
from jaxcap.solver._method._state import Progress, Setup, State

# An error has made progress when it falls to this share.
_CLEAR_FALL = 0.7
# Above this the relative errors hardly move, though each step removes its share of the residuals.
_SATURATED = 0.3
# With functions of the user's, a step that uses this share of the radius is progress too.
_FAIR_STEP = 0.25
# Steps without progress that end an attempt. The cautious one takes shorter steps, and a diagnostic
# one that has settled is only polishing.
_PATIENCE, _CAUTIOUS_PATIENCE, _SETTLED_PATIENCE = 15, 45, 2
# An attempt has diverged when x or y is this many times its start, where the point may be a proof.
_DIVERGED = 1e12
# It is jammed sooner, if they have grown this much and the steps have become this short, while
# a residual is still above this. Nearer the optimum, a short step is only a corner being turned.
JAMMED, _SHORT, _UNMET = 1e3, 3e-3, 1e-3


def note_step(layout: Layout, state: State, step: Step, accepted: jax.Array) -> Progress:
    """Count a step's length. On the way from a far start, the errors stay high for long."""
    record, at, travelled = state.progress
    if len(layout.nonlinear):
        at = jnp.where(accepted & (step.norm > _FAIR_STEP * state.radius), state.steps, at)
    return Progress(record, at, travelled + jnp.where(accepted, step.length, 0.0))


def note_progress(state: State, tol: jax.Array) -> Progress:
    (record, at, travelled), residual = state.progress, state.iterate.residual
    fell = (residual.errors < _CLEAR_FALL * record) & (record > tol)
    far = jnp.maximum(residual.primal_error, residual.dual_error) > _SATURATED
    # Long steps that leave the errors high are no progress: the point is cycling.
    creeping = far & (travelled > 1 - _CLEAR_FALL) & (state.length < 1 - _CLEAR_FALL)
    moved = fell.any() | creeping
    record = jnp.where(fell, residual.errors, record)
    return Progress(record, jnp.where(moved, state.steps, at), jnp.where(moved, 0.0, travelled))


def extent(setup: Setup, state: State) -> jax.Array:
    """Return the largest variable or multiplier, as a multiple of the first attempt's start."""
    residual = state.iterate.residual
    return jnp.fmax(residual.x_norm / setup.units.start, residual.y_norm)


def is_stuck(setup: Setup, state: State) -> jax.Array:
    subproblem, residual = setup.subproblem, state.iterate.residual
    error = residual.errors.max()
    patience = jnp.where(subproblem.cautious, _CAUTIOUS_PATIENCE, _PATIENCE)
    patience = jnp.where(subproblem.diagnostic & (error <= SETTLED), _SETTLED_PATIENCE, patience)
    growth = extent(setup, state) / setup.enlargement
    unmet = jnp.maximum(residual.primal_error, residual.dual_error) > _UNMET
    diverged = growth > jnp.where((state.length < _SHORT) & unmet, JAMMED, _DIVERGED)
    diverged &= ~subproblem.diagnostic & ~subproblem.cautious
    return ~jnp.isfinite(error) | diverged | (state.steps - state.progress.at >= patience)
