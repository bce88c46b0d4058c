"""The correlation of each block's errors, from case.toml or from correlation.csv.

The table pairs zones, regions or both. What it leaves out comes from case.toml, and multiplies it.
"""

import functools

import numpy as np

from jaxcap.io._case._rows import CaseTable, Codes, in_order
from jaxcap.io._case._schema import SCHEMAS, Schema
from jaxcap.io._case._settings import Settings
from jaxcap.io._tables._read import Table
from jaxcap.normal import covariance_fault
from jaxcap.system import Calendar


def narrowed(table: Table | None) -> Schema:
    """Return the schema of correlation.csv with only those pairs of columns that a table fills."""
    schema = SCHEMAS["correlation"]
    columns = zip(table.keys, table.columns, strict=True) if table else ()
    kinds = {name.partition("_")[0] for name, cells in columns if any(cells)}
    kinds |= set() if "region" in kinds else {"zone"}
    labels = tuple(name for name in schema.labels if name.partition("_")[0] in kinds)
    return schema._replace(labels=labels, texts=tuple(n for n in schema.labels if n not in labels))


def read_correlation(
    table: CaseTable, calendar: Calendar, settings: Settings, std_mw: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return a matrix for each block, which runs region by region as `std_mw` (regions, N) does."""
    sizes = np.diff(calendar.block_starts).tolist()
    paired = [kind for kind in ("region", "zone") if len(table) and f"{kind}_a" in table.codes]
    uncertain = np.array([np.bincount(calendar.snapshot_block, s > 0, len(sizes)) for s in std_mw])
    _check_zones(table, settings, "zone" in paired, uncertain.max(initial=0), max(sizes))
    _check_regions(table, settings, "region" in paired, uncertain > 0)
    regions = _from_kind("equal", settings.regions or 0.0, len(std_mw))
    twins = _twins(table, calendar) if paired else [0] * len(sizes)
    given = _from_table(table, calendar, paired, sorted(set(twins)), std_mw) if paired else {}

    @functools.cache  # so that blocks share their memory
    def whole(block: int, size: int) -> np.ndarray:
        if len(paired) == 2:
            return given[block]
        zones = given[block] if "zone" in paired else _from_kind(settings.kind, settings.rho, size)
        return np.kron(given[block] if "region" in paired else regions, zones)

    return tuple(map(whole, twins, sizes))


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


def _twins(table: CaseTable, calendar: Calendar) -> list[int]:
    """Return, for each block, the first that the table cannot tell from it.

    Such blocks share one matrix, and one message.
    """
    keys = [codes for kind, codes in table.grid.blocks.items() if table.given(kind).any()]
    first: dict[tuple[object, ...], int] = {}
    return [
        first.setdefault((*calendar.zones[calendar.snapshots(b)], *(key[b] for key in keys)), b)
        for b in range(len(calendar.days))
    ]


def _from_table(
    table: CaseTable, calendar: Calendar, kinds: list[str], blocks: list[int], std_mw: np.ndarray
) -> dict[int, np.ndarray]:
    """Return these blocks' matrices over the `kinds` of label that the table pairs."""
    same = [table.codes[f"{kind}_a"] == table.codes[f"{kind}_b"] for kind in kinds]
    diagonal = table.placed & np.all(same, axis=0)
    wrong = diagonal & (table["correlation"] < 1)
    table.flag(wrong, "correlation", f"a {kinds[-1]}'s correlation with itself is 1.")
    table.placed &= ~diagonal

    grid = table.grid
    sizes = {}
    pairs = []  # for each block, the labels of the entries above its diagonal
    for block in blocks:
        zones = grid.snapshots["zone"][calendar.snapshots(block)]
        own = {"region": np.arange(len(std_mw)), "zone": zones}
        mesh = np.meshgrid(*(own[kind] for kind in kinds), indexing="ij")
        sizes[block] = mesh[0].size
        a, b = np.triu_indices(mesh[0].size, 1)
        labels = {kind: np.full(len(a), codes[block]) for kind, codes in grid.blocks.items()}
        for kind, codes in zip(kinds, mesh, strict=True):
            labels |= {f"{kind}_a": codes.flat[a], f"{kind}_b": codes.flat[b]}
        pairs.append(labels)
    targets = in_order({name: np.hstack([labels[name] for labels in pairs]) for name in pairs[0]})
    rows = table.resolve(**targets)

    def within(times: Codes, position: int) -> str:
        named = {kind: times[kind] for kind in grid.blocks if table.given(kind).any()}
        where = table.describe(named, position)
        return f" in {where}" if where else ""

    entries = np.append(table["correlation"], np.nan)[rows]
    absent = rows < 0
    if "region" in kinds:  # one without errors needs no rows
        certain = std_mw.max(axis=1) <= 0
        idle = absent & (certain[targets["region_a"]] | certain[targets["region_b"]])
        entries[idle] = 0.0
        absent &= ~idle
    for pair, report in table.faults.each(np.flatnonzero(absent & table.intact).tolist()):
        one, other = (
            " ".join((table.axes[k].names or ("",))[targets[f"{k}_{end}"][pair]] for k in kinds)
            for end in "ab"
        )
        report(
            f"{table.name} has no row for {kinds[-1]}s {one} and {other}{within(targets, pair)}."
        )
    matrices = {}
    for block, size in sizes.items():
        above = np.triu_indices(size, 1)
        values, entries = np.split(entries, [len(above[0])])
        matrix = matrices[block] = np.eye(size)
        matrix[above] = matrix.T[above] = values
        if len(values) and not np.isnan(values).any() and (fault := covariance_fault(matrix)):
            table.faults.add(
                f"{table.name}, column correlation: no errors can have these correlations"
                f"{within(grid.blocks, block)}: {fault.rstrip('.')}. Were they rounded?"
            )
    return matrices
