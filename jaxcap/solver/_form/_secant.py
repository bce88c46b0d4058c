"""Make a sampled Hessian fit for Newton's method.

It and the gradient are separate estimates. Between highly correlated rows it can be indefinite, or
miss the gradient's own slope several times over, and Newton's method then jams or cycles.
"""

import jax
import jax.numpy as jnp

from jaxcap.solver._form._layout import Shape
from jaxcap.solver._form._model import LocalModel, margin_moves

# Moves of a block's margins, in deviations. Past the first the true Hessian has changed, and below
# the second the change of the gradient is rounding.
_SHORT, _LOST = 0.03, 1e-10


def quasi_newton(
    shape: Shape, old: LocalModel, new: LocalModel, x: jax.Array, dx: jax.Array, restart: jax.Array
) -> LocalModel:
    """Give each sampled block a convex Hessian: after a short move, the old one's BFGS update."""
    hessians, first = list(new.hessians), 0
    for k, group in enumerate(shape.groups):
        s = dx[group.margins].reshape(-1, group.size)
        if group.rule.sampled:
            y = (new.jacobian - old.jacobian)[first : first + s.size].reshape(s.shape)
            move = jnp.abs(margin_moves(group, new, x, dx)).max(axis=1)[:, None, None]
            expected = (old.hessians[k] * s[:, None, :]).sum(axis=2)
            usable = (move > _LOST) & ((y * s).sum(axis=1) > 0)[:, None, None]
            update = jnp.where(usable, _rank_one(y, s) - _rank_one(expected, s), 0.0)
            short = (move <= _SHORT) & ~restart
            hessians[k] = jnp.where(short, old.hessians[k] + update, _dominant(hessians[k]))
        first += s.size + len(s) * group.shares_risk
    return new._replace(hessians=tuple(hessians))


def _dominant(hessian: jax.Array) -> jax.Array:
    """Raise the diagonal until it dominates, as it nearly does where the index is nearly linear."""
    diagonal = jnp.eye(hessian.shape[1], dtype=bool)
    others = jnp.where(diagonal, 0.0, jnp.abs(hessian)).sum(axis=2, keepdims=True)
    return jnp.where(diagonal, jnp.maximum(hessian, others), hessian)


def _rank_one(v: jax.Array, s: jax.Array) -> jax.Array:
    """Return v v' / (v' s) for each block, or 0 where that is no positive curvature."""
    along = (v * s).sum(axis=1)[:, None, None]
    return v[:, :, None] * v[:, None, :] / jnp.where(along > 0, along, jnp.inf)
