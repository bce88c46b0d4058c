"""Tables that stack several series, told apart by a column of labels such as region or type."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import Remarks
from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._tables._read import Table, key

_MOST_LABELS = 200
_MOST_STATES = 8
_STATUS = words.Words("type status flag kind state source", "actual")
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}


def unstack(table: Table, stamps: Stamps, remarks: Remarks) -> tuple[Stamps, dict[str, np.ndarray]]:
    """Return one stamp an interval and, for each label, its row in each interval, or -1."""
    status, ahead = _forecast_rows(table, stamps)
    wall = stamps.midnight + stamps.seconds
    if ahead.any() and not ahead.all() and not np.isin(wall[ahead], wall[~ahead]).any():
        remarks.notes.append(
            f"Left out {ahead.sum():,} row(s) that column {table.header[status]} marks as forecast."
        )
        stamps, ahead = stamps.take(np.flatnonzero(~ahead), {status}), ahead[~ahead]
    rows = pd.DataFrame({"wall": stamps.midnight + stamps.seconds, "zone": stamps.zones})
    labels: list[int] = []
    if ahead.any():
        written = np.array(table.columns[status])[stamps.positions]
        spelled = words.PREDICTED(written[ahead][0])
        rows[str(status)] = written if spelled else np.where(ahead, "forecast", "actual")
        labels.append(status)
    repeats = rows.duplicated().sum()
    # Clock changes and stray copies repeat a few stamps; stacked series repeat most of them.
    stacked = repeats > len(rows) / 3 or ahead.any()
    for column in [c for c in _label_columns(table, stamps) if c not in labels] if stacked else []:
        trial = rows.assign(**{str(column): _one_spelling(table.columns[column])[stamps.positions]})
        # A user may know a series by any of its names, such as a code and the name in full.
        synonym = _kinds(trial) == _kinds(rows) and not table.columns[column][0].isdigit()
        if (left := trial.duplicated().sum()) < repeats - len(rows) / 10 or synonym:
            rows, repeats = trial, left
            labels.append(column)
    if not labels:
        return stamps, {"": stamps.positions}
    # The hour that autumn repeats is two intervals for each label.
    turn = rows.groupby(list(rows.columns)).cumcount()
    interval = rows.groupby(["wall", "zone", turn], sort=False).ngroup().to_numpy()
    first = np.unique(interval, return_index=True)[1]
    series = {}
    for label, group in rows.groupby([str(i) for i in labels], sort=False):
        name, members = " ".join(label).strip(), group.index
        series[name] = np.full(len(first), -1)
        series[name][interval[members]] = stamps.positions[members]
    return stamps.take(first, set(labels)), series


def _forecast_rows(table: Table, stamps: Stamps) -> tuple[int, np.ndarray]:
    """Return the column that marks rows as actual or forecast, and the rows of forecast."""
    for column, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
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
            marks = (
                {s for s in states if key(s) in meant} if folded & _YES and folded & _NO else set()
            )
        # A report's title on every row marks nothing, where the columns say what they hold.
        if marks and (marks != states or not any(map(words.ACTUAL, table.header))):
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


def _label_columns(table: Table, stamps: Stamps) -> list[int]:
    """Return the columns with few different cells, those that spell things out first."""
    ranks = {}
    for column, cells in enumerate(table.columns):
        distinct = set(cells)
        if column not in stamps.columns and 1 < len(distinct) <= min(_MOST_LABELS, len(cells) / 12):
            letters = len(re.findall(r"[^\W\d]", "".join(distinct))) / len(distinct)
            if letters or all(cell.isdigit() for cell in distinct):
                ranks[column] = -letters
    return sorted(ranks, key=ranks.__getitem__)
