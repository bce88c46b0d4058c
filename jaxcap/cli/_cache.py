"""Keep compiled code between runs, in a folder that only its user can write."""

import os
import re
import sys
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
    """Point JAX at the cache. Call it before anything is compiled."""
    import jax

    from jaxcap._compiled import trim

    folder = _private_folder() if enabled else None
    jax.config.update("jax_enable_compilation_cache", folder is not None)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    if folder is not None:
        # The default stores nothing that compiles in under a second, and those add up.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        _drop_damaged_entries(folder)
        trim(folder, _JAX_ENTRY)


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


def _private_folder() -> Path | None:
    import platformdirs

    named = os.environ.get("JAXCAP_CACHE_DIR")
    folder = Path(named).expanduser() if named else platformdirs.user_cache_path("jaxcap", False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        warn(f"Compiling without a cache: cannot create {folder} ({error.strerror}).")
        return None
    # The cache holds machine code, so whoever can write to it can run anything as this user.
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        warn(f"Compiling without a cache: other users can write to {folder}.")
        return None
    if not os.access(folder, os.W_OK):
        warn(f"Compiling without a cache: cannot write to {folder}.")
        return None
    return folder
