"""`jit` that also keeps its machine code between runs, where JAX's compilation cache is on.

JAX finds cached code by the traced program, and tracing the solver takes longer than all the rest
of a command. Here the key is the shapes of the arguments and all else that decides that program.
The store only ever saves time: whatever goes wrong with it, the function is compiled and run.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import scipy
from jax.experimental import serialize_executable

from jaxcap._sources import IMPORTED, fingerprint, read_digests

# Room for the solver's code for about a hundred shapes.
MOST_BYTES = 500_000_000
_ENTRY = re.compile(r"jaxcap-\w+-[0-9a-f]{64}(\.[0-9a-f]{32})?")
# The sources that stored code may run.
_SOURCES = ("_", "normal/", "solver/")
# Options of JAX that change no machine code. Any other might, so all others are in the key.
_HARMLESS = re.compile(r"cache|_log|traceback|dump|platform")


def stored_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function of concrete arrays that runs no code from outside the package."""
    jitted = jax.jit(function)
    loaded: dict[Any, Any] = {}

    def call(*arguments: Any) -> Any:
        config: Any = jax.config
        named = config.jax_enable_compilation_cache and config.jax_compilation_cache_dir
        if not named or (folder := _folder(named)) is None or (setting := _setting()) is None:
            return jitted(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        options = repr([item for item in sorted(config.values.items()) if _matters(item[0])])
        key = (tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves), options)
        if key not in loaded:
            digest = hashlib.sha256(f"{setting}{key}".encode()).hexdigest()
            path = folder / f"jaxcap-{function.__name__}-{digest}"
            loaded[key] = _load(path, arguments) or _store(path, function, arguments)
        return loaded[key](*arguments)

    return call


def trim(folder: Path, names: re.Pattern[str]) -> None:
    """Delete the least recently used of the files so named, until the rest fit `MOST_BYTES`."""
    entries, total = [], 0
    for path in folder.glob("*"):
        # Another process may be trimming too.
        with contextlib.suppress(OSError):
            if names.fullmatch(path.name):
                status = path.stat()
                entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


@functools.cache
def _matters(option: str) -> bool:
    return not _HARMLESS.search(option)


@functools.cache
def _folder(name: str) -> Path | None:
    # Stored code is tied to its device, and only the CPU's identity is in the key.
    alone = jax.default_backend() == "cpu" and jax.device_count() == 1
    folder = Path(name)
    return folder if alone and folder.is_dir() else None


@functools.cache
def _setting() -> str | None:
    """Describe the code and the machine; None if the sources have changed since the import.

    The process may then hold modules from both sides of an upgrade, which no key describes.
    """
    sources = fingerprint(IMPORTED, _SOURCES)
    if sources != fingerprint(read_digests(), _SOURCES):
        return None
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [module.__version__ for module in (jax, jaxlib, np, scipy)]
    flags = os.environ.get("XLA_FLAGS")
    return repr((sources, versions, platform.python_version(), processor, flags))


def _load(path: Path, arguments: tuple[Any, ...]) -> Any:
    """Return the stored code, or None. JAX names no exceptions for code that it cannot load."""
    with contextlib.suppress(Exception):
        digest, content = (data := path.read_bytes())[:32], data[32:]
        if hashlib.sha256(content).digest() == digest:
            _bind_lapack()
            code, results = pickle.loads(content)
            taken = jax.tree.structure((arguments, {}))
            compiled = serialize_executable.deserialize_and_load(code, taken, results)
            with contextlib.suppress(OSError):
                os.utime(path)  # many file systems do not record reads
            return compiled
    return None


@functools.cache
def _bind_lapack() -> None:
    # JAX binds its LAPACK routines when it first lowers one, which stored code skips.
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


def _store(path: Path, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    def renamed(*given: Any) -> Any:
        return function(*given)

    # Code that came out of JAX's own cache cannot be stored again; a new name never comes from it.
    unique = uuid.uuid4().hex
    renamed.__name__ = f"{function.__name__}_{unique}"
    compiled = jax.jit(renamed).lower(*arguments).compile()
    draft = path.with_name(f"{path.name}.{unique}")
    with contextlib.suppress(Exception):
        code, _, results = serialize_executable.serialize(compiled)
        content = pickle.dumps((code, results))
        draft.touch(mode=0o600)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    with contextlib.suppress(OSError):
        for unreachable in draft, *path.parent.glob(f"jit_{renamed.__name__}-*"):
            unreachable.unlink(missing_ok=True)
    trim(path.parent, _ENTRY)
    return compiled
