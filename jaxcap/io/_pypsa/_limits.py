"""Limits on a carrier's capacity or output, and the components that each counts."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._pypsa._components import SIZES, Component, cyclic_attribute
from jaxcap.io._pypsa._periods import Periods

CAPACITY, OUTPUT = "tech_capacity_expansion_limit", "operational_limit"
_PLANTS = ("Generator", "StorageUnit")
Member = tuple[str, str]  # a kind and a name


class Limit(NamedTuple):
    """A range for the sum of some components' sizes, or of their output."""

    label: str
    name: str
    on_output: bool
    members: list[Member]
    at_a_bus: bool
    year: int | None
    low: float
    high: float


def read_limits(network: Any, periods: Periods) -> list[Limit]:
    """Return the limits that hold anything, as PyPSA reads them."""
    limits, years = [], periods.first_years.tolist() if periods.named else []
    for name, row in network.components["GlobalConstraint"].static.iterrows():
        dated = periods.named and math.isfinite(row["investment_period"])
        year = int(row["investment_period"]) if dated else None
        if row["type"] in (CAPACITY, OUTPUT) and year in (None, *years):
            on_output, carrier = row["type"] == OUTPUT, row["carrier_attribute"]
            bus = row["bus"] if isinstance(row["bus"], str) and not on_output else ""
            if on_output:
                members = list(_producers(network, carrier, year))
            else:
                members = list(_extendables(network, list(SIZES), carrier, bus, year))
            label, ends = f"GlobalConstraint.{row['type']}", _range(row["sense"], row["constant"])
            limits.append(Limit(label, str(name), on_output, members, bool(bus), year, *ends))
    carriers = network.components["Carrier"].static.index
    spellings = {f"{c}_{year}": (c, year) for c in carriers for year in years}
    spellings |= {str(carrier): (carrier, None) for carrier in carriers}
    for column, cells in network.components["Bus"].static.items():
        sense = {"nom_min_": ">=", "nom_max_": "<="}.get(str(column)[:8])
        if sense and str(column)[8:] in spellings:
            carrier, year = spellings[column[8:]]
            for bus, constant in _numbers(cells).items():
                members = list(_extendables(network, [*_PLANTS, "Store"], carrier, bus, year))
                label, ends = f"Bus.{column}", _range(sense, constant)
                limits.append(Limit(label, f"{column} {bus}", False, members, True, year, *ends))
    return [limit for limit in limits if limit.members and (limit.low or limit.high < math.inf)]


def _numbers(cells: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(cells).dropna()
    except ValueError:
        raise InputError(f"The buses' column {cells.name} must hold numbers.") from None


def _range(sense: str, constant: float) -> tuple[float, float]:
    return 0.0 if sense == "<=" else max(constant, 0.0), math.inf if sense == ">=" else constant


def _extendables(
    network: Any, kinds: Sequence[str], carrier: str, bus: str, year: int | None
) -> Iterator[Member]:
    for kind in kinds:
        family, size = network.components[kind], SIZES[kind]
        if "carrier" in (static := family.static) and not static.empty:
            counted = static[f"{size}_extendable"] & (static[f"{size}_max"] > 0)
            counted &= family.get_active_assets(year) & (static["carrier"] == carrier)
            counted &= (static["bus" if "bus" in static else "bus0"] == bus) | (not bus)
            yield from ((kind, str(name)) for name in static.index[counted])


def _producers(network: Any, carrier: str, year: int | None) -> Iterator[Member]:
    """A store counts by what it loses from first to last, and so only if it is not cyclic."""
    for kind in (*_PLANTS, "Store"):
        family = network.components[kind]
        if not (static := family.static).empty:
            counted = family.get_active_assets(year) & (static["carrier"] == carrier)
            if kind == "Generator":
                counted &= static["p_nom_extendable"] | (static["p_nom"] > 0)
            else:
                counted &= ~static[cyclic_attribute(kind)]
            yield from ((kind, str(name)) for name in static.index[counted])


def as_bounds(
    limits: Sequence[Limit], components: Sequence[Component]
) -> tuple[list[Limit], list[Component]]:
    """Make a limit on one link, line or Store part of its range, as policies count only plants."""
    found, others = {(c.kind, c.name): c for c in components}, []
    for limit in limits:
        one = found.get(limit.members[0]) if len(limit.members) == 1 else None
        if one is None or one.kind in _PLANTS or limit.on_output:
            others.append(limit)
            continue
        least, most = (f"{SIZES[one.kind]}_{end}" for end in ("min", "max"))
        ends = {least: max(one[least], limit.low), most: min(one[most], limit.high)}
        found[limit.members[0]] = dataclasses.replace(one, static={**one.static, **ends})
    return others, list(found.values())
