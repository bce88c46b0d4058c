"""A case's tables as text that reads the same whatever separator and marks they were saved with."""

import json
import math

from jaxcap.io._case._schema import FORMAT, FUTURES, SCHEMAS, WEATHER, Schema
from jaxcap.io._case._source import Source
from jaxcap.io._case._units._spellings import name_of, spellings_in
from jaxcap.io._tables._read import Table, key


def plain_copy(source: Source) -> bytes:
    """Return settings and tables as JSON. Real days need no record, correlation or futures."""
    settings = {
        key(name): int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in (source.settings or {}).items()  # a workbook's numbers are all floats
        if key(name) not in ("decimal", "encoding", "correlation", "decided_until")
    }
    document = {"format": FORMAT, "settings": settings, "tables": plain_tables(source)}
    return json.dumps(document, default=str, sort_keys=True).encode()


def plain_tables(source: Source) -> dict[str, dict[str, list[str]]]:
    return {
        name: _plain_columns(table, SCHEMAS[name], source.decimal_of(table))
        for name, table in source.tables.items()
        if table is not None and name not in (WEATHER, "correlation", FUTURES)
    }


def _plain_columns(table: Table, schema: Schema, decimal: str | None) -> dict[str, list[str]]:
    """Return the named columns, with numbers in full and a decimal point. Faults stay as text."""
    columns, numeric = {}, spellings_in(schema)
    for position, cells in enumerate(table.columns):
        name = name_of(table.header[position], schema)
        if name in numeric:
            values = table.numbers(position, decimal=decimal, percent=True)[0].tolist()
            columns[name] = [
                repr(value).removesuffix(".0") if math.isfinite(value) else str(cell)
                for value, cell in zip(values, cells, strict=True)
            ]
        elif name:
            columns[name] = [str(cell) for cell in cells]
    return columns
