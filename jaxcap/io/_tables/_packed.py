"""A table that holds its cells in arrays and long strings, and spells them out on request."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxcap.io._tables._numbers import Exact
from jaxcap.io._tables._read import Table


class PackedColumn(Sequence[str]):
    """Cells in pieces, each of which is an array of numbers or a text with a cell to a line."""

    def __init__(self, pieces: list[np.ndarray | str], starts: np.ndarray) -> None:
        self.pieces, self.starts = pieces, starts

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(map(unpack, self.pieces))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(itertools.islice(self, *index.indices(len(self))))
        piece = int(np.searchsorted(self.starts, index, side="right")) - 1
        return unpack(self.pieces[piece])[index - self.starts[piece]]

    def without_first(self) -> "PackedColumn":
        first, *others = self.pieces
        rest = first.partition("\n")[2] if isinstance(first, str) else first[1:]
        return PackedColumn([rest, *others], (self.starts - 1).clip(0))

    def is_blank(self) -> bool:
        return all(not p.strip() if isinstance(p, str) else np.isnan(p).all() for p in self.pieces)


def unpack(piece: np.ndarray | str) -> list[str]:
    if isinstance(piece, str):
        return piece.split("\n")
    return [Exact(repr(x).removesuffix(".0")) if x == x else "" for x in piece.tolist()]


@dataclasses.dataclass(frozen=True)
class PackedTable(Table):
    mark: str | None = None  # the decimal mark; without one, every piece is text

    def numbers(
        self, column: int, *, decimal: str | None = None, percent: bool = False
    ) -> tuple[np.ndarray, dict[int, str]]:
        cells = self.columns[column]
        assert isinstance(cells, PackedColumn)
        if self.mark is None:
            return self._parse(list(cells), column, decimal, percent)
        values, faults = [], dict[int, str]()
        for start, piece in zip(cells.starts.tolist(), cells.pieces, strict=False):
            if isinstance(piece, str):
                piece, unread = self._parse(unpack(piece), column, decimal, percent)
                faults |= {start + position: fault for position, fault in unread.items()}
            values.append(piece)
        return np.concatenate(values), faults

    @functools.cached_property
    def decimal(self) -> str | None:
        return self.mark or super().decimal

    def decimal_of(self, column: int, given: str | None = None) -> str | None:
        return self.mark or super().decimal_of(column, given)


def pack(column: Any) -> np.ndarray | str:
    """Return a pandas Series as a piece of a column."""
    if column.dtype.kind in "fiu":
        return np.array(column, float)
    return "\n".join(str(cell).strip() if cell == cell else "" for cell in column.tolist())
