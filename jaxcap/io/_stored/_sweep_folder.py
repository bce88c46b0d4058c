"""A stored sweep, format 1: sweep.json says what it is, and points.log grows as points finish."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap._version import __version__
from jaxcap.io._atomic import explained, locked, recover, write_files
from jaxcap.io._stored._digests import digests_of, migrated
from jaxcap.io._stored._documents import document
from jaxcap.io._tables._write import csv_bytes
from jaxcap.planning import is_exact
from jaxcap.system import YEARLY_TARGETS, Case

if TYPE_CHECKING:
    import pandas as pd

SWEEP_FORMAT = 1
# The model that a sweep's points were planned with. A manifest without one has 1. Only the paper's
# exact solve is the same in all.
_RISK = 3

_TABLE, _REPORT = "sweep.csv", "report.html"
_MANIFEST, _POINTS, _LOCK = "sweep.json", "points.log", ".sweep.lock"
_ELSEWHERE = "Choose another folder, or delete this one to start again."


class SweepFolder:
    """A folder in which `sweep` keeps finished points, so that the same call can go on later."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._outdated = False

    def __repr__(self) -> str:
        return f"SweepFolder({str(self._path)!r})"

    @contextlib.contextmanager
    def _open(self, case: Case, description: Mapping[str, Any]) -> Iterator[Iterator[Any]]:
        folder = self._path
        manifest = {"format": SWEEP_FORMAT, "jaxcap": __version__, "name": case.name}
        self._holds(case, description)  # so that a refused folder does not even get a lock file
        with contextlib.ExitStack() as held:
            with self._explained():
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    held.enter_context(locked(folder / _LOCK, wait=False))
                except TimeoutError:
                    raise InputError(
                        f"Another sweep is running in {folder}. Wait for it, or choose another "
                        "folder."
                    ) from None
            if not self._holds(case, description):
                manifest |= {"risk": _RISK, "case": digests_of(case), "sweep": description}
                text = json.dumps(manifest, indent=1)
                write_files(folder, {_MANIFEST: text.encode() + b"\n"})
            yield self._records()

    def _holds(self, case: Case, description: Mapping[str, Any]) -> bool:
        """Say whether the folder has begun this sweep, and refuse one that holds anything else."""
        folder = self._path
        self._outdated = False
        with self._explained():
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file. A sweep is stored in a folder.")
            recover(folder)
            if (folder / "summary.json").exists():
                raise InputError(f"{folder} holds the results of a plan. Choose another folder.")
            # Listed first: a run that starts just now writes its manifest before the others.
            present = [n for n in (_POINTS, _TABLE, _REPORT) if (folder / n).exists()]
            if not (folder / _MANIFEST).exists():
                if present:
                    raise InputError(
                        f"{folder / present[0]} would be replaced, and there is no {_MANIFEST} to "
                        "show that it is from this sweep. Move it, or choose another folder."
                    )
                return False
            stored = _read_manifest(folder / _MANIFEST)
        known = stored["case"]
        if (risk := stored.get("risk", 1)) < _RISK:
            yearly = {name: description[name][-1] for name in YEARLY_TARGETS if name in description}
            self._outdated = not is_exact(case.with_target(**yearly or {"reliability": 0.5}))
            case, known = migrated(case, known, risk)
        digests = digests_of(case)
        if parts := [name for name in digests | known if digests.get(name) != known.get(name)]:
            raise InputError(
                f"{folder} holds a sweep of a different case: {', '.join(parts[:3])}"
                f"{' and more' * (len(parts) > 3)} changed. {_ELSEWHERE}"
            )
        if parts := [name for name, own in description.items() if stored["sweep"].get(name) != own]:
            raise InputError(
                f"{folder} holds a different sweep: it differs in {' and '.join(parts)}. "
                + _ELSEWHERE
            )
        return True

    def _records(self) -> Iterator[Any]:
        """Read every whole line. The points of one that is cut or damaged are solved again."""
        if not (self._path / _POINTS).exists():
            return
        with self._explained(), (self._path / _POINTS).open("rb") as lines:
            for line in lines:
                checksum, _, content = line.strip().partition(b" ")
                if content and checksum == _checksum(content):
                    yield from json.loads(content)

    def _make_room(self) -> None:
        """Refuse to put points of one model beside points of another."""
        if self._outdated:
            raise InputError(
                f"{self._path} holds part of a sweep from an earlier jaxcap, which planned this "
                f"case with another model. Its points stay as they are. {_ELSEWHERE}"
            )

    def _add(self, records: list[Any]) -> None:
        content = json.dumps(records, separators=(",", ":")).encode()
        # The line break comes first, which also closes a line that a kill cut short.
        with self._explained(), (self._path / _POINTS).open("ab") as file:
            file.write(b"\n" + _checksum(content) + b" " + content)

    def _explained(self) -> contextlib.AbstractContextManager[None]:
        return explained(f"Cannot keep a sweep in {self._path}")


def write_sweep_results(folder: Path, table: "pd.DataFrame", page: str) -> None:
    write_files(folder, {_REPORT: page.encode(), _TABLE: csv_bytes(table)})


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


def _read_manifest(path: Path) -> dict[str, Any]:
    damaged = f"{path} is damaged, or not from jaxcap. {_ELSEWHERE}"
    with document(path.read_bytes(), path, SWEEP_FORMAT, damaged) as stored:
        return stored | {"case": dict(stored["case"]), "sweep": dict(stored["sweep"])}
