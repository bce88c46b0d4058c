"""Teach autodiff the derivatives of a box probability, so that none passes through a quadrature."""

import functools
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcap.normal._box import Box, Probability


class Integrator(Protocol):
    def integrate(self, box: Box, rtol: Array) -> Probability:
        """Return the probability of the box."""

    def derivatives(self, box: Box, log_value: Array) -> tuple[Array, Array]:
        """Return the gradient and Hessian of P in the lower and then the upper limits, over P."""


def _dense(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape) if isinstance(tangent, SymbolicZero) else tangent


def _step(tangent: Box) -> Array:
    """Return the change in the lower and then the upper limits."""
    return jnp.concatenate([_dense(tangent.lower), _dense(tangent.upper)])


def _tangent(found: Probability, change: Array) -> Probability:
    """Return the change in every field, given that in log P."""
    return Probability(change, -jnp.exp(found.log_value) * change, jnp.zeros(()))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable(rule: Integrator, box: Box, rtol: Array) -> Probability:
    """Return `rule.integrate`, for autodiff to differentiate by `rule.derivatives`."""
    return rule.integrate(box, rtol)


@functools.partial(differentiable.defjvp, symbolic_zeros=True)
def _first_order(rule: Integrator, primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    (box, rtol), (tangent, _) = primals, tangents
    if isinstance(tangent.corr, SymbolicZero):
        found, gradient = _with_gradient(rule, box, rtol)
        return found, _tangent(found, gradient @ _step(tangent))
    found = differentiable(rule, box, rtol)
    gradient, hessian = rule.derivatives(box, found.log_value)
    # Plackett's identity: dP/dR_ij is the second derivative for moving intervals i and j.
    size = len(box.upper)
    by_corr = jnp.where(np.eye(size), 0.0, hessian.reshape(2, size, 2, size).sum((0, 2)))
    return found, _tangent(found, gradient @ _step(tangent) + (by_corr * tangent.corr).sum() / 2)


def _value_and_gradient(rule: Integrator, box: Box, rtol: Array) -> tuple[Probability, Array]:
    found = differentiable(rule, box, rtol)
    return found, rule.derivatives(box, found.log_value)[0]


_with_gradient = jax.custom_jvp(_value_and_gradient, nondiff_argnums=(0,))


@functools.partial(_with_gradient.defjvp, symbolic_zeros=True)
def _second_order(rule: Integrator, primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    (box, rtol), (tangent, _) = primals, tangents
    if not isinstance(tangent.corr, SymbolicZero):
        plain = functools.partial(_value_and_gradient, rule)
        return jax.jvp(plain, primals, jax.tree.map(_dense, tangents))
    found = differentiable(rule, box, rtol)
    (gradient, hessian), step = rule.derivatives(box, found.log_value), _step(tangent)
    change = gradient @ step
    return (found, gradient), (_tangent(found, change), hessian @ step - gradient * change)
