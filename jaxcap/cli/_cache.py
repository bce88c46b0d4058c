"""Keep compiled code between runs, in a folder that only its user can write."""

import os
import re
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcap.cli._console import warn

NoCacheFlag = Annotated[
    bool,
    typer.Option(
        "--no-cache", envvar="JAXCAP_NO_CACHE", help="Neither read nor store compiled code."
    ),
]

_JAX_ENTRY = re.compile(r".+-[0-9a-f]{64}-cache")
_DAMAGED = re.compile(r"Error reading persistent compilation cache entry for '(\w+)'")


def use_cache(enabled: bool = True) -> None:
    """Choose where compiled code is kept. Call it before anything is compiled."""
    import jax

    from jaxcap._compiled._store import one_cpu, private_folder, trim

    folder = private_folder(os.environ.get("JAXCAP_CACHE_DIR")) if enabled else None
    if isinstance(folder, str):
        warn(f"Compiling without a cache: {folder}.")
        folder = None
    jax.config.update("jax_enable_compilation_cache", folder is not None)
    # On one CPU our own store holds all that a command runs, and JAX's would write it in vain.
    of_jax = None if folder is None or one_cpu() else folder
    jax.config.update("jax_compilation_cache_dir", of_jax and str(of_jax))
    if of_jax is not None:
        # The default stores nothing that compiles in under a second, and those add up.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        _drop_damaged_entries(of_jax)
    if folder is not None:
        trim(folder, _JAX_ENTRY)


def use_cache_for(context: typer.Context, case: Path, enabled: bool) -> None:
    """`use_cache`, and load what the command last ran for this case while the rest is imported."""
    import jax

    from jaxcap._compiled._executables import reading_ahead

    # Each operation's line of Python would be carried through compiling, storing and loading.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    use_cache(enabled)
    context.with_resource(reading_ahead(f"{context.info_name} {case.absolute()}"))


def _drop_damaged_entries(folder: Path) -> None:
    """JAX warns of an entry that a kill or a full disk cut short, but never replaces it."""
    show = warnings.showwarning

    def drop_or_show(message: Warning | str, *details: Any) -> None:
        if damaged := _DAMAGED.match(str(message)):
            for entry in folder.glob(f"{damaged[1]}-*-cache"):
                entry.unlink(missing_ok=True)
        else:
            show(message, *details)

    warnings.showwarning = drop_or_show  # type: ignore[assignment]
