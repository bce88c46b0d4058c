"""Keys and their values, unchecked: from a TOML file, or from a workbook's sheet."""

from typing import Any

import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._case._faults import Faults
from jaxcap.io._tables._numbers import parse_number
from jaxcap.io._tables._read import Sheet, key
from jaxcap.io._tables._text import decode
from jaxcap.io._tables._workbook import Valueless

_TEXT_SETTINGS = ("name", "currency", "notes")


def read_toml(data: bytes, name: str, faults: Faults) -> tomlkit.TOMLDocument:
    text, code_page = decode(data, name)
    if code_page:
        faults.warnings.append(f"{name} is not Unicode, and was read as {code_page}.")
    try:
        return tomlkit.parse(text)
    except tomlkit.exceptions.TOMLKitError as error:
        raise InputError(
            f"{name}: {error}. Text needs straight quotes and plain spaces, and numbers a decimal "
            "point."
        ) from None


def read_key_sheet(sheet: Sheet, faults: Faults) -> dict[str, Any]:
    """Read rows of key and value. The keys of [correlation] are written correlation.kind."""
    settings: dict[str, Any] = {}
    for cells, row in zip(sheet.cells, sheet.rows, strict=True):
        label, *values = filter(None, cells)
        name = key(label)
        if not values or name in ("key", "setting"):
            continue
        value: Any = values[0]
        if isinstance(value, Valueless):
            faults.errors.append(f"{sheet.name}, row {row}, key {label}: {value.fault}.")
            continue
        if name not in _TEXT_SETTINGS:
            numbers = (parse_number(value, mark, percent=True) for mark in ".,")
            value = next((number for number in numbers if number is not None), value)
        group, _, inner = name.partition("_")
        table = settings
        if group == "correlation" and inner and isinstance(settings.setdefault(group, {}), dict):
            table, name = settings[group], inner
        if name in table:
            faults.errors.append(f"{sheet.name}, row {row}: {label} appears twice.")
        table[name] = value
    return settings
