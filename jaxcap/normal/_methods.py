"""One problem from the caller's numbers to its estimate, by a named rule."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap.normal._batching import anywhere
from jaxcap.normal._box import Box, Probability, standardise
from jaxcap.normal._corners import Modeller, model_probability, model_slopes, plackett_probability
from jaxcap.normal._covariance import is_covariance
from jaxcap.normal._derivatives import differentiable
from jaxcap.normal._drezner import drezner_model, drezner_nodes
from jaxcap.normal._faces import sampled_slopes
from jaxcap.normal._hermite import hermite_model
from jaxcap.normal._orthant import Model, blurred
from jaxcap.normal._plackett import nearness, plackett_model
from jaxcap.normal._points import Points, lattice, sobol
from jaxcap.normal._product import independent_probability, williams_yamauchi_probability
from jaxcap.normal._rules import Rule
from jaxcap.normal._sampled import sample
from jaxcap.normal._univariate import cdf

# Plackett's result is kept at this error whatever rtol is: the lattice would do no better.
_GOOD = 1e-10
_LATTICE_POINTS = 2**12


class Estimate(NamedTuple):
    """A probability in three forms, each accurate where the others round or underflow."""

    value: Array
    log_value: Array
    exceedance: Array  # 1 - value
    error: Array  # an absolute bound, for `value` and `exceedance` alike
    converged: Array  # whether the error is within rtol of the smaller of the two


class Numbers(NamedTuple):
    """The caller's arrays, NumPy's or JAX's. `lower` may be None."""

    lower: Any
    upper: Any
    mean: Any
    cov: Any


class Method(NamedTuple):
    """What compiled code is specialised to."""

    rule: Rule
    rescues: bool  # whether the lattice takes over where Plackett's sum cancels
    digits: float  # of the tolerance, for the parts that are not adaptive


def _plackett(box: Box, rtol: Array) -> Probability:
    slopes = functools.partial(model_slopes, functools.partial(plackett_model, count=79))
    return differentiable(plackett_probability, slopes, box, rtol)


def _sampled(points: Points, count: int, box: Box, rtol: Array) -> Probability:
    slopes = functools.partial(sampled_slopes, points, count)
    return differentiable(functools.partial(sample, points), slopes, box, rtol)


def _drezner(upper: Array, corr: Array) -> Model:
    corr = blurred(corr, 1e-9 - nearness(corr)[0])
    return drezner_model(upper, corr, drezner_nodes(upper, corr))


def _against(found: Probability, truth: Probability) -> Probability:
    """Give a fixed formula its true error, by comparison with an accurate rule."""
    rough, truth = lax.stop_gradient((found, truth))
    ratio = jnp.where(
        truth.exceedance < 0.5,
        (rough.exceedance - truth.exceedance) / jnp.maximum(rough.exceedance, 1e-305),
        jnp.expm1(truth.log_value - rough.log_value),
    )
    error = jnp.abs(ratio) + truth.error * (1 + jnp.abs(ratio))
    return found._replace(error=jnp.where(jnp.isnan(error), jnp.inf, error))


def _integrate(method: Method, box: Box, rtol: Array) -> Probability:
    model: Modeller
    match method.rule.name:
        case "independent":
            return independent_probability(box)
        case "williams-yamauchi":
            return _against(williams_yamauchi_probability(box), independent_probability(box))
        case "plackett":
            return _plackett(box, rtol)
        case "sobol":
            return _sampled(sobol, round(4 ** (max(method.digits, 2) + 2)), box, rtol)
        case "gauss-hermite":
            counts = (19, 16) if method.digits <= 3 else (80, 64)
            model = functools.partial(hermite_model, counts=counts)
        case _:
            model = _drezner
    found = differentiable(
        lambda box, _: model_probability(model, box),
        functools.partial(model_slopes, model),
        box,
        rtol,
    )
    return _against(found, plackett_probability(*lax.stop_gradient((box, rtol / 100))))


def _rescue(box: Box, found: Probability, rtol: Array, needed: Array) -> Probability:
    def resample() -> Probability:
        again = _sampled(lattice, _LATTICE_POINTS, box, jnp.where(needed, rtol, 1.0))
        better = needed & ~(found.error < again.error)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), again, found)

    return lax.cond(anywhere(needed), resample, lambda: found)


def _admit(rule: Rule, numbers: Numbers, slack: Array) -> tuple[Numbers, Array]:
    """Replace bad numbers by harmless ones; the second result is then NaN, as are its slopes."""
    lower, upper, mean, cov = lax.stop_gradient(numbers)
    eye = np.eye(len(cov))
    sound = is_covariance(cov, slack)
    valid = sound & jnp.isfinite(mean).all() & ~jnp.isnan(upper).any()
    if lower is not None:
        valid &= ~jnp.isnan(lower).any()
    if rule.needs_independence:
        valid &= ((cov == 0) | eye.astype(bool)).all()
    total = sum(jnp.where(jnp.isinf(x), 0.0, x).sum() for x in jax.tree.leaves(numbers))
    lower, upper, mean = jax.tree.map(lambda x: jnp.where(valid, x, 0.0), numbers[:3])
    # The covariance is judged alone, so that a batch which shares it shares the work on it.
    harmless = Numbers(lower, upper, mean, jnp.where(sound, numbers.cov, eye))
    return harmless, jnp.where(valid, 0.0, total) * jnp.where(valid, 0.0, jnp.nan)


def estimate_batch(
    method: Method, numbers: Numbers, rtol: Array, slack: Array
) -> tuple[Estimate, Array]:
    """Estimate a stack of problems, and mark those that the lattice should redo.

    The covariance is stacked too, or is one matrix for all.
    """

    def first(numbers: Numbers) -> tuple:
        numbers, poison = _admit(method.rule, numbers, slack)
        box, gain, empty = standardise(*numbers)
        return box, _integrate(method, box, rtol), gain, empty, poison

    axes = Numbers(0, 0, 0, 0 if numbers.cov.ndim == 3 else None)
    box, found, gain, empty, poison = jax.vmap(first, (axes,))(numbers)
    needed = ~(found.error <= jnp.maximum(rtol, _GOOD))
    if method.rescues:
        found = lax.cond(
            anywhere(needed),
            lambda: lax.map(lambda x: _rescue(x[0], x[1], rtol, x[2]), (box, found, needed)),
            lambda: found,
        )
    log_value = jnp.where(empty, -jnp.inf, found.log_value + gain) + poison
    value = jnp.exp(log_value)
    exceedance = jnp.where(empty | (gain != 0), 1 - value, found.exceedance) + poison

    # Far below 1e-300, the rounding of log P itself is the error of P.
    rounding = jnp.where(log_value > -jnp.inf, 1e-14 * (1 - log_value), 0.0)
    relative = jnp.where(empty, 0.0, found.error)
    smaller = jnp.minimum(value, exceedance)
    marginal = cdf(box.upper).min(1)  # bounds P, when nothing else does
    error = jnp.where(
        relative < jnp.inf, (relative + rounding) * smaller, jnp.maximum(value, marginal)
    )
    allowed = jnp.where(value > 0, rtol - rounding, jnp.maximum(rtol, 2 * rounding))
    converged = (relative <= allowed) & (poison == 0)
    error = lax.stop_gradient(error + poison)
    return Estimate(value, log_value, exceedance, error, converged), needed
