"""Run a batch in chunks: from the host for plain numbers, in one traced loop otherwise."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._errors import InputError
from jaxcap._precision import is_traced, plain_call
from jaxcap.normal._arguments import Arguments, BoxBatch, fault, take
from jaxcap.normal._estimate import Estimate, estimate_batch
from jaxcap.normal._rule import Rule

_CHUNK_ENTRIES = 2**18  # of the covariances in one chunk, which bounds its memory
_SMALL_BATCH = 8  # so few problems run one by one, on the compiled code of a single call


def _chunk(rule: Rule) -> int:
    return max(1, min(rule.chunk, _CHUNK_ENTRIES // rule.dimension**2))


@functools.partial(jax.jit, static_argnums=0)
def _packed(rule: Rule, arrays: Arguments, rtol: Array, slack: Array) -> Array:
    """Return one array, for one transfer: the fields of an Estimate, then the fallback's marks."""
    found, needed = estimate_batch(rule, arrays, rtol, slack)
    return jnp.stack([*found, needed])


def _run(rule: Rule, batch: BoxBatch, problems: np.ndarray, rtol: float, size: int) -> np.ndarray:
    """Pad to whole chunks, so that a batch of any length reuses the same compiled code."""
    chunks = np.resize(problems, (math.ceil(len(problems) / size), size))
    results = [np.zeros((len(Estimate._fields) + 1, 0))]
    for chosen in chunks:
        arrays = take(batch.arrays, batch.shape, chosen)
        results.append(np.asarray(_packed(rule, arrays, rtol, batch.slack)))
        if (refused := np.isnan(results[-1][0])).any():
            raise InputError(fault(batch, chosen[refused.argmax()], rule.name))
    return np.concatenate(results, axis=1)[:, : len(problems)]


def _first_pass(rule: Rule, batch: BoxBatch, rtol: float) -> np.ndarray:
    size = _chunk(rule) if batch.problems > _SMALL_BATCH else 1
    return _run(rule.replace(fallback=False), batch, np.arange(batch.problems), rtol, size)


def run_plain(rule: Rule, batch: BoxBatch, rtol: float) -> Estimate:
    """Return NumPy arrays. The lattice is compiled only when a problem needs it."""
    if rule.sampled:
        # One compilation serves all calls: only the derivatives' points depend on the tolerance.
        rule = rule.for_tolerance(1.0)
        if batch.arrays.lower is None:
            lower = np.full(batch.dimension, -np.inf)
            batch = batch._replace(arrays=batch.arrays._replace(lower=lower))
    found = _first_pass(rule, batch, rtol)
    if rule.fallback and (needed := np.flatnonzero(found[-1])).size:
        found[:, needed] = _run(rule, batch, needed, rtol, 1)
    *numbers, converged, _ = (row.reshape(batch.shape)[()] for row in found)
    return Estimate._make([*numbers, converged == 1])


@functools.partial(jax.jit, static_argnums=(0, 1))
def _traced(
    rule: Rule, shape: tuple[int, ...], arrays: Arguments, rtol: Array, slack: Array
) -> Estimate:
    def chunk(chosen: Array | np.ndarray) -> Estimate:
        return estimate_batch(rule, take(arrays, shape, chosen), rtol, slack)[0]

    count = math.prod(shape)
    chunks = math.ceil(count / _chunk(rule))
    if chunks <= 1:
        found = chunk(np.arange(count))
    else:
        index = jnp.minimum(jnp.arange(chunks * math.ceil(count / chunks)), count - 1)
        found = lax.map(jax.checkpoint(chunk), index.reshape(chunks, -1))
    return Estimate._make(x.ravel()[:count].reshape(shape) for x in found)


def run_traced(rule: Rule, batch: BoxBatch, rtol: Array | float) -> Estimate:
    if batch.problems == 0:
        return Estimate._make(jnp.zeros(batch.shape, kind) for kind in (*[float] * 4, bool))
    # Under `grad` without `jit` the numbers are known, and can spare compiling the lattice.
    if rule.fallback and not is_traced(known := lax.stop_gradient((batch.arrays, rtol))):
        plain = batch._replace(arrays=jax.tree.map(np.asarray, known[0]))
        try:
            with plain_call():
                needed = bool(_first_pass(rule, plain, float(known[1]))[-1].any())
        except InputError:
            needed = True
        rule = rule.replace(fallback=needed)
    return _traced(rule, batch.shape, batch.arrays, jnp.asarray(rtol, float), batch.slack)
