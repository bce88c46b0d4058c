"""The keys and the layout that result tables share."""

import numpy as np

from jaxcap.planning._results._outcome import Outcome

Columns = dict[str, np.ndarray]


def period_keys(outcome: Outcome) -> Columns:
    return outcome.calendar.keys


def block_keys(outcome: Outcome) -> Columns:
    return outcome.calendar.block_keys


def snapshot_keys(outcome: Outcome) -> Columns:
    calendar = outcome.calendar
    keys = {name: labels[calendar.snapshot_block] for name, labels in block_keys(outcome).items()}
    if outcome.case.record is not None:
        keys["day"] = np.ones(len(calendar.hours), int)
    return keys | {"zone": calendar.zones}


def long_table(keys: Columns, label: str, names: tuple[str, ...], **values: np.ndarray) -> Columns:
    """Lay arrays of (names, keys) out as one row for each key and name."""
    columns = {name: np.repeat(labels, len(names)) for name, labels in keys.items()}
    columns[label] = np.tile(np.array(names, dtype=object), len(keys["period"]))
    return columns | {name: array.T.ravel() for name, array in values.items()}
