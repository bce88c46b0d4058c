"""The way for accelerators: batches under `vmap`, compiled once and sharded over the devices."""

import functools
import itertools
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxcap._devices import stack_to
from jaxcap._machine import memory_bytes
from jaxcap.solver import Problem, Solution, Status, solve
from jaxcap.studies._sweep._design import Point
from jaxcap.studies._sweep._job import Job, Run, Solving

# The most points on one device. A CPU gains nothing from more than its cache holds.
_WIDEST, _WIDEST_ON_CPU = 512, 16
# A batch lasts as long as its slowest point, so one that needs more steps waits for its like.
_FIRST_STEPS = 60

_compiling = threading.Lock()


def batched_solve(devices: Sequence[Any], rule: str | None) -> Any:
    """Return a jitted function of stacked problems and the most steps."""

    def one(problem: Problem, steps: Any) -> Solution:
        return solve(problem, rule=rule, max_iterations=steps)

    # Under shard_map each device runs its own loop; plain sharding would agree on every step.
    split = PartitionSpec("points")
    return jax.jit(
        jax.shard_map(
            jax.vmap(one, in_axes=(0, None)),
            mesh=Mesh(np.array(devices), ("points",)),
            in_specs=(split, PartitionSpec()),
            out_specs=split,
            check_vma=False,
        )
    )


def batch_size(job: Job, devices: Sequence[Any]) -> int:
    """Return how many points to solve at once, by an estimate of their memory."""
    widest = _WIDEST_ON_CPU if devices[0].platform == "cpu" else _WIDEST
    fit = _room(devices) // job.bytes_per_point()
    return len(devices) * max(min(widest, fit, -(-job.design.size // len(devices))), 1)


def _room(devices: Sequence[Any]) -> int:
    """Return the bytes that a batch may take on each device: half of what it has."""
    share = memory_bytes() // len(devices)
    return int(min((d.memory_stats() or {}).get("bytes_limit", share) for d in devices)) // 2


def solve_in_batches(job: Job, runs: Iterable[Run], devices: Sequence[Any]) -> Solving:
    """Yield the records of each batch as it ends."""
    size = batch_size(job, devices)
    slow: list[Point] = []
    apart: list[Run] = []  # whose problems have another pattern

    def batched() -> Iterator[Point]:
        for run in runs:
            if job.design.in_rounds or job.design.is_unconstrained(run[0]):
                apart.append(run)
            else:
                yield from run

    def chunks(points: Iterator[Point], steps: int) -> Solving:
        nonlocal size
        for first in points:
            with _compiling:
                compiled, size = _fitted(job, devices, size)
            chunk = [first, *itertools.islice(points, size - 1)]
            models = list(job.models(chunk))
            with jax.enable_x64(True):
                stacked = stack_to([model.problem for model in models], size)
                solutions = jax.device_get(compiled(stacked, np.int64(steps)))
            records = []
            for place, (point, model) in enumerate(zip(chunk, models, strict=True)):
                solution = jax.tree.map(lambda leaf, place=place: leaf[place], solutions)
                if solution.status == Status.ITERATION_LIMIT and steps < job.max_iterations:
                    slow.append(point)
                else:
                    records.append(job.record(point, model, solution))
            yield records

    yield from chunks(batched(), min(_FIRST_STEPS, job.max_iterations))
    yield from chunks(iter(slow), job.max_iterations)
    yield from (job.solve(run, devices[0]) for run in apart)


def _fitted(job: Job, devices: Sequence[Any], size: int) -> tuple[Any, int]:
    """Compile for a batch; or for a smaller one, where the compiler shows the estimate wrong."""
    leaves, pattern = jax.tree.flatten(job.sample.problem)
    shapes = tuple(leaf.shape for leaf in leaves)
    while True:
        compiled = _compile(pattern, shapes, job.design.case.rule, tuple(devices), size)
        needs, width = compiled.memory_analysis(), size // len(devices)
        used = needs.temp_size_in_bytes + needs.argument_size_in_bytes + needs.output_size_in_bytes
        if used <= _room(devices) or width == 1:
            return compiled, size
        size = len(devices) * max(width * _room(devices) // used, 1)


@functools.lru_cache(maxsize=4)
def _compile(pattern: Any, shapes: Any, rule: str | None, devices: Any, size: int) -> Any:
    with jax.enable_x64(True):
        stacked = pattern.unflatten(jax.ShapeDtypeStruct((size, *s), float) for s in shapes)
        return batched_solve(devices, rule).lower(stacked, np.int64(0)).compile()
