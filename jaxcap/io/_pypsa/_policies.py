"""Limits on a carrier as rows of policies.csv, which pick plants by technology and region."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcap.io._case._labels import fold
from jaxcap.io._case._schema import MAX_POLICIES
from jaxcap.io._pypsa._assets import POWER, Candidate, Cells, Names
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._limits import Limit
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import alike


def policy_rows(
    limits: Sequence[Limit],
    plants: Sequence[Candidate],
    periods: Periods,
    demand_mwh: np.ndarray,
    demand_factors: np.ndarray,
    findings: ImportFindings,
) -> list[Cells]:
    """Return the rows, and give plants the technologies by which those pick the right ones."""
    by_source = {(one.source.kind, one.source.name): one for one in plants}
    policies: list[_Policy] = []
    for limit in limits:
        members = [by_source[member] for member in limit.members if member in by_source]
        if reason := _obstacle(limit, members, periods):
            findings.omit(limit.label, f"It is ignored, as {reason}.", limit.name)
        elif len(policies) == MAX_POLICIES:
            findings.omit(
                limit.label, f"It is ignored, as a case holds {MAX_POLICIES}.", limit.name
            )
        else:
            policies.append(_Policy(limit, members, plants, periods))
            if limit.on_output and not alike(demand_factors[:, policies[-1].period], 1):
                effect = (
                    f"{limit.label} becomes a share of the likeliest's load, and so moves with "
                    "each future's demand."
                )
                findings.omit(SCENARIOS, effect, limit.name)
    if not policies:
        return []
    # A blank technology would be guessed, and might then be counted.
    for one in plants:
        one.cells["plants"]["technology"] = _cell(one, "technology") or "other"
    technologies, names = Names(*(_cell(one, "technology") for one in plants)), Names()
    for policy in policies:
        policy.set_apart(technologies)
    return [{"policy": names.claim(p.limit.name)} | p.cells(demand_mwh) for p in policies]


def _obstacle(limit: Limit, members: Sequence[Candidate], periods: Periods) -> str | None:
    sources = [one.source for one in members]
    if len(members) < len(limit.members):
        return "it counts more than the MW of the case's plants"
    if limit.on_output and any(source.kind != "Generator" for source in sources):
        return "it counts the level of a store"
    if limit.on_output and "generators" in sources[0].timeline.uneven:
        return "its snapshots are not weighted as costs are"
    if not alike(scales := [_scale(limit, one) for one in members], scales[0]):
        return "what it counts differs in p_max_pu, efficiency or sign"
    active = np.array([source.active for source in sources])
    # Sizes add up in any period in which all stand. Output adds up over the periods.
    spread = active.any(axis=0).sum() > 1 if limit.on_output else not active.all(axis=0).any()
    return "it adds up over several periods" if limit.year is None and spread else None


def _scale(limit: Limit, one: Candidate) -> float:
    return float(one.source["sign"] if limit.on_output else one.sizes[POWER].scale)


def _cell(one: Candidate, column: str) -> Any:
    return one.cells["plants"][column]


class _Policy:
    """A limit in the one period in which it is stated."""

    def __init__(
        self,
        limit: Limit,
        members: Sequence[Candidate],
        plants: Sequence[Candidate],
        periods: Periods,
    ) -> None:
        self.limit, self._members, self._periods = limit, members, periods
        together = np.all([one.source.active for one in members], axis=0)
        self.period = int((periods.first_years == limit.year if limit.year else together).argmax())
        regions = {_cell(one, "region") for one in members} - {None}
        self._regions = sorted(regions) if limit.at_a_bus else []
        self._neighbours = [
            one
            for one in plants
            if one not in members and one.source.active[self.period]
            if not self._regions or _cell(one, "region") in self._regions
        ]

    def set_apart(self, technologies: Names) -> None:
        """Give the members technologies of their own, if others would count by unknown amounts."""
        sizes = [size for one in self._others() for size in one.sizes.values()]
        if any(self.limit.on_output or not (s.given and s.most < math.inf) for s in sizes):
            own = {t: technologies.claim(f"{t}, {self.limit.name}") for t in self._technologies()}
            for one in self._members:
                one.cells["plants"]["technology"] = own[_cell(one, "technology")]

    def cells(self, demand_mwh: np.ndarray) -> Cells:
        limit, period, periods = self.limit, self.period, self._periods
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
        return sorted({_cell(one, "technology") for one in self._members})

    def _others(self) -> list[Candidate]:
        """Return the plants that the row picks, though the limit does not count them."""
        picked = set(map(fold, self._technologies()))
        return [one for one in self._neighbours if fold(_cell(one, "technology")) in picked]
