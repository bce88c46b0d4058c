"""Write several files into a folder, all or none, and leave its other files alone."""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from jaxcap._errors import InputError

_WORK, _LOCK = ".jaxcap-writing", ".jaxcap-lock"
_LONGEST_WAIT = 120  # seconds


def write_files(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Replace the named files, or delete those given as None.

    The last file is the first to go and the last to come, so while it is there the set is whole.
    A write that fails is undone at once, and one that is killed by the next write or `recover`.
    """
    with explained(f"Cannot write to {folder}", " Its files are as they were."):
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        _sync(*(path.parent for path in missing))
        with locked(folder / _LOCK):
            _undo(folder)
            try:
                _swap(folder, files)
            finally:
                _undo(folder)


@contextlib.contextmanager
def explained(what: str, then: str = "") -> Iterator[None]:
    """Turn a failure of the file system into a message: `what` failed, why, and `then`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{what}: {error.strerror or error}.{then}") from None


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a lock between processes, or raise TimeoutError if another does not let go."""
    from filelock import FileLock

    with FileLock(path, timeout=_LONGEST_WAIT * wait):
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # on Windows the release deletes it
                path.unlink()


def check_writable(place: Path, file: Path) -> None:
    """Refuse, before any work is done, a `place` whose `file` could not be made."""
    nearest = next(parent for parent in file.absolute().parents if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"Cannot write to {place}: {nearest} is not a writable folder.")


def prepare_folder(folder: Path, what: str) -> None:
    """Refuse a place that cannot take the files of `what`, and settle any write that was killed."""
    if folder.suffix.lower() == ".xlsx" or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{folder} is not a folder, and {what} is written into one.")
    check_writable(folder, folder / _WORK)
    recover(folder)


def next_backup(folder: Path) -> Path:
    return next(p for n in itertools.count(1) if not (p := folder / f"backup-{n}").exists())


def recover(path: Path) -> list[str]:
    """Undo a killed write of a folder or a file, and return any warning about what stays."""
    folder = path if path.is_dir() else path.parent
    with explained(f"A write to {folder} was cut short, and cannot be undone"):
        if not (folder / _WORK / "old").exists():
            return []
        with locked(folder / _LOCK):
            return _undo(folder)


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
    digests = {name: _digest(work / "new" / name) for name in fresh}
    _write(work / "names.json", json.dumps({"replaced": replaced, "digests": digests}).encode())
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


def _undo(folder: Path) -> list[str]:
    """Take back only what the write put there. A file that has been saved since then stays."""
    work, warnings = folder / _WORK, []
    if (aside := work / "old").is_dir():
        names = json.loads((work / "names.json").read_bytes())
        for name, digest in reversed(names.get("digests", {}).items()):
            placed = folder / Path(name).name
            if not (work / "new" / placed.name).exists() and _digest(placed) == digest:
                placed.replace(work / "new" / placed.name)
        for old in (aside / Path(name).name for name in names["replaced"]):
            if os.path.lexists(old) and not os.path.lexists(folder / old.name):
                old.replace(folder / old.name)
        _sync(folder)
        if newer := [f.name for f in aside.iterdir() if _digest(f) != _digest(folder / f.name)]:
            warnings.append(
                f"A write to {folder} was cut short, and is undone but for {', '.join(newer)}, "
                f"which changed since. What they replace is in {aside.rename(next_backup(folder))}."
            )
        else:
            aside.rename(work / "done")
    shutil.rmtree(work, ignore_errors=True)
    return warnings


def _digest(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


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
