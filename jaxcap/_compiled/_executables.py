"""Machine code as entries of the store, and loading it before it is asked for.

Loading takes as long as importing the rest of the package, and needs no lock of Python's. So a
command starts to load what it ran last time as soon as it has JAX.
"""

import contextlib
import functools
import os
import pickle
import platform
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import scipy
from jax.experimental import serialize_executable

from jaxcap._compiled import _store
from jaxcap._compiled._sources import IMPORTED, fingerprint, read_digests
from jaxcap._machine import processor

# The sources that all stored code may run, beside the package of its own function.
_SOURCES = ("_", "normal/", "solver/")

_ahead: dict[Path, Future[tuple[Any, bytes] | None]] = {}
_used: list[dict[Path, None]] = []  # for each `reading_ahead` that is open, in the order of use


@functools.cache
def setting(package: str) -> str | None:
    """Describe the code and the machine; None if the sources have changed since the import.

    The process may then hold modules from both sides of an upgrade, which no key describes.
    """
    within = (*_SOURCES, f"{package}/")
    sources = fingerprint(IMPORTED, within)
    if sources != fingerprint(read_digests(within), within):
        return None
    versions = [module.__version__ for module in (jax, jaxlib, np, scipy)]
    flags = os.environ.get("XLA_FLAGS")
    return repr((sources, versions, platform.python_version(), processor(), flags))


def save(path: Path, compiled: Any, results: Any) -> None:
    """Store a function from arrays to a list of arrays, with what those stand for."""
    with contextlib.suppress(Exception):  # JAX names no exceptions for code that it cannot store
        code, taken, given = serialize_executable.serialize(compiled)
        entry = code, taken.num_leaves, given.num_leaves, pickle.dumps(results)
        _store.write(path, pickle.dumps(entry))
        _note(path)


def load(path: Path) -> tuple[Any, Any] | None:
    """Return what `save` was given, unless it is absent or cannot be loaded."""
    with contextlib.suppress(Exception):
        if (early := _ahead.pop(path, None)) or path.exists():
            _bind_lapack()
        if found := early.result() if early else _read(path):
            _note(path)
            return found[0], pickle.loads(found[1])
    return None


def _read(path: Path) -> tuple[Any, bytes] | None:
    """Import nothing of the package, as another thread may be doing so."""
    with contextlib.suppress(Exception):
        if (content := _store.read(path)) is not None:
            code, taken, given, results = pickle.loads(content)
            trees = jax.tree.structure(((0,) * taken, {})), jax.tree.structure([0] * given)
            return serialize_executable.deserialize_and_load(code, *trees), results
    return None


def _note(path: Path) -> None:
    for used in _used:
        used[path] = None


@contextlib.contextmanager
def reading_ahead(topic: str) -> Iterator[None]:
    """Load in the background the code that last ran under this topic, and note what runs now."""
    # The setting is in the key, so code of another version or processor is never touched.
    here = _store.folder() and setting("solver")
    if (record := _store.entry("recent", repr((here, topic))) if here else None) is None:
        yield
        return
    names = (_store.read(record) or b"").decode().split()
    wanted: dict[Path, Future[Any]] = {record.with_name(name): Future() for name in names}

    def read_all() -> None:
        for path, future in wanted.items():
            if future.set_running_or_notify_cancel():
                future.set_result(_read(path))

    _ahead.update(wanted)
    used: dict[Path, None] = {}
    _used.append(used)
    threading.Thread(target=read_all, name="jaxcap loader").start()
    try:
        yield
    finally:
        _used.pop()
        for path in wanted:
            if (unused := _ahead.pop(path, None)) is not None:
                unused.cancel()
        if used and (now := [path.name for path in used]) != names:
            _store.write(record, " ".join(now).encode())


@functools.cache
def _bind_lapack() -> None:
    # JAX binds its LAPACK routines when it first lowers one, which stored code skips.
    jax.jit(functools.partial(jax.lax.linalg.cholesky, symmetrize_input=False)).lower(np.eye(2))
