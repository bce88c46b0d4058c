"""What the rules for F(a) = P(X <= a) share: conditioning, and the shape of their results.

dF/da_t is the density at a_t times the CDF of the others given X_t = a_t. d2F/da_i da_j, which is
also dF/dR_ij, is the same with two variables fixed.
"""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._bivariate import bivariate, spread
from jaxcap.normal._univariate import cdf

REACH = 40.0  # no float64 probability lies beyond this limit


class Model(NamedTuple):
    """F and 1 - F, each without cancellation, with the gradient and Hessian of F."""

    below: Array
    above: Array
    gradient: Array
    hessian: Array


class Few(NamedTuple):
    """A few standard normals with their limits. Each entry is an array over a batch.

    Separate arrays, not one stacked, because XLA does not vectorise loops over slices of those.
    """

    upper: list[Array]
    corr: dict[tuple[int, int], Array]  # for i < j

    def given(self, x: Array) -> "Few":
        """Return the other variables, standardised again, given that the first equals x."""
        links = [self.corr[0, j] for j in range(1, len(self.upper))]
        scales = [spread(r) for r in links]
        upper = [(a - r * x) * s for a, r, s in zip(self.upper[1:], links, scales, strict=True)]
        corr = {
            (i, j): (self.corr[i + 1, j + 1] - links[i] * links[j]) * scales[i] * scales[j]
            for i, j in pairs(len(upper))
        }
        return Few(upper, {key: jnp.clip(r, -1.0, 1.0) for key, r in corr.items()})

    def closed_form(self) -> Array:
        """Return the CDF of at most two variables."""
        if len(self.upper) == 2:
            return bivariate(*jnp.broadcast_arrays(*self.upper, self.corr[0, 1]))
        return cdf(self.upper[0]) if self.upper else jnp.ones(())


def pairs(size: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(size), 2))


def pair_place(size: int, low: Any, high: Any) -> Any:
    """Return the place in `pairs` of (low, high); some valid place if they are equal."""
    return (low * (2 * size - low - 3) // 2 + high - 1) * (low < high)


def complete_hessian(mixed: Array, gradient: Array, upper: Array, corr: Array) -> Array:
    """Return the Hessian of F: its diagonal follows from the mixed derivatives and the gradient."""
    eye = np.eye(len(upper), dtype=bool)
    mixed = jnp.where(eye, 0.0, mixed)
    return jnp.where(eye, -upper * gradient - (corr * mixed).sum(1), mixed)


def blurred(corr: Array, noise: Array) -> Array:
    """Give each variable independent noise of this variance, if it is positive."""
    noise = jnp.maximum(lax.stop_gradient(noise), 0.0)
    return (corr + noise * np.eye(len(corr))) / (1 + noise)
