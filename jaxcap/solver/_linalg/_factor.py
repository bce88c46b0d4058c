"""Factor and solve a sparse symmetric quasi-definite matrix, in a fixed order, in JAX.

Any order is safe for such a matrix (Vanderbei 1995), so only the dense fronts pivot.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap.solver._linalg._kernels import add_at, each_matrix, only_if, set_at, take
from jaxcap.solver._linalg._schedule import Schedule, Stage

# Stands in for a pivot that cancellation has wiped out; about the rounding error that did it.
_LOST_PIVOT = 1e-7
# From this many entries OpenBLAS wakes its threads for each front. On a busy machine that waiting
# takes a hundred times as long as the work, so on a CPU fronts of middling size take a loop.
_BLAS_THREADS_FROM = 1024
_LARGEST_LOOPED = 256


class _FrontFactors(NamedTuple):
    lu: jax.Array
    permuted: jax.Array  # the pivot nodes in the row order of lu
    solved: jax.Array  # inverse of the block times its coupling to the border


class Factorisation(NamedTuple):
    schedule: Schedule
    weights: jax.Array  # entries of the unit lower triangle, laid out like Schedule.link_slots
    inverse_pivots: jax.Array  # 1 at the nodes of fronts
    fronts: tuple[_FrontFactors, ...]

    def solve(self, rhs: jax.Array) -> jax.Array:
        """Solve for one right-hand side."""
        x = self._sweep(jnp.append(rhs, 0.0), source=0)
        stages = list(zip(self.schedule.stages, self.fronts, strict=True))
        for stage, front in stages:
            if front.solved.size:
                passed = jnp.einsum("fpq,fp->fq", front.solved, take(x, stage.pivots))
                x = add_at(x, stage.border, -passed)
        for stage, front in reversed(stages):
            part = _lu_solve(front.lu, take(x, front.permuted)[:, :, None])[:, :, 0]
            if front.solved.size:
                part -= jnp.einsum("fpq,fq->fp", front.solved, take(x, stage.border))
            x = set_at(x, stage.pivots, part)
        return self._sweep(x * self.inverse_pivots, source=1)[:-1]

    def refined(
        self, rhs: jax.Array, multiply: Callable[[jax.Array], jax.Array], passes: jax.Array | int
    ) -> jax.Array:
        """Solve by iterative refinement, with a matrix near this one that is given by its product.

        One pass is a plain `solve`, and takes no product.
        """

        def improve(done: jax.Array, last: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, ...]:
            x, residual = last
            x += self.solve(residual)
            return x, only_if(done + 1 < passes, lambda _: rhs - multiply(x), residual)

        return jnp.asarray(lax.fori_loop(0, passes, improve, (jnp.zeros_like(rhs), rhs))[0])

    def _sweep(self, x: jax.Array, source: int) -> jax.Array:
        """Substitute forwards from the single pivots (`source` 0), or backwards to them (1)."""

        def spread(x: jax.Array, chunk: tuple[jax.Array, jax.Array]) -> jax.Array:
            nodes, weights = chunk
            return add_at(x, nodes[1 - source], -weights * take(x, nodes[source]))

        chunks = self.schedule.links, self.weights
        return _through(spread, x, chunks, self.schedule.used[1], reverse=bool(source))


def _through(
    apply: Callable[..., jax.Array], x: jax.Array, chunks: Any, used: Any, reverse: bool = False
) -> jax.Array:
    """Apply each chunk in turn, or only the first `used`."""
    if used is None:
        return lax.scan(lambda x, chunk: (apply(x, chunk), None), x, chunks, reverse=reverse)[0]

    def one(k: jax.Array, x: jax.Array) -> jax.Array:
        return apply(x, jax.tree.map(lambda a: take(a, used - 1 - k if reverse else k), chunks))

    return lax.fori_loop(0, used, one, x) if len(jax.tree.leaves(chunks)[0]) else x


def factor(schedule: Schedule, entries: jax.Array, positive: int) -> Factorisation:
    """Factor a matrix whose first `positive` pivots should be positive, and the rest negative."""

    def guarded(pivot: jax.Array, node: jax.Array) -> jax.Array:
        sign = jnp.where(node < positive, 1.0, -1.0)
        return jnp.where(sign * pivot > 0, pivot, sign * _LOST_PIVOT)

    def eliminate(values: jax.Array, chunk: jax.Array) -> jax.Array:
        target, left, right, pivot = chunk
        change = -take(values, left) * take(values, right) / guarded(take(values, pivot), pivot)
        return add_at(values, target, change)

    values = add_at(schedule.blank, schedule.entries, entries)
    values = _through(eliminate, values, schedule.updates, schedule.used[0])
    nodes = jnp.arange(len(schedule.single))
    inverse = jnp.where(schedule.single, 1 / guarded(values[: len(nodes)], nodes), 1.0)
    weights = take(values, schedule.link_slots) * take(inverse, schedule.links[:, 0])
    fronts = []
    for stage in schedule.stages:
        values, front = _factor_stage(stage, values)
        fronts.append(front)
    return Factorisation(schedule, weights, inverse, tuple(fronts))


def _factor_stage(stage: Stage, values: jax.Array) -> tuple[jax.Array, _FrontFactors]:
    lu, _, permutation = each_matrix(lax.linalg.lu, take(values, stage.block))
    lu = jnp.where((lu == 0) & jnp.eye(lu.shape[1], dtype=bool), _LOST_PIVOT, lu)
    permuted = jax.vmap(take)(stage.pivots, permutation)
    coupling = take(values, stage.coupling)
    if coupling.size == 0:
        return values, _FrontFactors(lu, permuted, coupling)
    rows = jax.vmap(take)(coupling, permutation)
    solved = _lu_solve(lu, rows)
    schur = jnp.tril(jnp.einsum("fpi,fpj->fij", coupling, solved))
    return add_at(values, stage.update, -schur), _FrontFactors(lu, permuted, solved)


def _lu_solve(lu: jax.Array, rows: jax.Array) -> jax.Array:
    _, size, columns = rows.shape
    if size <= _LARGEST_LOOPED and size * columns >= _BLAS_THREADS_FROM:
        return lax.platform_dependent(lu, rows, cpu=_looped_lu_solve, default=_lapack_lu_solve)
    return each_matrix(_lapack_lu_solve, lu, rows)


def _lapack_lu_solve(lu: jax.Array, rows: jax.Array) -> jax.Array:
    rows = lax.linalg.triangular_solve(lu, rows, left_side=True, lower=True, unit_diagonal=True)
    return lax.linalg.triangular_solve(lu, rows, left_side=True, lower=False)


def _looped_lu_solve(lu: jax.Array, rows: jax.Array) -> jax.Array:
    diagonal = jnp.diagonal(lu, axis1=1, axis2=2)
    lower, upper = jnp.tril(lu, -1), jnp.triu(lu, 1) / diagonal[:, None, :]
    columns = jnp.moveaxis(jnp.concatenate([lower, upper[:, :, ::-1]], axis=2), 2, 0)
    down = np.arange(lu.shape[1])
    order = np.r_[down, down[::-1]]

    # The next pivot row is carried apart, or XLA would copy all rows in every pass.
    def eliminate(carry: Any, step: tuple[jax.Array, jax.Array]) -> tuple[Any, None]:
        (rows, pivot_row), (following, column) = carry, step
        rows = lax.optimization_barrier(rows - column[:, :, None] * pivot_row)
        return (rows, lax.dynamic_index_in_dim(rows, following, axis=1)), None

    (rows, _), _ = lax.scan(eliminate, (rows, rows[:, :1]), (np.roll(order, -1), columns))
    return rows / diagonal[:, :, None]
