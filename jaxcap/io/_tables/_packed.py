"""The cells of a long table in one array, at a quarter of the memory that Python's strings take."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


class Packed(Sequence[Any]):
    """A column's cells, or a table's rows as lists."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        part = self.array[index]
        if isinstance(index, slice):
            return Packed(part)
        return part if isinstance(part, str) else part.tolist()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.array.tolist()) if self.array.ndim == 1 else super().__iter__()
