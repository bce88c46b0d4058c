"""Tables that stack several series, told apart by a column of labels such as region or type."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxcap.io._history._time._stamps import Stamps
from jaxcap.io._tables._read import Table

_MOST_LABELS = 200


def unstack(table: Table, stamps: Stamps) -> tuple[Stamps, dict[str, np.ndarray]]:
    """Return one stamp an interval and, for each label, its row in each interval, or -1."""
    rows = pd.DataFrame({"wall": stamps.midnight + stamps.seconds, "zone": stamps.zones})
    repeats = rows.duplicated().sum()
    labels: list[int] = []
    # Clock changes and stray copies repeat a few stamps; stacked series repeat most of them.
    for column in _label_columns(table, stamps) if repeats > len(rows) / 3 else []:
        trial = rows.assign(**{str(column): np.array(table.columns[column])[stamps.positions]})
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
        name, members = " ".join(label), group.index
        series[name] = np.full(len(first), -1)
        series[name][interval[members]] = stamps.positions[members]
    unique = dataclasses.replace(
        stamps,
        positions=stamps.positions[first],
        midnight=stamps.midnight[first],
        seconds=stamps.seconds[first],
        zones=[stamps.zones[i] for i in first],
        columns=stamps.columns | set(labels),
    )
    return unique, series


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
