"""Normal probabilities that reduce to one or two integrals, by NumPy and SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy import special


class Exact(NamedTuple):
    log_value: float
    exceedance: float

    def error_of(self, estimate):
        """Return the error of an estimate, relative to the smaller of P and 1 - P."""
        if self.exceedance < 0.5:
            return abs(float(estimate.exceedance) / self.exceedance - 1)
        return abs(np.expm1(float(estimate.log_value) - self.log_value))

    @property
    def smaller(self):
        return min(np.exp(self.log_value), self.exceedance)


def log_mass(lower, upper):
    flip = lower > -upper
    low, high = special.log_ndtr(np.where(flip, [-upper, -lower], [lower, upper]))
    return high + np.log1p(-np.exp(low - high))


def factor_corr(loadings):
    loadings = np.reshape(loadings, (len(loadings), -1))
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1.0)
    return corr


def factor_model(lower, upper, loadings, reach=12.0):
    """X = loadings @ Z + independent noise: the trapezoid rule over one or two factors Z."""
    loadings = np.reshape(loadings, (len(loadings), -1))
    noise = np.sqrt(1 - (loadings**2).sum(1))[:, None]
    step = 0.7 / np.sqrt(1 + ((loadings / noise) ** 2).sum(0))
    z = np.reshape(np.meshgrid(*[np.arange(-reach, reach, h) for h in step]), (len(step), -1))
    log_weights = -(z**2).sum(0) / 2 + np.log(step / np.sqrt(2 * np.pi)).sum()
    ends = (np.broadcast_to(end, len(noise))[:, None] for end in (lower, upper))
    logs = log_mass(*((end - loadings @ z) / noise for end in ends)).sum(0)
    return Exact(special.logsumexp(logs + log_weights), -np.expm1(logs) @ np.exp(log_weights))


def chain_corr(size, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def chain(lower, upper, rho, nodes=160):
    """AR(1): carry the density of the paths that are still inside from each step to the next."""
    x, w = np.polynomial.legendre.leggauss(nodes)
    points, mass, spread, escaped = np.zeros(1), np.ones(1), 1.0, 0.0
    for low, high in zip(np.broadcast_to(lower, len(upper)), upper, strict=True):
        centre = rho * points
        escaped += mass @ special.ndtr([(low - centre) / spread, (centre - high) / spread]).sum(0)
        low, high = max(low, -9.0), min(high, 9.0)
        points = low + (high - low) * (x + 1) / 2
        density = np.exp(-(((points[:, None] - centre) / spread) ** 2) / 2) @ mass
        mass = density * w * (high - low) / 2 / spread / np.sqrt(2 * np.pi)
        spread = np.sqrt(1 - rho**2)
    return Exact(np.log(mass.sum()), escaped)


def plane(lower, upper, angles):
    """Rank two, X_i = cos(angle_i) Z_1 + sin(angle_i) Z_2: a polygon, cut at its corners."""
    c, s = np.cos(angles), np.sin(angles)
    ends = np.clip([np.broadcast_to(lower, len(c)), upper], -1e3, 1e3) / s
    offset, slope = ends.ravel(), np.tile(c / s, 2)
    with np.errstate(all="ignore"):
        corners = (offset - offset[:, None]) / (slope - slope[:, None])
    cuts = np.union1d(corners[np.abs(corners) < 12], np.linspace(-12, 12, 481))
    x, w = np.polynomial.legendre.leggauss(12)
    z = (cuts[:-1, None] + np.diff(cuts)[:, None] * (x + 1) / 2).ravel()
    weights = (np.diff(cuts)[:, None] * w / 2).ravel() * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    low, high = np.sort(ends, 0)[..., None] - (c / s)[:, None] * z
    low, high = low.max(0), np.maximum(low.max(0), high.min(0))
    with np.errstate(divide="ignore"):
        logs = log_mass(low, high)
        return Exact(special.logsumexp(logs, b=weights), -np.expm1(logs) @ weights)


def plane_corr(angles):
    return np.cos(np.subtract.outer(angles, angles))


def differences(function, x, step=1e-3):
    """Return the gradient and Hessian by central differences of the fourth order."""

    def slope(f):
        def along(y, e):
            return (8 * (f(y + e) - f(y - e)) - f(y + 2 * e) + f(y - 2 * e)) / (12 * step)

        return lambda y: np.array([along(y, e) for e in step * np.eye(len(y))])

    return slope(function)(x), slope(slope(function))(x)
