"""The TOML file that describes a sweep."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._case._faults import Faults, suggest
from jaxcap.io._case._settings import read_toml
from jaxcap.io._case._units._spellings import spellings_of
from jaxcap.io._stored._sweep_folder import SWEEP_FORMAT
from jaxcap.io._tables._read import key, read_bytes
from jaxcap.system import YEARLY_TARGETS

_ARGUMENTS = ("reliability", *YEARLY_TARGETS, "draws", "seed", "value_of_lost_load", "scenarios")
# The input that scales a column, for each of the column's spellings.
_FACTORS = {
    spelling.name: factor
    for column, factor in {
        "price_per_mj": "fuel_price",
        "mean_mw": "demand",
        "std_mw": "deviation",
        "investment_cost": "investment_cost",
        "overnight_cost": "investment_cost",
        "investment_cost_per_mwh": "investment_cost",
        "overnight_cost_per_mwh": "investment_cost",
    }.items()
    for spelling in spellings_of(column)
}


def read_sweep_file(path: Path) -> dict[str, Any]:
    """Return arguments for `sweep`, which checks their values."""
    arguments: dict[str, Any] = {}
    for label, value in read_toml(read_bytes(path), path.name, Faults()).unwrap().items():
        name = key(label)
        if name == "format" and (value != SWEEP_FORMAT or isinstance(value, bool)):
            raise InputError(
                f"{path} has format {value!r}, and this jaxcap reads format {SWEEP_FORMAT}."
                + " Write numbers without quotes." * isinstance(value, str)
            )
        if name in _ARGUMENTS:
            arguments[name] = value
        elif name not in ("format", "notes"):
            raise InputError(
                f"{path}, key {label}: no such key. {suggest(name, _ARGUMENTS)} "
                "An input to vary belongs below [scenarios]."
            )
    scenarios = arguments.get("scenarios", {})
    if not isinstance(scenarios, Mapping):
        raise InputError(f"{path}, key scenarios: must be a table, headed [scenarios].")
    for label in scenarios:
        if key(label) in _ARGUMENTS:
            raise InputError(f"{path}, key scenarios.{label}: it belongs above [scenarios].")
    varied = dict(_flatten(scenarios))
    for label in varied:
        name = key(label.partition(".")[0])
        if (instead := _FACTORS.get(name, name)) != name:
            raise InputError(
                f"{path}, key scenarios.{label}: a scenario gives a factor on the case's values, "
                f"whatever their unit. Vary {instead}, with values such as [0.8, 1, 1.2]."
            )
    return arguments | {"scenarios": varied}


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Undo the nesting that TOML makes of a dotted key."""
    for name, values in table.items():
        if isinstance(values, Mapping):
            yield from _flatten(values, f"{prefix}{name}.")
        else:
            yield prefix + name, values
