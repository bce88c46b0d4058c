"""Make a sampled Hessian fit for Newton's method.

It and the gradient are separate estimates. Between highly correlated zones it can be indefinite, or
miss the gradient's own slope several times over, and Newton's method then jams or cycles.
"""

import jax
import jax.numpy as jnp

from jaxcap.solver._curves import Curves
from jaxcap.solver._layout import Shape

# Moves of a block's margins, in deviations. Past the first the true Hessian has changed, and below
# the second the change of the gradient is rounding.
_SHORT, _LOST = 0.03, 1e-10


def mended(
    shape: Shape, old: Curves, new: Curves, x: jax.Array, dx: jax.Array, fresh: jax.Array
) -> Curves:
    """Give each sampled block a convex Hessian: after a short move, the old one's BFGS update."""
    bends, first = list(new.bends), 0
    for k, group in enumerate(shape.groups):
        s = dx[group.margins].reshape(-1, group.size)
        if group.rule.sampled:
            y = (new.slopes - old.slopes)[first : first + s.size].reshape(s.shape)
            spare = x[group.margins].reshape(s.shape) - new.target[group.blocks, None]
            move = jnp.abs(s / jnp.maximum(spare, 1.0)).max(axis=1)[:, None, None]
            expected = (old.bends[k] * s[:, None, :]).sum(axis=2)
            usable = (move > _LOST) & ((y * s).sum(axis=1) > 0)[:, None, None]
            update = jnp.where(usable, _rank_one(y, s) - _rank_one(expected, s), 0.0)
            short = (move <= _SHORT) & ~fresh
            bends[k] = jnp.where(short, old.bends[k] + update, _dominant(bends[k]))
        first += s.size + len(s) * group.shares_risk
    return new._replace(bends=tuple(bends))


def _dominant(bend: jax.Array) -> jax.Array:
    """Raise the diagonal until it dominates, as it nearly does where the index is nearly linear."""
    diagonal = jnp.eye(bend.shape[1], dtype=bool)
    others = jnp.where(diagonal, 0.0, jnp.abs(bend)).sum(axis=2, keepdims=True)
    return jnp.where(diagonal, jnp.maximum(bend, others), bend)


def _rank_one(v: jax.Array, s: jax.Array) -> jax.Array:
    """Return v v' / (v' s) for each block, or 0 where that is no positive curvature."""
    along = (v * s).sum(axis=1)[:, None, None]
    return v[:, :, None] * v[:, None, :] / jnp.where(along > 0, along, jnp.inf)
