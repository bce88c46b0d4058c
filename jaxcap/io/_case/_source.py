"""Where a case lies: a folder with case.toml and CSV files, or one workbook."""

import dataclasses
import difflib
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._atomic import recover
from jaxcap.io._case._faults import Faults
from jaxcap.io._case._schema import (
    FORMAT,
    FUTURES,
    MAX_STEPS,
    REPLACED_BY_WEATHER,
    SCHEMAS,
    WEATHER,
    WEATHER_COLUMNS,
)
from jaxcap.io._case._settings import read_key_sheet, read_toml
from jaxcap.io._case._units._spellings import name_of, spellings_in
from jaxcap.io._case._units._stated import check_stated_units
from jaxcap.io._tables import _read
from jaxcap.io._tables._parquet import table_files
from jaxcap.io._tables._read import Sheet, Table, key
from jaxcap.system import FIT_FILE

# Not part of the model, but results keep a copy: a backtest needs to know how demand was fitted,
# and beyond the paper's model the rest of the case.
CASE_COPY = "solved-case.json"
ATTACHMENTS = (FIT_FILE, CASE_COPY)
_COLUMNS = {name: schema.columns for name, schema in SCHEMAS.items()} | {WEATHER: WEATHER_COLUMNS}
_LINES = "lines"
_SheetOf = Callable[[str, Sequence[str]], Sheet]  # by its title, given the columns to expect


@dataclasses.dataclass
class Source:
    """The raw parts of a case. A part that is there but could not be read is None."""

    title: str
    settings_name: str
    table_name: str  # a pattern for the name of a table in messages
    faults: Faults
    settings: dict[str, Any] | None = None
    tables: dict[str, Table | None] = dataclasses.field(default_factory=dict)
    attachments: dict[str, bytes] = dataclasses.field(default_factory=dict)

    @property
    def required(self) -> tuple[str, ...]:
        return WEATHER if WEATHER in self.tables else "demand", "plants"

    def name_of(self, name: str) -> str:
        """Return what messages call a table, whether or not it is there."""
        table = self.tables.get(name)
        return table.name if table else self.table_name.format(name)

    def setting(self, name: str) -> str:
        """Return a key's value as text, unchecked."""
        return next(
            (str(v).strip() for k, v in (self.settings or {}).items() if key(k) == name), ""
        )

    def decimal_of(self, table: Table) -> str | None:
        """Return the decimal mark for those of a table's columns that do not settle their own."""
        if (given := self.setting("decimal")) in (".", ","):
            return given
        # One program saved all the files that share a separator, so one settles another's 1,234.
        alike = (t for t in self.tables.values() if t and t.separator == table.separator != ",")
        marks = {other.decimal for other in alike} - {None}
        return marks.pop() if len(marks) == 1 else None

    def plain_table(self, name: str) -> dict[str, list[str]]:
        """Return a table's named columns as text that reads the same however it was saved.

        Numbers are in full, with a decimal point. Faults stay as they were written.
        """
        if (table := self.tables.get(name)) is None:
            return {}
        columns = {}
        decimal = self.decimal_of(table)
        for position, cells in enumerate(table.columns):
            column = name_of(table.header[position], SCHEMAS[name])
            if column in spellings_in(SCHEMAS[name]):
                values = table.numbers(position, decimal=decimal, percent=True)[0].tolist()
                columns[column] = [
                    repr(value).removesuffix(".0") if math.isfinite(value) else str(cell)
                    for value, cell in zip(values, cells, strict=True)
                ]
            elif column:
                columns[column] = [str(cell) for cell in cells]
        return columns

    def plain_copy(self) -> bytes:
        """Return settings and tables as JSON. Real days need no record, correlation or futures."""
        settings = {
            key(name): int(value) if isinstance(value, float) and value.is_integer() else value
            for name, value in (self.settings or {}).items()  # a workbook's numbers are all floats
            if key(name) not in ("decimal", "encoding", "correlation", "decided_until")
        }
        names = self.tables.keys() - {WEATHER, "correlation", FUTURES}
        tables = {name: self.plain_table(name) for name in names}
        document = {"format": FORMAT, "settings": settings, "tables": tables}
        return json.dumps(document, default=str, sort_keys=True).encode()


def open_case(path: Path, faults: Faults) -> Source:
    faults.warnings += recover(path)
    if not path.exists():
        raise InputError(f"There is no case at {path}. `jaxcap init paper` writes an example.")
    if not path.is_dir() and path.suffix.lower() != ".toml":
        return _open_workbook(path, faults)
    folder = path if path.is_dir() else path.parent
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    source = open_folder(folder, files, faults, "" if path.is_dir() else path.name)
    if not source.tables and not any(file.suffix.lower() == ".toml" for file in files):
        raise InputError(f"{folder} holds no case: it has no case.toml, demand.csv or plants.csv.")
    return source


def open_folder(folder: Path, files: list[Path], faults: Faults, toml: str = "") -> Source:
    def read(name: str) -> bytes:
        is_record = Path(name).stem.strip().lower() == WEATHER
        data = _read.read_bytes(folder / name, long=is_record)
        if is_record and data.count(b"\n") > MAX_STEPS + 1:
            raise InputError(f"{name} has more than the limit of {MAX_STEPS:,} rows.")
        return data

    return open_files(folder.resolve().name, files, read, faults, toml)


def open_files(
    title: str, files: list[Path], read: Callable[[str], bytes], faults: Faults, toml: str = ""
) -> Source:
    toml = toml or next((file.name for file in files if file.name.lower() == "case.toml"), "")
    source = Source(title, toml or "case.toml", "{}.csv", faults)
    try:
        if not toml:
            raise InputError("case.toml is missing.")
        source.settings = read_toml(read(toml), toml, faults).unwrap()
    except InputError as error:
        faults.errors.append(str(error))

    def sheet(file: str, columns: Sequence[str]) -> Sheet:
        return _read.first_sheet(read(file), file, columns, source.setting("encoding") or None)

    _add_tables(source, {file.name: file.stem for file in table_files(files)}, sheet)
    source.attachments = {file.name: read(file.name) for file in files if file.name == FIT_FILE}
    return source


def _open_workbook(path: Path, faults: Faults) -> Source:
    sheets = {sheet.title: sheet for sheet in _read.read_sheets(path)}
    if any(sheet.separator for sheet in sheets.values()):
        raise InputError(f"{path} is no case. Give the case's folder, its case.toml or a workbook.")
    pattern = path.name.replace("{", "{{").replace("}", "}}") + ", sheet {}"
    source = Source(path.stem, pattern.format("case"), pattern, faults)
    stems = {title: key(title).removesuffix("_csv").removesuffix("_toml") for title in sheets}
    settings = next((sheets[title] for title in sheets if stems[title] == "case"), None)
    if settings is None:
        faults.errors.append(f"{source.settings_name} is missing. It holds the keys of case.toml.")
    else:
        source.settings = read_key_sheet(settings, faults)
    _add_tables(source, stems, lambda title, _: sheets[title])
    return source


def _add_tables(source: Source, stems: dict[str, str], sheet: _SheetOf) -> None:
    faults = source.faults
    for name, title in _choose(stems, faults, _COLUMNS.keys() - {_LINES}).items():
        source.tables[name] = _table(sheet, title, name, faults)
    # Only a case that names regions has lines. Any other may keep what it likes by that name.
    regional = any(_cells(source.tables.get("demand"), "region"))
    regional |= _has_regions(source.tables.get(WEATHER))
    heeded = faults if regional else Faults()
    for title in _choose(stems, heeded, {_LINES}).values():
        table = _table(sheet, title, _LINES, heeded)
        if regional:
            source.tables[_LINES] = table
        elif table and {"from", "to"} <= set(table.keys):
            faults.warnings.append(f"{table.name} is ignored, as the load is not given by region.")


def _cells(table: Table | None, column: str) -> Sequence[str]:
    return table.columns[table.keys.index(column)] if table and column in table.keys else ()


def check_source(source: Source) -> None:
    """Check that the tables go together, and take out their rows of units."""
    faults = source.faults
    if WEATHER in source.tables:
        _keep_one_kind_of_load(source)
    # A planner may well keep the prices of traded futures by that name.
    if (futures := source.tables.get(FUTURES)) and not {"future", "probability"} & {*futures.keys}:
        faults.warnings.append(
            f"{futures.name} is ignored: without the columns future and probability it gives no "
            "futures to plan for."
        )
        del source.tables[FUTURES]
    check_units(source)
    for name in source.required:
        if name not in source.tables:
            hint = f" A case needs it, or a record in {source.name_of(WEATHER)}."
            faults.add(f"{source.name_of(name)} is missing.{hint if name == 'demand' else ''}")


def check_units(source: Source) -> None:
    currency = source.setting("currency")
    profiles = set(map(key, _cells(source.tables.get("plants"), "profile")))
    for name, table in source.tables.items():
        if table:
            source.tables[name] = check_stated_units(table, name, currency, profiles, source.faults)


def _keep_one_kind_of_load(source: Source) -> None:
    record = source.tables[WEATHER]
    title = source.name_of(WEATHER)
    lacks_load = record and "load_mw" not in record.keys and not _has_regions(record)
    if lacks_load and "demand" in source.tables:
        text = f"{title} is ignored: without a column load_mw it is no record."
        source.faults.add(text, warn=True)
        del source.tables[WEATHER]
    elif rivals := [name for name in REPLACED_BY_WEATHER if name in source.tables]:
        names = " and ".join(map(source.table_name.format, rivals))
        raise source.faults.error(
            f"{title} takes the place of {names}. A case has one or the other: remove one."
        )


def _has_regions(record: Table | None) -> bool:
    return record is not None and any(after_dot(h, "load_mw") is not None for h in record.header)


def after_dot(header: str, stem: str) -> str | None:
    """Return the name in a header STEM.NAME, or None if it is another header."""
    start, dot, name = header.partition(".")
    return name.strip() if dot and key(start) == stem else None


def _choose(stems: dict[str, str], faults: Faults, names: set[str]) -> dict[str, str]:
    """Return the file or sheet for each table that has one."""
    chosen: dict[str, str] = {}
    for title, stem in stems.items():
        name = stem.strip().lower()
        if name in names and chosen.setdefault(name, title) != title:
            faults.errors.append(f"{chosen[name]} and {title} are the same table. Keep one.")
    for title, stem in stems.items():
        near = difflib.get_close_matches(stem.lower(), names - set(chosen), 1, 0.85)
        if near and not (near == [WEATHER] and "demand" in chosen):
            faults.warnings.append(f"{title} is ignored. Should it be named {near[0]}?")
    return chosen


def _table(sheet_of: _SheetOf, title: str, name: str, faults: Faults) -> Table | None:
    try:
        table = sheet_of(title, _COLUMNS[name]).table(_COLUMNS[name])
    except InputError as error:
        faults.errors.append(str(error))
        return None
    if table.code_page:
        faults.doubt(
            f"{table.name} is not Unicode, and was read as {table.code_page}. If names look "
            'wrong, name its encoding in case.toml: encoding = "cp1250", say.'
        )
    if table.footers:
        faults.warnings.append(f"{table.name}: left out the footer {table.footers[0][:60]!r}.")
    return table
