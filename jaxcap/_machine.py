"""What this machine has to work with."""

import contextlib
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_CPU_INFO = Path("/proc/cpuinfo")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_bytes() -> int:
    """Return the physical memory, or the lower limit of a container or of a cluster's job."""
    import psutil

    known = [int(psutil.virtual_memory().total)]
    for limit in _limit_files():
        with contextlib.suppress(OSError, ValueError):
            known.append(int(limit.read_text()))
    return min(known)


def _limit_files() -> Iterator[Path]:
    """Yield those of this process's control group and of all above it, in versions 2 and 1."""
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else ():
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for group in own, *own.parents:
            if not controllers:
                yield _GROUPS / group / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / group / "memory.limit_in_bytes"


def processor() -> str:
    """Describe the processor well enough to tell whether another's machine code runs on it."""
    with contextlib.suppress(OSError, StopIteration), _CPU_INFO.open() as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    model = platform.processor()
    if sys.platform == "darwin":  # where that is just "arm" or "i386"
        command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        model = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return repr((platform.machine(), model, np.show_config("dicts").get("SIMD Extensions")))
