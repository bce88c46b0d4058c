"""The header and the cells of one table of a case, checked against the format."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jaxcap.io._case._faults import Faults, Report, suggest
from jaxcap.io._case._schema import YEAR, Number, Schema
from jaxcap.io._case._source import Source
from jaxcap.io._case._units._spellings import name_of, spellings_in, spellings_of
from jaxcap.io._tables._numbers import is_ambiguous
from jaxcap.io._tables._read import Table
from jaxcap.io._tables._workbook import Valueless

NO_LIMIT = " A blank cell is no limit."


class Column:
    """One column as it was written, whatever it is meant to hold."""

    def __init__(self, table: Table, position: int, decimal: str | None, faults: Faults) -> None:
        self.table, self.position, self.decimal, self.faults = table, position, decimal, faults
        self.header = table.header[position]
        self.key = table.keys[position]
        self.cells = table.columns[position]

    def fault(self, text: str, warn: bool = False) -> None:
        """Report a fault of the whole column."""
        self.faults.add(f"{self.table.name}, column {self.header}: {text}", warn)

    def each(self, rows: np.ndarray, warn: bool = False) -> Iterator[tuple[int, Report]]:
        """As `Faults.each`, for a record, where one slip may fill a hundred long columns."""
        return self.faults.each(np.sort(rows).tolist(), warn, most=3, where=self._where)

    def flag(self, rows: np.ndarray, fault: str, warn: bool = False) -> None:
        for _, report in self.each(rows, warn):
            report(fault)

    def refuse_unnamed(self) -> None:
        row, cell = next((row, cell) for row, cell in enumerate(self.cells) if cell)
        self.faults.add(
            f"{self._where(row)}{cell!r} stands under no column name. Does a cell hold the "
            "separator without quotes?"
        )

    def numbers(self, spec: Number) -> tuple[np.ndarray, np.ndarray, Callable[[int], str]]:
        """Return the numbers, with NaN where blank or at fault; the faulty rows; and why."""
        cells = self.cells
        is_limit = spec.default == np.inf
        percent = spec.percent or spec.high <= 1
        values, unread = self.table.numbers(self.position, decimal=self.decimal, percent=percent)
        wrong = (values < spec.low) | (values > spec.high) | (spec.above & (values == spec.low))
        wrong |= spec.whole & (np.floor(values) < values)
        endless = [row for row in unread if is_limit and cells[row].lower() == "inf"]
        values[endless] = np.inf
        wrong[list(unread.keys() - set(endless))] = True

        def why(row: int) -> str:
            if row not in unread:
                return f"must be {spec.range}, got {cells[row]}."
            if is_ambiguous(cells[row]):
                return f'{unread[row]}. Set decimal = "." or "," in case.toml.'
            hinted = is_limit and not isinstance(cells[row], Valueless)
            return f"{unread[row]}." + NO_LIMIT * hinted

        return np.where(wrong, np.nan, values), wrong, why

    def _where(self, row: int) -> str:
        return f"{self.table.where(row, self.position)}: "


def columns_in(source: Source, name: str) -> list[Column]:
    if (table := source.tables.get(name)) is None:
        return []
    decimal = source.decimal_of(table)
    return [Column(table, place, decimal, source.faults) for place in range(len(table.header))]


class Cells:
    """Text and numbers by column name. An absent or unusable table has no rows.

    A numeric column gathers all its spellings, and has their values in its own unit.
    """

    def __init__(self, source: Source, name: str, schema: Schema) -> None:
        self.name = source.name_of(name)
        self.schema = schema
        self.faults = source.faults
        self.others: list[Column] = []  # those that the user names, if the schema is open
        self.written: dict[str, np.ndarray] = {}  # the numbers in the units that they were given in
        self.spelled: dict[str, np.ndarray] = {}  # the spelling under which each row gives them
        self._numbers: dict[str, np.ndarray] = {}
        self._columns: dict[str, Column] = {}
        table = source.tables.get(name)
        # Whether every row could be placed, so that a gap is worth a message.
        self.intact = table is not None or name not in (*source.tables, *source.required)
        if table:
            self._match_header(columns_in(source, name))
        self.rows = table.rows if table and self.intact else []
        self._cells = {key: column.cells for key, column in self._columns.items() if self.rows}
        if table and not table.rows and name in source.required:
            self.intact = False
            self.faults.add(f"{self.name} has no rows.")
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

    def cells(self, column: str) -> Sequence[str]:
        return self._cells.get(column, [""] * len(self))

    def has(self, column: str) -> bool:
        return any(one.name in self._columns for one in spellings_of(column))

    def mask(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(self)), rows)

    def given(self, column: str) -> np.ndarray:
        return np.fromiter(map(bool, self.cells(column)), bool, len(self))

    def each(
        self, mask: np.ndarray, column: str, warn: bool = False
    ) -> Iterator[tuple[int, Report]]:
        """As `Faults.each`, for the cells of `column` in the rows of `mask`."""

        def where(row: int) -> str:
            name = self.spelled[column][row] if column in self.spelled else column
            header = self._columns[name].header if name in self._columns else name
            return f"{self.name}, row {self.rows[row]}, column {header}: "

        return self.faults.each(np.flatnonzero(mask).tolist(), warn, where=where)

    def flag(self, mask: np.ndarray, column: str, fault: str, warn: bool = False) -> None:
        """Report the same fault in `column` of each row in `mask`."""
        for _, report in self.each(mask, column, warn):
            report(fault)

    def _refuse_valueless(self, column: str) -> None:
        """A workbook's error or uncomputed formula would otherwise pass for a label."""
        faults = {r: c.fault for r, c in enumerate(self.cells(column)) if isinstance(c, Valueless)}
        for row, report in self.each(self.mask(list(faults)), column):
            report(f"{faults[row]}.")

    def _match_header(self, columns: list[Column]) -> None:
        known = {*self.schema.columns, *spellings_in(self.schema)}
        hints = ""
        for column in columns:
            key = name_of(column.header, self.schema)
            if key in known:
                if self._columns.setdefault(key, column) is not column and key != "notes":
                    column.fault("appears twice.")
            elif self.schema.open:
                self.others.append(column)
            elif not column.header:
                column.refuse_unnamed()
            else:
                hint = _offer(key, self.schema)
                hints += hint if "?" in hint else ""
                column.fault(f"no such column. {hint}")
        for name in self.schema.required:
            if not self.has(name):
                self.intact &= name not in self.schema.labels
                if repr(name) not in hints:
                    self.faults.add(f"{self.name}: the column {name} is missing.")

    def _gather(self, column: str, spec: Number) -> None:
        present = [one for one in spellings_of(column) if one.name in self._columns]
        lacking = spec.default is None or (not present and column in self.schema.required)
        values = np.full(len(self), np.nan if lacking else spec.default)
        written = np.full(len(self), np.nan)
        seen = np.zeros(len(self), bool)
        spelled = np.full(len(self), present[0].name if present else column, dtype=object)
        for one in present:
            given = self.given(one.name)
            for row, report in self.each(given & seen, one.name):
                report(f"give it or {spelled[row]}, not both in a row.")
            numbers = self._parse(one.name, one.takes(spec))
            written[given] = numbers[given]
            values[given] = one.convert(numbers, self._numbers.get("mean_mw"))[given]
            spelled[given] = one.name
            seen |= given
        self._numbers[column] = values
        self.written[column] = written
        self.spelled[column] = spelled
        if present:
            alternatives = zip(*(self.cells(one.name) for one in present), strict=True)
            self._cells[column] = list(map(max, alternatives))
        huge = (abs(values) > spec.high) & (values != spec.default) & (abs(values) > abs(written))
        self.flag(huge, column, f"is beyond {spec.high:g} as {column}.")
        values[huge] = np.nan
        if spec.default is None and present:
            self.flag(~seen, column, "a number is needed.")

    def _parse(self, name: str, spec: Number) -> np.ndarray:
        """Return the numbers under one name: NaN where blank or at fault."""
        if name not in self._cells:
            return np.full(len(self), np.nan)
        values, wrong, why = self._columns[name].numbers(spec)
        for row, report in self.each(wrong, name):
            report(why(row))
        return values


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
