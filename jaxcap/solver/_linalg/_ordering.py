"""Choose, from the sparsity pattern alone, the order in which to eliminate the Newton matrix.

Minimum degree in rounds: the pivots of one round do not touch, so they go at the same time. The
first rounds take single pivots. What is left by then is clusters, which go as dense fronts.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse

# One dense factorisation of this size costs less than the rounds that would replace it.
_ROOT = 80
# Dense flops that take as long as one indexed update.
_FLOPS_PER_UPDATE = 100
# Each update stores four indices; past this many, fronts take over.
_MOST_UPDATES = 60_000_000
# A round takes nodes up to this multiple of the least degree, or this many above it. Fronts are
# compiled level by level, so they take more. Fewer rounds are worth a little more fill.
_ROUND_FACTOR, _ROUND_EXTRA, _LEVEL_FACTOR, _LEVEL_EXTRA = 1.5, 1, 2, 8
# Above this degree, a round that takes under one candidate in so many has met cliques.
_LOW_DEGREE, _FEW_CHOSEN = 12, 8
# A node of so many times the degree of all dense ones probably links their blocks.
_LINKING = 3
# A front grows to a multiple of its first size and a few nodes more. Each new pivot may add one
# node in so many, and a few.
_GROWTH, _GROWTH_EXTRA, _ONE_IN, _PIVOT_EXTRA = 3, 24, 8, 4
# Beside separators, a node above this degree cuts too. A piece of more nodes is ordered as usual.
_HUB, _LARGEST_PIECE = 40, 256


class Round(NamedTuple):
    """Single pivots, with each one's remaining neighbours stored one after another."""

    pivots: np.ndarray
    degrees: np.ndarray
    neighbours: np.ndarray


class Front(NamedTuple):
    pivots: np.ndarray
    border: np.ndarray


class Ordering(NamedTuple):
    rounds: list[Round]
    levels: list[list[Front]]

    def among(self, places: np.ndarray, size: int) -> "Ordering":
        """Return the order for a larger matrix, whose nodes beside these `places` touch nothing."""
        rounds = [Round(places[r.pivots], r.degrees, places[r.neighbours]) for r in self.rounds]
        levels = [[Front(places[p], places[b]) for p, b in level] for level in self.levels]
        alone = np.flatnonzero(np.bincount(places, minlength=size) == 0)
        return Ordering([*rounds, Round(alone, 0 * alone, alone[:0])], levels)

    def with_root(self, nodes: int) -> "Ordering":
        """Join the last levels into one front of at most so many nodes."""
        pivots = [np.hstack([front.pivots for front in level]) for level in self.levels]
        kept = int((np.cumsum([len(own) for own in pivots[::-1]]) > nodes).sum())
        if kept >= len(pivots) - 1:
            return self
        root = Front(np.sort(np.hstack(pivots[kept:])), np.array([], int))
        return Ordering(self.rounds, [*self.levels[:kept], [root]])


def order(
    size: int,
    rows: np.ndarray,
    columns: np.ndarray,
    dense: np.ndarray,
    separators: Sequence[int] = (),
) -> Ordering:
    """Order a symmetric pattern given by either triangle. Nodes in `dense` wait for a front.

    `separators` and the nodes of high degree cut the graph into pieces, each of which becomes
    one front.
    """
    graph = scipy.sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
    graph = graph + graph.T + scipy.sparse.eye_array(size, dtype=bool, format="csr")
    nodes = np.arange(size)
    free = ~np.isin(nodes, dense)
    if separators:
        free &= ~np.isin(nodes, separators) & (np.diff(graph.indptr) <= _HUB)
    rounds: list[Round] = []
    budget = float(_MOST_UPDATES)
    while len(nodes) > _ROOT and free.any():
        degrees = np.diff(graph.indptr).astype(np.int64) - 1
        least = degrees[free].min()
        candidates = free & (degrees <= max(least + _ROUND_EXTRA, _ROUND_FACTOR * least))
        chosen = _independent(graph, degrees, candidates)
        updates = (degrees[chosen] ** 2).sum() / 2
        clustered = least > _LOW_DEGREE and _FEW_CHOSEN * chosen.sum() < candidates.sum()
        # Eliminating a linking node now would join the waiting blocks into one dense matrix.
        linking = not free.all() and least > _LINKING * degrees[~free].max() + _LOW_DEGREE
        if clustered or linking or updates > min(budget, len(nodes) ** 3 / _FLOPS_PER_UPDATE):
            break
        budget -= updates
        rest = ~chosen
        reach = graph[chosen][:, rest]
        rounds.append(Round(nodes[chosen], degrees[chosen], nodes[rest][reach.indices]))
        graph = (graph[rest][:, rest] + reach.T @ reach).tocsr()
        nodes, free = nodes[rest], free[rest]
    levels = []
    if separators and len(nodes) > _ROOT:
        pieces, rest, graph = _pieces(graph, free)
        levels += [[Front(nodes[p], nodes[b]) for p, b in pieces]] if pieces else []
        nodes = nodes[rest]
    levels += [[Front(nodes[p], nodes[b]) for p, b in level] for level in _levels(graph)]
    return Ordering(rounds, levels)


def _pieces(
    graph: scipy.sparse.csr_array, free: np.ndarray
) -> tuple[list[Front], np.ndarray, scipy.sparse.csr_array]:
    """Return the connected pieces of the `free` nodes as fronts, the rest, and its graph."""
    from scipy.sparse.csgraph import connected_components

    own = np.flatnonzero(free)
    _, label = connected_components(graph[own][:, own], directed=False)
    small = np.bincount(label)[label] <= _LARGEST_PIECE
    own, label = own[small], np.unique(label[small], return_inverse=True)[1]
    rest = np.setdiff1d(np.arange(len(free)), own)
    shape = label.max(initial=-1) + 1, len(free)
    member = scipy.sparse.csr_array((np.ones(len(own), bool), (label, own)), shape=shape)
    reach = (member @ graph)[:, rest].tocsr()
    reach.sort_indices()
    pivots, borders = (np.split(m.indices, m.indptr[1:])[:-1] for m in (member, reach))
    fronts = [Front(p, rest[border]) for p, border in zip(pivots, borders, strict=True)]
    return fronts, rest, (graph[rest][:, rest] + reach.T @ reach).tocsr()


def _independent(
    graph: scipy.sparse.csr_array, degrees: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Pick candidates of which no two touch, lowest degree first (Luby's method)."""
    # Scrambled ties let a chain halve in each round instead of losing only its ends.
    priority = degrees + np.random.default_rng(0).permutation(len(degrees)) / len(degrees)
    chosen = np.zeros_like(candidates)
    waiting = candidates.copy()
    while waiting.any():
        among = np.flatnonzero(waiting)
        near = graph[among]
        bids = np.where(waiting, priority, np.inf)[near.indices]
        winners = among[np.minimum.reduceat(bids, near.indptr[:-1]) == priority[among]]
        chosen[winners] = True
        waiting[graph[winners].indices] = False
    return chosen


def _levels(graph: scipy.sparse.csr_array) -> Iterator[list[Front]]:
    """Yield the fronts of each round. Fronts of one round share no more than their borders."""
    reach = {v: set(graph.indices[a:b].tolist()) for v, (a, b) in enumerate(pairwise(graph.indptr))}
    flops = 0
    while reach:
        by_degree = sorted(reach, key=lambda v: len(reach[v]))
        least = len(reach[by_degree[0]])
        # Each level has to be compiled, so a root that costs no more than the rest ends them.
        if len(reach) <= max(_ROOT, 2 * least) or len(reach) ** 3 <= 3 * flops:
            break
        taken: set[int] = set()
        found = []
        for seed in by_degree:
            if len(reach[seed]) > _LEVEL_FACTOR * least + _LEVEL_EXTRA:
                break
            if seed not in taken:
                pivots, members = _grow(seed, reach, taken)
                taken |= members
                found.append((pivots, members - pivots))
        # So does one that costs less than adding up the borders of this level.
        if _FLOPS_PER_UPDATE * sum(len(border) ** 2 for _, border in found) > len(reach) ** 3:
            break
        for pivots, border in found:
            flops += len(pivots) * (len(pivots) + len(border)) ** 2
            for v in pivots:
                del reach[v]
            for v in border:
                reach[v] -= pivots
                reach[v] |= border
        yield [Front(np.array(sorted(p)), np.array(sorted(b), int)) for p, b in found]
    if reach:
        yield [Front(np.array(sorted(reach)), np.array([], int))]


def _grow(seed: int, reach: dict[int, set[int]], taken: set[int]) -> tuple[set[int], set[int]]:
    """Return a front's pivots and members: neighbours join as pivots while they add few nodes."""
    pivots, members = {seed}, set(reach[seed])
    most = _GROWTH * len(members) + _GROWTH_EXTRA
    while True:
        count = len(pivots)
        for v in sorted(members - pivots - taken, key=lambda v: (len(reach[v]), v)):
            room = min(most - len(members), len(members) // _ONE_IN + _PIVOT_EXTRA)
            if len(reach[v]) > len(members) + room:
                break
            if len(extra := reach[v] - members) <= room:
                pivots.add(v)
                members |= extra
        if len(pivots) == count:
            return pivots, members
