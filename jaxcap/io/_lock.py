"""A lock between processes, which leaves no file behind."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

# What file systems without locks answer, as do some on networks and clusters.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock, or go on without where there are none. A kill releases it.

    Raises:
        TimeoutError: If another holds it, and not `wait`.
    """
    from filelock import FileLock

    # A soft lock would outlive a killed run, and block the next.
    lock = FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        # Deleted while held, so that no other has it. On Windows the release deletes it.
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()
