"""Correlations from a few common factors, by maximum likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxcap._precision import plain_call

_STEPS = 600
# The least variance that a zone keeps to itself. At 0 the likelihood may have no maximum.
_LEAST_UNIQUE = 1e-4

_Model = tuple[jax.Array, jax.Array]


def factor_correlations(corr: np.ndarray, factors: int) -> np.ndarray:
    """Fit L L' + diag(unique) to each matrix of `corr`, shape (seasons, zones, zones)."""
    values, vectors = np.linalg.eigh(corr)
    loadings = (
        0.98 * vectors[..., -factors:] * np.sqrt(np.maximum(values[:, None, -factors:], 1e-6))
    )
    start = loadings, np.log(1 - (loadings**2).sum(axis=-1))
    with plain_call():
        loadings, log_unique = map(np.asarray, _maximise(start, corr))
    cov = loadings @ loadings.swapaxes(1, 2)
    cov += (np.exp(log_unique) + _LEAST_UNIQUE)[:, :, None] * np.eye(corr.shape[-1])
    std = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    return cov / std[:, :, None] / std[:, None, :]


def _deviance(model: _Model, corr: jax.Array) -> jax.Array:
    """Return log det C + trace(corr / C), by Woodbury's identity in the size of the factors."""
    loadings, unique = model[0], jnp.exp(model[1]) + _LEAST_UNIQUE
    weighted = loadings / unique[:, None]
    root = jnp.linalg.cholesky(jnp.eye(loadings.shape[1]) + loadings.T @ weighted)
    explained = jax.scipy.linalg.cho_solve((root, True), weighted.T @ corr @ weighted)
    log_det = jnp.log(unique).sum() + 2 * jnp.log(jnp.diag(root)).sum()
    return log_det + (1 / unique).sum() - jnp.trace(explained)


@jax.jit
@jax.vmap
def _maximise(start: _Model, corr: jax.Array) -> _Model:
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, _STEPS), b2=0.99)

    def step(_: int, carry: tuple[_Model, optax.OptState]) -> tuple[_Model, optax.OptState]:
        model, state = carry
        updates, state = optimiser.update(jax.grad(_deviance)(model, corr), state)
        return optax.apply_updates(model, updates), state

    return jax.lax.fori_loop(0, _STEPS, step, (start, optimiser.init(start)))[0]
