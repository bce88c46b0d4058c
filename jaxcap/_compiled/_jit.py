"""`jit` that compiles with options of its own, and keeps its machine code between runs.

JAX finds cached code by the traced program, and tracing the solver takes longer than all the rest
of a command. Here the key is the shapes of the arguments and all else that decides that program.
Whatever goes wrong with the store or with an option, the function is compiled and run.
"""

import contextlib
import dataclasses
import enum
import re
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import jax

from jaxcap._compiled import _executables, _store
from jaxcap._stages import stage

# Options of JAX that change no machine code. Any other might, so all others are in the key.
_HARMLESS = re.compile(r"cache|_log|traceback|dump|platform")
# On a CPU, quick code compiles in two thirds of the time, and runs 3 to 6 times slower. The first
# two options are those of `jax_disable_most_optimizations`. Only JAX 0.10 has the third, without
# which it takes three times as long to compile.
_QUICK = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
}
# After so many calls, quick code has lost about as much time as optimising it takes.
_QUICK_CALLS = 200
# Machine code takes memory mappings, of which Linux allows a process 65,530. So each function keeps
# the code of so many shapes, and loads any other again.
_MOST_KEPT = 12


class Haste(enum.Enum):
    """Whether code that compiles quickly and runs slowly will do, where there is no better."""

    NEVER = enum.auto()
    IF_STORED = enum.auto()  # quick code, but none is made
    ALWAYS = enum.auto()
    ONLY = enum.auto()  # quick code even where there is better, so that the digits are the same


# The kinds of code that serve each, from the best.
_SERVING = {
    Haste.NEVER: (Haste.NEVER,),
    Haste.IF_STORED: (Haste.NEVER, Haste.ALWAYS),
    Haste.ALWAYS: (Haste.NEVER, Haste.ALWAYS),
    Haste.ONLY: (Haste.ALWAYS,),
}


@dataclasses.dataclass(eq=False)
class _Code:
    compiled: "Future[Any]"  # from arrays to a list of arrays
    made: Haste
    tree: Any  # of the results
    shapes: list[tuple[Any, Any]]  # and types
    calls: int = 0


class StoredJit:
    """A function of concrete arrays that runs no code from outside the package."""

    def __init__(self, function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> None:
        self._function, self._static = function, static_argnums
        self._jitted = jax.jit(function, static_argnums=static_argnums)
        self._known: dict[Any, _Code] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any, haste: Haste = Haste.NEVER, kind: str = "") -> Any:
        """A `kind` that tells all the arguments' shapes apart spares looking at each."""
        if not is_stored():
            return self._jitted(*arguments)
        code = self._code(arguments, haste, kind)
        code.calls += 1
        if not code.compiled.done():
            with stage("compiling"):
                code.compiled.result()
        leaves = jax.tree.leaves(self._arrays(arguments))
        return code.tree.unflatten(code.compiled.result()(*leaves))

    def prepare(self, *arguments: Any, haste: Haste = Haste.NEVER, kind: str = "") -> Any:
        """Load or begin to compile, for arrays or shapes, and return the results' shapes."""
        code = self._code(arguments, haste, kind)
        return code.tree.unflatten(jax.ShapeDtypeStruct(*shape) for shape in code.shapes)

    def knows(self, kind: str, haste: Haste) -> bool:
        """Say whether this process has code of that kind, or is compiling it."""
        code = self._known.get((kind,))
        return code is not None and code.made in _SERVING[haste]

    def _arrays(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(given for place, given in enumerate(arguments) if place not in self._static)

    def _code(self, arguments: tuple[Any, ...], haste: Haste, kind: str) -> _Code:
        key = kind or shapes_of(self._arrays(arguments)), *(arguments[k] for k in self._static)
        with self._lock:
            code = self._known.pop(key, None)
            if code and haste == Haste.IF_STORED and code.calls >= _QUICK_CALLS:
                haste = Haste.NEVER
            if code is None or code.made not in _SERVING[haste]:
                stored = (self._load(key, made) for made in _SERVING[haste])
                wanted = Haste.NEVER if haste == Haste.IF_STORED else _SERVING[haste][-1]
                code = next(filter(None, stored), None) or self._compile(key, arguments, wanted)
            self._known[key] = code
            for least_recent in list(self._known)[:-_MOST_KEPT]:
                self._known.pop(least_recent, None)
        return code

    def _path(self, key: Any, made: Haste) -> Path | None:
        package = self._function.__module__.removeprefix("jaxcap.").partition(".")[0]
        if _store.folder() is None or (setting := _executables.setting(package)) is None:
            return None
        options = [
            item for item in sorted(jax.config.values.items()) if not _HARMLESS.search(item[0])
        ]
        name = self._function.__name__
        return _store.entry(name, repr((setting, self._function.__module__, key, options, made)))

    def _load(self, key: Any, made: Haste) -> _Code | None:
        if (path := self._path(key, made)) is None or (found := _executables.load(path)) is None:
            return None
        loaded: Future[Any] = Future()
        loaded.set_result(found[0])
        return _Code(loaded, made, *found[1])

    def _compile(self, key: Any, arguments: tuple[Any, ...], made: Haste) -> _Code:
        """Trace here, and compile in a thread, so that the caller can go on to trace the next."""
        leaves, taken = jax.tree.flatten(self._arrays(arguments))
        code = _Code(Future(), made, None, [])

        def flat(*leaves: Any) -> list[Any]:
            arrays = iter(jax.tree.unflatten(taken, leaves))
            given = (a if k in self._static else next(arrays) for k, a in enumerate(arguments))
            results, code.tree = jax.tree.flatten(self._function(*given))
            return results

        # Code that came out of JAX's own cache cannot be stored again. A new name never does.
        path, flat.__name__ = self._path(key, made), self._function.__name__
        flat.__name__ += f"_{uuid.uuid4().hex}" * (path is not None)
        with stage("compiling"):
            lowered = jax.jit(flat).lower(*leaves)
        code.shapes = [(result.shape, result.dtype) for result in lowered.out_info]

        def finish() -> None:
            try:
                compiled = _with_options(lowered, _QUICK if made == Haste.ALWAYS else {})
            except BaseException as error:
                self._known.pop(key, None)
                code.compiled.set_exception(error)
                return
            if path is not None:
                with contextlib.suppress(OSError):
                    for unreachable in path.parent.glob(f"jit_{flat.__name__}-*"):
                        unreachable.unlink(missing_ok=True)
                _executables.save(path, compiled, (code.tree, code.shapes))
            code.compiled.set_result(compiled)

        threading.Thread(target=finish, name="jaxcap compiler").start()
        return code


def is_stored() -> bool:
    """Say whether a `StoredJit` is more than a plain `jit` here."""
    return _store.one_cpu() and not jax.config.jax_disable_jit  # type: ignore[attr-defined]


def shapes_of(arrays: Any) -> tuple[Any, ...]:
    leaves, tree = jax.tree.flatten(arrays)
    return tree, *((a.shape, a.dtype) if hasattr(a, "dtype") else type(a) for a in leaves)


def _with_options(lowered: Any, options: dict[str, Any]) -> Any:
    """Compile, without any option that this XLA refuses by name, or else with none."""
    try:
        return lowered.compile(options)
    except Exception as error:
        if not options:
            raise
        others = {name: value for name, value in options.items() if name not in str(error)}
        return _with_options(lowered, others if others != options else {})
