"""Write several files into a folder, all or none, and leave its other files alone."""

import contextlib
import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from jaxcap._errors import InputError
from jaxcap.io._lock import locked

_WORK, _LOCK = ".jaxcap-writing", ".jaxcap-lock"


def write_files(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Replace the named files, or delete those given as None.

    The last file is the first to go and the last to come, so while it is there the set is whole.
    A write that fails is undone at once, and one that is killed by the next write or `recover`.
    """
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        _sync(*(path.parent for path in missing))
        with locked(folder / _LOCK):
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
        with contextlib.suppress(OSError), locked(folder / _LOCK):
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
    # After a power cut, each stage must be on the disk if any of the next is.
    _sync(work / "new", work, folder)
    for name in reversed(replaced):
        (folder / name).replace(work / "old" / name)
    _sync(work / "old", folder)
    for name in fresh:
        (work / "new" / name).replace(folder / name)
    _sync(folder)
    (work / "old").rename(work / "done")
    _sync(work)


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
        _sync(folder)
        (work / "old").rmdir()
    shutil.rmtree(work, ignore_errors=True)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync(*folders: Path) -> None:
    """Put folders' lists of names on the disk. Windows and some file systems have no way to."""
    for folder in folders:
        with contextlib.suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
