"""Float64 for jaxcap's own work, without touching the caller's JAX settings."""

import contextlib
from collections.abc import Iterator

import jax


def is_traced(*trees: object) -> bool:
    """Say whether any leaf is under the caller's `jit`, `grad` or `vmap`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def require_float64() -> None:
    """Refuse traced input that the caller's transformation has already rounded to float32."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "jaxcap needs float64 under jit, grad and vmap. Call "
            'jax.config.update("jax_enable_x64", True) at the start of your program, or set '
            "JAX_ENABLE_X64=1."
        )


@contextlib.contextmanager
def plain_call() -> Iterator[None]:
    """Compute at once and in float64, also on constants inside the caller's `jit`."""
    with jax.enable_x64(True), jax.core.eval_context():
        yield
