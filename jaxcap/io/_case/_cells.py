"""The header and the cells of one table of a case, checked against the format."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcap.io._case._faults import Faults, suggest
from jaxcap.io._case._labels import fold
from jaxcap.io._case._schema import YEAR, Number, Schema
from jaxcap.io._case._units._spellings import name_of, spellings_in, spellings_of
from jaxcap.io._tables._numbers import is_ambiguous
from jaxcap.io._tables._read import Table
from jaxcap.io._tables._workbook import Valueless

NO_LIMIT = " A blank cell is no limit."
# Spreadsheets save these in their own language.
_TRUE = {"true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "no", "n", "0", "", "falsch", "faux", "falso", "onwaar"}


class Cells:
    """Text and numbers by column name. An absent or unusable table has no rows.

    A numeric column gathers all its spellings, and has their values in its own unit.
    """

    def __init__(
        self, name: str, schema: Schema, table: Table | None, faults: Faults, decimal: str | None
    ) -> None:
        self.name, self.schema, self.faults = name, schema, faults
        self.intact = True  # whether every row could be placed, so that a gap is worth a message
        self._table, self._decimal = table, decimal
        self._positions = self._match_header(table) if table else {}
        self.rows = table.rows if table and self.intact else []
        self._numbers: dict[str, np.ndarray] = {}
        self._written: dict[str, np.ndarray] = {}
        self._spelled: dict[str, np.ndarray] = {}
        for column, spec in schema.numbers.items():
            self._gather(column, spec)
        self.years = self._parse("period", YEAR)
        for column in (*schema.labels, *schema.keys, *schema.texts):
            if column != "period":
                self._refuse_valueless(column)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> np.ndarray:
        """Return a column with its default in blank cells, and NaN in faulty ones."""
        return self._numbers[column]

    def written(self, column: str) -> np.ndarray:
        """Return a column's numbers in the units in which they were given."""
        return self._written[column]

    def spelled(self, column: str) -> np.ndarray:
        """Return the spelling under which each row gives a numeric column."""
        return self._spelled[column]

    def cells(self, column: str) -> Sequence[str]:
        if column not in self._spelled:
            return self._under(column)
        present = [self._under(name) for name in self._present(column)] or [self._under(column)]
        return present[0] if len(present) == 1 else list(map(max, *present))

    def has(self, column: str) -> bool:
        return bool(self._present(column))

    def mask(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(self)), rows)

    def given(self, column: str) -> np.ndarray:
        return np.fromiter(map(bool, self.cells(column)), bool, len(self))

    def is_true(self, rows: np.ndarray, column: str) -> np.ndarray:
        """Return a column of true and false at the positions that `resolve` found."""
        cells = self.cells(column)
        true, false = (
            np.array([fold(c) in words for c in cells], bool) for words in (_TRUE, _FALSE)
        )
        self.flag(~true & ~false, column, lambda row: f"must be true or false, got {cells[row]!r}.")
        return np.append(true, False)[rows]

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
            name = self._spelled[column][position] if column in self._spelled else column
            if self._table and name in self._positions:
                name = self._table.header[self._positions[name]]
            return f"{self.name}, row {self.rows[position]}, column {name}: {text}"

        self.faults.each(np.flatnonzero(mask).tolist(), describe, warn)

    def _present(self, column: str) -> list[str]:
        return [one.name for one in spellings_of(column) if one.name in self._positions]

    def _under(self, name: str) -> Sequence[str]:
        if self._table is None or not self.rows or name not in self._positions:
            return [""] * len(self)
        return self._table.columns[self._positions[name]]

    def _refuse_valueless(self, column: str) -> None:
        """A workbook's error or uncomputed formula would otherwise pass for a label."""
        faults = {r: c.fault for r, c in enumerate(self.cells(column)) if isinstance(c, Valueless)}
        self.flag(self.mask(list(faults)), column, lambda row: f"{faults[row]}.")

    def _match_header(self, table: Table) -> dict[str, int]:
        positions: dict[str, int] = {}
        known, errors, hints = self.schema.columns, self.faults.errors, ""
        spellings = spellings_in(self.schema)
        for position, name in enumerate(table.header):
            key = name_of(name, self.schema)
            if not name:
                errors.append(unnamed(table, position))
            elif key not in known and key not in spellings:
                hint = _offer(key, self.schema)
                hints += hint if "?" in hint else ""
                errors.append(f"{self.name}, column {name}: no such column. {hint}")
            elif positions.setdefault(key, position) != position and key != "notes":
                errors.append(f"{self.name}, column {name}: appears twice.")
        for name in self.schema.required:
            if not any(one.name in positions for one in spellings_of(name)):
                self.intact &= name not in self.schema.labels
                if repr(name) not in hints:
                    errors.append(f"{self.name}: the column {name} is missing.")
        return positions

    def _gather(self, column: str, spec: Number) -> None:
        present = [one for one in spellings_of(column) if one.name in self._positions]
        lacking = spec.default is None or (not present and column in self.schema.required)
        values = np.full(len(self), np.nan if lacking else spec.default)
        written, seen = np.full(len(self), np.nan), np.zeros(len(self), bool)
        spelled = np.full(len(self), present[0].name if present else column, dtype=object)
        for one in present:
            given = np.fromiter(map(bool, self._under(one.name)), bool, len(self))
            self.flag(
                given & seen, one.name, lambda row: f"give it or {spelled[row]}, not both in a row."
            )
            written[given] = self._parse(one.name, one.takes(spec))[given]
            mean_mw = self._numbers.get("mean_mw")
            values[given] = one.convert(np.where(given, written, np.nan), mean_mw)[given]
            spelled[given], seen = one.name, seen | given
        self._numbers[column], self._written[column] = values, written
        self._spelled[column] = spelled
        huge = (abs(values) > spec.high) & (values != spec.default) & (abs(values) > abs(written))
        self.flag(huge, column, f"is beyond {spec.high:g} as {column}.")
        values[huge] = np.nan
        if spec.default is None and present:
            self.flag(~seen, column, "a number is needed.")

    def _parse(self, name: str, spec: Number) -> np.ndarray:
        """Return the numbers under one name: NaN where blank or at fault."""
        if self._table is None or not self.rows or name not in self._positions:
            return np.full(len(self), np.nan)
        values, wrong, describe = checked(self._table, self._positions[name], spec, self._decimal)
        self.flag(wrong, name, describe)
        return values


def checked(
    table: Table, column: int, spec: Number, decimal: str | None
) -> tuple[np.ndarray, np.ndarray, Callable[[int], str]]:
    """Return a column's numbers, with NaN where blank or at fault; the faulty rows; and why."""
    cells, is_limit = table.columns[column], spec.default == np.inf
    values, unread = table.numbers(column, decimal=decimal, percent=spec.percent or spec.high <= 1)
    wrong = (values < spec.low) | (values > spec.high) | (spec.above & (values == spec.low))
    wrong |= spec.whole & (np.floor(values) < values)
    endless = [row for row in unread if is_limit and cells[row].lower() == "inf"]
    values[endless], wrong[list(unread.keys() - set(endless))] = np.inf, True

    def describe(row: int) -> str:
        if row not in unread:
            return f"must be {spec.range}, got {cells[row]}."
        if is_ambiguous(cells[row]):
            return f'{unread[row]}. Set decimal = "." or "," in case.toml.'
        hinted = is_limit and not isinstance(cells[row], Valueless)
        return f"{unread[row]}." + NO_LIMIT * hinted

    return np.where(wrong, np.nan, values), wrong, describe


def unnamed(table: Table, column: int) -> str:
    row, cell = next((row, cell) for row, cell in enumerate(table.columns[column]) if cell)
    return (
        f"{table.where(row, column)}: {cell!r} stands under no column name. Does a cell hold the "
        "separator without quotes?"
    )


def _offer(key: str, schema: Schema) -> str:
    """Suggest a column. The nearest name alone might be in another unit than the user's."""
    spellings = spellings_in(schema)
    begun = [name for name in schema.numbers if name.startswith(f"{key}_")]
    hint = suggest(key, begun or schema.columns)
    if not hint.endswith("?") and (wider := suggest(key, spellings)).endswith("?"):
        hint = wider
    near = next((one.column for name, one in spellings.items() if repr(name) in hint), None)
    if near is None or len(choices := spellings_of(near)) == 1:
        return hint
    units = ", ".join(f"{one.name} ({one.written})" for one in choices)
    return f"Did you mean {near!r}? Its name gives its unit: {units}."
