"""The upward search of a contraction hierarchy, from LANES roots at a time, one root per lane.

A forward search runs from sources in the upward graph, and a backward search from targets in the downward graph.
Both only move to higher ranks, so they scan nodes in rank order and need no priority queue. The nodes that a search
reaches are its search space.

Labels are slots × layers × lanes: layer 0 is the cost, and the skims follow. A label keeps the first path in the
order of ties. Arcs are relaxed in a fixed order, so rounding does not depend on which roots share a batch.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, new_ids, spans
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.graph import reachable
from odsp_cli.engine.hierarchy.index import HierarchyArcs
from odsp_cli.engine.lanes import ALL_LANES, LANES, add, filled, less, load, lowest_bit, minimum, new_labels, store
from odsp_cli.engine.ties import MAX_FLOAT, compare_lanes, offer_skim

_ROOTS_PER_TASK = 16 * LANES


class SearchArcs(NamedTuple):
    """The arrays of a SearchGraph that kernels read. Arcs are grouped by their lower-ranked end."""

    first_out: Ids
    head: Ids
    weight: Floats
    skims: Floats | None  # With None, kernels are compiled without skims and keep their values in registers.
    margins: Floats


class UpwardSearch(NamedTuple):
    """Scratch that holds the search space of a batch of roots, and its labels."""

    slot: Ids  # By rank: the node's index in `labels`, or NONE if it has not been reached.
    queued: NDArray[np.uint64]  # One bit per rank: reached, but not yet scanned.
    nodes: Ids  # The scanned nodes, in increasing rank.
    labels: Floats


def _new_search(nodes: int, max_reached: int, layers: int) -> UpwardSearch:
    slot, queued = np.full(nodes, NONE, np.uint32), np.zeros(nodes // 64 + 1, np.uint64)
    return UpwardSearch(slot, queued, new_ids(max_reached), new_labels(max_reached, layers))


class SearchGraph(NamedTuple):
    """The upward or the downward graph, with the skims of its arcs."""

    rank: Ids
    side: HierarchyArcs
    skims: Floats
    margins: Floats

    @property
    def layers(self) -> int:
        return 1 + self.skims.shape[1]

    def reachable_ranks(self, nodes: Ids) -> Ids:
        """The combined search space of these nodes of the Graph, as sorted ranks."""
        return np.sort(reachable(self.side.adjacency(), self.rank[nodes]))

    def arcs(self) -> SearchArcs:
        return SearchArcs(*self.side[:3], self.skims if self.layers > 1 else None, self.margins)

    def scratch(self, roots: Ids) -> Scratch[UpwardSearch]:
        """Scratch that is large enough for a search from any of `roots`."""
        max_reached = len(reachable(self.side.adjacency(), self.rank[roots]))
        return Scratch(_new_search, len(self.rank), max_reached, self.layers)


@step
def _reach(search: UpwardSearch, node: int, used: int) -> int:
    """Give a newly reached node a slot, and queue it. Return the number of slots in use."""
    if search.slot[node] != NONE:
        return used
    search.slot[node] = used
    search.queued[uint32(node >> 6)] |= np.uint64(1) << np.uint64(node & 63)
    store(search.labels, used, 0, filled(INF))
    return used + 1


@step
def _relax_skims(
    skims: Floats | None, margins: Floats, arc: int, labels: Floats, tail: int, head: int, total: Any, best: Any
) -> None:
    """In the lanes where the path of cost `total` comes first, the head takes the tail's skims plus the arc's."""
    if skims is not None:
        wins, tied = compare_lanes(margins, 0, total, best)
        if wins | tied:
            for skim in range(skims.shape[1]):
                summed = add(load(labels, tail, 1 + skim), filled(skims[arc, skim]))
                wins, tied = offer_skim(margins, labels, head, 1 + skim, summed, wins, tied)


@step
def search_upward(arcs: SearchArcs, roots: Ids, first: int, limit: float, search: UpwardSearch) -> int:
    """Search from the ranks `roots[first : first + LANES]`, and return the number of nodes reached.

    Only labels up to `limit` are exact. Call `reset` before the next search.
    """
    labels, queued = search.labels, search.queued
    used = count = int64(0)
    for lane in range(min(LANES, len(roots) - first)):
        root = roots[first + lane]
        used = _reach(search, root, used)
        for layer in range(labels.shape[1]):
            labels[search.slot[root], layer, lane] = 0.0
    for word in range(len(queued)):
        while queued[word]:
            node = uint32(64 * word + lowest_bit(queued[word]))
            queued[word] &= queued[word] - np.uint64(1)
            search.nodes[count] = node
            count += 1
            tail = search.slot[node]
            cost = load(labels, tail, 0)
            if less(filled(limit), cost) == ALL_LANES:
                continue
            for at in range(arcs.first_out[node], arcs.first_out[node + 1]):
                used = _reach(search, arcs.head[at], used)
                head = search.slot[arcs.head[at]]
                total, best = add(cost, filled(arcs.weight[at])), load(labels, head, 0)
                _relax_skims(arcs.skims, arcs.margins, at, labels, tail, head, total, best)
                store(labels, head, 0, minimum(total, best))
    return count


@step
def reset(search: UpwardSearch, count: int) -> None:
    for index in range(count):
        search.slot[search.nodes[index]] = NONE


class SearchSpaces(NamedTuple):
    """Stored search spaces, for repeated use. That of root i is at `first[i]:first[i + 1]`, in increasing rank."""

    first: Ids
    node: Ids  # A rank.
    values: Floats  # Entries × layers, between the node and the root.


def search_spaces(graph: SearchGraph, roots: Ids, limit: float, workers: Workers) -> SearchSpaces:
    """Store the nodes within `limit` of each root. There must be at least one root."""
    scratch, ranks, arcs = graph.scratch(roots), graph.rank[roots], graph.arcs()
    sizes = np.zeros(len(roots) + 1, np.uint32)

    def task(span: slice) -> list[tuple[Ids, Floats]]:
        found = []
        with scratch.borrow() as search:
            node, values = new_ids(LANES * len(search.nodes)), np.empty((LANES * len(search.nodes), graph.layers))
            for first in range(span.start, span.stop, LANES):
                count = _list_spaces(arcs, ranks, first, min(limit, MAX_FLOAT), search, sizes[1:], node, values)
                found.append((node[:count].copy(), values[:count].copy()))
        return found

    batches = [batch for found in workers.each(task, spans(len(roots), _ROOTS_PER_TASK)) for batch in found]
    nodes, values = zip(*batches, strict=True)
    return SearchSpaces(sizes.cumsum(dtype=np.uint32), np.concatenate(nodes), np.concatenate(values))


@kernel
def _list_spaces(
    arcs: SearchArcs, roots: Ids, first: int, limit: float, search: UpwardSearch, sizes: Ids, node: Ids, values: Floats
) -> int:
    reached, count = search_upward(arcs, roots, first, limit, search), uint32(0)
    for lane in range(min(LANES, len(roots) - first)):
        before = count
        for index in range(reached):
            slot = search.slot[search.nodes[index]]
            node[count] = search.nodes[index]  # Avoids a branch: an entry beyond the limit is overwritten by the next.
            for layer in range(search.labels.shape[1]):
                values[count, layer] = search.labels[slot, layer, lane]
            count = uint32(count + (search.labels[slot, 0, lane] <= limit))
        sizes[first + lane] = count - before
    reset(search, reached)
    return count
