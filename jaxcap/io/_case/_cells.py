"""The header and the cells of one table of a case, checked against the format."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcap.io._case._faults import Faults, suggest
from jaxcap.io._case._schema import YEAR, Number, Schema
from jaxcap.io._tables._numbers import is_ambiguous
from jaxcap.io._tables._read import Table
from jaxcap.io._tables._workbook import Valueless


class Cells:
    """Text and numbers by column name. An absent or unusable table has no rows."""

    def __init__(
        self, name: str, schema: Schema, table: Table | None, faults: Faults, decimal: str | None
    ) -> None:
        self.name, self.schema, self.faults = name, schema, faults
        self.intact = True  # whether every row could be placed, so that a gap is worth a message
        self._table, self._decimal = table, decimal
        self._positions = self._match_header(table) if table else {}
        self.rows = table.rows if table and self.intact else []
        self._numbers = {name: self._parse(name, spec) for name, spec in schema.numbers.items()}
        self.years = self._parse("period", YEAR)
        for column in self._positions:
            if column not in (*schema.numbers, "period", "notes"):
                self._refuse_valueless(column)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> np.ndarray:
        """Return a column with its default in blank cells, and NaN in faulty ones."""
        return self._numbers[column]

    def cells(self, column: str) -> Sequence[str]:
        if self._table is None or not self.rows or column not in self._positions:
            return [""] * len(self)
        return self._table.columns[self._positions[column]]

    def has(self, column: str) -> bool:
        return column in self._positions

    def mask(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(self)), rows)

    def given(self, column: str) -> np.ndarray:
        return np.fromiter(map(bool, self.cells(column)), bool, len(self))

    def at(self, rows: np.ndarray, column: str) -> np.ndarray:
        """Return a column at the positions that `resolve` found, and its default elsewhere."""
        default = self.schema.numbers[column].default
        return np.append(self[column], np.nan if default is None else default)[rows]

    def flag(
        self, mask: np.ndarray, column: str, fault: str | Callable[[int], str], warn: bool = False
    ) -> None:
        """Report a fault in `column` of each row in `mask`."""

        def describe(position: int) -> str:
            text = fault if isinstance(fault, str) else fault(position)
            return f"{self.name}, row {self.rows[position]}, column {column}: {text}"

        self.faults.each(np.flatnonzero(mask).tolist(), describe, warn)

    def _refuse_valueless(self, column: str) -> None:
        """A workbook's error or uncomputed formula would otherwise pass for a label."""
        faults = {r: c.fault for r, c in enumerate(self.cells(column)) if isinstance(c, Valueless)}
        self.flag(self.mask(list(faults)), column, lambda row: f"{faults[row]}.")

    def _match_header(self, table: Table) -> dict[str, int]:
        positions: dict[str, int] = {}
        known, errors, hints = self.schema.columns, self.faults.errors, ""
        for position, (name, key) in enumerate(zip(table.header, table.keys, strict=True)):
            if not name:
                first = next(row for row, cell in enumerate(table.columns[position]) if cell)
                errors.append(
                    f"{table.where(first, position)}: {table.columns[position][first]!r} stands "
                    "under no column name. Does a cell hold the separator without quotes?"
                )
            elif key not in known:
                hint = suggest(key, known)
                hints += hint if hint.endswith("?") else ""
                errors.append(f"{self.name}, column {name}: no such column. {hint}")
            elif positions.setdefault(key, position) != position and key != "notes":
                errors.append(f"{self.name}, column {name}: appears twice.")
        for name in self.schema.required:
            if name not in positions:
                self.intact &= name not in self.schema.labels
                if repr(name) not in hints:
                    errors.append(f"{self.name}: the column {name} is missing.")
        return positions

    def _parse(self, column: str, spec: Number) -> np.ndarray:
        default = np.nan if spec.default is None else spec.default
        if self._table is None or not self.rows or column not in self._positions:
            return np.full(len(self), np.nan if column in self.schema.required else default)
        cells, position = self.cells(column), self._positions[column]
        values, unread = self._table.numbers(
            position, decimal=self._decimal, percent=spec.high == 1
        )
        blank, is_limit = ~self.given(column), default == np.inf
        for row in [row for row in unread if is_limit and cells[row].lower() == "inf"]:
            blank[row] = True
            del unread[row]

        def describe(row: int) -> str:
            if is_ambiguous(cells[row]):
                return f'{unread[row]}. Set decimal = "." or "," in case.toml.'
            hinted = is_limit and not isinstance(cells[row], Valueless)
            return f"{unread[row]}." + " A blank cell is no limit." * hinted

        self.flag(self.mask(list(unread)), column, describe)
        if spec.default is None:
            self.flag(blank, column, "a number is needed.")
        outside = (values < spec.low) | (values > spec.high) | (spec.above & (values == spec.low))
        outside |= spec.whole & (np.floor(values) < values)
        self.flag(outside, column, lambda row: f"must be {spec.range}, got {cells[row]}.")
        return np.where(blank, default, np.where(outside, np.nan, values))
