"""Turn an elimination order into the index tables that the compiled factorisation reads.

The lower triangle, fill included, lives in one vector. Its first `size` slots are the diagonal.
Padding reads the slots ZERO and ONE at its end, and so writes only zeros.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jaxcap.solver._arrays import Array
from jaxcap.solver._linalg._ordering import Front, Ordering, Round

# Indexed updates that take as long as one pass of a compiled loop: measured on a CPU. Elsewhere a
# pass launches kernels, so a round is as a rule one pass.
_PASS_COST, _WIDE_PASS_COST = 200, 100_000
# Measured peak bytes for each indexed update, and for each cell of a front.
_UPDATE_BYTES, _CELL_BYTES = 60, 70
# Padding may multiply a stage's cells by this and add so many, before a new stage is cheaper.
_PADDING, _FREE_CELLS = 3, 20_000


class Stage(NamedTuple):
    """Fronts padded to p pivots and q border nodes. A padded node has the number `size`."""

    pivots: Array  # (fronts, p) nodes
    border: Array  # (fronts, q) nodes
    block: Array  # (fronts, p, p) slots
    coupling: Array  # (fronts, p, q) slots
    update: Array  # (fronts, q, q) slots, ZERO above the diagonal


class Schedule(NamedTuple):
    """Single pivots come in chunks of one width, so that one loop body serves every round."""

    blank: Array  # (slots,) the vector before any entry is added
    entries: Array  # the slot of each entry of the matrix
    updates: Array  # (chunks, 4, width) slots: target, left, right, pivot
    links: Array  # (chunks, 2, width) nodes: pivot, neighbour
    link_slots: Array  # (chunks, width)
    single: Array  # (size + 1,) whether the node is a single pivot
    stages: tuple[Stage, ...]
    used: tuple[Array, Array] = (None, None)  # chunks of updates and of links, if some are spare

    @property
    def work(self) -> int:
        """Count the indexed operations of one factorisation."""
        return int(self.updates.size + sum(s.block.size + s.coupling.size for s in self.stages))


def bytes_needed(ordering: Ordering) -> int:
    """Estimate the peak memory of building the schedule and factoring with it."""
    updates = sum(int((r.degrees * (r.degrees + 3)).sum()) // 2 for r in ordering.rounds)
    cells = sum((len(f.pivots) + len(f.border)) ** 2 for level in ordering.levels for f in level)
    return _UPDATE_BYTES * updates + _CELL_BYTES * cells


class _Slots:
    """Where each entry of the filled matrix lives: in the order in which elimination reads them."""

    def __init__(self, size: int, ordering: Ordering) -> None:
        fronts = [front for level in ordering.levels for front in level]
        pairs = [(np.repeat(r.pivots, r.degrees), r.neighbours) for r in ordering.rounds]
        for pivots, border in fronts:
            first, second = np.triu_indices(len(pivots), 1)
            pairs.append((pivots[first], pivots[second]))
            pairs.append((np.repeat(pivots, len(border)), np.tile(border, len(pivots))))
        earlier, later = np.hstack(pairs)
        self.size = size
        self.zero = size + len(earlier)
        self.one = self.zero + 1
        self._rank = np.argsort(
            np.hstack([*(part.pivots for part in ordering.rounds + fronts), size])
        )
        slots = np.arange(size, self.zero, dtype=np.int32)
        self._table = scipy.sparse.csr_array((slots, (earlier, later)), shape=(size + 1, size + 1))

    def __call__(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        in_order = self._rank[i] < self._rank[j]
        earlier, later = np.where(in_order, i, j), np.where(in_order, j, i)
        if not earlier.size:
            return earlier.astype(np.int32)
        slots = self._table[earlier.ravel(), later.ravel()].reshape(earlier.shape)
        slots = np.where(i == j, i, slots)
        return np.where(later == self.size, self.zero, slots).astype(np.int32)


def schedule(
    size: int,
    rows: np.ndarray,
    columns: np.ndarray,
    ordering: Ordering,
    widths: tuple[int, ...] = (0, 0),
    wide: bool = False,
) -> Schedule:
    """Index a matrix whose off-diagonal entries are each listed in one triangle only.

    `widths` are those of the chunks of updates and of links; 0 for whatever is quickest, on a
    CPU or if `wide` on another device. An entry that the ordering does not know must be 0.
    """
    slots = _Slots(size, ordering)
    links, updates = [], []
    single = np.zeros(size + 1, bool)
    for step in ordering.rounds:
        single[step.pivots] = True
        owners = np.repeat(step.pivots, step.degrees)
        links.append(np.array([owners, step.neighbours, slots(owners, step.neighbours)], np.int32))
        left, right = _pairs(step)
        targets = slots(step.neighbours[left], step.neighbours[right])
        held = links[-1][2]
        updates.append(np.array([targets, held[left], held[right], owners[left]], np.int32))
    linked = _chunks(links, [size, size, slots.zero], widths[1], wide)
    updated = _chunks(updates, [slots.zero, slots.zero, slots.zero, slots.one], widths[0], wide)
    if wide:
        # A GPU adds to one place in turn, so the zeros of the padding go to many.
        _spread(linked[:, :2], size)
        _spread(updated[:, :1], slots.zero)
    blank = np.zeros(slots.one + 1)
    blank[slots.one] = 1.0
    return Schedule(
        blank=blank,
        entries=slots(rows, columns),
        updates=updated,
        links=linked[:, :2],
        link_slots=linked[:, 2],
        single=single,
        stages=tuple(_stage(group, slots) for level in ordering.levels for group in _alike(level)),
    )


def _pairs(step: Round) -> tuple[np.ndarray, np.ndarray]:
    """Index every unordered pair of one pivot's neighbours, each with itself too."""
    places = np.arange(len(step.neighbours))
    starts = np.repeat(np.cumsum(step.degrees) - step.degrees, step.degrees)
    counts = places - starts + 1
    left = np.repeat(places, counts)
    return left, np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts - starts, counts)


def _chunks(tables: list[np.ndarray], padding: list[int], width: int, wide: bool) -> np.ndarray:
    """Cut each round's table to the width that costs least, padding and passes together."""
    lengths = np.array([table.shape[1] for table in tables], int)
    widths, cost = 2 ** np.arange(4, 21 if wide else 14), _WIDE_PASS_COST if wide else _PASS_COST
    width = width or int(min(widths, key=lambda w: (-(-lengths // w)).sum() * (w + cost)))
    counts = -(-lengths // width)
    flat = np.repeat(np.array(padding, np.int32)[:, None], counts.sum() * width, axis=1)
    for table, start in zip(tables, (np.cumsum(counts) - counts) * width, strict=True):
        flat[:, start : start + table.shape[1]] = table
    return flat.reshape(len(padding), counts.sum(), width).swapaxes(0, 1)


def _spread(targets: np.ndarray, padding: int) -> None:
    """Replace the padding, which is the highest index, by all the others in turn."""
    np.copyto(targets, np.arange(targets.shape[2]) % padding, where=targets == padding)


def stage_shapes(ordering: Ordering) -> list[tuple[int, int, int]]:
    """Return each stage's fronts, pivots and border nodes, without the work of a schedule."""
    return [
        (len(group), max(len(f.pivots) for f in group), max(len(f.border) for f in group))
        for level in ordering.levels
        for group in _alike(level)
    ]


def _alike(level: list[Front]) -> Iterator[list[Front]]:
    """Group a round's fronts by size, so that padding wastes little."""
    group: list[Front] = []
    p = q = cells = 0
    for front in sorted(level, key=lambda f: -len(f.pivots) - len(f.border)):
        size = (len(front.pivots) + len(front.border)) ** 2
        p, q = max(p, len(front.pivots)), max(q, len(front.border))
        if group and (len(group) + 1) * (p + q) ** 2 > _PADDING * (cells + size) + _FREE_CELLS:
            yield group
            group, p, q, cells = [], len(front.pivots), len(front.border), 0
        group.append(front)
        cells += size
    yield group


def _stage(fronts: list[Front], slots: _Slots) -> Stage:
    def padded(lists: list[np.ndarray]) -> np.ndarray:
        width = max(map(len, lists))
        rows = [np.pad(row, (0, width - len(row)), constant_values=slots.size) for row in lists]
        return np.array(rows, np.int32)

    pivots, border = padded([f.pivots for f in fronts]), padded([f.border for f in fronts])
    block = slots(pivots[:, :, None], pivots[:, None, :])
    front, place = np.nonzero(pivots == slots.size)
    block[front, place, place] = slots.one
    lower = np.tri(border.shape[1], dtype=bool)
    update = np.where(lower, slots(border[:, :, None], border[:, None, :]), np.int32(slots.zero))
    return Stage(pivots, border, block, slots(pivots[:, :, None], border[:, None, :]), update)
