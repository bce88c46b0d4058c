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


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _gradient(slopes: Slopes, box: Box, log_value: Array) -> Array:
    return slopes(box, log_value)[0]


@functools.partial(_gradient.defjvp, symbolic_zeros=True)
def _gradient_jvp(slopes: Slopes, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    if not isinstance(tangents[0].corr, SymbolicZero):
        return jax.jvp(lambda *args: slopes(*args)[0], primals, jax.tree.map(_dense, tangents))
    gradient, hessian = slopes(*primals)
    return gradient, hessian @ _moves(tangents[0]) - gradient * _dense(tangents[1])


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def differentiable(integral: Integral, slopes: Slopes, box: Box, rtol: Array) -> Probability:
    """Return integral(box, rtol), with derivatives from `slopes`."""
    return integral(box, rtol)


@functools.partial(differentiable.defjvp, symbolic_zeros=True)
def _differentiable_jvp(
    integral: Integral, slopes: Slopes, primals: tuple[Box, Array], tangents: tuple[Box, Array]
) -> tuple[Probability, Probability]:
    box, tangent = primals[0], tangents[0]
    found = differentiable(integral, slopes, *primals)
    if isinstance(tangent.corr, SymbolicZero):
        change = _gradient(slopes, box, found.log_value) @ _moves(tangent)
    else:
        gradient, hessian = slopes(box, found.log_value)
        # Plackett's identity: dP/dR_ij is the second derivative for moving intervals i and j.
        size = len(box.upper)
        by_corr = jnp.where(np.eye(size), 0.0, hessian.reshape(2, size, 2, size).sum((0, 2)))
        change = gradient @ _moves(tangent) + (by_corr * tangent.corr).sum() / 2
    return found, Probability(change, -jnp.exp(found.log_value) * change, jnp.zeros(()))
