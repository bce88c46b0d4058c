"""Which row of a table holds for each plant, period, season and zone."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcap.io._case._cells import Cells
from jaxcap.io._case._labels import Axis, fold

BLANK, UNKNOWN = -1, -2
# Spreadsheets save these in their own language.
_TRUE = {"true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "no", "n", "0", "", "falsch", "faux", "falso", "onwaar"}

Codes = dict[str, np.ndarray]  # by kind of label


@dataclasses.dataclass(frozen=True)
class CaseGrid:
    """The codes of every period, block and snapshot, as targets for `CaseTable.resolve`."""

    periods: Codes
    blocks: Codes
    snapshots: Codes


class CaseTable(Cells):
    """A table whose labels are codes on the case's axes, once `link` has run."""

    axes: Mapping[str, Axis]
    codes: Codes
    placed: np.ndarray  # the rows whose labels are all known, and that repeat no other
    first: np.ndarray  # the first row with the same labels, which stands for a whole curve
    grid: CaseGrid  # set once the load has given the case its times

    @property
    def kind(self) -> str:
        """What its rows are about, such as a plant or a fuel."""
        return self.schema.labels[0]

    @property
    def names(self) -> tuple[str, ...]:
        """All of that kind in the case."""
        return self.axes[self.kind].names

    def link(self, axes: Mapping[str, Axis]) -> None:
        """Code the labels by the axes, and report those that are unknown and rows that repeat."""
        self.axes = axes
        columns = (*self.schema.labels, *self.schema.keys)
        self.codes = {name: self._code(name, axes[name.partition("_")[0]]) for name in columns}
        self.codes = in_order(self.codes)
        keys = np.array(list(self.codes.values())).T
        self.placed = (keys != UNKNOWN).all(axis=1)
        self.intact &= bool(self.placed.all())
        self.first = original = _first_alike(keys)
        if along := self.schema.along:
            given = self.given(along)
            point = np.unique(self[along], return_inverse=True, equal_nan=False)[1]
            same_point = _first_alike(np.column_stack([keys, point]))
            original = np.where(given & given[self.first], same_point, self.first)
        repeated = self.placed & (original < np.arange(len(self)))
        self.placed &= self.first == np.arange(len(self))
        hint = f" Give each row a {along} of its own." if along and self.has(along) else ""
        for row, report in self.each(repeated, columns[0]):
            named = ", ".join(filter(None, (self.cells(column)[row] for column in columns)))
            report(f"({named}) is already given in row {self.rows[original[row]]}.{hint}")

    def _code(self, column: str, axis: Axis) -> np.ndarray:
        cells = self.cells(column)
        if column == "period":
            cells = [cell and f"{year:.0f}" for cell, year in zip(cells, self.years, strict=True)]
        found = {cell: axis.code(cell) if cell else BLANK for cell in set(cells)}
        codes = np.array([UNKNOWN if found[cell] is None else found[cell] for cell in cells], int)
        unknown = codes == UNKNOWN
        if column == "period":
            unknown &= ~np.isnan(self.years)
        for row, report in self.each(unknown & axis.complete, column):
            report(axis.unknown(cells[row]))
        lacking = (codes == BLANK) & (column in self.schema.labels)
        self.flag(lacking, column, "a label is needed.")
        return np.where(lacking, UNKNOWN, codes)

    def first_rows(self, among: np.ndarray | bool = True) -> np.ndarray:
        """Return the first of these rows that is about each of `names`, or -1."""
        rows = np.flatnonzero(among & (self.codes[self.kind] >= 0))
        codes, starts = np.unique(self.codes[self.kind][rows], return_index=True)
        first = np.full(len(self.names), -1)
        first[codes] = rows[starts]
        return first

    def first_of_its_name(self, among: np.ndarray | bool = True) -> np.ndarray:
        """Return, for each row, the first of these that is about the same plant, say, or -1."""
        return np.append(self.first_rows(among), -1)[self.codes[self.kind].clip(-1)]

    def lists(self, among: np.ndarray | bool = True) -> np.ndarray:
        """Say which of `names` have one of these rows."""
        return self.first_rows(self.placed & among) >= 0

    def rows_about(self, chosen: np.ndarray) -> np.ndarray:
        """Say which rows are about the chosen ones of `names`."""
        return np.isin(self.codes[self.kind], np.flatnonzero(chosen))

    def chosen(self, column: str, axis: Axis, marks: str = ";") -> np.ndarray:
        """Return the labels that each row lists. One more row is for the -1 of `resolve`."""
        listed = np.zeros((len(self) + 1, len(axis)), bool)
        unknown = np.full(len(self), "", dtype=object)
        for row, cell in enumerate(self.cells(column)):
            parts = re.split(f"[{marks}]", cell) if axis.code(cell) is None else [cell]
            for name in filter(None, map(str.strip, parts)):
                if (code := axis.code(name)) is None:
                    unknown[row] = name
                else:
                    listed[row, code] = True
        for row, report in self.each((unknown != "") & axis.complete, column):
            name = unknown[row]
            hint = f"Separate {column} by {' or '.join(marks)}."
            report(
                f"{name!r} is not in {axis.source}. {hint}" if "," in name else axis.unknown(name)
            )
        return listed

    @functools.cached_property
    def in_force(self) -> np.ndarray:
        """The row that holds for each plant, say, at each time, or -1.

        The times are snapshots if the table has zones, blocks if it has seasons, or else periods.
        """
        times = self.grid.blocks if "season" in self.codes else self.grid.periods
        times = self.grid.snapshots if "zone" in self.codes else times
        counts = {kind: len(self.axes[kind]) for kind in self.codes if kind not in times}
        if counts.get("region") == 0:
            counts["region"] = 1
        rows = self.resolve(
            **{k: np.arange(count)[:, None] for k, count in counts.items()}, **times
        )
        if self.schema.complete and self.intact:
            gaps = np.flatnonzero((rows >= 0).any(axis=1) & (rows < 0).any(axis=1))
            for code, report in self.faults.each(gaps.tolist()):
                report(
                    f"{self.name}, row {self.rows[rows[code].max()]}, column {self.kind}: "
                    f"{self.names[code]} has no row for {self.describe(times, rows[code].argmin())}"
                    f". A row with blank {' and '.join(times)} holds for all."
                )
        return rows

    def spread(self, values: np.ndarray | Sequence[bool], otherwise: float) -> np.ndarray:
        """Lay one value for each row out as the rows are in force."""
        return np.append(values, otherwise)[self.in_force]

    def at(self, column: str) -> np.ndarray:
        """Return a column's numbers where their rows are in force, and its default elsewhere."""
        default = self.schema.numbers[column].default
        return self.spread(self[column], np.nan if default is None else default)

    def is_true(self, column: str) -> np.ndarray:
        """The same for a column of true and false."""
        words = np.array(list(map(fold, self.cells(column))), object)
        for row, report in self.each(~np.isin(words, [*_TRUE, *_FALSE]), column):
            report(f"must be true or false, got {self.cells(column)[row]!r}.")
        return self.spread(np.isin(words, [*_TRUE]), False)

    def rows_at(self, where: np.ndarray) -> np.ndarray:
        """Say which rows are in force at these places."""
        return self.mask(self.in_force[where])

    def describe(self, targets: Codes, position: int) -> str:
        """Name one target, leaving out a period that is the only one."""
        return ", ".join(
            f"{kind} {self.axes[kind].names[codes[position]]}"
            for kind, codes in targets.items()
            if kind != "period" or len(self.axes[kind]) > 1
        )

    def resolve(self, **targets: np.ndarray) -> np.ndarray:
        """Return the most specific row for each target, or -1. The targets' codes broadcast."""
        shape = np.broadcast_shapes(*(target.shape for target in targets.values()))
        best, rank = np.full(shape, -1), np.full(shape, -1)
        rival = best.copy()
        idle = self.placed.copy()
        for count in range(len(self.schema.keys) + 1):
            for keys in itertools.combinations(self.schema.keys, count):
                if (found := self._match(keys, targets)) is None:
                    continue
                found = np.broadcast_to(found, shape)
                hit = found >= 0
                idle[found[hit]] = False
                self._warn_of_lost_cells(found[hit & (best >= 0)], best[hit & (best >= 0)])
                tied = hit & (rank == count)
                tied[tied] = self._differ(found[tied], best[tied])
                rival = np.where(tied, best, np.where(hit & (rank < count), -1, rival))
                best, rank = np.where(hit, found, best), np.where(hit, count, rank)
        rivals = np.full(len(self), -1)
        rivals[best[rival >= 0]] = rival[rival >= 0]
        for row, report in self.each(rivals >= 0, next(iter(self.schema.numbers))):
            report(
                f"overlaps row {self.rows[rivals[row]]}, and neither is the more specific. "
                "Add a row for where they overlap."
            )
        self.flag(idle, next(iter(self.codes)), "its season has no such zone.", warn=True)
        return best

    def _match(self, keys: tuple[str, ...], targets: Codes) -> np.ndarray | None:
        """Look the targets up among the rows that fill in just these keys."""
        chosen = self.placed.copy()
        for key in self.schema.keys:
            chosen &= (self.codes[key] >= 0) == (key in keys)
        rows, columns = np.flatnonzero(chosen), (*self.schema.labels, *keys)
        if not len(rows):
            return None
        if not columns:
            return rows[0]
        sizes = [max(self.codes[c].max(), targets[c].max(initial=0)) + 1 for c in columns]
        have = _combine([self.codes[column][rows] for column in columns], sizes)
        want = _combine([targets[column] for column in columns], sizes)
        order = np.argsort(have)
        near = order[np.searchsorted(have, want, sorter=order).clip(max=len(rows) - 1)]
        return np.where(have[near] == want, rows[near], -1)

    def _differ(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        values = np.nan_to_num(np.array(list(self._numbers.values())), nan=-np.inf)
        is_curve = np.bincount(self.first, minlength=len(self)) > 1
        return (values[:, rows] != values[:, others]).any(axis=0) | is_curve[rows]

    def _warn_of_lost_cells(self, rows: np.ndarray, overridden: np.ndarray) -> None:
        """A row overrides another whole, which surprises whoever left cells blank to keep them."""
        for column in (*self.schema.texts, *self.schema.numbers) if len(rows) else ():
            given, lost = self.given(column), np.zeros(len(self), bool)
            lost[rows[~given[rows] & given[overridden]]] = True
            text = "is blank, so it takes the default, not the value of the row that it overrides."
            self.flag(lost, column, text, warn=True)


Tables = Mapping[str, CaseTable]


def in_order(codes: Codes) -> Codes:
    """Put the lesser of each pair of errors first: by region, and then by zone."""
    kinds = [kind for kind in ("zone", "region") if f"{kind}_a" in codes]
    swap: np.ndarray | bool = False
    for a, b in ((codes[f"{kind}_a"], codes[f"{kind}_b"]) for kind in kinds):
        swap = (a > b) | ((a == b) & swap)
    return codes | {
        f"{kind}_{own}": np.where(swap, codes[f"{kind}_{other}"], codes[f"{kind}_{own}"])
        for kind in kinds
        for own, other in ("ab", "ba")
    }


def _first_alike(keys: np.ndarray) -> np.ndarray:
    combined = _combine(list(keys.T + 2), keys.max(axis=0, initial=0) + 3)
    _, first, inverse = np.unique(combined, return_index=True, return_inverse=True)
    return first[inverse]


def _combine(codes: Sequence[np.ndarray], sizes: Sequence[int]) -> np.ndarray:
    combined = codes[0]
    for code, size in zip(codes[1:], sizes[1:], strict=True):
        combined = combined * size + code
    return combined
