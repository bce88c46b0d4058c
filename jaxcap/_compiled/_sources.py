"""Which code this process runs, by the content of its source files.

The version cannot tell two commits apart. The files are read when this module is imported, since
an upgrade may replace them while the process lives on.
"""

import contextlib
import hashlib
import io
import os
from pathlib import Path


def read_digests(within: str | tuple[str, ...] = "") -> dict[str, str]:
    """Return a digest of each source file as it is now, by its path within the package."""
    package, digests = str(Path(__file__).parents[1]), {}
    # By strings, since making a Path for each file would take longer than reading it.
    for folder, _, files in os.walk(package):
        for path in (f"{folder}{os.sep}{file}" for file in files if file.endswith(".py")):
            if not (name := path[len(package) + 1 :].replace(os.sep, "/")).startswith(within):
                continue
            # An upgrade may be under way, or the file may be an editor's dangling link.
            with contextlib.suppress(OSError), io.FileIO(path) as source:
                # A checkout on Windows may have other line ends, and is the same code.
                digests[name] = hashlib.sha256(source.readall().replace(b"\r\n", b"\n")).hexdigest()
    return digests


def fingerprint(digests: dict[str, str], within: str | tuple[str, ...] = "") -> str:
    """Condense the digests of the files whose paths start with `within`."""
    chosen = sorted(item for item in digests.items() if item[0].startswith(within))
    return hashlib.sha256(repr(chosen).encode()).hexdigest()


IMPORTED = read_digests()
