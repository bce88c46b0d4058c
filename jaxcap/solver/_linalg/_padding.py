"""Pad a schedule's tables to given sizes, with work that changes nothing."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcap.solver._linalg._ordering import Ordering
from jaxcap.solver._linalg._schedule import Schedule, Stage, stage_shapes

# An ordering changes by more than its pattern does, so its tables get a little more to spare.
_MORE_CHUNKS, _MORE_FRONTS, _MORE_NODES, _MORE_SLOTS = 6, 6, 3, 1_000
# The last front varies most of all, and at this size it still costs little.
_LEAST_ROOT = 80


class ScheduleSizes(NamedTuple):
    slots: int
    widths: tuple[int, ...]  # of the chunks of updates, and of links
    chunks: tuple[int, ...]
    stages: tuple[tuple[int, ...], ...]  # fronts, pivots and border nodes

    @classmethod
    def of(cls, slots: int, widths: Any, chunks: Any, stages: Any) -> Self:
        return cls(slots, tuple(widths), tuple(chunks), tuple(map(tuple, stages)))

    def grown(self, spare: float) -> Self:
        def more(count: int, extra: int) -> int:
            return count and math.ceil(count * (1 + spare)) + extra

        def fronts(count: int, nodes: int) -> int:
            """A spare front costs as much as a real one, which is little only if it is small."""
            return int(count * (1 + spare / 2)) + _MORE_FRONTS * (count > 1 and nodes < _LEAST_ROOT)

        stages = [
            [fronts(count, p + q), more(p, _MORE_NODES), more(q, _MORE_NODES)]
            for count, p, q in self.stages
        ]
        if stages and stages[-1][0] == 1 and self.slots > _LEAST_ROOT**2 / 2:
            stages[-1][1] = max(stages[-1][1], _LEAST_ROOT)
        chunks = (more(count or 1, _MORE_CHUNKS) for count in self.chunks)
        return self.of(more(self.slots, _MORE_SLOTS), self.widths, chunks, stages)

    def fitted(self, ordering: Ordering) -> Ordering | None:
        """Return the ordering with the largest root that costs nothing, if its fronts then fit."""
        ordering = ordering.with_root(self.stages[-1][1] if self.stages else 0)
        shapes = stage_shapes(ordering)
        pairs = zip(shapes[::-1], self.stages[::-1], strict=False)
        fits = len(shapes) <= len(self.stages) and all(np.less_equal(*pair).all() for pair in pairs)
        return ordering if fits else None


def sizes_of(schedule: Schedule) -> ScheduleSizes:
    chunks, _, widths = zip(schedule.updates.shape, schedule.links.shape, strict=True)
    stages = (stage.coupling.shape for stage in schedule.stages)
    return ScheduleSizes.of(len(schedule.blank), widths, chunks, stages)


def padded_schedule(schedule: Schedule, sizes: ScheduleSizes) -> Schedule | None:
    """Return None if it is too large. Its ordering and widths must be `fitted` to the sizes."""
    own, node = sizes_of(schedule), len(schedule.single) - 1
    zero, one, missing = own.slots - 2, own.slots - 1, len(sizes.stages) - len(own.stages)
    empty = Stage(*(np.zeros((0,) * axes, np.int32) for axes in (2, 2, 3, 3, 3)))
    stages = (empty,) * missing + schedule.stages
    if np.greater([own.slots, *own.chunks], [sizes.slots, *sizes.chunks]).any():
        return None

    def pad(table: np.ndarray, shape: tuple[int, ...], value: Any) -> np.ndarray:
        whole = np.broadcast_to(value, shape + table.shape[len(shape) :]).astype(table.dtype)
        whole[tuple(map(slice, table.shape))] = table
        return whole

    def pad_stage(stage: Stage, fronts: int, p: int, q: int) -> Stage:
        return Stage(
            pad(stage.pivots, (fronts, p), node),
            pad(stage.border, (fronts, q), node),
            pad(stage.block, (fronts, p, p), np.where(np.eye(p), one, zero)),
            pad(stage.coupling, (fronts, p, q), zero),
            pad(stage.update, (fronts, q, q), zero),
        )

    return schedule._replace(
        blank=pad(schedule.blank, (sizes.slots,), 0.0),
        updates=pad(schedule.updates, sizes.chunks[:1], np.c_[[zero, zero, zero, one]]),
        links=pad(schedule.links, sizes.chunks[1:], node),
        link_slots=pad(schedule.link_slots, sizes.chunks[1:], zero),
        used=(np.int32(own.chunks[0]), np.int32(own.chunks[1])),
        stages=tuple(pad_stage(s, *size) for s, size in zip(stages, sizes.stages, strict=True)),
    )
