"""Factor and solve a sparse symmetric quasi-definite matrix, in a fixed order, in JAX.

Any order is safe for such a matrix (Vanderbei 1995), so only the dense fronts pivot.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcap.solver._schedule import Schedule, Stage

_TRUSTED = lax.GatherScatterMode.PROMISE_IN_BOUNDS


def take(values: jax.Array, indices: jax.Array) -> jax.Array:
    """Gather by indices that the set-up guarantees, without the cost of checking them."""
    return values.at[indices].get(mode=_TRUSTED, wrap_negative_indices=False)


def add_at(values: jax.Array, indices: jax.Array, terms: jax.Array) -> jax.Array:
    """Scatter-add by indices that the set-up guarantees."""
    return values.at[indices].add(terms, mode=_TRUSTED, wrap_negative_indices=False)


class _FrontFactors(NamedTuple):
    lu: jax.Array
    permuted: jax.Array  # the pivot nodes in the row order of lu
    solved: jax.Array  # inverse of the block times its coupling to the border


class Factors(NamedTuple):
    weights: jax.Array  # entries of the unit lower triangle, laid out like Schedule.link_slots
    inverse_pivots: jax.Array  # 1 at the nodes of fronts
    fronts: tuple[_FrontFactors, ...]


def factor(schedule: Schedule, entries: jax.Array) -> Factors:
    def eliminate(values: jax.Array, chunk: jax.Array) -> tuple[jax.Array, None]:
        target, left, right, pivot = chunk
        change = -take(values, left) * take(values, right) / take(values, pivot)
        return add_at(values, target, change), None

    values = add_at(schedule.blank, schedule.entries, entries)
    values, _ = lax.scan(eliminate, values, schedule.updates)
    inverse = jnp.where(schedule.single, 1 / values[: len(schedule.single)], 1.0)
    weights = take(values, schedule.link_slots) * take(inverse, schedule.links[:, 0])
    fronts = []
    for stage in schedule.stages:
        values, front = _factor_stage(stage, values)
        fronts.append(front)
    return Factors(weights, inverse, tuple(fronts))


def _factor_stage(stage: Stage, values: jax.Array) -> tuple[jax.Array, _FrontFactors]:
    lu, _, permutation = lax.linalg.lu(take(values, stage.block))
    permuted = jnp.take_along_axis(stage.pivots, permutation, axis=1, mode=_TRUSTED)
    coupling = take(values, stage.coupling)
    if coupling.size == 0:
        return values, _FrontFactors(lu, permuted, coupling)
    rows = jnp.take_along_axis(coupling, permutation[:, :, None], axis=1, mode=_TRUSTED)
    solved = _lu_solve(lu, rows)
    schur = jnp.tril(jnp.einsum("fpi,fpj->fij", coupling, solved))
    return add_at(values, stage.update, -schur), _FrontFactors(lu, permuted, solved)


def _lu_solve(lu: jax.Array, rows: jax.Array) -> jax.Array:
    rows = lax.linalg.triangular_solve(lu, rows, left_side=True, lower=True, unit_diagonal=True)
    return lax.linalg.triangular_solve(lu, rows, left_side=True, lower=False)


def substitute(schedule: Schedule, factors: Factors, rhs: jax.Array) -> jax.Array:
    """Solve for one right-hand side."""

    def sweep(x: jax.Array, source: int) -> jax.Array:
        def spread(x: jax.Array, chunk: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
            nodes, weights = chunk
            return add_at(x, nodes[1 - source], -weights * take(x, nodes[source])), None

        return lax.scan(spread, x, (schedule.links, factors.weights), reverse=bool(source))[0]

    x = sweep(jnp.append(rhs, 0.0), source=0)
    stages = list(zip(schedule.stages, factors.fronts, strict=True))
    for stage, front in stages:
        if front.solved.size:
            passed = (front.solved * take(x, stage.pivots)[:, :, None]).sum(1)
            x = add_at(x, stage.border, -passed)
    for stage, front in reversed(stages):
        part = _lu_solve(front.lu, take(x, front.permuted)[:, :, None])[:, :, 0]
        if front.solved.size:
            part -= (front.solved * take(x, stage.border)[:, None, :]).sum(2)
        x = x.at[stage.pivots].set(part, mode=_TRUSTED, wrap_negative_indices=False)
    return sweep(x * factors.inverse_pivots, source=1)[:-1]
