"""Which buses carry electricity, the region of each, and the regions' load."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing, suggest
from jaxcap.io._pypsa._assets import Names
from jaxcap.io._pypsa._components import PASSIVE, Component
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._storage import Chain, chain_at
from jaxcap.io._pypsa._timeline import alike
from jaxcap.io._tables._read import key
from jaxcap.system import MAX_REGIONS

_ELECTRIC = {"", "ac", "dc", "hvac", "hvdc", "el", "elec", "electric", "electricity", "power"}


class Grid(NamedTuple):
    components: list[Component]  # but for those of the chains
    chains: list[Chain]
    regions: dict[str, str]  # by bus

    def of_kind(self, *kinds: str) -> list[Component]:
        return [component for component in self.components if component.kind in kinds]


def read_grid(
    buses: Any, components: Sequence[Component], merge_by: str | None, findings: ImportFindings
) -> Grid:
    """Keep what carries or stores electricity, and name the rest by the carrier that it serves.

    A Store behind links becomes one plant where that is exact. Otherwise its bus becomes a region
    without load, in which the Store is a plant and the links are lines.
    """
    carriers = buses["carrier"].fillna("").astype(str)
    electric = _electric_buses(carriers, components)
    labels = {bus: str(bus) if bus in electric else carriers[bus] for bus in buses.index}
    behind = _stores_buses(components, electric)
    others = {bus: label for bus, label in labels.items() if bus not in {*electric, *behind}}
    kept = []
    for one in _apart_from(components, others, "Only electricity is planned"):
        if one.kind == "Process":
            findings.omit("Process", "It is left out.", one.name)
        elif len(one.buses) > 2:
            one.omit("bus2", "A line has two ends, so the link is left out.")
        else:
            kept.append(one)
    regions = _regions_of(buses.drop(behind), kept, merge_by)
    chains = {bus: chain for bus in behind if (chain := chain_at(bus, kept, regions))}
    kept = [one for one in kept if chains.keys().isdisjoint(one.buses)]
    apart = {bus: labels[bus] for bus in behind if bus not in chains}
    if len(set(regions.values())) + len(apart) > MAX_REGIONS:
        reason = f"These stores each need a region, and a case has at most {MAX_REGIONS}"
        kept = _apart_from(kept, apart, reason)
    elif apart:
        names = Names(*regions.values())
        regions |= {bus: names.claim(str(bus)) for bus in apart}
        findings.notes.append(
            "One plant cannot stand for the stores and links at these buses, so each is a region "
            f"without load: {listing(apart)}."
        )
    return Grid(kept, list(chains.values()), regions)


def _apart_from(
    components: Sequence[Component], labels: dict[str, str], reason: str
) -> list[Component]:
    """Return what touches none of some buses, and name the rest by their labels."""
    kept = []
    for one in components:
        if touched := [labels[bus] for bus in one.buses if bus in labels]:
            one.findings.omit(touched[0], f"{reason}, so all this is left out.", str(one))
        else:
            kept.append(one)
    return kept


def _electric_buses(carriers: pd.Series, components: Sequence[Component]) -> set[str]:
    words = carriers.map(lambda carrier: key(carrier).split("_"))
    electric = words.map(lambda parts: parts[0] in _ELECTRIC or "voltage" in parts)
    wired = {bus for c in components if c.kind in PASSIVE for bus in c.buses}
    if not electric.any() and not wired and carriers.nunique() == 1:
        return set(carriers.index)  # whatever the only carrier is called
    return set(carriers.index[electric]) | wired


def _stores_buses(components: Sequence[Component], electric: set[str]) -> list[str]:
    """Return the buses that have only Stores, and links to electric buses."""
    buses = dict.fromkeys(c["bus"] for c in components if c.kind == "Store")
    served: set[str] = set()
    for one in components:
        if one.kind == "Link" and len(one.buses) == 2:
            start, end = one.buses
            served |= {a for a, b in ((start, end), (end, start)) if b not in electric}
            # Such a bus often keeps the default carrier, AC, but then its links go one way.
            served |= {start, end} & electric if one.values("p_min_pu").min() < 0 else set()
        elif one.kind != "Store":
            served |= set(one.buses)
    return [bus for bus in buses if bus not in served]


def _regions_of(buses: Any, components: Sequence[Component], column: str | None) -> dict[str, str]:
    """Return the region of each bus that is in use: its own, or the label in a column."""
    used = buses[buses.index.isin({bus for component in components for bus in component.buses})]
    labels = used.index.to_series()
    if column is not None:
        if column not in used:
            raise InputError(f"The buses have no column {column!r}. {suggest(column, list(used))}")
        labels = used[column]
        if (blank := labels.isna() | (labels.astype(str).str.strip() == "")).any():
            raise InputError(f"These buses have no {column}: {listing(used.index[blank])}.")
    if (count := labels.nunique()) > MAX_REGIONS:
        fitting = [
            name
            for name, cells in used.select_dtypes(exclude="float").items()
            if cells.nunique() <= MAX_REGIONS and name != "control" and cells.astype(bool).all()
        ]
        raise InputError(
            f"The network has {count:,} {f'values of {column}' if column else 'electric buses'}, "
            f"and a case at most {MAX_REGIONS} regions. Merge buses with --merge-by COLUMN"
            f"{f', such as {listing(fitting)}' if fitting else ''}."
        )
    names = Names()
    region = {label: names.claim(str(label)) for label in labels.unique()}
    return {bus: region[label] for bus, label in labels.items()}


def read_load(
    scenarios: Scenarios, grid: Grid, findings: ImportFindings
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the load by region, the periods' (K,) factors on it, and the scenarios' (F, K)."""
    if not (loads := grid.of_kind("Load")):
        raise InputError("The network has no load on an electric bus, one whose carrier is AC.")
    if empty := [load.name for load in loads if not load.series("p_set").any()]:
        findings.notes.append(f"These loads have no p_set but 0: {listing(empty)}.")
    names = list(dict.fromkeys(grid.regions.values()))
    places = {load: names.index(grid.regions[load["bus"]]) for load in loads}
    mw = np.zeros((len(names), len(scenarios.names), *loads[0].timeline.snapshot.shape))
    for load, place in places.items():  # the axes are (R, F, K, D, T)
        mw[place] -= [version["sign"] * version.series("p_set") for version in load.versions]

    def omit(faulty: Sequence[bool], effect: str) -> None:
        if own := [load.name for load, place in places.items() if faulty[place]]:
            findings.omit("Load.p_set", effect, *own)

    omit([(region < -1e-9).any() for region in mw], "A region's load below 0 is raised to 0.")
    energy = mw.clip(0, out=mw).sum(axis=(0, 3, 4))
    if not energy.all():
        raise InputError("The network's load is 0 throughout a period.")
    scales = energy / energy[:, :1]
    omit(
        [not alike(region, region[:, :1] * scales[..., None, None]) for region in mw],
        "All periods share one record, so each gets the first's load, scaled to its own total.",
    )
    base = scenarios.likeliest
    ratios = energy[:, 0] / energy[base, 0]
    effect = (
        "Load.p_set differs between the scenarios by more than a common factor, so each gets the "
        f"load of the likeliest, {scenarios.names[base]}, scaled to its own total."
    )
    for f, ratio in enumerate(ratios):
        if not alike(mw[:, f, 0], ratio * mw[:, base, 0]):
            own = [c for c in loads if not alike(c.versions[f].series("p_set"), c.series("p_set"))]
            findings.omit(SCENARIOS, effect, *(load.name for load in own))
    columns = [f"load_mw.{name}" for name in names] if len(names) > 1 else ["load_mw"]
    record = pd.DataFrame(mw[:, base, 0].reshape(len(names), -1).T, columns=columns)
    scales = scales.round(12)
    return record, scales[base], ratios[:, None] * scales / scales[base]
