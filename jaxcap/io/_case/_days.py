"""The stamps of weather.csv, to whole days of equal steps."""

import dataclasses

import numpy as np

from jaxcap.io._case._faults import Faults
from jaxcap.io._history._dates import DAY
from jaxcap.io._tables._read import Table


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WholeDays:
    dates: np.ndarray  # (D,) days since 1970, ascending
    zones: tuple[str, ...]  # each step's start, as HH:MM
    rows: np.ndarray  # (D, T) positions in the table


def read_whole_days(table: Table, column: int, faults: Faults) -> WholeDays | None:
    clock = np.array(table.columns[column], "datetime64[s]").astype(np.int64)
    order = np.argsort(clock)
    step = int(np.diff(clock[order]).min())
    dates, counts = np.unique(clock // DAY, return_counts=True)
    whole = counts == DAY // step
    rows = order[np.repeat(whole, counts)].reshape(-1, DAY // step)
    return WholeDays(
        dates[whole], tuple(f"{s // 3600:02}:{s // 60 % 60:02}" for s in range(0, DAY, step)), rows
    )
