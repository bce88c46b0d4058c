"""The cap on CO2, and the names of the limits on a network that a case does not have."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcap.io._pypsa._components import Component, cyclic_attribute
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._limits import CAPACITY, OUTPUT
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import Timeline

_CO2 = "co2_emissions"


def emission_rates(network: Any) -> dict[str, float]:
    """Return the tonnes of CO2 in a MWh of each carrier that has any."""
    rates = network.components["Carrier"].static[_CO2].fillna(0)
    return dict(rates[rates != 0].items())


def co2_limits(
    network: Any,
    timeline: Timeline,
    periods: Periods,
    stores: Sequence[Component],
    findings: ImportFindings,
) -> np.ndarray:
    """Return each period's yearly cap, and name the global constraints that are something else."""
    limits, rates = np.full(len(periods.years), np.inf), emission_rates(network)
    for name, row in network.components["GlobalConstraint"].static.iterrows():
        label, year = f"GlobalConstraint.{row['type']}", float(row["investment_period"])
        within = (periods.first_years == year) | math.isnan(year) | (not periods.named)
        if not within.any() or (row["sense"] == "<=" and row["constant"] == math.inf):
            continue
        if row["type"] in (CAPACITY, OUTPUT):
            continue
        if (row["type"], row["carrier_attribute"]) != ("primary_energy", _CO2):
            findings.omit(label, "It is ignored.", name)
        elif not rates:
            continue  # PyPSA makes no constraint where nothing emits
        elif row["sense"] not in ("<=", "==", "="):
            findings.omit(label, "A floor on emissions is ignored.", name)
        elif within.sum() > 1:
            effect = "A budget for all periods becomes the same cap in each of their years."
            findings.omit(label, effect, name)
            limits = limits.clip(max=row["constant"] / periods.emitting_years.sum())
        else:
            if row["sense"] != "<=":
                findings.omit(label, "Emissions may also stay below the constant.", name)
            limits[within] = limits[within].clip(
                max=row["constant"] / periods.emitting_years[within]
            )
    if np.isfinite(limits).any():
        if "generators" in timeline.uneven:
            effect = "Emissions are weighted as costs are."
            findings.omit("snapshot_weightings.generators", effect)
        for store in stores:
            if store["carrier"] in rates and not store[cyclic_attribute(store.kind)]:
                store.omit("carrier", "What a store holds at the end does not count as emissions.")
    return limits


def name_limits_on_growth(
    network: Any, periods: Periods, components: Sequence[Component], findings: ImportFindings
) -> None:
    built = {c.static.get("carrier") for c in components if c.kind != "Load" and c.extendable}
    growth = network.components["Carrier"].static["max_growth"]
    limited = [name for name in growth.index[np.isfinite(growth)] if name in built]
    if periods.named and limited:
        findings.omit("Carrier.max_growth", "It is ignored, as is max_relative_growth.", *limited)
