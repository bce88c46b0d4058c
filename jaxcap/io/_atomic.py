"""Write several files into a folder, all or none, and leave its other files alone."""

import contextlib
import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from jaxcap._errors import InputError

_WORK = ".jaxcap-writing"


def write_files(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Replace the named files, or delete those given as None.

    The last file is the first to go and the last to come, so while it is there the set is whole.
    A write that fails is undone at once, and one that is killed by the next write or `recover`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _undo(folder)
            try:
                _swap(folder, files)
            finally:
                _undo(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Its files are as they were."
        ) from None


def check_writable(place: Path, file: Path) -> None:
    """Refuse, before any work is done, a `place` whose `file` could not be made."""
    nearest = next(parent for parent in file.absolute().parents if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"Cannot write to {place}: {nearest} is not a writable folder.")


def recover(folder: Path) -> None:
    """Put back the files that a killed write had moved aside."""
    if (folder / _WORK).exists():
        with contextlib.suppress(OSError), _locked(folder):
            _undo(folder)


def _swap(folder: Path, files: Mapping[str, bytes | None]) -> None:
    work = folder / _WORK
    for name in files:
        if (folder / name).is_dir():
            raise IsADirectoryError(f"{name} is a folder")
    (work / "new").mkdir(parents=True)
    fresh = [name for name, data in files.items() if data is not None]
    for name in fresh:
        _write(work / "new" / name, files[name] or b"")
    replaced = [name for name in files if os.path.lexists(folder / name)]
    _write(work / "names.json", json.dumps({"fresh": fresh, "replaced": replaced}).encode())
    (work / "old").mkdir()
    for name in reversed(replaced):
        (folder / name).replace(work / "old" / name)
    for name in fresh:
        (work / "new" / name).replace(folder / name)
    (work / "old").rename(work / "done")


def _undo(folder: Path) -> None:
    work = folder / _WORK
    if (work / "old").is_dir():
        names = json.loads((work / "names.json").read_bytes())
        for name in reversed(names["fresh"]):
            placed = folder / Path(name).name
            if not (work / "new" / placed.name).exists() and placed.exists():
                placed.replace(work / "new" / placed.name)
        for name in names["replaced"]:
            if os.path.lexists(old := work / "old" / Path(name).name):
                old.replace(folder / old.name)
        (work / "old").rmdir()
    shutil.rmtree(work, ignore_errors=True)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make writers take turns. Locking the folder itself leaves no lock file among the results."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)
