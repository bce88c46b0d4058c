"""What makes a matrix a covariance."""

import numpy as np

# Both are measured on the correlation scale, and allow for rounding in the caller's arithmetic.
ASYMMETRY = 1e-8
INDEFINITE = 1e-9


def covariance_fault(cov: np.ndarray) -> str | None:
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
    if (skew := np.abs(corr - corr.T)).max(initial=0.0) > ASYMMETRY:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        return f"it is not symmetric: entry [{i}, {j}] is {cov[i, j]:.10g} but [{j}, {i}] is {cov[j, i]:.10g}"
    if (least := np.linalg.eigvalsh((corr + corr.T) / 2).min(initial=0.0)) < -INDEFINITE:
        return f"it is not positive semi-definite: its correlation matrix has the eigenvalue {least:.3g}"
    return None
