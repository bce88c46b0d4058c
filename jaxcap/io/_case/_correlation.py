"""The correlation of each block's errors, from case.toml or from correlation.csv."""

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._settings import Settings
from jaxcap.normal import covariance_fault
from jaxcap.planning import Calendar


def read_correlation(
    table: CaseTable, grid: CaseGrid, calendar: Calendar, settings: Settings, std_mw: np.ndarray
) -> tuple[np.ndarray, ...]:
    errors, sizes = table.faults.errors, np.diff(calendar.block_starts).tolist()
    if len(table):
        if settings.kind:
            errors.append(f"{settings.file} has [correlation], and so does {table.name}. Keep one.")
        return _from_table(table, grid, calendar)
    uncertain = np.bincount(calendar.slot_block, std_mw > 0).max(initial=0)
    if not settings.kind and settings.intact and table.intact and uncertain > 1:
        errors.append(
            f"{settings.file}: the correlation is missing. Add {table.name}, or a table "
            '[correlation] with kind = "independent", "equal" or "ar1", and rho.'
        )
    if settings.kind == "equal" and settings.rho * (max(sizes) - 1) < -1:
        errors.append(
            f"{settings.file}, key correlation.rho: {max(sizes)} zones cannot all have a "
            f"correlation below {-1 / (max(sizes) - 1):.4g}, got {settings.rho}."
        )
    matrices = {size: _from_kind(settings, size) for size in set(sizes)}
    return tuple(matrices[size] for size in sizes)


def _from_kind(settings: Settings, size: int) -> np.ndarray:
    lag = abs(np.arange(size)[:, None] - np.arange(size))
    return float(settings.rho) ** (lag if settings.kind == "ar1" else lag > 0)


def _from_table(table: CaseTable, grid: CaseGrid, calendar: Calendar) -> tuple[np.ndarray, ...]:
    diagonal = table.placed & (table.codes["zone_a"] == table.codes["zone_b"])
    wrong = diagonal & (table["correlation"] < 1)
    table.flag(wrong, "correlation", "a zone's correlation with itself is 1.")
    table.placed &= ~diagonal

    # Blocks that the table cannot tell apart share one matrix, and one message.
    blocks = {kind: codes for kind, codes in grid.blocks.items() if table.given(kind).any()}
    zones = [grid.slots["zone"][calendar.slots(block)] for block in range(len(calendar.days))]
    first: dict[tuple[object, ...], int] = {}
    twins = [
        first.setdefault((order.tobytes(), *(codes[block] for codes in blocks.values())), block)
        for block, order in enumerate(zones)
    ]
    pairs = {block: np.triu_indices(len(zones[block]), 1) for block in first.values()}
    counts = [len(above) for above, _ in pairs.values()]
    ends = np.sort(np.hstack([zones[block][np.array(pairs[block])] for block in pairs]), axis=0)
    keys = {kind: np.repeat(codes[list(pairs)], counts) for kind, codes in grid.blocks.items()}
    rows = table.resolve(zone_a=ends[0], zone_b=ends[1], **keys)

    def within(targets: dict[str, np.ndarray], position: int) -> str:
        where = grid.describe({kind: targets[kind] for kind in blocks}, position)
        return f" in {where}" if where else ""

    def missing(pair: int) -> str:
        a, b = (grid.axes["zone"].names[zone] for zone in ends[:, pair])
        return f"{table.name} has no row for zones {a} and {b}{within(keys, pair)}."

    table.faults.each(np.flatnonzero((rows < 0) & table.intact).tolist(), missing)
    values = np.split(table.at(rows, "correlation"), np.cumsum(counts))
    matrices = {}
    for (block, above), entries in zip(pairs.items(), values, strict=False):
        matrix = matrices[block] = np.eye(len(zones[block]))
        matrix[above] = matrix.T[above] = entries
        if len(entries) and not np.isnan(entries).any() and (fault := covariance_fault(matrix)):
            table.faults.errors.append(
                f"{table.name}, column correlation: no errors can have these correlations"
                f"{within(grid.blocks, block)}: {fault.rstrip('.')}. Were they rounded?"
            )
    return tuple(matrices[twin] for twin in twins)
