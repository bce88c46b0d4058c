"""Cheap models of a large block's sampled index, for the steps that do not need the rule itself.

Far from the optimum a soft minimum of the margins will do. Close to a point that has been sampled,
its quadratic model is as good as a new sample. Neither can end a solve unchecked: the accurate rule
still verifies the optimum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap.solver._arrays import Array
from jaxcap.solver._form._layout import Group, Shape
from jaxcap.solver._form._model import IndexModel, LocalModel, by_block, margin_moves
from jaxcap.solver._form._standard import StandardForm

# Below this many rows, sampling costs less than the rest of a step.
_LEAST_SIZE = 12
# The moves of the margins, in deviations, that may add up before they are sampled again.
_MOST_DRIFT = 0.01
# The soft minimum is fitted at this index where a risk variable sets it, and at no less than 1.
_SHARED_INDEX = 3.0
_SHARPEST = 30.0


class Sampling(NamedTuple):
    rough: Array  # whether the soft minimum stands in
    drift: Array  # the moves since the last sample
    well_ordered: Array  # whether the rules chose their order near the optimum


def has_stand_ins(shape: Shape) -> bool:
    return any(map(is_costly, shape.groups))


def is_costly(group: Group) -> bool:
    return group.rule.sampled and group.size >= _LEAST_SIZE


def stand_ins(
    shape: Shape, form: StandardForm, old: LocalModel, x: jax.Array, dx: jax.Array, last: Sampling
) -> tuple[dict[int, IndexModel], jax.Array, Sampling]:
    """Return the costly groups' models at x, whether to use them, and the sampling after that."""
    models, drift, first = {}, last.drift, 0
    for k, group in enumerate(shape.groups):
        s = dx[group.margins].reshape(-1, group.size)
        if is_costly(group):
            slopes = -old.jacobian[first : first + s.size].reshape(s.shape)
            change = (old.hessians[k] * s[:, None, :]).sum(axis=2)
            index = old.beta[group.blocks] + ((slopes - change / 2) * s).sum(axis=1)
            near = IndexModel(index, slopes - change, old.hessians[k])
            far = _soft_minimum(shape, form, k, x)
            models[k] = jax.tree.map(lambda a, b: jnp.where(last.rough, a, b), far, near)
            drift += jnp.abs(margin_moves(group, old, x, dx)).max()
        first += s.size + len(s) * group.shares_risk
    used = last.rough | (drift <= _MOST_DRIFT)
    return models, used, last._replace(drift=jnp.where(used, drift, 0.0))


def _soft_minimum(shape: Shape, form: StandardForm, k: int, x: jax.Array) -> IndexModel:
    """index = -log(sum of exp(-sharpness * margin)) / sharpness, concave like the true one.

    Equal margins get about the true index. They count as 1 + the sum of the chances that a row
    fails while the earlier row most like it holds, given that it fails (Hunter's bound).
    """
    group = shape.groups[k]
    random, margins = by_block(shape, group, form.std > 0), x[group.margins].reshape(-1, group.size)
    index = _SHARED_INDEX if group.shares_risk else jnp.maximum(form.level[group.blocks, None], 1.0)
    rho = (form.corr[k] * np.tri(group.size, k=-1)).max(axis=2).clip(0.0, 1.0)
    alone = jnp.minimum((index + 1) * jnp.sqrt((1 - rho) / (1 + rho) * 2 / np.pi), 1.0)
    rows, apart = ((v * random).sum(axis=1, keepdims=True).clip(1.01) for v in (1.0, alone))
    sharpness = jnp.minimum((index + 0.8) * jnp.log(rows) / jnp.log(apart), _SHARPEST)
    margins = jnp.where(random, margins, 1e6)
    least = margins.min(axis=1, keepdims=True)
    terms = jnp.exp(sharpness * (least - margins))
    total = terms.sum(axis=1, keepdims=True)
    weights = terms / total * random
    curvature = weights[:, :, None] * (np.eye(group.size) - weights[:, None, :])
    value = jnp.where(least < 1e6, least - jnp.log(total) / sharpness, _SHARPEST)
    return IndexModel(value[:, 0], weights, sharpness[:, :, None] * curvature)
