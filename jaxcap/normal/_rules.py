"""The integration rules by name, and what an optimiser needs from each."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._errors import InputError
from jaxcap.normal import _coarse
from jaxcap.normal._hermite import gauss_hermite
from jaxcap.normal._orthant import REACH, gradient, mixed_derivatives, orthant, with_diagonal
from jaxcap.normal._plackett import plackett, smallest_eigenvalue
from jaxcap.normal._sampled import sample
from jaxcap.normal._univariate import cdf, pdf, quantile, union

_REACHES = {"plackett": 4, "gauss-hermite": 4, "drezner": 4, "independent": 1000, "williams-yamauchi": 1000, "sobol": 1000}
RULE_NAMES = tuple(_REACHES)


@dataclasses.dataclass(frozen=True)
class Rule:
    name: str
    dimension: int

    @property
    def sampled(self) -> bool:
        return self.name == "sobol"

    @property
    def needs_independence(self) -> bool:
        return self.name in ("independent", "williams-yamauchi")

    @property
    def faithful(self) -> bool:
        return self.name not in ("drezner", "williams-yamauchi")

    def prepare(self, upper: Array, corr: Array) -> Any:
        if self.needs_independence:
            return jnp.zeros(0)
        eye = np.eye(self.dimension)
        blur = jnp.maximum(1e-6 - (1 - jnp.abs(lax.stop_gradient(corr) - eye).max()), 0.0)
        corr = (corr + blur * eye) / (1 + blur)
        return _coarse.plan(jnp.minimum(upper, 36.0), corr) if self.sampled else corr

    def index_model(self, prepared: Any, upper: Array) -> tuple[Array, Array, Array]:
        upper = jnp.minimum(upper, 36.0)
        if self.needs_independence:
            corr = np.eye(self.dimension)
            p = cdf(upper)
            below, above = p.prod(), union(cdf(-upper))
            slope = below * pdf(upper) / p
            mixed = jnp.outer(slope, pdf(upper) / p) * (1 - corr)
        elif self.sampled:
            corr = prepared.corr
            below, above, slope, mixed = _coarse.model(prepared, upper)
        else:
            corr, rule = prepared, plackett if self.name == "plackett" else gauss_hermite
            below, above, _ = orthant(rule, upper, corr, jnp.inf)
            slope = gradient(rule, upper, corr, jnp.inf)
            mixed = mixed_derivatives(rule, upper, corr, jnp.inf)
        beta = quantile(below, above)
        hessian = with_diagonal(mixed, slope, upper, corr) / pdf(beta)
        slope /= pdf(beta)
        return beta, slope, hessian + beta * slope * slope[:, None]

    def check(self, upper: Array, corr: Array, rtol: Array, seed: Array) -> tuple[Array, Array]:
        upper = jnp.clip(upper, -REACH, REACH)
        if self.dimension <= 4:
            return plackett(upper, corr, jnp.asarray(1e-9))[1:]
        found = sample(None, upper, corr, jnp.asarray(rtol), jnp.asarray(seed))
        return found.exceedance, found.relative_error * jnp.minimum(found.exceedance, 1 - found.exceedance)


def choose_rule(name: str | None, dimension: int) -> Rule:
    if name is None:
        name = "plackett" if dimension <= 4 else "sobol"
    if name not in _REACHES:
        raise InputError(f"There is no rule {name!r}. The rules are {', '.join(RULE_NAMES)}.")
    if dimension > _REACHES[name]:
        raise InputError(f"The {name} rule reaches {_REACHES[name]} dimensions, not {dimension}.")
    return Rule(name, dimension)
