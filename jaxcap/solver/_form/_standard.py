"""A problem's numbers in the solver's one form.

    minimise cost @ x + f(x)   such that   rows(x) + slack = rhs,   lower <= x <= upper

An inequality has a slack of at least 0 and an equality has none. The row -T x + std * a = -mean
defines a margin a. Where std is 0, a is fixed and the row is an inequality instead.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcap.normal import ndtri
from jaxcap.solver._arrays import Array
from jaxcap.solver._form._layout import Layout, Shape
from jaxcap.solver._linalg._kernels import add_at, each_matrix, take
from jaxcap.solver._problem import Problem

# Other solvers' files write infinity as a number at least this large.
_INFINITE = 1e20
# A block whose reliability costs nothing would chase a risk of 0, which is an infinite index.
_LEAST_RISK = 1e-10
# No feasible margin lies below ndtri(alpha), since F <= ndtr(a). A bound this far under it is never
# active, yet stops Newton from overshooting in a row on which F has all but ceased to depend. The
# paper's rules err enough to need the wider gap.
_FLOOR_GAP, _WIDE_FLOOR_GAP = 0.1, 0.6
# Added to a correlation matrix's diagonal, so that a singular one passes as semi-definite.
_JITTER = 1e-7


class ProblemData(NamedTuple):
    """The user's numbers in few arrays, with chance constraints stacked group by group."""

    c: Array
    values: Array
    rhs: Array
    bounds: Array
    mean: Array
    cov: tuple[Array, ...]
    alpha: Array


class StandardForm(NamedTuple):
    cost: jax.Array
    values: jax.Array  # the linear entries of the Jacobian
    rhs: jax.Array  # 0 in a row with no limit
    lower: jax.Array
    upper: jax.Array
    limited: jax.Array  # rows that have a limit
    has_slack: jax.Array  # lower bounds, upper bounds and rows that have a slack, in this order
    std: jax.Array  # of each margin
    corr: tuple[jax.Array, ...]
    level: jax.Array  # ndtri(alpha)

    @property
    def movable(self) -> jax.Array:
        return self.lower < self.upper


def pack(problem: Problem, shape: Shape, xp: Any) -> ProblemData:
    """Stack the numbers with `xp`, which is NumPy, or `jax.numpy` if some are traced."""

    def padded(array: Array, size: int, value: float) -> Array:
        missing = size - len(array)
        return xp.pad(array, (0, missing), constant_values=value) if missing else array

    groups = [[(problem.chance[k], group.size) for k in group.members] for group in shape.groups]
    blocks = [block for group in groups for block in group]
    return ProblemData(
        c=xp.asarray(problem.c),
        values=xp.concatenate(
            [problem._ub.values, problem._eq.values, *(-b._T.values for b, _ in blocks)]
        ),
        rhs=xp.concatenate([problem.b_ub, problem.b_eq]),
        bounds=xp.asarray(problem.bounds),
        mean=xp.concatenate([np.zeros(0), *(padded(b.mean, size, -np.inf) for b, size in blocks)]),
        cov=tuple(xp.stack([padded(b.cov, size, 0.0) for b, size in group]) for group in groups),
        alpha=xp.asarray([b.alpha for b, _ in blocks], dtype=float),
    )


def standardise(layout: Layout, data: ProblemData) -> StandardForm:
    shape = layout.shape
    lower = jnp.where(data.bounds[:, 0] > -_INFINITE, data.bounds[:, 0], -jnp.inf)
    upper = jnp.where(data.bounds[:, 1] < _INFINITE, data.bounds[:, 1], jnp.inf)
    index = ndtri(data.alpha)
    stds, floors, corrs = [jnp.zeros(0)], [jnp.zeros(0)], []
    for group, cov, risk in zip(shape.groups, data.cov, layout.risk_variables, strict=True):
        std, corr = _split(cov)
        stds.append(std.ravel())
        corrs.append(corr)
        gap = _FLOOR_GAP if group.rule.faithful else _WIDE_FLOOR_GAP
        floors.append(jnp.repeat(index[group.blocks] - gap, group.size))
        if group.shares_risk:
            lower = lower.at[risk].max(_LEAST_RISK)
            upper = upper.at[risk].min(1 - data.alpha[group.blocks])
    std = jnp.concatenate(stds)
    lower = jnp.concatenate([lower, jnp.where(std > 0, jnp.concatenate(floors), 0.0)])
    upper = jnp.concatenate([upper, jnp.where(std > 0, jnp.inf, 0.0)])

    curved = shape.rows - shape.linear
    rhs = jnp.concatenate([data.rhs, -data.mean, jnp.zeros(curved)])
    stated = jnp.arange(shape.ub + shape.eq) < shape.ub
    unequal = jnp.concatenate([stated, std == 0, jnp.ones(curved, bool)])
    limited = ~(unequal & (rhs >= _INFINITE))
    bounded = [(lower < upper) & jnp.isfinite(side) for side in (lower, upper)]
    return StandardForm(
        cost=jnp.concatenate([data.c, jnp.zeros_like(std)]),
        values=jnp.concatenate([data.values, std]),
        rhs=jnp.where(limited, rhs, 0.0),
        lower=lower,
        upper=upper,
        limited=limited,
        has_slack=jnp.concatenate([*bounded, limited & unequal]),
        std=std,
        corr=tuple(corrs),
        level=index,
    )


def inside(form: StandardForm, depth: jax.Array) -> jax.Array:
    """Return the point nearest the origin that lies `depth` inside its bounds, or midway."""
    depth = jnp.minimum(depth, (form.upper - form.lower) / 2)
    return jnp.clip(0.0, form.lower + depth, form.upper - depth)


def linear_excess(layout: Layout, form: StandardForm, x: jax.Array) -> jax.Array:
    """Return the linear terms of each row at x, less its right-hand side."""
    count = len(form.values)
    return add_at(-form.rhs, layout.rows[:count], form.values * take(x, layout.columns[:count]))


def valid(data: ProblemData, form: StandardForm) -> jax.Array:
    """Do for traced numbers what `Problem` does for concrete ones."""
    faults = [jnp.isnan(leaf).any() for leaf in jax.tree.leaves(data)]
    faults.append(((data.alpha <= 0) | (data.alpha >= 1)).any())
    for cov, corr in zip(data.cov, form.corr, strict=True):
        faults.append((jnp.diagonal(cov, axis1=1, axis2=2) < 0).any())
        root = each_matrix(lax.linalg.cholesky, corr + _JITTER * jnp.eye(corr.shape[1]))
        faults.append(jnp.isnan(root).any())
    return ~jnp.array(faults).any()


def _split(cov: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return deviations and correlations; a row with no variance is correlated with nothing."""
    variance = jnp.diagonal(cov, axis1=1, axis2=2)
    random = variance > 0
    # The root is guarded because its slope at 0 would reach the gradient through the mask.
    std = jnp.sqrt(jnp.where(random, variance, 1.0))
    corr = (cov + cov.mT) / (2 * std[:, :, None] * std[:, None, :])
    corr = jnp.where(random[:, :, None] & random[:, None, :], corr, 0.0)
    return jnp.where(random, std, 0.0), jnp.where(jnp.eye(cov.shape[1], dtype=bool), 1.0, corr)
