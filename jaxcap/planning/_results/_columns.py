"""The keys and the layout that result tables share."""

import numpy as np

from jaxcap.planning._results._outcome import Outcome

Columns = dict[str, np.ndarray]


def snapshot_keys(outcome: Outcome) -> Columns:
    calendar = outcome.calendar
    keys = {name: labels[calendar.snapshot_block] for name, labels in calendar.block_keys.items()}
    if outcome.case.record is not None:
        keys["day"] = np.ones(len(calendar.hours), int)
    return keys | {"zone": calendar.zones}


def long_table(keys: Columns, label: str, names: tuple[str, ...], **values: np.ndarray) -> Columns:
    """Lay arrays of (names, keys) or (names, 1) out as one row for each key and name."""
    columns = {name: np.repeat(labels, len(names)) for name, labels in keys.items()}
    shape = len(keys["period"]), len(names)
    values = {label: np.array(names, object)[:, None]} | values
    return columns | {name: np.broadcast_to(v.T, shape).flatten() for name, v in values.items()}
