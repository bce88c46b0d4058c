"""Teach autodiff the derivatives of a box probability, so that none passes through a quadrature."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcap.normal._batching import each_box
from jaxcap.normal._box import Box, Jet, Probability
from jaxcap.normal._rule import Rule


class IntegralRule(Rule):
    """A rule that gives the derivatives of its integral itself."""

    @abc.abstractmethod
    def jet(self, box: Box, rtol: Array, order: int) -> Jet:
        """Return the probability of one box, with its derivatives up to this order."""

    @abc.abstractmethod
    def derivatives(self, box: Box, log_value: Array, order: int) -> tuple[Array, ...]:
        """Return the derivatives of a `Jet`, in a form that JAX can differentiate further."""

    def jets(self, order: int, box: Box, rtol: Array) -> Jet:
        """Return `jet` for one box or a stack of them, with derivatives of its own."""
        return each_box(lambda box: _jet(self, order, box, rtol), box, side_by_side=self.chunk > 1)

    def probability(self, box: Box, rtol: Array) -> Probability:
        return _differentiable(self.jets, box, rtol)


def _dense(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape) if isinstance(tangent, SymbolicZero) else tangent


def _step(tangent: Box) -> Array:
    """Return the change in the lower and then the upper limits."""
    return jnp.concatenate([_dense(tangent.lower), _dense(tangent.upper)], axis=-1)


def _tangent(found: Probability, change: Array) -> Probability:
    """Return the change in every field, given that in log P."""
    return Probability(change, -jnp.exp(found.log_value) * change, jnp.zeros(change.shape))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(jet: Callable[[int, Box, Array], Jet], box: Box, rtol: Array) -> Probability:
    """Return the probability of jet(order, box, rtol), for one box or a stack of them."""
    return jet(0, box, rtol).probability


@functools.partial(_differentiable.defjvp, symbolic_zeros=True)
def _first_order(jet: Callable[..., Jet], primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    tangent = tangents[0]
    order = 1 if isinstance(tangent.corr, SymbolicZero) else 2
    found, derivatives = jet(order, *primals)
    change = (derivatives[0] * _step(tangent)).sum(-1)
    if order == 2:
        # Plackett's identity: dP/dR_ij is the second derivative for moving intervals i and j.
        size, hessian = tangent.corr.shape[-1], derivatives[1]
        by_rows = hessian[..., :size, :] + hessian[..., size:, :]
        by_corr = (by_rows[..., :size] + by_rows[..., size:]) / 2
        change += (jnp.where(np.eye(size, dtype=bool), 0.0, by_corr) * tangent.corr).sum((-2, -1))
    return found, _tangent(found, change)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
@functools.partial(jax.jit, static_argnums=(0, 1))
def _jet(rule: IntegralRule, order: int, box: Box, rtol: Array) -> Jet:
    return rule.jet(box, rtol, order)


@functools.partial(_jet.defjvp, symbolic_zeros=True)
def _higher_order(rule: IntegralRule, order: int, primals: tuple, tangents: tuple) -> Any:
    (box, rtol), (tangent, _) = primals, tangents
    if order == 1 and isinstance(tangent.corr, SymbolicZero):
        (found, (gradient, hessian)), step = _jet(rule, 2, box, rtol), _step(tangent)
        change = gradient @ step
        bend = hessian @ step - gradient * change
        return Jet(found, (gradient,)), Jet(_tangent(found, change), (bend,))

    def in_two_passes(box: Box) -> Jet:
        found = rule.probability(box, rtol)
        return Jet(found, rule.derivatives(box, found.log_value, order))

    return jax.jvp(in_two_passes, (box,), (jax.tree.map(_dense, tangent),))
