"""The way for a CPU: a thread for each core, and each point warm-started from the last."""

import itertools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import jax

from jaxcap._machine import cores, memory_bytes
from jaxcap.solver import solve_series
from jaxcap.studies._sweep._design import BASELINE
from jaxcap.studies._sweep._job import Job, Record, Run, Solving

_Result = TypeVar("_Result")

_compiling = threading.Lock()
_compiled: set[Any] = set()


def solve_in_threads(job: Job, runs: Iterable[Run], device: Any) -> Solving:
    """Yield the records of each run as it ends. A slow point holds up one thread."""
    # One more than the cores, so that none is idle while a thread waits for Python's lock.
    count = max(min(cores() + 1, memory_bytes() // 2 // job.bytes_per_point()), 1)
    runs, stop, pool = iter(runs), threading.Event(), ThreadPoolExecutor(count)
    running: set[Future[list[Record]]] = set()
    try:
        while True:
            for run in itertools.islice(runs, 2 * count - len(running)):
                running.add(pool.submit(solve_run, job, run, device, stop))
            if not running:
                return
            ended, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in ended)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def solve_run(job: Job, run: Run, device: Any, stop: threading.Event | None = None) -> list[Record]:
    # Naming the device that is the default anyway would compile a plan's code a second time.
    with jax.default_device(None if device == jax.local_devices()[0] else device):
        if job.design.in_rounds:
            return [
                _first_alone((id(job), p.target == BASELINE), partial(job.planned, p)) for p in run
            ]
        models, rule, records = list(job.models(run)), job.design.case.rule, []
        problems, total = [model.problem for model in models], job.design.size
        series = solve_series(problems, rule=rule, max_iterations=job.max_iterations, total=total)
        pattern = jax.tree.structure(problems[0]), rule, total
        for point, model in zip(run, models, strict=True):
            if stop is not None and stop.is_set():
                break
            records.append(job.record(point, model, _first_alone(pattern, series.__next__)))
    return records


def _first_alone(pattern: Any, work: Callable[[], _Result]) -> _Result:
    """Threads that met a new pattern together would each compile it."""
    with _compiling:
        if pattern not in _compiled:
            result = work()
            _compiled.add(pattern)
            return result
    return work()
