"""The series that a table offers."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case import _faults
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._tables._numbers import is_ambiguous
from jaxcap.io._tables._read import Table

MOST_MW = 2e6  # more than any system has: China's peak is 1.5e6
_SAMPLE = 400


@dataclasses.dataclass(frozen=True)
class Series:
    """A candidate for demand: a column of numbers, or its rows that carry one label."""

    name: str
    column: int
    rows: np.ndarray  # positions in the table, one for each interval; -1 where it has none
    sample: np.ndarray  # values at the same few intervals for every series

    @property
    def size(self) -> float:
        """A typical value, in MW if the name has a unit."""
        unit = words.unit_of(self.name)
        return float(np.nanmedian(self.sample)) * (unit[0] if unit else 1)

    @property
    def is_code(self) -> bool:
        return np.nanmin(self.sample) == np.nanmax(self.sample) and not words.unit_of(self.name)

    @property
    def is_identifier(self) -> bool:
        """Whether it numbers places or rows. By name alone, NO might be Norway."""
        values = self.sample[np.isfinite(self.sample)]
        if words.unit_of(self.name) or (values % 1).any():
            return False
        rises = np.diff(values)
        counts = bool((rises >= 0).all() or (rises <= 0).all())
        if not words.IDENTIFIER(self.name):
            return self.name == "column 1" and counts and values[0] <= 1
        if words.names_load(self.name):
            return not rises.any()
        return counts or bool(re.search(r"(^|_)(id|index|unnamed)(_0)?$", words.fold(self.name)))


def find_series(
    table: Table, taken: set[int], rows: dict[str, np.ndarray], percent: bool = False
) -> list[Series]:
    """List the columns of numbers, once for each label in `rows`."""
    found: list[Series] = []
    for column, header in enumerate(table.header):
        counter = words.CALENDAR(header) or words.MINUTE(header) or words.HOUR(header)
        if column in taken or (
            counter and not words.names_load(header) and not words.unit_of(header)
        ):
            continue
        for label, positions in rows.items():
            cells = [
                table.columns[column][i] if i >= 0 else ""
                for i in positions[:: -(-len(positions) // _SAMPLE) | 1]
            ]
            few = dataclasses.replace(table, header=[header], columns=[cells])
            mark = evident_mark(cells, words.unit_of(header)) or "."
            sample, faults = few.numbers(0, decimal=mark, percent=percent)
            if np.isfinite(sample).sum() <= sum(bool(re.search(r"\d", cells[i])) for i in faults):
                continue
            name = f"{label} {header}".strip() or f"column {column + 1}"
            twins = [series for series in found if series.name == name]
            if not any(np.array_equal(s.sample, sample, equal_nan=True) for s in twins):
                name += f" (column {column + 1})" if twins else ""
                found.append(Series(name, column, positions, sample))
    if not found:
        raise InputError(f"{table.name} has times but no column of numbers.")
    return found


def evident_mark(cells: Sequence[str], unit: tuple[float, bool, str] | None) -> str | None:
    """Return the decimal mark of cells like 7,683, if only one reading makes sense as load."""
    few = cells[:: -(-len(cells) // _SAMPLE) | 1]
    if not (either := [cell for cell in few if is_ambiguous(cell)]):
        return None
    written, other = ",." if "," in either[0] else ".,"
    wholes = [int(re.sub(r"\D", "", cell)) for cell in either]
    if unit is not None and unit[0] * max(wholes) > MOST_MW:
        return written
    # Load goes from 987 to 1,009, and not to 1.009.
    plain = [int(cell) for cell in few if cell.isdecimal()]
    return other if 500 < max(plain, default=0) < 1000 and min(wholes) < 2000 else None


def listing(found: Sequence[Series]) -> str:
    return _faults.listing(repr(series.name) for series in found)


def total_among(found: list[Series]) -> str | None:
    """Return the name of the series that is the sum of the others, if one is."""
    if len(found) < 3:
        return None
    samples = np.nan_to_num([series.sample for series in found])
    largest = samples.sum(axis=1).argmax()
    agree = np.isclose(2 * samples[largest], samples.sum(axis=0), rtol=0.002)
    return (
        found[largest].name
        if agree[samples.any(axis=0)].sum() > 0.9 * samples.any(axis=0).sum()
        else None
    )
