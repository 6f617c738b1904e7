"""Phase 2: join each source tree to every sink tree, and test whether the result must be the shortest path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.engine.bidirectional.active import ActiveArcs
from odsp_cli.engine.bidirectional.trees import Trees
from odsp_cli.engine.graph import INF, NONE, Costs, Ids, new_ids
from odsp_cli.jit import kernel, step


class SinkLists(NamedTuple):
    """At each node w, the sink trees that hold it: they stand at `first[w]` up to `first[w + 1]`."""

    first: Ids
    tree: Ids
    cost: Costs  # d(w, t)
    entry: Ids
    radius: Costs  # As in Trees.
    skims: Costs


class Patches(NamedTuple):
    """Sources × sinks: the best path found. It leaves the source tree at `exit`, by `arc` or by none."""

    values: Costs  # Layers × sources × sinks. Layer 0 is L = min(λ₁, λ₂).
    proven_to: Costs  # Any path cheaper than this would have been found.
    exit: Ids
    arc: Ids
    listing: Ids  # A position in SinkLists.
    updates: NDArray[np.int64]  # The number of potential updates to λ₁, and to λ₂.


def sink_lists(sinks: Trees, node_count: int) -> SinkLists:
    total = int(sinks.size.sum())
    first = np.zeros(node_count + 2, np.uint32)
    lists = SinkLists(first, new_ids(total), np.empty(total), new_ids(total), sinks.radius, sinks.skims)
    _list_sinks(sinks, lists)
    return lists


@kernel
def _list_sinks(sinks: Trees, lists: SinkLists) -> None:
    for tree in range(len(sinks.size)):
        for entry in range(sinks.size[tree]):
            lists.first[sinks.node[tree, entry] + 2] += 1
    for node in range(2, len(lists.first)):
        lists.first[node] += lists.first[node - 1]
    for tree in range(len(sinks.size)):
        for entry in range(sinks.size[tree]):
            at = lists.first[sinks.node[tree, entry] + 1]
            lists.first[sinks.node[tree, entry] + 1] = at + 1
            lists.tree[at], lists.cost[at], lists.entry[at] = tree, sinks.cost[tree, entry], entry


def patch(arcs: ActiveArcs, skims: Costs, sources: Trees, lists: SinkLists, to_the_letter: bool = False) -> Patches:
    """`to_the_letter` tries every active arc, as the paper does, and not only those that could matter."""
    shape = (len(sources.size), len(lists.radius))
    # L is exact when L ≤ R + Q, since a shorter path could use no node outside both trees (Lemma 1, for
    # trees that need not meet), and L ≤ d(s, v) + γ(v) for each v of the source tree (Theorem 18's test).
    proven_to = np.minimum(sources.radius[:, None] + lists.radius, sources.barrier[:, None])
    proven_to[:, lists.radius == INF] = INF  # That sink tree holds every node that leads to it.
    values = np.full((1 + skims.shape[1], *shape), INF)
    patches = Patches(values, proven_to, new_ids(shape), new_ids(shape), new_ids(shape), np.zeros(2, np.int64))
    _patch(arcs, skims, sources, lists, to_the_letter, patches)
    return patches


@step
def _offer(lists: SinkLists, node: int, cost: float, source: int, entry: int, arc: int, patches: Patches) -> int:
    """Continue a path from the source along each sink tree that holds `node`."""
    for at in range(lists.first[node], lists.first[node + 1]):
        sink, total = lists.tree[at], cost + lists.cost[at]
        if total < patches.values[0, source, sink]:
            patches.values[0, source, sink] = total
            patches.exit[source, sink], patches.arc[source, sink], patches.listing[source, sink] = entry, arc, at
    return np.int64(lists.first[node + 1]) - np.int64(lists.first[node])


@step
def _sum_skims(skims: Costs, sources: Trees, lists: SinkLists, source: int, patches: Patches) -> None:
    for skim in range(skims.shape[1]):
        for sink in range(len(lists.radius)):
            if patches.values[0, source, sink] < INF:
                arc, entry = patches.arc[source, sink], lists.entry[patches.listing[source, sink]]
                total = sources.skims[source, patches.exit[source, sink], skim] + lists.skims[sink, entry, skim]
                patches.values[1 + skim, source, sink] = total if arc == NONE else total + skims[arc, skim]


@kernel
def _patch(
    arcs: ActiveArcs, skims: Costs, sources: Trees, lists: SinkLists, to_the_letter: bool, patches: Patches
) -> None:
    for source in range(np.uint32(len(sources.size))):
        # λ₁, over the nodes that the trees share.
        for entry in range(sources.size[source]):
            node, cost = sources.node[source, entry], sources.cost[source, entry]
            patches.updates[0] += _offer(lists, node, cost, source, entry, np.uint32(NONE), patches)

        # An arc that ends nearer than the radius was revealed, so λ₁ has covered it. One that ends past the
        # row's upper bound can improve no pair that will pass the test.
        lower, upper = sources.radius[source], 0.0
        for sink in range(len(lists.radius)):
            upper = max(upper, min(patches.values[0, source, sink], patches.proven_to[source, sink]))
        if to_the_letter:
            lower, upper = 0.0, INF

        # λ₂, over the active arcs.
        for entry in range(sources.size[source]):
            node = sources.node[source, entry]
            for at in range(arcs.first[node], arcs.end[node]):
                cost = sources.cost[source, entry] + arcs.weight[at]
                if cost > upper:
                    break
                if cost >= lower:
                    patches.updates[1] += _offer(lists, arcs.head[at], cost, source, entry, arcs.arc[at], patches)
        _sum_skims(skims, sources, lists, source, patches)
