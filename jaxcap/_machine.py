"""What this machine has to work with."""

import contextlib
import os
from pathlib import Path

import psutil

# A container's limit, under versions 2 and 1 of Linux's control groups.
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_bytes() -> int:
    """Return the physical memory, or a container's lower limit."""
    known = [int(psutil.virtual_memory().total)]
    for limit in _LIMITS:
        with contextlib.suppress(OSError, ValueError):
            known.append(int(Path(limit).read_text()))
    return min(known)
