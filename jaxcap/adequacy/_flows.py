"""Power over lines that lose a share of it: a generalised maximum flow, for n trials at once.

Power goes along the path that delivers most of it, until no path is left (Onaga, 1967). A path
may turn an earlier flow back, which regains its loss. So no other flow would deliver more.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap.normal import permuted, stored

# Of two paths that lose the same, this prefers the shorter, so that none runs in a circle.
_PER_LINE = 1 - 1e-10
_FEW_SWEEPS = 4

_State = TypeVar("_State")


# Bounds for numbers that are never NaN. JAX's own pass a NaN on, which takes much longer.
def lesser(a: Any, b: Any) -> jax.Array:
    return jnp.where(a < b, a, b)


def greater(a: Any, b: Any) -> jax.Array:
    return jnp.where(a > b, a, b)


class Arcs(NamedTuple):
    """The lines as each of R regions sees them. All are (A, R); unused places have no capacity."""

    to: Any  # the region at the other end
    twin: Any  # the same line as that region sees it, as a place in the flattened arcs
    keeps: Any  # the share of what is sent that arrives
    capacity: Any  # of what is sent


def arcs_of(
    regions: int, ends: np.ndarray, loss: np.ndarray, back: np.ndarray
) -> tuple[Arcs, np.ndarray]:
    """Lay L lines out by region, with no capacity. Parallel ones that lose the same are one.

    Also return (A, R, L) the capacity that one MW of each adds. Its way `back` has that share.
    """
    corridors: dict[tuple[int, int, float], list[int]] = {}
    for line, (a, b) in enumerate(np.sort(ends, axis=1).tolist()):
        corridors.setdefault((a, b, loss[line]), []).append(line)
    most = np.bincount([end for key in corridors for end in key[:2]], minlength=regions).max()
    places = np.arange(most * regions).reshape(most, regions)
    arcs = Arcs(places % regions, places, np.ones(places.shape), np.zeros(places.shape))
    used, shares = np.zeros(regions, int), np.zeros((most, regions, len(ends)))
    for (a, b, lost), lines in corridors.items():
        for here, there in (a, b), (b, a):
            arc = used[here], here
            arcs.to[arc], arcs.twin[arc] = there, used[there] * regions + there
            arcs.keeps[arc] = 1 - lost
            shares[arc][lines] = np.where(ends[lines, 0] == here, 1.0, back[lines])
        used[[a, b]] += 1
    return arcs, shares


class Routed(NamedTuple):
    supply: jax.Array  # (R, n) what is left of it
    demand: jax.Array  # (R, n)
    sent: jax.Array  # (A, R, n)
    # (R, n) the regions where more supply would help: the short side of the minimum cut
    lacking: jax.Array


class _Paths(NamedTuple):
    """Each region's best path to unmet demand. All are (R, n)."""

    gain: jax.Array  # the share that arrives; 0 without a path
    most: jax.Array  # that can set out on it
    end: jax.Array
    arc: jax.Array  # its first; -1 at the end itself


def route(supply: Any, demand: Any, sent: Any, arcs: Arcs, negligible: Any) -> Routed:
    """Meet as much demand as can be, on top of what has been `sent`. A region's own comes first.

    The capacity of the arcs has a last axis for the trials.
    """
    own = lesser(supply, demand)
    start = Routed(supply - own, demand - own, sent, demand - own > negligible)
    if not len(sent):
        return start

    def augment(loop: tuple[Routed, jax.Array]) -> tuple[Routed, jax.Array]:
        (supply, demand, sent, _), keeps = loop[0], arcs.keeps[..., None]
        received = _twins(sent, arcs)
        back = received > negligible
        room = stored(jnp.where(back, received * keeps, arcs.capacity - sent))
        gain = stored(jnp.where(back, 1 / keeps, keeps) * (room > negligible))
        paths = _best_paths(demand * (demand > negligible), gain, room, arcs)
        offered = stored(paths.gain * (supply > negligible))
        amount = stored(lesser(supply, paths.most) * _foremost(offered, paths.end))
        moved, arrived = _follow(amount, paths, gain, arcs)
        sent = sent + jnp.where(back, 0.0, moved) - _twins(back * moved / keeps, arcs)
        supply = supply - amount
        again = ((paths.gain > 0) & (supply > negligible)).any(axis=0) & (amount > 0).any(axis=0)
        demand = greater(demand - arrived, 0.0)
        again &= (demand > negligible).any(axis=0)
        return Routed(supply, demand, sent, paths.gain > 0), again.any()

    return jax.lax.while_loop(lambda loop: loop[1], augment, (start, start.lacking.any()))[0]


def _twins(values: jax.Array, arcs: Arcs) -> jax.Array:
    return permuted(values.reshape(-1, values.shape[-1]), arcs.twin)


def _best_paths(demand: jax.Array, gain: jax.Array, room: jax.Array, arcs: Arcs) -> _Paths:
    """Lengthen the paths a line at a time, as Bellman and Ford do."""
    places = jnp.arange(len(demand), dtype=float)[:, None] + 0 * demand
    ends = _Paths(1.0 * (demand > 0), demand, places, jnp.full(demand.shape, -1.0))

    def lengthen(known: _Paths) -> _Paths:
        best = ends
        for arc, to in enumerate(arcs.to):
            onward = _Paths(
                _PER_LINE * gain[arc] * permuted(known.gain, to),
                lesser(room[arc], permuted(known.most, to) / greater(gain[arc], 1e-300)),
                permuted(known.end, to),
                jnp.full(demand.shape, float(arc)),
            )
            better = onward.gain > best.gain
            best = _Paths(*(jnp.where(better, *pair) for pair in zip(onward, best, strict=True)))
        return best

    return _until_settled(lengthen, ends, len(demand) - 1)


def _until_settled(sweep: Callable[[_State], _State], start: _State, most: int) -> _State:
    """Sweep so many times, or until nothing changes where that is worth looking at."""
    if most <= _FEW_SWEEPS:
        return jax.lax.fori_loop(0, most, lambda _, state: sweep(state), start)

    def again(loop: tuple[_State, Any, Any]) -> tuple[_State, Any, Any]:
        state = sweep(loop[0])
        changes = jax.tree.leaves(jax.tree.map(jnp.not_equal, state, loop[0]))
        return state, loop[1] + 1, functools.reduce(jnp.logical_or, changes).any()

    return jax.lax.while_loop(lambda loop: loop[2] & (loop[1] < most), again, (start, 0, True))[0]


def _foremost(gain: jax.Array, end: jax.Array) -> jax.Array:
    """Pick the best supply for each end. Paths to different ends share no line."""
    wins, places = gain > 0, jnp.arange(len(gain))[:, None]
    for other in range(len(gain)):
        ahead = (gain[other] > gain) | ((gain[other] == gain) & (other < places))
        wins &= ~(ahead & (end[other] == end))
    return wins


def _follow(
    amount: jax.Array, paths: _Paths, gain: jax.Array, arcs: Arcs
) -> tuple[jax.Array, jax.Array]:
    """Send amounts along their paths. Return what sets out on each arc, and what arrives."""
    taken = paths.arc == jnp.arange(len(gain))[:, None, None]
    passed_on = stored(_twins(taken * gain, arcs))

    def onward(through: jax.Array) -> jax.Array:
        return amount + sum(
            passed_on[arc] * permuted(through, to) for arc, to in enumerate(arcs.to)
        )

    through = _until_settled(onward, amount, len(amount) - 1)
    return taken * through, (paths.arc < 0) * through
