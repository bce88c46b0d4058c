"""Which buses carry electricity, the region of each, and the regions' load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing, suggest
from jaxcap.io._pypsa._assets import Names
from jaxcap.io._pypsa._components import PASSIVE, Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._snapshots import alike
from jaxcap.io._tables._read import key
from jaxcap.system import MAX_REGIONS

_ELECTRIC = {"", "ac", "dc", "hvac", "hvdc", "el", "elec", "electric", "electricity", "power"}


def on_the_grid(
    buses: Any, components: Sequence[Component], findings: ImportFindings
) -> list[Component]:
    """Return what touches only electric buses, and name the rest by the carrier that it serves."""
    others = _other_buses(buses, components)
    kept = []
    for component in components:
        if chain := next((others[bus] for bus in component.buses if bus in others), None):
            findings.omit(
                chain, "Only electricity is planned, so all this is left out.", str(component)
            )
        elif component.kind == "Process":
            findings.omit("Process", "It is left out.", component.name)
        elif len(component.buses) > 2:
            component.omit("bus2", "A line has two ends, so the link is left out.")
        else:
            kept.append(component)
    return kept


def _other_buses(buses: Any, components: Sequence[Component]) -> dict[str, str]:
    """Return the buses that are not part of the grid, each with a label for its chain."""
    carriers = buses["carrier"].fillna("").astype(str)
    words = carriers.map(lambda carrier: key(carrier).split("_"))
    electric = words.map(lambda parts: parts[0] in _ELECTRIC or "voltage" in parts)
    at = {
        kind: {bus for c in components if c.kind == kind for bus in c.buses}
        for kind in ("Load", "Generator", "Store", *PASSIVE)
    }
    wired = at["Line"] | at["Transformer"]
    if not electric.any() and not wired and carriers.nunique() == 1:
        return {}  # whatever the only carrier is called
    grid = set(buses.index[electric]) | wired
    # The bus of a Store behind its charger often keeps the default carrier, AC.
    two_way = (c for c in components if c.kind == "Link" and c.values("p_min_pu").min() < 0)
    served = at["Load"] | at["Generator"] | wired | {bus for c in two_way for bus in c.buses}
    grid -= at["Store"] - served
    return {
        bus: str(bus) if electric[bus] else carriers[bus] for bus in buses.index if bus not in grid
    }


def regions_of(buses: Any, components: Sequence[Component], column: str | None) -> dict[str, str]:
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
    loads: Sequence[Component], regions: dict[str, str], findings: ImportFindings
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the record's load by region, and each period's factor on it."""
    if not loads:
        raise InputError("The network has no load on an electric bus, one whose carrier is AC.")
    if empty := [load.name for load in loads if not load.series("p_set").any()]:
        findings.notes.append(f"These loads have no p_set but 0: {listing(empty)}.")
    names = list(dict.fromkeys(regions.values()))
    mw = np.zeros((len(names), *loads[0].timeline.snapshot.shape))
    for load in loads:
        mw[names.index(regions[load["bus"]])] -= load["sign"] * load.series("p_set")

    def omit(faulty: Sequence[bool], effect: str) -> None:
        if own := [c.name for c in loads if faulty[names.index(regions[c["bus"]])]]:
            findings.omit("Load.p_set", effect, *own)

    omit([(region < -1e-9).any() for region in mw], "A region's load below 0 is raised to 0.")
    mw = mw.clip(0)
    energy = mw.sum(axis=(0, 2, 3))
    if not energy.all():
        raise InputError("The network's load is 0 throughout a period.")
    scale = energy / energy[0]
    omit(
        [not alike(region, region[0] * scale[:, None, None]) for region in mw],
        "All periods share one record, so each gets the first's load, scaled to its own total.",
    )
    columns = [f"load_mw.{name}" for name in names] if len(names) > 1 else ["load_mw"]
    return pd.DataFrame(mw[:, 0].reshape(len(names), -1).T, columns=columns), scale.round(12)
