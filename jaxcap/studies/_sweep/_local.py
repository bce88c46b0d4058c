"""Choose this machine's devices, and the way of solving that suits them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import jax

from jaxcap._errors import InputError
from jaxcap.studies._sweep._batches import solve_in_batches
from jaxcap.studies._sweep._job import Job, Run, Solving
from jaxcap.studies._sweep._threads import solve_in_threads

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
