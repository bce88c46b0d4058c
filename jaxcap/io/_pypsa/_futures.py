"""What differs between a network's scenarios, as the inputs of futures.csv."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._assets import Cells, Names
from jaxcap.io._pypsa._buses import read_load
from jaxcap.io._pypsa._components import Component, read_components
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._rows import Layout
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._snapshots import Timeline, alike
from jaxcap.system import Case, find_input


def in_all_scenarios(
    scenarios: Scenarios, timeline: Timeline, periods: Periods, findings: ImportFindings
) -> list[Component]:
    """Return the likeliest's components, with their versions and their expected capital costs."""
    components = read_components(scenarios.base, timeline, periods, findings)
    if len(scenarios.names) == 1:
        return components
    versions = [
        {str(one): one for one in read_components(network, timeline, periods, findings.unnoted())}
        for network in scenarios.networks
    ]
    found = []
    for one in components:
        # One that is missing from a scenario differs in its size, which is named.
        others = tuple(version.get(str(one), one) for version in versions)
        cost = scenarios.expected([other.capital_cost for other in others])
        found.append(dataclasses.replace(one, capital_cost=float(cost), versions=others))
    return found


def demand_factors(
    scenarios: Scenarios,
    loads: Sequence[Component],
    regions: dict[str, str],
    findings: ImportFindings,
) -> np.ndarray:
    """Return (F, K) factors on the likeliest's load, and name the loads that differ otherwise."""
    versions = list(zip(*(load.in_scenarios for load in loads), strict=True))
    records, scales = zip(
        *(read_load(own, regions, findings.unnoted()) for own in versions), strict=True
    )
    base, totals = scenarios.likeliest, np.array([mw.to_numpy().sum() for mw in records])
    ratios = totals / totals[base]
    effect = (
        "Load.p_set differs between the scenarios by more than a common factor, so each gets the "
        f"load of the likeliest, {scenarios.names[base]}, scaled to its own total."
    )
    for own, record, ratio in zip(versions, records, ratios, strict=True):
        if not alike(record, ratio * records[base]):
            pairs = zip(own, loads, strict=True)
            names = [a.name for a, b in pairs if not alike(a.series("p_set"), b.series("p_set"))]
            findings.omit(SCENARIOS, effect, *names)
    return np.asarray(ratios[:, None] * np.array(scales) / scales[base])


def co2_caps(scenarios: Scenarios, caps: np.ndarray, findings: ImportFindings) -> np.ndarray:
    """Return the (F, K) caps that futures can have. NaN is the case's own."""
    negative = caps < 0
    if (faulty := (negative & (caps != caps[scenarios.likeliest])).any(axis=1)).any():
        effect = (
            "GlobalConstraint.constant is below 0 in these, which a future's cap cannot be, so "
            f"they get that of the likeliest, {scenarios.names[scenarios.likeliest]}."
        )
        findings.omit(SCENARIOS, effect, *np.array(scenarios.names, object)[faulty])
    return np.where(negative | (caps == caps[scenarios.likeliest]).all(), np.nan, caps)


@dataclasses.dataclass(frozen=True, eq=False)
class Futures:
    scenarios: Scenarios
    factors: dict[str, np.ndarray]  # (F, K), by input
    caps: np.ndarray  # (F, K)
    layout: Layout

    def table(self, case: Case, findings: ImportFindings) -> pd.DataFrame | None:
        """Return futures.csv for the case that was imported, unless all would be the same."""
        factors = self.factors | self._investment(case, findings)
        inputs: dict[str, Any] = {
            name: values.round(12) for name, values in factors.items() if not alike(values, 1)
        }
        if not np.isnan(self.caps).all():
            cells = inputs["co2_limit_t"] = self.caps.astype(object)
            cells[np.isnan(self.caps)] = None
            cells[np.isinf(self.caps)] = "none"
        if not inputs:
            if len(self.scenarios.names) > 1:
                findings.notes.append(
                    "The scenarios differ in no input, so the case has no futures."
                )
            return None
        rows, names = Layout(self.layout.periods), Names()
        for place, name in enumerate(self.scenarios.names):
            own: Cells = {"probability": round(float(self.scenarios.probability[place]), 15)}
            own |= {column: tuple(values[place].tolist()) for column, values in inputs.items()}
            rows.add("futures", {"future": names.claim(name)}, own)
        table = pd.DataFrame(rows.rows["futures"], dtype=object)
        return table[["future", "probability", *table.filter(["period"]), *inputs]]

    def _investment(self, case: Case, findings: ImportFindings) -> dict[str, np.ndarray]:
        """Return the factors on the plants that an input can pick with no other that differs."""
        left, columns = dict(self.layout.cost_factors), {}
        plants = np.array(case.plants.names, object)
        inputs = {name: find_input(case, f"investment_cost.{name}") for name in left}
        # A plant's name may also be the technology of others, which it then picks too.
        for name in sorted(inputs, key=lambda name: -inputs[name].chosen.sum()):
            picked = plants[inputs[name].chosen]
            if name in picked and all(p in left and alike(left[p], left[name]) for p in picked):
                columns[inputs[name].name] = np.outer(left[name], np.ones(self.caps.shape[1]))
                left = {other: factors for other, factors in left.items() if other not in picked}
        if averaged := [*left, *self.layout.averaged]:
            findings.notes.append(
                "These have their expected capital cost in all futures. That keeps the plan and "
                f"its expected cost, as the scenarios share their sizes: {listing(averaged)}."
            )
        return columns
