"""The integration rules by name, and what an optimiser needs from each."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._errors import InputError
from jaxcap.normal._box import Box
from jaxcap.normal._coarse import coarse_model, coarse_plan
from jaxcap.normal._drezner import drezner_model, drezner_nodes
from jaxcap.normal._hermite import hermite_model
from jaxcap.normal._orthant import REACH, Model, blurred
from jaxcap.normal._plackett import nearness, plackett, plackett_model
from jaxcap.normal._points import sobol
from jaxcap.normal._product import log_williams_yamauchi, product_model
from jaxcap.normal._sampled import sample
from jaxcap.normal._univariate import FAR, log_cdf, pdf, quantile

FEW = 4  # the reach of the quadrature rules
MOST = 1000
_REACHES = {
    "plackett": FEW,
    "gauss-hermite": FEW,
    "drezner": FEW,
    "independent": MOST,
    "williams-yamauchi": MOST,
    "sobol": MOST,
}
RULE_NAMES = tuple(_REACHES)

_HIGHEST = 36.0  # keeps 1 - F from underflowing
_LEAST_EIGENVALUE = 1e-6  # rounds off the kinks of a singular distribution


@dataclasses.dataclass(frozen=True)
class Rule:
    """A rule for F(a) = P(X <= a) of standard normals. The methods take one problem."""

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
        """Whether the rule aims at the true F. The paper's two are reproduced, errors and all."""
        return self.name not in ("drezner", "williams-yamauchi")

    @property
    def exact(self) -> bool:
        """Whether `index_model` is too close to the true F to need correcting by `check`."""
        return self.name in ("plackett", "independent")

    def prepare(self, upper: Array, corr: Array) -> Any:
        """Fix whatever would make `index_model` jump as the limits move away from `upper`."""
        if self.needs_independence:
            return jnp.zeros(0)
        if self.sampled:
            gap = 1 - jnp.abs(corr - np.eye(self.dimension)).max()
            return coarse_plan(jnp.minimum(upper, _HIGHEST), blurred(corr, _LEAST_EIGENVALUE - gap))
        corr = blurred(corr, _LEAST_EIGENVALUE - nearness(corr)[0])
        if self.name == "drezner":
            return corr, drezner_nodes(jnp.minimum(upper, _HIGHEST), corr)
        return corr

    def _model(self, prepared: Any, upper: Array) -> Model:
        match self.name:
            case "plackett":
                return plackett_model(upper, prepared, 31)
            case "gauss-hermite":
                return hermite_model(upper, prepared)
            case "drezner":
                return drezner_model(upper, *prepared)
            case "independent":
                return product_model(log_cdf, upper)
            case "williams-yamauchi":
                return product_model(log_williams_yamauchi, upper)
        return coarse_model(prepared, upper)

    def index_model(self, prepared: Any, upper: Array) -> tuple[Array, Array, Array]:
        """Return the reliability index ndtri(F), with its gradient and Hessian."""
        upper = jnp.minimum(upper, _HIGHEST)
        model, least = self._model(prepared, upper), jnp.asarray(1e-280)
        if not (self.sampled or self.needs_independence):
            # The quadratures subtract terms of about the independent F, and this much is noise.
            least = 1e-13 + 1e-6 * jnp.exp(-(jnp.minimum(upper, 0.0) ** 2).sum() / 2)
        lost = (model.below < least) | ((model.gradient.sum() <= 0) & (model.below < 0.5))
        index = quantile(jnp.where(lost, lax.stop_gradient(least), model.below), model.above)
        scale = 1 / pdf(index)
        gradient = model.gradient * scale
        hessian = model.hessian * scale + index * gradient * gradient[:, None]
        # Where F is lost, a concave function below the floor points the way back.
        pull = jnp.exp(-upper / 2)
        return (
            jnp.where(lost, index - pull.sum(), index),
            jnp.where(lost, pull / 2, gradient),
            jnp.where(lost, -np.eye(self.dimension) * pull / 4, hessian),
        )

    def check(self, upper: Array, corr: Array, rtol: Array, seed: Array) -> tuple[Array, Array]:
        """Return the true 1 - F and a bound on its error, whatever this rule is."""
        upper, corr = lax.stop_gradient((jnp.clip(upper, -REACH, REACH), corr))
        if self.dimension <= FEW:
            _, above, error = plackett(upper, corr, 64)
            return jnp.clip(above, 0.0, 1.0), error
        box = Box(jnp.full_like(upper, -FAR), upper, corr)
        _, above, error = sample(sobol, box, jnp.asarray(rtol, float), seed, tilts=False)
        return above, jnp.minimum(error, 1e3) * jnp.minimum(above, 1 - above)


def choose_rule(name: str | None, dimension: int) -> Rule:
    """Return the named rule, or the best one for the dimension."""
    if name is None:
        name = "plackett" if dimension <= FEW else "sobol"
    if name not in RULE_NAMES:
        raise InputError(f"There is no rule {name!r}. The rules are {', '.join(RULE_NAMES)}.")
    if dimension > _REACHES[name]:
        advice = f" The sobol rule reaches {MOST}." if dimension <= MOST else ""
        raise InputError(
            f"The {name} rule reaches {_REACHES[name]} dimensions, not {dimension}.{advice}"
        )
    return Rule(name, dimension)
