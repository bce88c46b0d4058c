"""What makes a matrix a covariance, and how a singular one is regularised."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import in_turn
from jaxcap.normal._kernels import diagonal

# On the correlation scale, this much asymmetry or negative eigenvalue is the caller's rounding.
SLACK = 1e-9


def is_covariance(cov: Array, slack: Array) -> Array:
    """Make the tests of `covariance_fault` in compiled code."""
    variance = diagonal(cov)
    # A variable without variance gets a tiny one, so that any covariance of it is too large.
    scale = 1 / jnp.sqrt(jnp.where(variance == 0, 1e-300, variance))
    corr = jnp.where(np.eye(len(cov), dtype=bool), 1 + slack, cov * scale * scale[:, None])
    # One matrix at a time: batched LAPACK calls can deadlock the thread pool on a CPU.
    factor = in_turn(lax.linalg.cholesky, corr)
    return ((jnp.abs(corr - corr.T) <= slack) & (scale > 0) & jnp.isfinite(factor)).all()


def with_nugget(corr: Array, nugget: Array) -> Array:
    """Give each variable independent noise of this variance, if it is positive."""
    nugget = jnp.maximum(lax.stop_gradient(nugget), 0.0)
    return (corr + nugget * np.eye(len(corr))) / (1 + nugget)


def covariance_fault(cov: np.ndarray, slack: float = SLACK) -> str | None:
    """Say what keeps a square matrix from being a covariance, or return None."""
    cov = np.asarray(cov, float)
    if not np.isfinite(cov).all():
        i, j = np.argwhere(~np.isfinite(cov))[0]
        return f"it is not finite: entry [{i}, {j}] is {cov[i, j]}"
    variance = np.diagonal(cov)
    if (variance < 0).any():
        i = variance.argmin()
        return f"it is not positive semi-definite: the variance [{i}, {i}] is {variance[i]:g}"
    if (stray := (variance == 0) & ((cov != 0).any(0) | (cov != 0).any(1))).any():
        i = stray.argmax()
        return f"it is not positive semi-definite: variable {i} has a covariance but no variance"
    std = np.sqrt(np.where(variance > 0, variance, 1.0))
    corr = cov / std / std[:, None]
    if (skew := np.abs(corr - corr.T)).max(initial=0.0) > slack:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        entries = f"entry [{i}, {j}] is {cov[i, j]:.10g} but [{j}, {i}] is {cov[j, i]:.10g}"
        return f"it is not symmetric: {entries}"
    if (least := np.linalg.eigvalsh((corr + corr.T) / 2).min(initial=0.0)) < -slack:
        return f"it is not positive semi-definite: its correlations have the eigenvalue {least:.3g}"
    return None
