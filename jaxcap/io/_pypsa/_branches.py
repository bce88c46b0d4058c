"""Lines, transformers and links as corridors between regions."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jaxcap.io._case._faults import listing
from jaxcap.io._pypsa._assets import Candidate, candidate
from jaxcap.io._pypsa._attributes import name_the_rest
from jaxcap.io._pypsa._components import PASSIVE, Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import alike


def read_corridors(
    branches: Sequence[Component],
    regions: Mapping[str, str],
    periods: Periods,
    findings: ImportFindings,
) -> list[Candidate]:
    inner = {b for b in branches if regions[b["bus0"]] == regions[b["bus1"]]}
    # A link that converts, or goes one way, is no wire that merging could stand for.
    one_way = [b for b in branches if b.kind == "Link" and b.series("p_min_pu").min() >= 0]
    pairs = _pairs(one_way)
    alone = [link for link in one_way if link not in {*pairs, *pairs.values()}]
    for link in alone:
        if link not in inner or not alike(link.series("efficiency"), 1):
            inner.discard(link)
            link.omit("p_min_pu", "A line carries power both ways, so a one-way link is left out.")
    if inner:
        names = listing(b.name for b in branches if b in inner)
        findings.notes.append(f"Within a region nothing limits, loses or costs. Left out: {names}.")
    skipped = {*inner, *alone, *pairs.values()}
    crossing = [branch for branch in branches if branch not in skipped]
    _name_loops([b for b in branches if b.kind in PASSIVE], crossing)
    corridors = []
    for branch in crossing:
        corridor = _corridor(branch, regions, periods)
        if branch in pairs:
            corridor = _both_ways(branch, corridor, _corridor(pairs[branch], regions, periods))
        corridors += [corridor] if corridor else []
    return corridors


def _pairs(links: Sequence[Component]) -> dict[Component, Component]:
    """Match one-way links with those that run the other way in the same periods."""
    waiting: dict[tuple[str, str, bytes], list[Component]] = {}
    pairs = {}
    for link in links:
        if opposite := waiting.get((link["bus1"], link["bus0"], link.active.tobytes())):
            twin = next((o for o in opposite if o.size_range() == link.size_range()), opposite[0])
            opposite.remove(twin)
            pairs[twin] = link
        else:
            waiting.setdefault((link["bus0"], link["bus1"], link.active.tobytes()), []).append(link)
    return pairs


def _corridor(branch: Component, regions: Mapping[str, str], periods: Periods) -> Candidate | None:
    name_the_rest(branch)
    cells = {"from": regions[branch["bus0"]], "to": regions[branch["bus1"]]}
    if branch.kind in PASSIVE:
        scale = branch.steady("s_max_pu")
        return candidate(branch, periods, scale, lines=cells) if scale > 0 else None
    scale, back = branch.steady("p_max_pu"), -branch.steady("p_min_pu")
    efficiency, cost = branch.by_period("efficiency"), branch.by_period("marginal_cost")
    if back > 0:
        if not alike(scale, back):
            branch.omit("p_min_pu", "The lower of the link's two limits holds both ways.")
            scale = min(scale, back)
        # In PyPSA a flow backwards gains what a flow forwards loses, and earns what it pays.
        if not alike(efficiency, 1):
            branch.omit(
                "efficiency", "A flow backwards loses as one forwards does, and gains none."
            )
        if cost.any():
            branch.omit(
                "marginal_cost", "A flow backwards pays as one forwards does, and earns none."
            )
    else:
        if back < 0:
            branch.omit("p_min_pu", "The flow may be anything from 0 up.")
        if (efficiency > 1).any() or (efficiency <= 0).any():
            branch.omit(
                "efficiency", "No line gains energy, and one that delivers none is left out."
            )
        if (cost < 0).any():
            branch.omit("marginal_cost", "It is below 0, and is raised to 0.")
    if scale <= 0 or (efficiency <= 0).any():
        return None
    running = {
        "loss": tuple((1 - efficiency).clip(0).round(15).tolist()),
        "variable_cost": tuple((cost.clip(0) * periods.running).tolist()),
    }
    return candidate(branch, periods, scale, lines=cells | running)


def _both_ways(link: Component, out: Candidate | None, back: Candidate | None) -> Candidate | None:
    """Join opposite one-way links. That is exact if they are alike and of a given size."""
    if out is None or back is None:
        link.omit("p_min_pu", "A line carries power both ways, so a one-way link is left out.")
        return None
    ours, theirs = out.cells["lines"], back.cells["lines"]
    same = all(alike(ours[column], theirs[column]) for column in ("loss", "variable_cost"))
    if not (same and out.least == out.most and alike([back.least, back.most], out.most)):
        effect = "Each pair becomes one line with the first's limits, loss and running cost."
        link.findings.omit("Link.pairs", effect, f"{out.name} with {back.name}")
    origins = (*out.origins, *(o._replace(base=out.least * o.per_mw) for o in back.origins))
    return dataclasses.replace(out, yearly_cost=out.yearly_cost + back.yearly_cost, origins=origins)


def _name_loops(passive: Sequence[Component], crossing: Sequence[Component]) -> None:
    """Name the corridors on a loop of lines, around which Kirchhoff's voltage law binds flows."""
    if not any(b["x_pu_eff"] or b["r_pu_eff"] for b in passive):
        return
    # Equal circuits of a given size share a flow equally, as one line would carry it.
    circuits: dict[object, list[Component]] = {}
    for b in passive:
        traits = b["x_pu_eff"], b["r_pu_eff"], b["s_nom"], b.values("s_max_pu").tobytes()
        plain = b.kind == "Line" and not b.extendable
        circuits.setdefault((*sorted(b.buses), *traits) if plain else b, []).append(b)
    groups, between = list(circuits.values()), set(crossing)
    buses, ends = np.unique([group[0].buses for group in groups], return_inverse=True)
    ends = ends.reshape(-1, 2)
    active = np.array([np.any([b.active for b in group], axis=0) for group in groups])
    for place, group in enumerate(groups):
        for stands in np.unique(active[:, active[place]], axis=1).T if group[0] in between else ():
            others = ends[stands & (np.arange(len(ends)) != place)]
            graph = coo_array((np.ones(len(others)), others.T), shape=(len(buses),) * 2)
            start, end = connected_components(graph, directed=False)[1][ends[place]]
            for branch in group if start == end else ():
                branch.omit(
                    "x", "It lies on a loop, and flows will not obey Kirchhoff's voltage law."
                )
