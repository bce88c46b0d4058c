"""Units that a table states in a row under its header, or beside or above its names.

A column's name says its unit, so these are only checked against it.
"""

import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._schema import INFLOW, SCHEMAS, WEATHER
from jaxcap.io._case._units._notation import currency_code, parse_unit
from jaxcap.io._case._units._spellings import (
    SHARE,
    Spelling,
    name_of,
    spelling_in_unit,
    spellings_in,
    split_header,
)
from jaxcap.io._tables._read import Table
from jaxcap.system import TEMPERATURE

# What a row of units has in a column that has none.
_NO_UNIT = re.compile(
    r"\W*(units?|einheit(en)?|unités?|text|string|str|name|label|n/?a|none|year|yyyy.*|hh:mm"
    r"|utc|gmt|local|(date ?)?time|date|(existing|new)\W.*)?\W*|[(\[].*[)\]]",
    re.IGNORECASE,
)
_FOREIGN = re.compile(r"(?<![a-z])(kWh?|GWh?|GJ|MMBtu|Btu)(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(r"(?!0-1)[-+\d.,eE ]*\d[ %]*")
_PERCENT = 0.01


def check_stated_units(
    table: Table, name: str, currency: str, profiles: Collection[str], faults: Faults
) -> Table:
    """Report stated units that are not the columns' own, and return the rows of data.

    Of a record's columns, a profile counts only if its key is in `profiles`.
    """
    spellings, data = _numeric_columns(table, name), table
    if _has_unit_row(table, spellings):
        columns = [cells[1:] for cells in table.columns]
        data = dataclasses.replace(table, columns=columns, rows=table.rows[1:])
    if name == WEATHER:
        spellings = {c: s for c, s in spellings.items() if s.written != SHARE or s.name in profiles}
    for position, spelling in spellings.items():
        cells, header = data.columns[position], table.header[position]
        text = "" if data is table else table.columns[position][0]
        if fault := _conflict(text, spelling, cells, currency):
            faults.errors.append(f"{table.where(0, position)}: the row of units {fault}")
        text = split_header(header)[1]
        if parse_unit(text) and (fault := _conflict(text, spelling, cells, currency)):
            faults.errors.append(f"{table.name}, column {header}: the name {fault}")
    faults.warnings += _foreign_titles(table, spellings)
    return data


def _numeric_columns(table: Table, name: str) -> dict[int, Spelling]:
    if name == WEATHER:
        units = {"load_mw": "MW", INFLOW: "MW", TEMPERATURE: "°C"}.items()
        return {
            position: Spelling(key, key, next((u for s, u in units if key.startswith(s)), SHARE))
            for position, key in enumerate(table.keys)
            if key not in ("", "time", "notes")
        }
    known = spellings_in(SCHEMAS[name])
    names = (name_of(header, SCHEMAS[name]) for header in table.header)
    return {position: known[key] for position, key in enumerate(names) if key in known}


def _has_unit_row(table: Table, numeric: Mapping[int, Spelling]) -> bool:
    """A row with a number or with a name of the user's own is data, however faulty."""
    if not len(table.rows):
        return False
    first = {c: cells[0] for c, cells in enumerate(table.columns) if table.keys[c] != "notes"}
    units = [first.pop(position) for position in numeric]
    words = [cell for cell in units if cell not in ("", "1")]  # 1 is also the unit of a share
    return (
        bool(words)
        and not any(map(_NUMBER.fullmatch, words))
        and (any(map(parse_unit, words)) or all(map(_NO_UNIT.fullmatch, words)))
        and all(map(_NO_UNIT.fullmatch, first.values()))
    )


def _conflict(text: str, spelling: Spelling, cells: Sequence[str], currency: str) -> str | None:
    unit, own = parse_unit(text), spelling.unit
    if unit is None:
        bare = text.strip("()[] ")
        is_currency = own.kinds[0] == "money" and bare.casefold() == currency.casefold()
        if is_currency or (_NO_UNIT.fullmatch(bare) and "/" not in bare.replace("n/a", "")):
            return None
        return (
            f"says {text!r}, which jaxcap does not know. The column is in {spelling.written}: "
            "convert it to that, and say so or leave this cell blank."
        )
    if own.kinds == unit.kinds == (SHARE,) and unit.size == _PERCENT:
        if all(cell.endswith("%") or cell in ("", "0") for cell in cells):
            return None
        return (
            f"says {text!r}, but a number without that sign is read as a share. Write five "
            "percent as 5% in each cell, or as 0.05 with no unit here."
        )
    if not unit.fits(own):
        other = spelling_in_unit(spelling.column, unit)
        fix = f"Name the column {other.name}" if other else "Convert the column"
        return f"says {text!r}, but the column is in {spelling.written}. {fix}, or mend the unit."
    if unit.currency and currency_code(currency) not in ("", unit.currency):
        return f"says {text!r}, but the case's currency is {currency}."
    return None


def _foreign_titles(table: Table, spellings: Mapping[int, Spelling]) -> Iterator[str]:
    used = " ".join(spelling.written for spelling in spellings.values()).lower()
    for title in table.titles + table.comments:
        if stray := [unit for unit in _FOREIGN.findall(title) if unit.lower() not in used]:
            yield (
                f"{table.name}: a title or comment says {stray[0]}, but no column's name "
                "does. Units are taken from the names alone."
            )
            return
