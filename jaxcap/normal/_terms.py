"""Sample a sum of box probabilities, giving points to whichever term gains most from them."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcap.normal._box import Box
from jaxcap.normal._conditioning import log_weights, plain_weights
from jaxcap.normal._factor import Factor, bounded, factorise
from jaxcap.normal._points import BITS, Points, keys, lattice, sobol
from jaxcap.normal._tilt import minimax_tilt
from jaxcap.normal._univariate import FAR, NEVER

# Error falls about as 1 / points but only as 1 / sqrt(replicates), so replicates are few.
_REPLICATES = 4
_POINTS = 64  # of each replicate in one block
# Of a variance when its points double; a greater fall is luck.
_FASTEST_FALL: dict[Points, float] = {sobol: 10.0, lattice: 300.0}


class Total(NamedTuple):
    """A sum of terms in units of exp(unit)."""

    unit: Array
    value: Array
    variance: Array
    squares: Array  # the sum of the squares of the terms' variances

    def error(self) -> Array:
        """Return a bound like Student's at 99.5%, with Welch's degrees of freedom."""
        few = self.squares / jnp.maximum(self.variance**2, 1e-300) / (_REPLICATES - 1)
        return (3 + few * (5 + 14 * few)) * jnp.sqrt(self.variance)


class _State(NamedTuple):
    """Each array has a row for each term."""

    factors: Factor
    sums: Array  # of the weights of each replicate
    blocks: Array
    variances: Array
    steps: Array  # the variables that have limits


@dataclasses.dataclass(frozen=True)
class Sampler:
    points: Points
    tilts: bool  # whether a lone term is tilted; leaving that out saves compilation
    slots: int  # the most terms in one sum

    def _add_blocks(
        self,
        box: Box,
        factor: Factor,
        tilt: Array,
        key: Array,
        lone: Array,
        blocks: tuple,
        start: tuple,
    ) -> tuple[Array, Array]:
        steps = bounded(box.lower, box.upper).sum()
        last = factor.column[jnp.maximum(steps - 1, 0)]
        plain = ~lone & (box.lower <= -FAR).all() & (last == steps - 1)

        def add(block: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
            u, logs = self.points(key, _POINTS, block, last)

            def general() -> tuple[Array, Array]:
                found = logs + log_weights(factor, box.lower, box.upper, tilt, u, steps)
                unit = jnp.where(lone, jnp.maximum(totals[0], found.max()), totals[0])
                return unit, jnp.exp(found - unit)

            def fast() -> tuple[Array, Array]:
                weights = plain_weights(factor, box.upper, u, steps)
                return totals[0], weights * jnp.exp(logs - totals[0])

            unit, weights = lax.cond(plain, fast, general) if self.points is sobol else general()
            sums = totals[1] * jnp.exp(totals[0] - unit) + weights.reshape(_REPLICATES, -1).sum(1)
            return unit, sums

        return lax.fori_loop(blocks[0], blocks[1], add, start)

    def total(
        self,
        term: Callable[[Array], Box],
        count: Array,
        unit: Array,
        stream: Array,
        enough: Callable[[Total, Array], Array],
    ) -> Total:
        """Double the points of one term at a time, until enough(total, draws of one variable).

        A `unit` of NEVER asks for a lone term of unknown size, which is then tilted.
        """
        size, lone = len(term(jnp.zeros((), int)).upper), unit <= NEVER
        used = jnp.arange(self.slots) < count

        def refine(carry: tuple) -> tuple:
            state, tilt, total, slot, _ = carry
            box, done = term(slot), state.blocks[slot]
            steps = bounded(box.lower, box.upper).sum()

            def begin() -> tuple[Factor, Array]:
                factor = factorise(*box, steps)
                if not self.tilts:
                    return factor, tilt
                return factor, lax.cond(
                    lone, lambda: minimax_tilt(factor, *box[:2], steps), lambda: tilt
                )

            factor, tilt = lax.cond(
                done == 0, begin, lambda: (jax.tree.map(lambda x: x[slot], state.factors), tilt)
            )
            blocks, key = jnp.maximum(2 * done, 1), keys(stream + slot, size, _REPLICATES)
            start = (total.unit, state.sums[slot])
            unit, sums = self._add_blocks(box, factor, tilt, key, lone, (done, blocks), start)
            earlier = state.variances[slot] * jnp.exp(2 * (total.unit - unit))
            variance = (sums / (blocks * _POINTS)).var(ddof=1) / _REPLICATES
            row = _State(
                factor,
                sums,
                blocks,
                jnp.maximum(variance, earlier / _FASTEST_FALL[self.points]),
                steps,
            )
            state = jax.tree.map(lambda rows, new: rows.at[slot].set(new), state, row)

            value = (state.sums.mean(1) / (_POINTS * jnp.maximum(state.blocks, 1))).sum()
            total = Total(unit, value, state.variances.sum(), (state.variances**2).sum())
            cost = state.blocks * (state.steps + 1.0)
            gain = jnp.where(state.blocks == 0, jnp.inf, state.variances / cost)
            gain = jnp.where(used & (state.blocks * _POINTS < 2**BITS), gain, -1.0)
            more = (gain.max() >= 0) & ~enough(total, cost.sum() * _POINTS * _REPLICATES)
            return state, tilt, total, jnp.argmax(gain), more | (gain.max() == jnp.inf)

        def rows(*shape: int, dtype: type = float) -> Array:
            return jnp.zeros((self.slots, *shape), dtype)

        factors = Factor(rows(size, dtype=int), rows(size, dtype=int), rows(size), rows(size, size))
        state = _State(factors, rows(_REPLICATES), rows(dtype=int), rows(), rows(dtype=int))
        start = (state, jnp.zeros(size), Total(unit, *jnp.zeros(3)), jnp.zeros((), int), True)
        return lax.while_loop(lambda carry: carry[-1], refine, start)[2]
