"""The keys of case.toml, from that file or from a workbook's sheet."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._case._faults import Faults, suggest
from jaxcap.io._case._schema import FORMAT
from jaxcap.io._tables._numbers import parse_number
from jaxcap.io._tables._read import Sheet, key
from jaxcap.io._tables._text import decode
from jaxcap.io._tables._workbook import Valueless
from jaxcap.normal import RULE_NAMES
from jaxcap.system import (
    GAP,
    LEVEL_RANGE,
    YEARLY_TARGETS,
    is_level,
    is_number,
    is_yearly_target,
    yearly_range,
)

Check = tuple[Callable[[Any], bool], str]

_TEXT: Check = (lambda value: isinstance(value, str), "text in quotes")
_KEYS: dict[str, Check] = {
    "format": (lambda value: is_number(value) and value == FORMAT, str(FORMAT)),
    "name": _TEXT,
    "currency": _TEXT,
    "notes": _TEXT,
    "reliability": (lambda value: value == "none" or is_level(value), LEVEL_RANGE),
    **{
        name: (functools.partial(is_yearly_target, name=name), yearly_range(name))
        for name in YEARLY_TARGETS
    },
    "ordinary_days": (
        lambda value: is_number(value) and value >= 1 and value % 1 == 0,
        "a whole number, 1 or more",
    ),
    "decided_until": (lambda value: is_number(value) and value % 1 == 0, "a period, such as 2030"),
    "gap": (lambda value: is_number(value) and 1e-6 <= value <= 0.5, "from 0.000001 to 0.5"),
    "discount_rate": (lambda value: is_number(value) and 0 <= value < 1, "a share, such as 0.04"),
    "rule": (lambda value: value in RULE_NAMES, f"one of {', '.join(RULE_NAMES)}"),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    "encoding": _TEXT,
    "correlation": (lambda value: isinstance(value, dict), "a table with kind and rho"),
}
_CORRELATION_KEYS: dict[str, Check] = {
    "kind": (lambda value: value in ("independent", "equal", "ar1"), "independent, equal or ar1"),
    "rho": (lambda value: is_number(value) and -1 <= value <= 1, "from -1 to 1"),
    "regions": (lambda value: is_number(value) and -1 <= value <= 1, "from -1 to 1"),
    "notes": _TEXT,
}
_SHARES = ("reliability", "unserved_share", "gap", "discount_rate", "rho", "regions")


@dataclasses.dataclass(frozen=True)
class Settings:
    """A key that is at fault keeps its default, and `intact` is False."""

    file: str
    name: str
    intact: bool = False
    currency: str = ""
    reliability: float | None = None
    yearly: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the target, by its name
    ordinary_days: int | None = None
    gap: float = GAP
    decided_until: int | None = None
    discount_rate: float = 0.0
    rule: str | None = None
    kind: str | None = None
    rho: float = 0.0
    regions: float | None = None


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
        if name not in ("name", "currency", "notes"):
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


def read_settings(
    given: Mapping[str, Any] | None, file: str, title: str, faults: Faults
) -> Settings:
    """Check the keys, which are None if they could not be read."""
    known = len(faults.errors)
    if given is None:
        return Settings(file, title)
    version = given.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"{file} has format {version:g}, and this jaxcap reads up to {FORMAT}. Upgrade jaxcap."
        )
    if "format" not in map(key, given):
        faults.errors.append(f"{file}: the key format is missing. Add format = {FORMAT}.")
    values = _checked(given, _KEYS, f"{file}, key ", faults)
    if "correlation" in values:
        table, where = values.pop("correlation"), f"{file}, key correlation."
        values |= _checked(table, _CORRELATION_KEYS, where, faults)
        present = set(map(key, table))
        needed = ["kind", "rho"] if values.get("kind") in ("equal", "ar1") else ["kind"]
        if "regions" in present and not {"kind", "rho"} & present:
            needed = []  # a day has one zone, or correlation.csv pairs them
        faults.errors += [f"{where}{name}: is missing." for name in needed if name not in present]
        if values.get("kind") == "independent" and values.pop("rho", 0):
            faults.warnings.append(f"{where}rho: is ignored, as the kind is independent.")
    if values.get("reliability") == "none":
        values["reliability"] = 0.0
    targets = [name for name in ("reliability", *YEARLY_TARGETS) if name in values]
    if len(targets) > 1:
        excess = "not both" if len(targets) == 2 else "and only one"
        faults.errors.append(f"{file}: give {' or '.join(targets)}, {excess}.")
    values["yearly"] = {name: values.pop(name) for name in YEARLY_TARGETS if name in values}
    for name in ("format", "decimal", "encoding", "notes"):
        values.pop(name, None)
    values.setdefault("name", title)
    return Settings(file, intact=len(faults.errors) == known, **values)


def _checked(
    given: Mapping[str, Any], checks: Mapping[str, Check], where: str, faults: Faults
) -> dict[str, Any]:
    values = {}
    for label, value in given.items():
        name = key(label)
        if name not in checks:
            below = checks is not _KEYS and name in _KEYS
            hint = "It belongs above [correlation]." if below else suggest(name, checks)
            faults.errors.append(f"{where}{label}: no such key. {hint}")
            continue
        holds, wanted = checks[name]
        if isinstance(value, str) and checks[name] is not _TEXT:
            value = value.strip().lower()
            if name in _SHARES and value.endswith("%"):
                value = parse_number(value.replace(",", "."), ".", percent=True)
        if holds(value):
            values[name] = value
        else:
            quoted = isinstance(value, str) and value.replace(".", "").isdigit()
            hint = " Write numbers without quotes." if quoted else ""
            faults.errors.append(f"{where}{label}: must be {wanted}, got {given[label]!r}.{hint}")
    return values
