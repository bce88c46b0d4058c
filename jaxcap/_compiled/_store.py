"""The folder that keeps compiled code between runs. It only ever saves time, and never fails."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import jax

# Room for the solver's code for about a hundred shapes.
MOST_BYTES = 500_000_000
_ENTRY = re.compile(r"jaxcap-\w+-[0-9a-f]{64}(\.[0-9a-f]{32})?")
_UNSET = ("", "0", "false", "no", "off")


def folder() -> Path | None:
    """Return the folder of JAX's own cache if that is private, else the user's; None if off."""
    config: Any = jax.config
    off = os.environ.get("JAXCAP_NO_CACHE", "").lower() not in _UNSET
    if off or not config.jax_enable_compilation_cache:
        return None
    return _usable(config.jax_compilation_cache_dir, os.environ.get("JAXCAP_CACHE_DIR"))


@functools.cache
def one_cpu() -> bool:
    return jax.default_backend() == "cpu" and jax.device_count() == 1


@functools.cache
def _usable(of_jax: str | None, named: str | None) -> Path | None:
    # Stored code is tied to its device, and only the CPU's identity is in the key.
    if not one_cpu():
        return None
    if of_jax and Path(of_jax).is_dir() and _is_private(Path(of_jax).stat()):
        return Path(of_jax)
    found = private_folder(named)
    return found if isinstance(found, Path) else None


def private_folder(named: str | None) -> Path | str:
    """Make the named folder, or the default one, for this user alone. Or say why that fails."""
    import platformdirs

    path = Path(named).expanduser() if named else platformdirs.user_cache_path("jaxcap", False)
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError as error:
        return f"cannot create {path} ({error.strerror})"
    if not _is_private(status):
        return f"other users can write to {path}"
    return path if os.access(path, os.W_OK) else f"cannot write to {path}"


def _is_private(status: os.stat_result) -> bool:
    """Entries are machine code, so whoever can write one can run anything as this user."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def entry(name: str, key: str) -> Path | None:
    where = folder()
    return where and where / f"jaxcap-{name}-{hashlib.sha256(key.encode()).hexdigest()}"


def read(path: Path | None) -> bytes | None:
    """Return an entry's content, unless it is absent, damaged or open to others."""
    if path is None:
        return None
    with contextlib.suppress(OSError), path.open("rb") as file:
        data = file.read() if _is_private(os.fstat(file.fileno())) else b""
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            with contextlib.suppress(OSError):
                os.utime(path)  # many file systems do not record reads
            return data[32:]
    return None


def write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        draft.touch(mode=0o600)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    with contextlib.suppress(OSError):
        draft.unlink(missing_ok=True)
    trim(path.parent, _ENTRY)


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
