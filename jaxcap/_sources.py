"""Which code this process runs, by the content of its source files.

The version cannot tell two commits apart. The files are read when this module is imported, since
an upgrade may replace them while the process lives on.
"""

import hashlib
from pathlib import Path


def read_digests() -> dict[str, str]:
    """Return a digest of each source file as it is now, by its path within the package."""
    package, digests = Path(__file__).parent, {}
    for path in sorted(package.rglob("*.py")):
        try:
            # A checkout on Windows may have other line ends, and is the same code.
            content = path.read_bytes().replace(b"\r\n", b"\n")
        except OSError:
            continue  # an upgrade is under way, or the file is an editor's dangling link
        digests[path.relative_to(package).as_posix()] = hashlib.sha256(content).hexdigest()
    return digests


def fingerprint(digests: dict[str, str], within: str | tuple[str, ...] = "") -> str:
    """Condense the digests of the files whose paths start with `within`."""
    chosen = sorted(item for item in digests.items() if item[0].startswith(within))
    return hashlib.sha256(repr(chosen).encode()).hexdigest()


IMPORTED = read_digests()
