"""A maximum flow among R regions over L lines, for many steps and samples at once.

It pushes and relabels (Goldberg and Tarjan), with exact distances in every pass.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Corridors(NamedTuple):
    ends: jax.Array | np.ndarray  # (L, 2) regions
    capacity: jax.Array | np.ndarray  # (L,) either way
    negligible: jax.Array | np.ndarray  # an amount that is not worth moving


class Routed(NamedTuple):
    left: jax.Array  # (R, ...) what found no place. It may have been moved on the way.
    room: jax.Array  # (R, ...)
    flow: jax.Array  # (L, ...) from the first end to the second


def route(amount: jax.Array, room: jax.Array, flow: jax.Array, lines: Corridors) -> Routed:
    """Move as much of `amount` as can be into `room`, on top of a `flow` that may be undone."""
    regions, count = len(amount), len(flow)

    def absorb(state: Routed) -> Routed:
        placed = jnp.minimum(state.left, state.room)
        return Routed(state.left - placed, state.room - placed, state.flow)

    def distances(state: Routed) -> jax.Array:
        """Count the lines from each region to one with room; `regions` if there is no way."""

        def relax(line: jax.Array, steps: jax.Array) -> jax.Array:
            (a, b), sent = lines.ends[line], state.flow[line]
            onward, back = (lines.capacity[line] - f > lines.negligible for f in (sent, -sent))
            from_a = jnp.where(onward, jnp.minimum(steps[a], steps[b] + 1), steps[a])
            from_b = jnp.where(back, jnp.minimum(steps[b], steps[a] + 1), steps[b])
            return steps.at[a].set(from_a).at[b].set(from_b)

        start = jnp.where(state.room > lines.negligible, 0, regions).astype(jnp.int8)
        return jax.lax.while_loop(
            lambda pair: (pair[0] != pair[1]).any(),
            lambda pair: (jax.lax.fori_loop(0, count, relax, pair[0]), pair[0]),
            (start, start + 1),
        )[0]

    def push_downhill(loop: tuple[Routed, jax.Array]) -> tuple[Routed, jax.Array]:
        steps = distances(loop[0])

        def push(line: jax.Array, state: Routed) -> Routed:
            (a, b), sent, most = lines.ends[line], state.flow[line], lines.capacity[line]
            slope = jnp.where(jnp.maximum(steps[a], steps[b]) < regions, steps[a] - steps[b], 0)
            more = jnp.where(slope == 1, jnp.minimum(state.left[a], most - sent), 0.0)
            more -= jnp.where(slope == -1, jnp.minimum(state.left[b], most + sent), 0.0)
            left = state.left.at[a].add(-more).at[b].add(more)
            return Routed(left, state.room, state.flow.at[line].add(more))

        state = absorb(jax.lax.fori_loop(0, count, push, loop[0]))
        # Distances only grow, so what had no way before has none now.
        return state, ((state.left > lines.negligible) & (steps < regions)).any()

    state = absorb(Routed(amount, room, flow))
    if not count:
        return state
    wanted = (state.left > lines.negligible).any()
    return jax.lax.while_loop(lambda loop: loop[1], push_downhill, (state, wanted))[0]


def share(surplus: jax.Array, flow: jax.Array, lines: Corridors) -> tuple[jax.Array, jax.Array]:
    """Let regions help each other. Return their surplus, (R, ...), and the flow after that."""
    found = route(surplus.clip(0), (-surplus).clip(0), flow, lines)
    return found.left - found.room, found.flow
