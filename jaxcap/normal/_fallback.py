"""Where a rule misses its tolerance, integrate again on a lattice and keep the better result."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._precision import is_traced
from jaxcap.normal._batching import anywhere, by_device, each_box
from jaxcap.normal._box import Box, Jet, Probability
from jaxcap.normal._derivatives import IntegralRule, differentiable, jet_of
from jaxcap.normal._sampling._sobol import Lattice

# A result with this error is kept whatever rtol is: the lattice would do no better.
_LATTICE_ERROR = 1e-10
_LATTICE_POINTS = 2**12  # on each face, for the derivatives


def second_rule(dimension: int) -> Lattice:
    return Lattice(dimension, face_points=_LATTICE_POINTS)


def misses(error: Any, rtol: Any) -> Any:
    """Mark the relative errors that call for the lattice."""
    return ~(error <= (jnp if is_traced(rtol) else np).maximum(rtol, _LATTICE_ERROR))


def _redo(order: int, rtol: Array, box: Box, first: Jet) -> Jet:
    needed = misses(first.probability.error, rtol)

    def resample() -> Jet:
        again = jet_of(second_rule(len(box.upper)), order, box, jnp.where(needed, rtol, 1.0))
        better = needed & ~(first.probability.error < again.probability.error)
        return jax.tree.map(lambda a, b: lax.select(better, a, b), again, first)

    return lax.cond(anywhere(needed), resample, lambda: first)


def _jet(rule: IntegralRule, order: int, box: Box, rtol: Array) -> Jet:
    first = each_box(lambda box: jet_of(rule, order, box, rtol), box)
    redo = functools.partial(_redo, order, rtol)
    if box.upper.ndim == 1:
        return redo(box, first)

    def one_by_one(*stacks: Any) -> Jet:
        return lax.map(lambda row: redo(*row), stacks)

    def resample() -> Jet:
        corr = jnp.broadcast_to(box.corr, (*box.upper.shape, rule.dimension))
        return by_device(one_by_one, jax.vmap(redo), box._replace(corr=corr), first)

    return lax.cond(anywhere(misses(first.probability.error, rtol)), resample, lambda: first)


def with_fallback(rule: IntegralRule, box: Box, rtol: Array) -> Probability:
    """Return the probability of one box or a stack of them.

    The choice is made inside the rule for derivatives, so a gradient differentiates no branch.
    """
    return differentiable(functools.partial(_jet, rule.replace(fallback=False)), box, rtol)
