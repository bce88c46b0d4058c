"""A case's tables as text that reads the same whatever separator and marks they were saved with."""

import json
import math
from typing import TYPE_CHECKING

from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER, Schema
from jaxcap.io._case._units._spellings import name_of, spellings_in
from jaxcap.io._tables._read import Table, key

if TYPE_CHECKING:
    from jaxcap.io._case._source import Source


def plain_copy(source: "Source") -> bytes:
    """Return the settings and all tables but the record, as JSON."""
    settings = {key(name): value for name, value in (source.settings or {}).items()}
    settings.pop("encoding", None)
    # A workbook holds whole numbers as floats.
    settings |= {n: int(v) for n, v in settings.items() if isinstance(v, float) and v.is_integer()}
    mark = str(settings.pop("decimal", "")).strip()
    given = mark if mark in (".", ",") else None
    tables = {
        name: plain_columns(table, SCHEMAS[name], source.decimal_of(table, given))
        for name, table in source.tables.items()
        if table is not None and name != WEATHER
    }
    document = {"format": FORMAT, "settings": settings, "tables": tables}
    return json.dumps(document, default=str, sort_keys=True).encode()


def plain_columns(table: Table, schema: Schema, decimal: str | None) -> dict[str, list[str]]:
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
