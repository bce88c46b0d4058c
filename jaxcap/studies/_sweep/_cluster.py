"""The way past one machine: runs as tasks of a Dask cluster."""

import contextlib
import dataclasses
import functools
import itertools
import pickle
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from operator import methodcaller
from typing import Any

from jaxcap._compiled._sources import IMPORTED, fingerprint
from jaxcap._errors import InputError
from jaxcap._version import __version__
from jaxcap.studies._sweep._batches import batch_size, solve_in_batches
from jaxcap.studies._sweep._job import Job, Record, Run, Solving
from jaxcap.studies._sweep._local import find_devices, suits_batches

_CONNECT_SECONDS = 10
# Enough to keep any cluster busy, without handing the scheduler a whole large sweep.
_MOST_TASKS = 4_096
# Two commits of one version may give different answers, so the sources are compared as well.
_VERSION = f"{__version__}+{fingerprint(IMPORTED)[:12]}"

_unpickle = functools.lru_cache(maxsize=1)(pickle.loads)


@dataclasses.dataclass(frozen=True)
class _Remote:
    """The part that runs on a worker. The job stays pickled until the worker's code is checked."""

    pickled_job: bytes
    version: str

    def points_per_task(self) -> int:
        job, devices = self._opened()
        return batch_size(job, devices) if suits_batches(devices) else 1

    def solve(self, runs: list[Run]) -> list[Record]:
        job, devices = self._opened()
        if suits_batches(devices):
            return list(itertools.chain(*solve_in_batches(job, runs, devices)))
        return [record for run in runs for record in job.solve(run, devices[0])]

    def _opened(self) -> tuple[Job, Any]:
        if self.version != _VERSION:
            raise InputError(
                f"It has jaxcap {_VERSION}, and the sweep {self.version}. Install the same code on "
                "both, and restart the worker."
            )
        job = _unpickle(self.pickled_job)
        return job, find_devices(job.device)


@contextlib.contextmanager
def connect(client: Any) -> Iterator[Any]:
    """Yield the caller's client, or one to an address that is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "jaxcap[cluster]".') from None
    if isinstance(client, Client):
        yield client
        return
    if not (isinstance(client, str) and client.strip()):
        raise InputError(f"Expected a Dask client or a scheduler's address, got {client!r}.")
    try:
        opened = Client(client.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {client}: {error}") from None
    with opened:
        yield opened


def solve_on_cluster(job: Job, runs: Iterable[Run], client: Any) -> Solving:
    """Yield the records of each task as it ends. Dask repeats those of a worker that dies."""
    from distributed import KilledWorker, as_completed

    def submit(name: str, function: Any, argument: Any) -> Any:
        # Dask queues only the tasks of a name that do not depend on each other. Unqueued, they all
        # go to the workers at once, and share the blame when one of them ends its worker.
        return client.submit(function, argument, key=f"jaxcap_{name}-{uuid.uuid4().hex}")

    # Unlike scattered data, the result of a task can be made again when its worker is lost.
    remote = submit("input", pickle.loads, pickle.dumps(_Remote(pickle.dumps(job), _VERSION)))
    running, lost = as_completed(loop=client.loop), 0
    try:
        size = submit("size", methodcaller("points_per_task"), remote).result()
        tasks = (submit("points", methodcaller("solve", t), remote) for t in _tasks(runs, size))
        running.update(list(itertools.islice(tasks, _MOST_TASKS)))
        for future in running:
            running.update(list(itertools.islice(tasks, 1)))
            try:
                yield future.result()
            except KilledWorker:
                lost += 1
            future.release()
    except (InputError, ImportError) as error:
        raise InputError(f"A worker cannot run this sweep: {error}") from error
    except (CancelledError, KilledWorker, OSError) as error:
        raise InputError(f"The cluster dropped the sweep: {error}") from error
    finally:
        if client.status == "running":
            client.cancel([remote])  # and with it every task that is left
    if lost:
        raise InputError(
            f"{lost} of the sweep's tasks ended every worker that tried them. Do the workers have "
            "enough memory? All other points are solved."
        )


def _tasks(runs: Iterable[Run], size: int) -> Iterator[list[Run]]:
    """Gather whole runs, as many as fit a worker's batch."""
    task: list[Run] = []
    for run in runs:
        if task and sum(map(len, task)) + len(run) > size:
            yield task
            task = []
        task.append(run)
    if task:
        yield task
