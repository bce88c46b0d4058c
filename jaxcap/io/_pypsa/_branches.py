"""Lines, transformers and links as corridors between regions."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._assets import Candidate, Cells, candidate
from jaxcap.io._pypsa._components import PASSIVE, Component, name_the_rest
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._timeline import alike


def read_corridors(
    branches: Sequence[Component], regions: Mapping[str, str], findings: ImportFindings
) -> list[Candidate]:
    crossing, inner = [], []
    for branch in branches:
        if regions[branch["bus0"]] != regions[branch["bus1"]]:
            crossing.append(branch)
        elif branch.kind == "Link" and _converts(branch, branches):
            branch.omit("efficiency", "Within a region the link is left out.")
        else:
            inner.append(branch.name)
    if inner:
        names = listing(inner)
        findings.notes.append(f"Within a region nothing limits, loses or costs. Left out: {names}.")
    _name_loops([b for b in branches if b.kind in PASSIVE], set(crossing))
    return [line for branch in crossing if (line := _corridor(branch, regions))]


def _converts(link: Component, branches: Sequence[Component]) -> bool:
    """Say whether a link is no wire: it gains energy, or loses it with no way back."""
    efficiency = link.series("efficiency")
    if alike(efficiency, 1):
        return False
    links = (other for other in branches if other.kind == "Link" and other is not link)
    opposite = any(other.buses == link.buses[::-1] for other in links)
    return bool(efficiency.max() > 1 or not (opposite or link.series("p_min_pu").min() < 0))


def _corridor(branch: Component, regions: Mapping[str, str]) -> Candidate | None:
    name_the_rest(branch)
    cells = {"from": regions[branch["bus0"]], "to": regions[branch["bus1"]]}
    limit = "s_max_pu" if branch.kind in PASSIVE else "p_max_pu"
    forth = back = branch.steady(limit)
    if branch.kind == "Link":
        back = -branch.steady("p_min_pu")
        if min(forth, back) < 0:
            branch.omit("p_min_pu" if back < 0 else limit, "The flow may be anything from 0 up.")
        if (running := _running(branch, back > 0)) is None:
            return None
        cells |= running
    if forth <= 0:
        forth, back = back, 0
        cells["from"], cells["to"] = cells["to"], cells["from"]
    if forth <= 0:
        branch.leave_out(limit)
        return None
    least, most = branch.size_range()
    if least < most and back > 0 and not alike(forth, back):
        branch.omit("p_min_pu", "The lower of an extendable link's two limits holds both ways.")
        forth = back = min(forth, back)
    line = candidate(branch, forth, lines=cells)
    line.shares = {} if alike(forth, back) else {"reverse_capacity_mw": max(back, 0) / forth}
    return line


def _running(link: Component, reverses: bool) -> Cells | None:
    """Return a link's loss and running cost, or None if it delivers nothing."""
    efficiency, cost = link.by_period("efficiency"), link.by_period("marginal_cost")
    # In PyPSA a flow backwards gains what a flow forwards loses, and earns what it pays.
    if reverses and not alike(efficiency, 1):
        link.omit("efficiency", "A flow backwards loses as one forwards does, and gains none.")
    elif (efficiency > 1).any() or (efficiency <= 0).any():
        link.omit("efficiency", "No line gains energy, and one that delivers none is left out.")
    if reverses and cost.any():
        link.omit("marginal_cost", "A flow backwards pays as one forwards does, and earns none.")
    elif (cost < 0).any():
        link.omit("marginal_cost", "It is below 0, and is raised to 0.")
    if (efficiency <= 0).any():
        return None
    return {
        "loss": tuple((1 - efficiency).clip(0).round(15).tolist()),
        "variable_cost": tuple((cost.clip(0) * link.timeline.periods.running).tolist()),
    }


def _name_loops(passive: Sequence[Component], crossing: set[Component]) -> None:
    """Name the corridors on a loop of lines, around which Kirchhoff's voltage law binds flows."""
    if not any(b["x_pu_eff"] or b["r_pu_eff"] for b in passive):
        return
    # Equal circuits of a given size share a flow equally, as one line would carry it.
    circuits: dict[object, list[Component]] = {}
    for b in passive:
        traits = b["x_pu_eff"], b["r_pu_eff"], b["s_nom"], b.values("s_max_pu").tobytes()
        plain = b.kind == "Line" and not b.extendable
        circuits.setdefault((*sorted(b.buses), *traits) if plain else b, []).append(b)
    groups = list(circuits.values())
    buses, ends = np.unique([group[0].buses for group in groups], return_inverse=True)
    ends = ends.reshape(-1, 2)
    active = np.array([np.any([b.active for b in group], axis=0) for group in groups])

    def on_a_loop(place: int, stands: np.ndarray) -> bool:
        others = ends[stands & (np.arange(len(ends)) != place)]
        graph = coo_array((np.ones(len(others)), others.T), shape=(len(buses),) * 2)
        start, end = connected_components(graph, directed=False)[1][ends[place]]
        return bool(start == end)

    for place, group in enumerate(groups):
        if group[0] in crossing and any(on_a_loop(place, s) for s in active.T[active[place]]):
            for b in group:
                b.omit("x", "It lies on a loop, and flows will not obey Kirchhoff's voltage law.")
