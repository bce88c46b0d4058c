"""`jit` that also keeps its machine code between runs, where JAX's compilation cache is on.

JAX finds cached code by the traced program, and tracing the solver takes longer than all the rest
of a command. Here the key is the shapes of the arguments and the source of the package.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable


def stored_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function of concrete arrays that runs no code from outside the package."""
    jitted = jax.jit(function)
    loaded: dict[Any, Any] = {}

    def call(*arguments: Any) -> Any:
        config: Any = jax.config
        named = config.jax_enable_compilation_cache and config.jax_compilation_cache_dir
        if not named or (folder := _folder(named)) is None:
            return jitted(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        key = (tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        if key not in loaded:
            digest = hashlib.sha256(f"{_setting()}{key}".encode()).hexdigest()
            path = folder / f"jaxcap-{function.__name__}-{digest}"
            loaded[key] = _load(path, arguments) or _store(path, function, arguments)
        return loaded[key](*arguments)

    return call


@functools.cache
def _folder(name: str) -> Path | None:
    # Stored code is tied to its device, and only the CPU's identity is in the key.
    alone = jax.default_backend() == "cpu" and jax.device_count() == 1
    folder = Path(name)
    return folder if alone and folder.is_dir() else None


@functools.cache
def _setting() -> str:
    """Describe all that decides the machine code, apart from the arguments."""
    package = Path(__file__).parent
    sources = hashlib.sha256()
    for path in sorted([*package.glob("normal/**/*.py"), *package.glob("solver/**/*.py")]):
        sources.update(path.read_bytes())
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return repr((sources.hexdigest(), versions, processor, os.environ.get("XLA_FLAGS")))


def _load(path: Path, arguments: tuple[Any, ...]) -> Any:
    try:
        digest, content = (data := path.read_bytes())[:32], data[32:]
    except OSError:
        return None
    if hashlib.sha256(content).digest() != digest:
        return None
    _bind_lapack()
    code, results = pickle.loads(content)
    taken = jax.tree.structure((arguments, {}))
    return serialize_executable.deserialize_and_load(code, taken, results)


@functools.cache
def _bind_lapack() -> None:
    # JAX binds its LAPACK routines when it first lowers one, which stored code skips.
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


def _store(path: Path, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    def renamed(*given: Any) -> Any:
        return function(*given)

    # Code that came out of JAX's own cache cannot be stored again; a new name never comes from it.
    renamed.__name__ = f"{function.__name__}_{uuid.uuid4().hex}"
    compiled = jax.jit(renamed).lower(*arguments).compile()
    code, _, results = serialize_executable.serialize(compiled)
    content = pickle.dumps((code, results))
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        Path(file.name).replace(path)
        for unreachable in path.parent.glob(f"jit_{renamed.__name__}-*"):
            unreachable.unlink()
    return compiled
