"""The series that a table offers: its columns of numbers, and their rows under each label.

A table may stack several series, told apart by a column of labels such as region or type.
"""

import dataclasses
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case import _faults
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._tables._numbers import is_ambiguous
from jaxcap.io._tables._read import key, spread
from jaxcap.studies import Findings

MOST_MW = 2e6  # more than any system has: China's peak is 1.5e6
_SAMPLE = 400
_MOST_LABELS = 200
_MOST_STATES = 8
_STATUS = words.Words("type status flag kind state source", "actual")
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}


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
        return float(np.nanmedian(self.sample)) * (unit.size if unit else 1)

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


def find_series(stamps: Stamps, rows: dict[str, np.ndarray], percent: bool) -> list[Series]:
    """List the columns of numbers, once for each label in `rows`."""
    table = stamps.table
    found: list[Series] = []
    for column, header in enumerate(table.header):
        counter = words.CALENDAR(header) or words.MINUTE(header) or words.HOUR(header)
        if column in stamps.columns or (counter and not words.names_power(header)):
            continue
        for label, positions in rows.items():
            cells = [table.columns[column][i] if i >= 0 else "" for i in spread(positions, _SAMPLE)]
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


def evident_mark(cells: Sequence[str], unit: words.Unit | None) -> str | None:
    """Return the decimal mark of cells like 7,683, if only one reading makes sense as load."""
    few = spread(cells, _SAMPLE)
    if not (either := [cell for cell in few if is_ambiguous(cell)]):
        return None
    written, other = ",." if "," in either[0] else ".,"
    wholes = [int(re.sub(r"\D", "", cell)) for cell in either]
    if unit is not None and unit.size * max(wholes) > MOST_MW:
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
    filled = samples.any(axis=0)
    return found[largest].name if agree[filled].sum() > 0.9 * filled.sum() else None


def unstack(stamps: Stamps, said: Findings) -> tuple[Stamps, dict[str, np.ndarray]]:
    """Return one stamp an interval and, for each label, its row in each interval, or -1."""
    table = stamps.table
    status, ahead = _forecast_rows(stamps)
    mixed = ahead.any() and not ahead.all()
    if mixed and not np.isin(stamps.wall[ahead], stamps.wall[~ahead]).any():
        said.notes.append(
            f"Left out {ahead.sum():,} row(s) that column {table.header[status]} marks as forecast."
        )
        stamps = stamps.take(np.flatnonzero(~ahead), {status})
        ahead = ahead[~ahead]
    rows = pd.DataFrame({"wall": stamps.wall, "zone": stamps.zones})
    labels: list[int] = []
    if ahead.any():
        written = np.array(table.columns[status])[stamps.positions]
        spelled = words.PREDICTED(written[ahead][0])
        rows[str(status)] = written if spelled else np.where(ahead, "forecast", "actual")
        labels.append(status)
    repeats = rows.duplicated().sum()
    # Clock changes and stray copies repeat a few stamps; stacked series repeat most of them.
    stacked = repeats > len(rows) / 3 or ahead.any()
    for column in [c for c in _label_columns(stamps) if c not in labels] if stacked else []:
        trial = rows.assign(**{str(column): _one_spelling(table.columns[column])[stamps.positions]})
        # A user may know a series by any of its names, such as a code and the name in full.
        synonym = _kinds(trial) == _kinds(rows) and not table.columns[column][0].isdigit()
        if (left := trial.duplicated().sum()) < repeats - len(rows) / 10 or synonym:
            rows = trial
            repeats = left
            labels.append(column)
    if not labels:
        return stamps, {"": stamps.positions}
    # The hour that autumn repeats is two intervals for each label.
    turn = rows.groupby(list(rows.columns)).cumcount()
    interval = rows.groupby(["wall", "zone", turn], sort=False).ngroup().to_numpy()
    first = np.unique(interval, return_index=True)[1]
    series = {}
    for label, group in rows.groupby([str(i) for i in labels], sort=False):
        name = " ".join(label).strip()
        series[name] = np.full(len(first), -1)
        series[name][interval[group.index]] = stamps.positions[group.index]
    return stamps.take(first, set(labels)), series


def _forecast_rows(stamps: Stamps) -> tuple[int, np.ndarray]:
    """Return the column that marks rows as actual or forecast, and the rows of forecast."""
    header = stamps.table.header
    for column, (name, cells) in enumerate(zip(header, stamps.table.columns, strict=True)):
        if column in stamps.columns or len(set(cells[:100])) > _MOST_STATES:
            continue
        if len(states := set(cells)) > _MOST_STATES:
            continue
        marks = {s for s in states if words.PREDICTED(s) and not words.ACTUAL(s)}
        folded = set(map(key, states)) - {""}
        if folded == {"a", "f"} and _STATUS(name):
            marks = {state for state in states if key(state) == "f"}
        elif folded <= _YES | _NO and (words.PREDICTED(name) != words.ACTUAL(name)):
            meant = _YES if words.PREDICTED(name) else _NO
            marks = {s for s in states if key(s) in meant and folded & _YES and folded & _NO}
        # A report's title on every row marks nothing, where the columns say what they hold.
        if marks and (marks != states or not any(map(words.ACTUAL, header))):
            return column, np.array([cells[i] in marks for i in stamps.positions])
    return -1, np.zeros(len(stamps.positions), bool)


def _one_spelling(cells: Sequence[str]) -> np.ndarray:
    """Write each label as it first comes, whatever its case or width later on."""
    first: dict[str, str] = {}
    usual = {
        cell: first.setdefault(unicodedata.normalize("NFKC", cell).casefold().rstrip("."), cell)
        for cell in dict.fromkeys(cells)
    }
    return np.array([usual[cell] for cell in cells])


def _kinds(rows: pd.DataFrame) -> int:
    return len(rows.iloc[:, 2:].drop_duplicates()) if rows.shape[1] > 2 else 1


def _label_columns(stamps: Stamps) -> list[int]:
    """Return the columns with few different cells, those that spell things out first."""
    ranks = {}
    for column, cells in enumerate(stamps.table.columns):
        distinct = set(cells)
        if column not in stamps.columns and 1 < len(distinct) <= min(_MOST_LABELS, len(cells) / 12):
            letters = len(re.findall(r"[^\W\d]", "".join(distinct))) / len(distinct)
            if letters or all(cell.isdigit() for cell in distinct):
                ranks[column] = -letters
    return sorted(ranks, key=ranks.__getitem__)
