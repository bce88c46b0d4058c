"""Run a batch in chunks: from the host for plain numbers, in one traced loop otherwise."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcap._errors import InputError
from jaxcap._precision import is_traced, plain_call
from jaxcap.normal._arguments import Batch, fault, take
from jaxcap.normal._methods import Estimate, Method, Numbers, estimate_batch

# Problems in a chunk. The other rules fill the vector units with the points of a single problem.
_CHUNKS = {"plackett": 256, "gauss-hermite": 32, "independent": 256, "williams-yamauchi": 256}
_CHUNK_ENTRIES = 2**18  # of the covariances


def _chunk(method: Method) -> int:
    return max(1, min(_CHUNKS.get(method.rule.name, 1), _CHUNK_ENTRIES // method.rule.dimension**2))


@functools.partial(jax.jit, static_argnums=0)
def _packed(method: Method, numbers: Numbers, rtol: Array, slack: Array) -> Array:
    found, needed = estimate_batch(method, numbers, rtol, slack)
    return jnp.stack([*found, needed])


def _run(method: Method, batch: Batch, problems: np.ndarray, rtol: float, size: int) -> np.ndarray:
    """Pad to whole chunks, so that a batch of any length reuses the same compiled code."""
    chunks = np.resize(problems, (math.ceil(len(problems) / size), size))
    results = [np.zeros((len(Estimate._fields) + 1, 0))]
    for chosen in chunks:
        numbers = take(batch.numbers, batch.shape, chosen)
        results.append(np.asarray(_packed(method, numbers, rtol, batch.slack)))
        if (refused := np.isnan(results[-1][0])).any():
            raise InputError(fault(batch, chosen[refused.argmax()], method.rule.name))
    return np.concatenate(results, axis=1)[:, : len(problems)]


def _first_pass(method: Method, batch: Batch, rtol: float) -> np.ndarray:
    size = _chunk(method) if batch.problems > 8 else 1
    return _run(method._replace(rescues=False), batch, np.arange(batch.problems), rtol, size)


def run_plain(method: Method, batch: Batch, rtol: float) -> Estimate:
    """Return NumPy arrays. The lattice is compiled only when a problem needs it."""
    if method.rule.sampled:
        # One compilation serves all calls: only derivatives need `digits`.
        method = method._replace(digits=0.0)
        if batch.numbers.lower is None:
            lower = np.full(batch.dimension, -np.inf)
            batch = batch._replace(numbers=batch.numbers._replace(lower=lower))
    found = _first_pass(method, batch, rtol)
    if method.rescues and (needed := np.flatnonzero(found[-1])).size:
        found[:, needed] = _run(method, batch, needed, rtol, 1)
    *numbers, converged, _ = (row.reshape(batch.shape)[()] for row in found)
    return Estimate._make([*numbers, converged == 1])


@functools.partial(jax.jit, static_argnums=(0, 1))
def _traced(
    method: Method, shape: tuple[int, ...], numbers: Numbers, rtol: Array, slack: Array
) -> Estimate:
    def chunk(chosen: Array | np.ndarray) -> Estimate:
        return estimate_batch(method, take(numbers, shape, chosen), rtol, slack)[0]

    count = math.prod(shape)
    chunks = math.ceil(count / _chunk(method))
    if chunks <= 1:
        found = chunk(np.arange(count))
    else:
        index = jnp.minimum(jnp.arange(chunks * math.ceil(count / chunks)), count - 1)
        found = lax.map(jax.checkpoint(chunk), index.reshape(chunks, -1))
    return Estimate._make(x.ravel()[:count].reshape(shape) for x in found)


def run_traced(method: Method, batch: Batch, rtol: Array | float) -> Estimate:
    if batch.problems == 0:
        return Estimate._make(jnp.zeros(batch.shape, kind) for kind in (*[float] * 4, bool))
    # Under `grad` without `jit` the numbers are known, and can spare compiling the lattice.
    if method.rescues and not is_traced(known := lax.stop_gradient((batch.numbers, rtol))):
        plain = batch._replace(numbers=jax.tree.map(np.asarray, known[0]))
        try:
            with plain_call():
                needed = bool(_first_pass(method, plain, float(known[1]))[-1].any())
        except InputError:
            needed = True
        method = method._replace(rescues=needed)
    return _traced(method, batch.shape, batch.numbers, jnp.asarray(rtol, float), batch.slack)
