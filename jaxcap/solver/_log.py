"""The iteration log, formatted away from the algorithm."""

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

# Compiled code writes the log into a ring of this shape, which the host empties between calls.
LOG_ROWS, LOG_COLUMNS = 64, 8
LOG_HEADER = (
    f"{'step':>4} {'objective':>16} {'primal':>8} {'dual':>8} {'gap':>8} {'radius':>8} "
    f"{'ratio':>7} {'length':>6}"
)


class Iteration(NamedTuple):
    """One Newton step: the relative KKT errors after it, and its trust-region test."""

    number: int
    objective: float
    primal: float
    dual: float
    gap: float
    radius: float
    ratio: float
    step: float
    accepted: bool

    def __str__(self) -> str:
        return (
            f"{self.number:4d} {self.objective:16.9e} {self.primal:8.1e} {self.dual:8.1e} "
            f"{self.gap:8.1e} {self.radius:8.1e} {np.clip(self.ratio, -99, 99):7.3f} "
            f"{self.step:6.3f}{'' if self.accepted else ' rejected'}"
        )


def read_log(ring: np.ndarray, first: int, stop: int) -> Iterator[Iteration]:
    for step in range(first, stop):
        *figures, accepted = ring[step % len(ring)].tolist()
        yield Iteration._make((step + 1, *figures, bool(accepted)))


Watcher = Callable[[Iteration], object]


def watcher(progress: Watcher | bool | None) -> Watcher | None:
    if callable(progress):
        return progress
    return _show if progress else None


def _show(iteration: Iteration) -> None:
    if iteration.number == 1:
        print(LOG_HEADER, file=sys.stderr)
    print(iteration, file=sys.stderr, flush=True)
