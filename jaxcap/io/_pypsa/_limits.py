"""Limits on CO2 and on a carrier's capacity or output, as caps, ranges of size and policies."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._labels import fold
from jaxcap.io._case._schema import MAX_POLICIES
from jaxcap.io._pypsa._assets import POWER, Candidate, Cells, Names
from jaxcap.io._pypsa._components import CYCLIC, Component
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._scenarios import SIZES
from jaxcap.io._pypsa._timeline import Periods, Timeline, alike

_CAPACITY, _OUTPUT = "tech_capacity_expansion_limit", "operational_limit"
_CO2 = "co2_emissions"
_PLANTS = ("Generator", "StorageUnit")


def emission_rates(network: Any) -> dict[str, float]:
    """Return the tonnes of CO2 in a MWh of each carrier that has any."""
    rates = network.components["Carrier"].static[_CO2].fillna(0)
    return dict(rates[rates != 0].items())


def co2_caps(
    network: Any, timeline: Timeline, stores: Sequence[Component], findings: ImportFindings
) -> np.ndarray:
    """Return each period's yearly cap, and name the global constraints that are something else."""
    periods = timeline.periods
    rates = emission_rates(network)
    caps = np.full(len(periods.years), np.inf)
    for name, row, period in _global_constraints(network, periods):
        label = f"GlobalConstraint.{row['type']}"
        if row["type"] in (_CAPACITY, _OUTPUT):
            continue
        if (row["type"], row["carrier_attribute"]) != ("primary_energy", _CO2):
            findings.omit(label, "It is ignored.", name)
        elif not rates:
            continue  # PyPSA makes no constraint where nothing emits
        elif row["sense"] not in ("<=", "==", "="):
            findings.omit(label, "A floor on emissions is ignored.", name)
        else:
            within = range(len(caps)) if period is None else [period]
            if len(within) > 1:
                effect = "A budget for all periods becomes the same cap in each of their years."
                findings.omit(label, effect, name)
            elif row["sense"] != "<=":
                findings.omit(label, "Emissions may also stay below the constant.", name)
            yearly = row["constant"] / periods.emitting_years[within].sum()
            caps[within] = caps[within].clip(max=yearly)
    if np.isfinite(caps).any():
        if "generators" in timeline.uneven:
            findings.omit("snapshot_weightings.generators", "Emissions are weighted as costs are.")
        for store in stores:
            if store["carrier"] in rates and not store[CYCLIC[store.kind]]:
                store.omit("carrier", "What a store holds at the end does not count as emissions.")
    return caps


def _global_constraints(network: Any, periods: Periods) -> Iterator[tuple[str, Any, int | None]]:
    """Yield the name and the row of each that may bind, and its period, or None for all."""
    years = periods.first_years.tolist()
    for name, row in network.components["GlobalConstraint"].static.iterrows():
        year = float(row["investment_period"])
        dated = periods.named and not math.isnan(year)
        if (year in years or not dated) and (row["sense"], row["constant"]) != ("<=", math.inf):
            yield str(name), row, years.index(year) if dated else None


def name_limits_on_growth(
    network: Any, periods: Periods, components: Sequence[Component], findings: ImportFindings
) -> None:
    built = {c.static.get("carrier") for c in components if c.kind != "Load" and c.extendable}
    growth = network.components["Carrier"].static["max_growth"]
    limited = [name for name in growth.index[np.isfinite(growth)] if name in built]
    if periods.named and limited:
        findings.omit("Carrier.max_growth", "It is ignored, as is max_relative_growth.", *limited)


class Limit(NamedTuple):
    """A range for the sum of a carrier's sizes, or of its output."""

    label: str
    name: str
    sense: str
    constant: float
    carrier: str
    period: int | None
    bus: str = ""
    on_output: bool = False

    @property
    def low(self) -> float:
        return 0.0 if self.sense == "<=" else max(self.constant, 0.0)

    @property
    def high(self) -> float:
        return math.inf if self.sense == ">=" else self.constant

    def counts(self, one: Component) -> bool:
        """Say whether PyPSA adds a component to the sum."""
        active = one["active"] if self.period is None else one.active[self.period]
        if one.kind == "Load" or one.static.get("carrier") != self.carrier or not active:
            return False
        if self.on_output and one.kind == "Generator":
            return one.extendable or one["p_nom"] > 0
        if self.on_output:  # a store counts by what it loses from first to last
            return one.kind in CYCLIC and not one[CYCLIC[one.kind]]
        if self.label.startswith("Bus.") and "bus" not in one.static:
            return False  # the buses' columns count no links or lines
        grows = one.extendable and one[f"{SIZES[one.kind]}_max"] > 0
        return grows and self.bus in ("", one.buses[0])


def read_limits(
    network: Any, periods: Periods, components: Sequence[Component]
) -> list[tuple[Limit, list[Component]]]:
    """Return the limits that need a policy, each with the components that it counts.

    Policies count only plants, so a limit on one link, line or Store becomes part of its range.
    """
    binding = [x for x in _stated(network, periods) if x.low or x.high < math.inf]
    left = []
    for limit, members in [(x, list(filter(x.counts, components))) for x in binding]:
        one = members[0] if len(members) == 1 else None
        if one and not (one.idle or one.kind in _PLANTS or limit.on_output):
            least, most = (f"{SIZES[one.kind]}_{end}" for end in ("min", "max"))
            one.static |= {least: max(one[least], limit.low), most: min(one[most], limit.high)}
        elif members:
            left.append((limit, members))
    return left


def _stated(network: Any, periods: Periods) -> Iterator[Limit]:
    """Yield the limits among the global constraints, and those in the buses' columns."""
    for name, row, period in _global_constraints(network, periods):
        if row["type"] in (_CAPACITY, _OUTPUT):
            on_output = row["type"] == _OUTPUT
            bus = row["bus"] if isinstance(row["bus"], str) and not on_output else ""
            terms = row["sense"], row["constant"], row["carrier_attribute"]
            yield Limit(f"GlobalConstraint.{row['type']}", name, *terms, period, bus, on_output)
    carriers = network.components["Carrier"].static.index
    years = periods.first_years.tolist() if periods.named else []
    spellings: dict[str, tuple[str, int | None]]
    spellings = {f"{c}_{year}": (c, k) for c in carriers for k, year in enumerate(years)}
    spellings |= {str(carrier): (carrier, None) for carrier in carriers}
    for column, cells in network.components["Bus"].static.items():
        sense = {"nom_min_": ">=", "nom_max_": "<="}.get(str(column)[:8])
        if sense and column[8:] in spellings:
            try:
                constants = pd.to_numeric(cells).dropna()
            except ValueError:
                raise InputError(f"The buses' column {column} must hold numbers.") from None
            for bus, constant in constants.items():
                name = f"{column} {bus}"
                yield Limit(f"Bus.{column}", name, sense, constant, *spellings[column[8:]], bus)


def policy_rows(
    limits: Sequence[tuple[Limit, list[Component]]],
    plants: Sequence[Candidate],
    demand_mwh: np.ndarray,
    demand_factors: np.ndarray,
    findings: ImportFindings,
) -> list[Cells]:
    """Return the rows, and give plants the technologies by which those pick the right ones."""
    by_source = {one.source: one for one in plants}
    policies: list[_Policy] = []
    for limit, counted in limits:
        reason = _obstacle(limit, counted, by_source)
        if reason or len(policies) == MAX_POLICIES:
            reason = reason or f"a case holds {MAX_POLICIES}"
            findings.omit(limit.label, f"It is ignored, as {reason}.", limit.name)
            continue
        policies.append(_Policy(limit, [by_source[one] for one in counted], plants))
        if limit.on_output and not alike(demand_factors[:, policies[-1].period], 1):
            effect = (
                f"{limit.label} becomes a share of the likeliest's load, and so moves with each "
                "future's demand."
            )
            findings.omit(SCENARIOS, effect, limit.name)
    if not policies:
        return []
    # A blank technology would be guessed, and might then be counted.
    for one in plants:
        one.technology = one.technology or "other"
    technologies = Names(*(one.technology for one in plants))
    for policy in policies:
        policy.set_apart(technologies)
    names = Names()
    return [{"policy": names.claim(p.limit.name)} | p.cells(demand_mwh) for p in policies]


def _obstacle(limit: Limit, counted: list[Component], plants: dict[Component, Candidate]) -> str:
    """Return why no policy can state a limit, if none can."""
    if any(one not in plants for one in counted):
        return "it counts more than the MW of the case's plants"
    if limit.on_output and any(one.kind != "Generator" for one in counted):
        return "it counts the level of a store"
    if limit.on_output and "generators" in counted[0].timeline.uneven:
        return "its snapshots are not weighted as costs are"
    if not alike(scales := [_scale(limit, plants[one]) for one in counted], scales[0]):
        return "what it counts differs in p_max_pu, efficiency or sign"
    active = np.array([one.active for one in counted])
    # Sizes add up in any period in which all stand. Output adds up over the periods.
    spread = active.any(axis=0).sum() > 1 if limit.on_output else not active.all(axis=0).any()
    return "it adds up over several periods" if limit.period is None and spread else ""


def _scale(limit: Limit, one: Candidate) -> float:
    return float(one.source["sign"] if limit.on_output else one.sizes[POWER].scale)


class _Policy:
    """A limit as a row of policies.csv, which picks plants by technology and region in a period."""

    def __init__(self, limit: Limit, members: list[Candidate], plants: Sequence[Candidate]) -> None:
        self.limit = limit
        self._members = members
        together = np.all([one.source.active for one in members], axis=0)
        self.period = int(together.argmax()) if limit.period is None else limit.period
        self._regions = sorted({one.region for one in members if one.region and limit.bus})
        self._neighbours = [
            one
            for one in plants
            if one not in members and one.source.active[self.period]
            if not self._regions or one.region in self._regions
        ]

    def set_apart(self, technologies: Names) -> None:
        """Give the members technologies of their own, if others would count by unknown amounts."""
        sizes = [size for one in self._others() for size in one.sizes.values()]
        if any(self.limit.on_output or not (s.given and s.most < math.inf) for s in sizes):
            own = {t: technologies.claim(f"{t}, {self.limit.name}") for t in self._technologies()}
            for one in self._members:
                one.technology = own[one.technology]

    def cells(self, demand_mwh: np.ndarray) -> Cells:
        limit, period = self.limit, self.period
        periods = self._members[0].source.timeline.periods
        scale = _scale(limit, self._members[0])
        ends: dict[str, Any] = {"min": limit.low or None, "max": limit.high}
        ends = {column: end * scale for column, end in ends.items() if end not in (None, math.inf)}
        if limit.on_output:
            whole = periods.emitting_years[period] * demand_mwh[period]
            ends = {column: f"{100 * end / whole:.12g}%" for column, end in ends.items()}
        else:
            # PyPSA counts only what is extendable, and a policy all that stands.
            existing = sum(one.sizes[POWER].most for one in self._others())
            ends = {column: end + existing for column, end in ends.items()}
        return {
            "period": periods.first_years[period] if periods.named else None,
            "regions": ";".join(self._regions) or None,
            "technologies": ";".join(self._technologies()),
            "measure": "energy_share" if limit.on_output else "capacity_mw",
        } | ends

    def _technologies(self) -> list[str]:
        return sorted({one.technology for one in self._members})

    def _others(self) -> list[Candidate]:
        """Return the plants that the row picks, though the limit does not count them."""
        picked = set(map(fold, self._technologies()))
        return [one for one in self._neighbours if fold(one.technology) in picked]
