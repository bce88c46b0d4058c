"""Solve on this machine: in batches on accelerators, and in threads on a CPU."""

import itertools
import re
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import jax

from jaxcap._errors import InputError
from jaxcap._machine import cores, memory_bytes
from jaxcap.studies._sweep._batches import solve_in_batches
from jaxcap.studies._sweep._job import Job, Record, Run, Solving

_DEVICE = re.compile(r"(cpu|gpu|cuda|rocm)(?::(\d+(?:,\d+)*))?")


def find_devices(name: str | None) -> Sequence[Any]:
    """Return the devices of `cpu`, `gpu` or `gpu:0,2`; by default all that JAX prefers."""
    if name is None:
        return jax.local_devices()
    if not (match := _DEVICE.fullmatch(str(name).lower().replace(" ", ""))):
        raise InputError(f"device must be cpu, gpu, or some of them such as gpu:0,1; got {name!r}.")
    try:
        found = jax.local_devices(backend=match[1])
    except RuntimeError:
        raise InputError(
            f"JAX finds no {match[1]} device here, only {jax.default_backend()}. An NVIDIA GPU "
            'needs its driver and `pip install "jax[cuda13]"`.'
        ) from None
    places = sorted(set(map(int, match[2].split(",")))) if match[2] else range(len(found))
    if places[-1] >= len(found):
        raise InputError(
            f"There is no device {match[1]}:{places[-1]}. The last is {match[1]}:{len(found) - 1}."
        )
    return [found[place] for place in places]


def suits_batches(devices: Sequence[Any]) -> bool:
    """A CPU is faster by warm starts. It is several devices only where someone has made it so."""
    return len(devices) > 1 or devices[0].platform != "cpu"


def solve_here(job: Job, runs: Iterable[Run], devices: Sequence[Any]) -> Solving:
    if suits_batches(devices):
        return solve_in_batches(job, runs, devices)
    return solve_in_threads(job, runs, devices[0])


def solve_in_threads(job: Job, runs: Iterable[Run], device: Any) -> Solving:
    """Yield the records of each run as it ends. A slow point holds up one thread."""
    # One more than the cores, so that none is idle while a thread waits for Python's lock. A plan
    # on a record has threads of its own, and the first in each thread has nothing to start from.
    wanted = cores() if job.design.case.record else cores() + 1
    count = max(min(wanted, memory_bytes() // 2 // job.bytes_per_point()), 1)
    # Where points share a pattern the first run goes alone, or every thread would analyse it.
    most = 2 * count if job.design.in_rounds else 1
    runs = iter(runs)
    stop = threading.Event()
    pool = ThreadPoolExecutor(count)
    running: set[Future[list[Record]]] = set()
    try:
        while True:
            for run in itertools.islice(runs, most - len(running)):
                running.add(pool.submit(job.solve, run, device, stop))
            if not running:
                return
            ended, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in ended)
            most = 2 * count
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
