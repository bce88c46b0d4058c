"""Teach autodiff the derivatives of a box probability, so that none passes through a quadrature."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcap.normal._box import Box, Probability

Integral = Callable[[Box, Array], Probability]  # of a box and a tolerance
# Of a box and log P: the gradient and Hessian of P in the lower and then the upper limits, over P.
Slopes = Callable[[Box, Array], tuple[Array, Array]]


def _dense(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape) if isinstance(tangent, SymbolicZero) else tangent


def _moves(tangent: Box) -> Array:
    return jnp.concatenate([_dense(tangent.lower), _dense(tangent.upper)])


def _tangent(found: Probability, change: Array) -> Probability:
    """Return the change in every field, given that in log P."""
    return Probability(change, -jnp.exp(found.log_value) * change, jnp.zeros(()))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def differentiable(integral: Integral, slopes: Slopes, box: Box, rtol: Array) -> Probability:
    """Return integral(box, rtol), with derivatives from `slopes`."""
    return integral(box, rtol)


@functools.partial(differentiable.defjvp, symbolic_zeros=True)
def _first_order(
    integral: Integral, slopes: Slopes, primals: tuple[Box, Array], tangents: tuple[Box, Array]
) -> tuple[Probability, Probability]:
    box, tangent = primals[0], tangents[0]
    if isinstance(tangent.corr, SymbolicZero):
        found, gradient = _with_gradient(integral, slopes, *primals)
        return found, _tangent(found, gradient @ _moves(tangent))
    found = differentiable(integral, slopes, *primals)
    gradient, hessian = slopes(box, found.log_value)
    # Plackett's identity: dP/dR_ij is the second derivative for moving intervals i and j.
    size = len(box.upper)
    by_corr = jnp.where(np.eye(size), 0.0, hessian.reshape(2, size, 2, size).sum((0, 2)))
    return found, _tangent(found, gradient @ _moves(tangent) + (by_corr * tangent.corr).sum() / 2)


def _value_and_gradient(
    integral: Integral, slopes: Slopes, box: Box, rtol: Array
) -> tuple[Probability, Array]:
    found = differentiable(integral, slopes, box, rtol)
    return found, slopes(box, found.log_value)[0]


_with_gradient = jax.custom_jvp(_value_and_gradient, nondiff_argnums=(0, 1))


@functools.partial(_with_gradient.defjvp, symbolic_zeros=True)
def _second_order(
    integral: Integral, slopes: Slopes, primals: tuple[Box, Array], tangents: tuple[Box, Array]
) -> tuple[Any, Any]:
    if not isinstance(tangents[0].corr, SymbolicZero):
        plain = functools.partial(_value_and_gradient, integral, slopes)
        return jax.jvp(plain, primals, jax.tree.map(_dense, tangents))
    found = differentiable(integral, slopes, *primals)
    (gradient, hessian), moves = slopes(primals[0], found.log_value), _moves(tangents[0])
    change = gradient @ moves
    return (found, gradient), (_tangent(found, change), hessian @ moves - gradient * change)
