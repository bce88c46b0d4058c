"""The unit of each column, and the other spellings under which it takes other units."""

import re
from typing import NamedTuple

import numpy as np

from jaxcap.io._case._schema import Number, Schema
from jaxcap.io._case._units._notation import Unit, parse_unit
from jaxcap.io._tables._read import key

HEAT_RATE, MJ_PER_MWH = "heat_rate_mj_per_mwh", 3600
EFFICIENCY, STD_SHARE = "efficiency", "std_share"
SHARE = "share"


def _each(pattern: str, unit: str, *choices: str) -> dict[str, str]:
    return {
        pattern.format(choice.lower().replace("/", "_per_")): unit.format(choice)
        for choice in choices
    }


def _cost(name: str, size: str, period: str = "") -> dict[str, str]:
    """A cost for each MW or MWh, and the same for each kW or kWh."""
    return {name: f"money/M{size}{period}"} | _each(
        name.removesuffix("_per_mwh") + "_per_{}", "money/{}" + period, f"k{size}"
    )


_IN_MW = ("capacity", "min_capacity", "reverse_capacity", "max_build", "charge", "mean", "forecast")
_OWNING = {"fixed_cost": "/year", "investment_cost": "/year", "overnight_cost": ""}
# The spellings of one column and their units, the column's own first.
_FAMILIES = [
    *(_each(f"{name}_{{}}", "{}", "MW", "kW", "GW") for name in _IN_MW),
    _each("std_{}", "{}", "MW", "kW", "GW") | {STD_SHARE: SHARE},
    _each("heat_rate_{}", "{}", "MJ/MWh", "GJ/MWh", "MMBtu/MWh", "kJ/kWh", "Btu/kWh", "kcal/kWh")
    | {EFFICIENCY: SHARE},
    *(_cost(name, "W", period) for name, period in _OWNING.items()),
    *(_cost(f"{name}_per_mwh", "Wh", period) for name, period in _OWNING.items()),
    *(_cost(f"charge_{name}", "W", period) for name, period in _OWNING.items()),
    _cost("variable_cost", "Wh"),
    _each("price_per_{}", "money/{}", "MJ", "GJ", "MMBtu", "MWh"),
    _each("co2_{}", "{}", "t/MJ", "t/GJ", "t/MMBtu", "t/MWh")
    | _each("co2_{}", "{}", "kg/GJ", "kg/MMBtu", "kg/MWh", "lb/MMBtu"),
    _each("limit_{}", "{}/season", "MJ", "GJ", "MMBtu", "MWh"),
    _each("energy_{}", "{}", "MWh", "kWh", "GWh"),
    *(_each(f"{name}_{{}}_per_day", "{}/day", "MWh", "GWh") for name in ("energy", "stress")),
]
_SPELLINGS = {next(iter(family)): family for family in _FAMILIES}
# Columns with one spelling. Any that is not listed is a share.
_UNITS = {
    "unit_mw": "MW",
    "temperature_c": "°C",
    "reserve_cost": "money/MWh",
    "co2_limit_t": "t/year",
    "co2_price": "money/t",
    "interest_rate": "share/year",
    "hours": "hours/day",
    "days": "days/year",
    **dict.fromkeys(("duration_hours", "repair_hours"), "hours"),
    **dict.fromkeys(("years", "lifetime_years", "first_year", "retirement_year"), "years"),
}
_BRACKETED = re.compile(r"([^(\[]+)[(\[](.+)[)\]]")


class Spelling(NamedTuple):
    name: str
    column: str  # whose values it gives
    written: str  # its unit, for messages

    @property
    def unit(self) -> Unit:
        unit = parse_unit(self.written)
        assert unit is not None
        return unit

    @property
    def is_relative(self) -> bool:
        """Whether it is a share in the place of a column that is none."""
        return self.written == SHARE and self.name != self.column

    @property
    def factor(self) -> float:
        return self.unit.size / spellings_of(self.column)[0].unit.size

    def takes(self, number: Number) -> Number:
        """Return what its cells may hold, given what the column's may."""
        above = self.name == EFFICIENCY
        return Number(number.default, high=1, above=above) if self.is_relative else number

    def convert(self, values: np.ndarray, mean_mw: np.ndarray | None = None) -> np.ndarray:
        """Return values in the column's own unit."""
        if not self.is_relative:
            return values * self.factor
        with np.errstate(over="ignore"):
            return MJ_PER_MWH / values if self.name == EFFICIENCY else values * mean_mw


def spellings_of(column: str) -> list[Spelling]:
    """Return a numeric column's spellings, its own first."""
    units = _SPELLINGS.get(column) or {column: _UNITS.get(column, SHARE)}
    return [Spelling(name, column, written) for name, written in units.items()]


def spellings_in(schema: Schema) -> dict[str, Spelling]:
    return {one.name: one for column in schema.numbers for one in spellings_of(column)}


def spelling_in_unit(column: str, unit: Unit) -> Spelling | None:
    return next((one for one in spellings_of(column) if unit.fits(one.unit)), None)


def split_header(header: str) -> tuple[str, str]:
    """Return the key of a header's name, and what follows it in brackets."""
    parts = _BRACKETED.fullmatch(header)
    return (key(parts[1]), parts[2]) if parts else (key(header), "")


def name_of(header: str, schema: Schema) -> str:
    """Return a header's key, or the spelling that it means: Price ($/GJ) is price_per_gj."""
    (stem, written), spellings = split_header(header), spellings_in(schema)
    unit = parse_unit(written) if written and key(header) not in spellings else None
    if unit is None:
        return key(header)
    if stem in spellings and unit.fits(spellings[stem].unit):
        return stem
    # The stem must leave the unit open, which capacity_mw does not.
    found = [
        one
        for column in schema.numbers
        if f"{column}_".startswith(f"{stem}_")
        and (stem != column or column.endswith("_cost"))
        and (one := spelling_in_unit(column, unit))
        and not one.is_relative
    ]
    return found[0].name if len(found) == 1 else key(header)
