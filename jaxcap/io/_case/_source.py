"""Where a case lies: a folder with case.toml and CSV files, or one workbook."""

import dataclasses
import difflib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._case._faults import Faults
from jaxcap.io._case._keys import read_key_sheet, read_toml
from jaxcap.io._case._plain import plain_copy
from jaxcap.io._case._schema import REPLACED_BY_WEATHER, SCHEMAS, WEATHER, WEATHER_COLUMNS
from jaxcap.io._case._units._stated import check_stated_units
from jaxcap.io._tables._large import read_long_table
from jaxcap.io._tables._parquet import table_files
from jaxcap.io._tables._read import Sheet, Table, key, read_bytes, read_sheets

# Not part of the model, but results keep a copy: a backtest needs to know how demand was fitted,
# and with a record the rest of the case.
_FIT, CASE_COPY = ATTACHMENTS = ("fit.json", "solved-case.json")
_COLUMNS = {name: schema.columns for name, schema in SCHEMAS.items()} | {WEATHER: WEATHER_COLUMNS}
_LINES = "lines"


@dataclasses.dataclass
class Source:
    """The raw parts of a case. A part that is there but could not be read is None."""

    title: str
    settings_name: str
    table_name: str  # a pattern for the name of a table in messages
    settings: dict[str, Any] | None = None
    tables: dict[str, Table | None] = dataclasses.field(default_factory=dict)
    attachments: dict[str, bytes] = dataclasses.field(default_factory=dict)

    @property
    def required(self) -> tuple[str, ...]:
        return WEATHER if WEATHER in self.tables else "demand", "plants"

    def decimal_of(self, table: Table, given: str | None) -> str | None:
        """Return the decimal mark for those of a table's columns that do not settle their own."""
        if given or table.separator == ",":
            return given
        # One program saved all the files that share a separator, so one settles another's 1,234.
        alike = (t for t in self.tables.values() if t and t.separator == table.separator)
        marks = {other.decimal for other in alike} - {None}
        return marks.pop() if len(marks) == 1 else None


def open_case(path: Path, faults: Faults) -> Source:
    if path.is_dir():
        source = _open_folder(path, None, faults)
    elif not path.exists():
        raise InputError(f"There is no case at {path}. `jaxcap init paper` writes an example.")
    elif path.suffix.lower() == ".toml":
        source = _open_folder(path.parent, path, faults)
    else:
        source = _open_workbook(path, faults)
    if WEATHER in source.tables:
        _keep_one_kind_of_load(source, faults)
    _check_units(source, faults)
    for name in source.required:
        if name not in source.tables:
            other = f" A case needs it, or a record in {source.table_name.format(WEATHER)}."
            hint = other if name == "demand" else ""
            faults.errors.append(f"{source.table_name.format(name)} is missing.{hint}")
    if WEATHER in source.tables:
        source.attachments[CASE_COPY] = plain_copy(source)
    return source


def _check_units(source: Source, faults: Faults) -> None:
    given = {key(name): value for name, value in (source.settings or {}).items()}
    currency, plants = str(given.get("currency", "")), source.tables.get("plants")
    columns = dict(zip(plants.keys, plants.columns, strict=True)) if plants else {}
    profiles = set(map(key, columns.get("profile", ())))
    for name, table in source.tables.items():
        source.tables[name] = table and check_stated_units(table, name, currency, profiles, faults)


def _keep_one_kind_of_load(source: Source, faults: Faults) -> None:
    record = source.tables[WEATHER]
    title = record.name if record else source.table_name.format(WEATHER)
    if (
        "demand" in source.tables
        and record
        and not ("load_mw" in record.keys or load_regions(record))
    ):
        faults.warnings.append(f"{title} is ignored: without a column load_mw it is no record.")
        del source.tables[WEATHER]
    elif rivals := [name for name in REPLACED_BY_WEATHER if name in source.tables]:
        names = " and ".join(map(source.table_name.format, rivals))
        faults.errors.append(
            f"{title} takes the place of {names}. A case has one or the other: remove one."
        )
        raise faults.error()


def _open_folder(folder: Path, toml: Path | None, faults: Faults) -> Source:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    toml = toml or next((file for file in files if file.name.lower() == "case.toml"), None)
    sheets = table_files(files)
    stems = {name: file.stem for name, file in sheets.items()}
    chosen = _choose(stems, faults, _COLUMNS.keys() - {_LINES})
    if toml is None and not chosen:
        raise InputError(f"{folder} holds no case: it has no case.toml, demand.csv or plants.csv.")
    source = Source(folder.resolve().name, toml.name if toml else "case.toml", "{}.csv")
    try:
        source.settings = read_toml(toml, faults)
    except InputError as error:
        faults.errors.append(str(error))
    given = {key(name): value for name, value in (source.settings or {}).items()}
    encoding = str(given.get("encoding", "")) or None
    decimal = given["decimal"] if given.get("decimal") in (".", ",") else None
    for name, file in chosen.items():
        source.tables[name] = _read(sheets[file], name, faults, encoding, decimal)
    _add_lines(source, stems, faults, lambda file, to: _read(sheets[file], _LINES, to, encoding))
    source.attachments = {f.name: read_bytes(f) for f in files if f.name == _FIT}
    return source


def _open_workbook(path: Path, faults: Faults) -> Source:
    sheets = {sheet.title: sheet for sheet in read_sheets(path)}
    if any(sheet.separator for sheet in sheets.values()):
        raise InputError(f"{path} is no case. Give the case's folder, its case.toml or a workbook.")
    pattern = path.name.replace("{", "{{").replace("}", "}}") + ", sheet {}"
    source = Source(path.stem, pattern.format("case"), pattern)
    stems = {title: key(title).removesuffix("_csv").removesuffix("_toml") for title in sheets}
    settings = next((sheets[title] for title in sheets if stems[title] == "case"), None)
    if settings is None:
        faults.errors.append(f"{source.settings_name} is missing. It holds the keys of case.toml.")
    else:
        source.settings = read_key_sheet(settings, faults)
    for name, title in _choose(stems, faults, _COLUMNS.keys() - {_LINES}).items():
        source.tables[name] = _read(sheets[title], name, faults)
    _add_lines(source, stems, faults, lambda title, to: _read(sheets[title], _LINES, to))
    return source


def load_regions(record: Table | None) -> dict[int, str]:
    """Return the region of each column load_mw.REGION, by its position."""
    return dotted_columns(record, "load_mw")


def dotted_columns(record: Table | None, stem: str) -> dict[int, str]:
    """Return the name in each column STEM.NAME, by its position."""
    parts = (name.partition(".") for name in (record.header if record else ()))
    return {
        column: name.strip()
        for column, (start, dot, name) in enumerate(parts)
        if dot and key(start) == stem
    }


def _add_lines(
    source: Source,
    stems: dict[str, str],
    faults: Faults,
    read: Callable[[str, Faults], Table | None],
) -> None:
    """Only a case that names regions has lines. Any other may keep what it likes by that name."""
    demand = source.tables.get("demand")
    columns = zip(demand.keys, demand.columns, strict=True) if demand else ()
    regional = any(name == "region" and any(cells) for name, cells in columns)
    regional |= bool(load_regions(source.tables.get(WEATHER)))
    heeded = faults if regional else Faults()
    for title in _choose(stems, heeded, {_LINES}).values():
        table = read(title, heeded)
        if regional:
            source.tables[_LINES] = table
        elif table and {"from", "to"} <= set(table.keys):
            faults.warnings.append(f"{table.name} is ignored, as the load is not given by region.")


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


def _read(
    part: Path | Sheet,
    name: str,
    faults: Faults,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table | None:
    columns = _COLUMNS[name]
    try:
        if isinstance(part, Sheet):
            table = _with_comments(part, columns)
        elif name == WEATHER:
            table = read_long_table(part, columns, encoding=encoding, decimal=decimal)
        else:
            sheets = read_sheets(part, columns, encoding=encoding)
            table = _with_comments(next((s for s in sheets if s.cells), sheets[0]), columns)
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


def _with_comments(sheet: Sheet, columns: tuple[str, ...]) -> Table:
    """Count comments among the titles, since either may state a unit."""
    table = sheet.table(columns)
    comments = [row[0] for row in sheet.cells if row[0].startswith("#") and not any(row[1:])]
    return dataclasses.replace(table, titles=table.titles + comments)
