"""What the loop is told, and what it carries from step to step."""

from typing import Any, NamedTuple

import jax

from jaxcap.solver._arrays import Array
from jaxcap.solver._form._attempt import Subproblem
from jaxcap.solver._form._model import LocalModel
from jaxcap.solver._form._stand_in import Sampling
from jaxcap.solver._form._standard import StandardForm
from jaxcap.solver._form._units import NaturalUnits
from jaxcap.solver._method._point import PrimalDual
from jaxcap.solver._method._residuals import Residuals


class Termination(NamedTuple):
    """When to stop. It is traced, so that changing a field never recompiles."""

    tol: Array
    max_iterations: Array
    pause_at: Array  # the step count at which to hand control back to the host


class Setup(NamedTuple):
    """What an attempt derives once from the problem's numbers."""

    form: StandardForm
    units: NaturalUnits
    subproblem: Subproblem
    cold: PrimalDual  # the cold start
    offset: jax.Array  # its dual and primal residuals, for each unit of its barrier
    enlargement: jax.Array  # of that start
    prepared: tuple[Any, ...]  # what each group's rule holds fixed; None until it has `reordered`


class Iterate(NamedTuple):
    """A point, with all that is evaluated there."""

    point: PrimalDual
    model: LocalModel
    residual: Residuals
    shift: jax.Array  # added to each rule's reliability index to make it the true one


class Proximal(NamedTuple):
    """The weights of the proximal terms, relative to the sizes at the point."""

    x: Array  # on the change of the variables
    y: Array  # on the change of the multipliers


class Best(NamedTuple):
    """The point of the user's problem with the least KKT error so far."""

    point: PrimalDual
    errors: Array  # primal, dual and gap; infinite before the first step

    @property
    def found(self) -> Array:
        return self.errors.max() < float("inf")


class Progress(NamedTuple):
    """What the loop remembers in order to notice a stall."""

    record: jax.Array  # each KKT error when it last fell clearly
    at: jax.Array  # the last step that brought progress
    travelled: Array = 0.0  # the summed lengths of the steps since


class State(NamedTuple):
    iterate: Iterate
    stale: Array  # the point or the rules have changed since `iterate` was evaluated
    unordered: Array  # the sampled rules must choose their order of variables before the next step
    sampling: Sampling
    best: Best
    radius: jax.Array
    least_barrier: jax.Array  # that a step has aimed at
    length: jax.Array  # of the last step
    proximal: Proximal
    progress: Progress
    steps: jax.Array
    log: jax.Array
    verdict: jax.Array  # the Code that the last step proposes
    # Only `verify` changes the rest.
    status: jax.Array  # the Code that stands
    checks: jax.Array  # verifications so far
    anchor: jax.Array  # the true reliability index that the last one found; NaN if unknown
    risk: jax.Array  # the true 1 - F there
    risk_error: jax.Array
