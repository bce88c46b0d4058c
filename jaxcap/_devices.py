"""The device that JAX computes on now, and how work is handed to it."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from jaxcap._precision import plain_call

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def _default_device() -> Any:
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def on_cpu() -> bool:
    """A CPU prefers small pieces of work. Other devices take as long for one as for many."""
    device = _default_device() or jax.default_backend()
    return bool(getattr(device, "platform", device) == "cpu")


def stack_to(trees: Sequence[_Item], size: int) -> _Item:
    """Stack the leaves on the host, repeating the last tree so that every batch has one shape."""
    padded = [*trees, *[trees[-1]] * (size - len(trees))]
    stacked: _Item = jax.tree.map(lambda *leaves: np.array(leaves), *padded)
    return stacked


def in_threads(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> list[_Result]:
    """Map in float64 on the caller's device. The first item runs alone, and compiles for all."""
    device = _default_device()

    def run(item: _Item) -> _Result:
        with plain_call(), jax.default_device(device):
            return work(item)

    first, *others = items
    found = run(first)
    with ThreadPoolExecutor(threads) as pool:
        return [found, *pool.map(run, others)]
