"""What this machine has to work with."""

import contextlib
import os
from pathlib import Path

_ASSUMED_BYTES = 16 * 2**30


def memory_bytes() -> int:
    """Return the physical memory, or a container's lower limit; 16 GiB where neither is known."""
    known = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        known.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(known, default=_ASSUMED_BYTES)
