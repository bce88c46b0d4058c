"""Run a batch in chunks: from the host for plain numbers, in one traced loop otherwise."""

import contextlib
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._compiled import StoredJit
from jaxcap._devices import on_cpu
from jaxcap._errors import InputError
from jaxcap._precision import is_traced, plain_call
from jaxcap.normal._arguments import Arguments, BoxBatch, fault, take
from jaxcap.normal._batching import in_chunks
from jaxcap.normal._estimate import Estimate, estimate_batch
from jaxcap.normal._fallback import WithFallback, misses
from jaxcap.normal._rule import Rule

_CHUNK_ENTRIES = 2**18  # of the covariances in one chunk, which bounds its memory
_WIDE_CHUNK = 64  # times the problems that a CPU takes side by side, on any other device
_SMALL_BATCH = 8  # so few problems run one by one, on the compiled code of a single call
# Reverse mode keeps a few matrices for each problem. Above so many entries it computes them again.
_KEPT_ENTRIES = 2**22


def _fitting(rule: Rule) -> int:
    return max(1, _CHUNK_ENTRIES // rule.dimension**2)


def _chunk(rule: Rule) -> int:
    return min(_fitting(rule), rule.chunk if on_cpu() else rule.chunk * _WIDE_CHUNK)


def _packed(rule: Rule, arrays: Arguments, rtol: Array, slack: Array) -> Array:
    """Return one array, for one transfer: the fields of an Estimate, then the relative errors."""
    found, relative = estimate_batch(rule, arrays, rtol, slack)
    return jnp.stack([*found, relative]).reshape(len(found) + 1, -1)


_stored = StoredJit(_packed, (0,))


def _run(rule: Rule, batch: BoxBatch, problems: np.ndarray, rtol: float) -> np.ndarray:
    """Pad to whole chunks, so that a batch of any length reuses the same compiled code."""
    if rule.sampled:
        # One compilation serves all calls: only the derivatives' points depend on the tolerance.
        rule = rule.for_tolerance(1.0)
        if batch.arrays.lower is None:
            lower = np.full(batch.dimension, -np.inf)
            batch = batch._replace(arrays=batch.arrays._replace(lower=lower))
    size = _chunk(rule) if len(problems) > _SMALL_BATCH else 1
    chunks = np.resize(problems, (math.ceil(len(problems) / size), size))
    results = [np.zeros((len(Estimate._fields) + 1, 0))]
    for chosen in chunks:
        arrays = take(batch.arrays, batch.shape, chosen if size > 1 else chosen[0])
        found = _stored(rule, arrays, np.float64(rtol), np.float64(batch.slack))
        results.append(np.asarray(found))
        if (refused := np.isnan(results[-1][0])).any():
            raise InputError(fault(batch, chosen[refused.argmax()], rule.name))
    return np.concatenate(results, axis=1)[:, : len(problems)]


def _first_pass(rule: Rule, batch: BoxBatch, rtol: float) -> np.ndarray:
    first = rule.first() if isinstance(rule, WithFallback) else rule
    return _run(first, batch, np.arange(batch.problems), rtol)


def run_plain(rule: Rule, batch: BoxBatch, rtol: float) -> Estimate:
    """Return NumPy arrays. The lattice is a program of its own, compiled when first needed."""
    found = _first_pass(rule, batch, rtol)
    if isinstance(rule, WithFallback) and (needed := np.flatnonzero(misses(found[-1], rtol))).size:
        again = _run(rule.second(), batch, needed, rtol)
        found[:, needed] = np.where(found[-1, needed] < again[-1], found[:, needed], again)
    *numbers, converged, _ = (row.reshape(batch.shape)[()] for row in found)
    return Estimate._make([*numbers, converged == 1])


def _traced(
    rule: Rule, shape: tuple[int, ...], arrays: Arguments, rtol: Array, slack: Array
) -> Estimate:
    def chunk(chosen: Any) -> Estimate:
        return estimate_batch(rule, take(arrays, shape, chosen), rtol, slack)[0]

    count = math.prod(shape)
    # Problems that take turns share the work around their integrals, as far as memory allows.
    in_turn = rule.chunk == 1 and on_cpu()
    most = _fitting(rule) if in_turn else _chunk(rule)
    if count <= most:
        found = chunk(None if count > 1 else np.int64(0))
    else:
        step = jax.checkpoint(chunk) if count * rule.dimension**2 > _KEPT_ENTRIES else chunk
        found = in_chunks(step, count, most)
    return Estimate._make(x.reshape(shape) for x in found)


_compiled = jax.jit(_traced, static_argnums=(0, 1))


def _may_miss(rule: WithFallback, batch: BoxBatch, rtol: Array | float) -> bool:
    """Under `grad` without `jit` the numbers are known, and can spare compiling the lattice."""
    arrays, rtol = lax.stop_gradient((batch.arrays, rtol))
    if is_traced(arrays, rtol):
        return True
    plain = batch._replace(arrays=jax.tree.map(np.asarray, arrays))
    with contextlib.suppress(InputError), plain_call():
        return bool(misses(_first_pass(rule, plain, float(rtol))[-1], float(rtol)).any())
    return True


def run_traced(rule: Rule, batch: BoxBatch, rtol: Array | float) -> Estimate:
    if batch.problems == 0:
        return Estimate._make(jnp.zeros(batch.shape, kind) for kind in (*[float] * 4, bool))
    if isinstance(rule, WithFallback) and not _may_miss(rule, batch, rtol):
        rule = rule.first()
    # Inside the caller's `jit`, one of ours would trace the value and then its derivative.
    run = _traced if is_traced(lax.mul(1.0, 1.0)) else _compiled
    numbers = jax.tree.map(lambda x: jnp.asarray(x, float), (batch.arrays, rtol, batch.slack))
    return run(rule, batch.shape, *numbers)
