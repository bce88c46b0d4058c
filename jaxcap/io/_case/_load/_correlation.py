"""The correlation of each block's errors, from case.toml or from correlation.csv.

The table pairs zones, regions or both. What it leaves out comes from case.toml, and multiplies it.
"""

import numpy as np

from jaxcap.io._case._rows import CaseGrid, CaseTable, in_order
from jaxcap.io._case._schema import Schema
from jaxcap.io._case._settings import Settings
from jaxcap.io._tables._read import Table
from jaxcap.normal import covariance_fault
from jaxcap.system import Calendar


def narrowed(schema: Schema, table: Table | None) -> Schema:
    """Return the schema of correlation.csv with only those pairs of columns that a table fills."""
    columns = zip(table.keys, table.columns, strict=True) if table else ()
    kinds = {name.partition("_")[0] for name, cells in columns if any(cells)}
    kinds |= set() if "region" in kinds else {"zone"}
    labels = tuple(name for name in schema.labels if name.partition("_")[0] in kinds)
    return schema._replace(labels=labels, texts=tuple(n for n in schema.labels if n not in labels))


def read_correlation(
    table: CaseTable, grid: CaseGrid, calendar: Calendar, settings: Settings, std_mw: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return a matrix for each block, which runs region by region as `std_mw` (regions, N) does."""
    sizes = np.diff(calendar.block_starts).tolist()
    paired = [kind for kind in ("region", "zone") if len(table) and f"{kind}_a" in table.codes]
    uncertain = np.array([np.bincount(calendar.snapshot_block, s > 0, len(sizes)) for s in std_mw])
    _check_zones(table, settings, "zone" in paired, uncertain.max(initial=0), max(sizes))
    _check_regions(table, settings, "region" in paired, uncertain > 0)
    regions = _from_kind("equal", settings.regions or 0.0, len(std_mw))
    given = _from_table(table, grid, calendar, paired, std_mw) if paired else [None] * len(sizes)

    def whole(part: np.ndarray | None, size: int) -> np.ndarray:
        zones = _from_kind(settings.kind, settings.rho, size)
        if part is None:
            return np.kron(regions, zones)
        if len(paired) == 2:
            return part
        return np.kron(part, zones) if paired == ["region"] else np.kron(regions, part)

    keys = [(id(part), size) for part, size in zip(given, sizes, strict=True)]
    matrices = {
        key: whole(part, key[1]) for key, part in dict(zip(keys, given, strict=True)).items()
    }
    return tuple(matrices[key] for key in keys)


def _check_zones(
    table: CaseTable, settings: Settings, paired: bool, uncertain: int, most: int
) -> None:
    errors = table.faults.errors
    if paired:
        if settings.kind:
            errors.append(f"{settings.file} has [correlation], and so does {table.name}. Keep one.")
        return
    if not settings.kind and settings.intact and table.intact and uncertain > 1:
        other = f"zones to {table.name}" if len(table) else table.name
        errors.append(
            f"{settings.file}: the correlation is missing. Add {other}, or a table "
            '[correlation] with kind = "independent", "equal" or "ar1", and rho.'
        )
    if settings.kind == "equal" and settings.rho * (most - 1) < -1:
        errors.append(
            f"{settings.file}, key correlation.rho: {most} zones cannot all have a "
            f"correlation below {-1 / (most - 1):.4g}, got {settings.rho}."
        )


def _check_regions(
    table: CaseTable, settings: Settings, paired: bool, uncertain: np.ndarray
) -> None:
    """`uncertain` says which regions have an error in which blocks."""
    faults, where = table.faults, f"{settings.file}, key correlation.regions"
    count = len(uncertain)
    if settings.regions is None:
        stated = paired or settings.kind == "independent"
        if not stated and settings.intact and table.intact and uncertain.sum(axis=0).max() > 1:
            faults.errors.append(
                f"{where}: is missing. It is the correlation of two regions' errors: add "
                f"regions = 0.5, say, under [correlation], or region_a and region_b to "
                f"{table.name}."
            )
    elif paired:
        faults.errors.append(f"{where}: {table.name} also pairs regions. Keep one.")
    elif count == 1:
        faults.warnings.append(f"{where}: is ignored, as the case has one region.")
    elif settings.regions * (count - 1) < -1:
        faults.errors.append(
            f"{where}: {count} regions cannot all have a correlation below "
            f"{-1 / (count - 1):.4g}, got {settings.regions}."
        )


def _from_kind(kind: str | None, rho: float, size: int) -> np.ndarray:
    lag = abs(np.arange(size)[:, None] - np.arange(size))
    return float(rho) ** (lag if kind == "ar1" else lag > 0)


def _from_table(
    table: CaseTable, grid: CaseGrid, calendar: Calendar, kinds: list[str], std_mw: np.ndarray
) -> list[np.ndarray]:
    """Return each block's matrix over the `kinds` of label that the table pairs."""
    same = [table.codes[f"{kind}_a"] == table.codes[f"{kind}_b"] for kind in kinds]
    diagonal = table.placed & np.all(same, axis=0)
    wrong = diagonal & (table["correlation"] < 1)
    table.flag(wrong, "correlation", f"a {kinds[-1]}'s correlation with itself is 1.")
    table.placed &= ~diagonal

    # Blocks that the table cannot tell apart share one matrix, and one message.
    blocks = {kind: codes for kind, codes in grid.blocks.items() if table.given(kind).any()}
    zones = [
        grid.snapshots["zone"][calendar.snapshots(block)] for block in range(len(calendar.days))
    ]
    first: dict[tuple[object, ...], int] = {}
    twins = [
        first.setdefault((order.tobytes(), *(codes[block] for codes in blocks.values())), block)
        for block, order in enumerate(zones)
    ]
    labels = {}  # of each error of a block: (kinds, errors)
    for block in first.values():
        own = {"region": np.arange(len(std_mw)), "zone": zones[block]}
        mesh = np.meshgrid(*(own[kind] for kind in kinds), indexing="ij")
        labels[block] = np.reshape(mesh, (len(kinds), -1))
    pairs = {block: np.triu_indices(codes.shape[1], 1) for block, codes in labels.items()}
    counts = [len(above) for above, _ in pairs.values()]
    ends = in_order(
        {
            f"{kind}_{end}": np.hstack([labels[block][k, pairs[block][e]] for block in pairs])
            for k, kind in enumerate(kinds)
            for e, end in enumerate("ab")
        }
    )
    keys = {kind: np.repeat(codes[list(pairs)], counts) for kind, codes in grid.blocks.items()}
    rows = table.resolve(**ends, **keys)

    def within(targets: dict[str, np.ndarray], position: int) -> str:
        where = grid.describe({kind: targets[kind] for kind in blocks}, position)
        return f" in {where}" if where else ""

    def missing(pair: int) -> str:
        a, b = (
            " ".join((grid.axes[k].names or ("",))[ends[f"{k}_{end}"][pair]] for k in kinds)
            for end in "ab"
        )
        return f"{table.name} has no row for {kinds[-1]}s {a} and {b}{within(keys, pair)}."

    entries, absent = table.at(rows, "correlation"), rows < 0
    if "region" in kinds:  # one without errors needs no rows
        certain = std_mw.max(axis=1) <= 0
        idle = absent & (certain[ends["region_a"]] | certain[ends["region_b"]])
        entries[idle], absent = 0.0, absent & ~idle
    table.faults.each(np.flatnonzero(absent & table.intact).tolist(), missing)
    matrices = {}
    for block, values in zip(pairs, np.split(entries, np.cumsum(counts)), strict=False):
        matrix = matrices[block] = np.eye(labels[block].shape[1])
        matrix[pairs[block]] = matrix.T[pairs[block]] = values
        if len(values) and not np.isnan(values).any() and (fault := covariance_fault(matrix)):
            table.faults.errors.append(
                f"{table.name}, column correlation: no errors can have these correlations"
                f"{within(grid.blocks, block)}: {fault.rstrip('.')}. Were they rounded?"
            )
    return [matrices[twin] for twin in twins]
