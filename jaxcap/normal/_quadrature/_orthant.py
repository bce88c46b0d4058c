"""Conditioning for F(a) = P(X <= a) in a few dimensions, one variable at a time.

dF/da_t is the density at a_t times the CDF of the others given X_t = a_t. d2F/da_i da_j, which is
also dF/dR_ij, is the same with two variables fixed.
"""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcap.normal._special._bivariate import bivariate, inverse_std
from jaxcap.normal._special._univariate import cdf


class Orthant(NamedTuple):
    """A few standard normals with their limits. Each entry is an array over a batch.

    Separate arrays, not one stacked, because XLA does not vectorise loops over slices of those.
    """

    upper: list[Array]
    corr: dict[tuple[int, int], Array]  # for i < j

    def given(self, x: Array) -> "Orthant":
        """Return the other variables, standardised again, given that the first equals x."""
        first_row = [self.corr[0, j] for j in range(1, len(self.upper))]
        scales = [inverse_std(r) for r in first_row]
        upper = [(a - r * x) * s for a, r, s in zip(self.upper[1:], first_row, scales, strict=True)]
        corr = {
            (i, j): (self.corr[i + 1, j + 1] - first_row[i] * first_row[j]) * scales[i] * scales[j]
            for i, j in pairs(len(upper))
        }
        return Orthant(upper, {key: jnp.clip(r, -1.0, 1.0) for key, r in corr.items()})

    def closed_form(self) -> Array:
        """Return the CDF of at most two variables."""
        if len(self.upper) == 2:
            return bivariate(*jnp.broadcast_arrays(*self.upper, self.corr[0, 1]))
        return cdf(self.upper[0]) if self.upper else jnp.ones(())


def pairs(size: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(size), 2))


def pair_index(size: int, low: Any, high: Any) -> Any:
    """Return the place in `pairs` of (low, high); some valid place if they are equal."""
    return (low * (2 * size - low - 3) // 2 + high - 1) * (low < high)
