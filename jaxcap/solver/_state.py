"""What the loop is told, and what it carries from step to step."""

from typing import Any, NamedTuple

import jax

from jaxcap.solver._arrays import Array
from jaxcap.solver._attempt import Aim
from jaxcap.solver._curves import Curves
from jaxcap.solver._point import Point, Residuals
from jaxcap.solver._program import Program
from jaxcap.solver._units import Units

# The log is a ring of this many steps, which the host empties between calls.
LOG_ROWS = 64
LOG_COLUMNS = 8


class Settings(NamedTuple):
    """Traced, so that changing one never recompiles."""

    tol: Array
    max_iterations: Array
    pause_at: Array  # the step count at which to hand control back to the host


class Setup(NamedTuple):
    """What an attempt derives once from the numbers."""

    program: Program
    units: Units
    aim: Aim
    cold: Point


class Iterate(NamedTuple):
    point: Point
    curves: Curves
    residual: Residuals
    shift: jax.Array  # added to the rule's index to make it the true one
    fresh: jax.Array  # the point or the rule has changed, so the next pass only evaluates
    radius: jax.Array
    proximal: jax.Array  # the weights on the change of x and of y
    best: jax.Array  # each KKT error when it last fell clearly
    improved_at: jax.Array  # the last step at which one did
    steps: jax.Array
    verdict: jax.Array  # a Code, still to be reviewed
    log: jax.Array


class Round(NamedTuple):
    """What stays fixed between two reviews."""

    prepared: tuple[Any, ...]
    anchor: jax.Array  # the true index at the point where the round starts; NaN if unknown
    checks: jax.Array


class State(NamedTuple):
    iterate: Iterate
    round: Round
    risk: jax.Array  # the true 1 - F at the last review
    risk_error: jax.Array
    status: jax.Array
