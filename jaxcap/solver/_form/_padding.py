"""Pad a problem to sizes that have been compiled before, so that near shapes share their code.

The first problem of a kind gets sizes with room to spare. Later ones take the first sizes that hold
them. A spare variable is fixed at 0 and a spare row is empty, so no step depends on them.
"""

import contextlib
import functools
import json
import math
import threading
from typing import NamedTuple

import numpy as np

from jaxcap._compiled import _store
from jaxcap.solver._arrays import Pattern
from jaxcap.solver._form._layout import (
    Layout,
    Shape,
    Sparsity,
    lay_out,
    on_device,
    ordering_of,
    shape_of,
)
from jaxcap.solver._form._standard import ProblemData
from jaxcap.solver._linalg import Ordering, ScheduleSizes, padded_schedule, sizes_of

# Up to so many variables and rows, sizes get this share to spare, and a few more. Beyond, one plant
# is a smaller share and padding costs more time, so the share falls as the root of the size.
_SMALL, _SPARE, _FEW, _FALL = 5_000, 0.3, 24, 0.5
# Known sizes serve a problem that needs no less than 1 / (1 + spare) ** this of them.
_WASTE = 3
_MOST_KNOWN = 64


class Counts(NamedTuple):
    variables: int
    ub: int
    eq: int
    entries: int


class Padding(NamedTuple):
    """A layout for the padded problem, and where the true one's variables and rows lie in it."""

    layout: Layout
    shape: Shape  # of the true problem
    variables: np.ndarray
    rows: np.ndarray
    ub_entries: int  # of the true problem
    spare_entries: int

    @property
    def slacks(self) -> np.ndarray:
        count = self.layout.shape.variables
        return np.concatenate([self.variables, count + self.variables, 2 * count + self.rows])

    def pad(self, data: ProblemData) -> ProblemData:
        shape, more = self.layout.shape, self.layout.shape.original - self.shape.original
        rhs = np.repeat([np.inf, 0.0], [shape.ub, shape.eq])
        rhs[self.rows[: len(data.rhs)]] = data.rhs
        return data._replace(
            c=np.pad(data.c, (0, more)),
            values=np.insert(data.values, self.ub_entries, np.zeros(self.spare_entries)),
            rhs=rhs,
            bounds=np.pad(data.bounds, ((0, more), (0, 0))),
        )


_known: dict[str, list[tuple[Counts, ScheduleSizes]]] = {}
_lock = threading.Lock()


@functools.lru_cache(maxsize=8)
def padding_of(sparsity: Sparsity) -> Padding:
    shape, ub = shape_of(sparsity), sparsity.ub
    entries = sum(len(p.rows) for p in (ub, sparsity.eq, *(T for T, _ in sparsity.chance)))
    # The spare entries need a spare variable and a spare row to lie in.
    need = Counts(shape.original + 1, shape.ub + 1, shape.eq, entries)
    spare = _SPARE * min(1, (_SMALL / (shape.variables + shape.rows)) ** _FALL)
    kind = repr([(g.rule, g.members, g.size, g.shares_risk) for g in shape.groups])
    ordering = ordering_of(sparsity)

    def laid_out(counts: Counts, ordering: Ordering, widths: tuple[int, ...] = (0, 0)) -> Layout:
        whole = _padded(sparsity, counts, entries)
        padded = shape_of(whole)
        variables, rows = _places(shape, padded)
        places = np.hstack([variables, padded.variables + rows])
        return lay_out(whole, ordering.among(places, padded.variables + padded.rows), widths)

    with _lock:
        known = _known[kind] = list(dict.fromkeys([*_known.get(kind, []), *_stored(kind)]))
        for counts, sizes in known:
            pairs = zip(need, counts, strict=True)
            near = all(n <= count <= (n + _FEW) * (1 + spare) ** _WASTE for n, count in pairs)
            if near and (fitted := sizes.fitted(ordering)):
                layout = laid_out(counts, fitted, sizes.widths)
                if (schedule := padded_schedule(layout.schedule, sizes)) is not None:
                    break
        else:
            counts = Counts._make(math.ceil((n + _FEW) * (1 + spare)) for n in need)
            layout = laid_out(counts, ordering)
            sizes = sizes_of(layout.schedule).grown(spare)
            schedule = padded_schedule(layout.schedule, sizes)
            known[:] = [*known, (counts, sizes)][-_MOST_KNOWN:]
            if (path := _store.entry("sizes", kind)) is not None:
                _store.write(path, json.dumps(known).encode())
    assert schedule is not None
    places = _places(shape, layout.shape)
    spare_entries = counts.entries - entries
    return Padding(on_device(layout, schedule), shape, *places, len(ub.rows), spare_entries)


def _places(shape: Shape, padded: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Return where the true variables and rows lie among the padded ones."""
    return (
        np.r_[: shape.original, padded.original : padded.variables],
        np.r_[: shape.ub, padded.ub : padded.ub + shape.eq, padded.ub + padded.eq : padded.rows],
    )


def _stored(kind: str) -> list[tuple[Counts, ScheduleSizes]]:
    # Another version may have written other fields.
    with contextlib.suppress(TypeError, ValueError):
        found = json.loads(_store.read(_store.entry("sizes", kind)) or "[]")
        return [(Counts(*counts), ScheduleSizes.of(*sizes)) for counts, sizes in found]
    return []


def _padded(sparsity: Sparsity, counts: Counts, entries: int) -> Sparsity:
    ub, eq, more = sparsity.ub, sparsity.eq, (0, counts.entries - entries)
    rows = np.pad(ub.rows, more, constant_values=counts.ub - 1)
    columns = np.pad(ub.columns, more, constant_values=counts.variables - 1)
    return sparsity._replace(
        ub=Pattern.of((counts.ub, counts.variables), rows, columns),
        eq=Pattern.of((counts.eq, counts.variables), eq.rows, eq.columns),
    )
