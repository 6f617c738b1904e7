"""Phase 2, "patching up": join each source tree to every sink tree (Kodialam and Orlin, section 4.2).

λ₁ is the cheapest path through a node that both trees hold, and λ₂ the cheapest that crosses between them by one
active arc. Each pair also gets a bound, up to which L = min(λ₁, λ₂) is proven to be the shortest distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, new_ids
from odsp_cli.core.jit import kernel, step, uint8, uint32
from odsp_cli.engine.bidirectional.active import ActiveArcs
from odsp_cli.engine.bidirectional.trees import Trees
from odsp_cli.engine.method import Query
from odsp_cli.engine.ties import MARGIN, compare

ROUNDING = 2.0**-48  # An allowance for the relative rounding error of a path's cost.
TIED = 4 * MARGIN  # With skims, paths that cost this much more must be found too, as they may tie.

Levels = NDArray[np.uint8]


class SinkLists(NamedTuple):
    """For each node w, the sink trees that hold it. Their listings are at `first[w]:first[w + 1]`.

    A listing's slack is its tree's `max_cost` minus d(w, t), rounded down to one of 256 levels. Each list is in order
    of decreasing level, so a scan can stop at the first tree in which w is too far from the sink to help.
    """

    first: Ids
    tree: Ids
    cost: Floats  # d(w, t)
    entry: Ids
    skims: Floats
    level: Levels
    top_level: Levels  # By node: the highest level in its list.
    levels_per_cost: float
    # By tree:
    max_cost: Floats  # The cost of its furthest node.
    radius: Floats


class Patches(NamedTuple):
    """The best path found for each source × sink. It leaves the source tree at the entry `exit`, by `arc` or NONE."""

    values: Floats  # Layers × sources × sinks. Layer 0 is L = min(λ₁, λ₂).
    proven_to: Floats  # Any path cheaper than this would have been found.
    exit: Ids
    arc: Ids
    listing: Ids  # A position in SinkLists.
    updates: NDArray[np.int64]  # The number of potential updates to λ₁, and to λ₂.


def sink_lists(sinks: Trees, node_count: int) -> SinkLists:
    max_cost = sinks.cost.max(1, where=np.arange(sinks.node.shape[1]) < sinks.size[:, None], initial=0.0)
    total, levels_per_cost = int(sinks.size.sum()), 255 / float(max_cost.max(initial=1e-300))
    skims = np.empty((total, sinks.skims.shape[2]))
    by_listing = new_ids(total), np.empty(total), new_ids(total), skims, np.empty(total, np.uint8)
    first, top_level = np.zeros(node_count + 1, np.uint32), np.zeros(node_count, np.uint8)
    lists = SinkLists(first, *by_listing, top_level, levels_per_cost, max_cost, sinks.radius)
    _list_sinks(sinks, lists, np.zeros(256, np.uint32), new_ids((total, 2)))
    return lists


@step
def _level(lists: SinkLists, slack: float) -> int:
    return uint8(min(max(slack, 0.0) * lists.levels_per_cost, 255.0))


@kernel
def _list_sinks(sinks: Trees, lists: SinkLists, end_of_level: Ids, by_level: Ids) -> None:
    """Two counting sorts: by level, and then by node. The second fills each list from its end."""
    for tree in range(len(sinks.size)):
        for entry in range(sinks.size[tree]):
            end_of_level[_level(lists, lists.max_cost[tree] - sinks.cost[tree, entry])] += 1
            lists.first[sinks.node[tree, entry]] += 1
    for level in range(1, len(end_of_level)):
        end_of_level[level] += end_of_level[level - 1]
    for node in range(1, len(lists.first)):
        lists.first[node] += lists.first[node - 1]
    for tree in range(len(sinks.size)):
        for entry in range(sinks.size[tree]):
            level = _level(lists, lists.max_cost[tree] - sinks.cost[tree, entry])
            end_of_level[level] -= 1
            by_level[end_of_level[level], 0], by_level[end_of_level[level], 1] = tree, entry
    for index in range(len(by_level)):
        tree, entry = by_level[index, 0], by_level[index, 1]
        node, cost = sinks.node[tree, entry], sinks.cost[tree, entry]
        lists.first[node] -= 1
        at = lists.first[node]
        lists.tree[at], lists.cost[at], lists.entry[at] = tree, cost, entry
        for skim in range(lists.skims.shape[1]):
            lists.skims[at, skim] = sinks.skims[tree, entry, skim]
        lists.level[at] = lists.top_level[node] = _level(lists, lists.max_cost[tree] - cost)


def patch(arcs: ActiveArcs, query: Query, sources: Trees, lists: SinkLists, all_active_arcs: bool = False) -> Patches:
    """Compute L and its bound for every pair.

    With `all_active_arcs`, try every active arc as the paper does. Otherwise skip those that cannot improve a pair.
    """
    shape = (len(sources.size), len(lists.radius))
    # L is exact when L ≤ R + Q, since a shorter path could use no node outside both trees (Lemma 1, for
    # trees that need not meet), and L ≤ d(s, v) + γ(v) for each v of the source tree (Theorem 18's test).
    proven_to = np.minimum(sources.radius[:, None] + lists.radius, sources.gamma_bound[:, None])
    proven_to[:, lists.radius == INF] = INF  # That sink tree holds every node that leads to it.
    values = np.full((query.layers, *shape), INF)
    patches = Patches(values, proven_to, new_ids(shape), new_ids(shape), new_ids(shape), np.zeros(2, np.int64))
    _patch(arcs, query.skims if query.layers > 1 else None, query.margins, sources, lists, all_active_arcs, patches)
    return patches


class _Exit(NamedTuple):
    """A path from a source that leaves its tree at `entry`, by `arc` or NONE, and reaches `node`."""

    source: int
    entry: int
    arc: int
    node: int
    cost: float


@step
def _skim(skims: Floats, sources: Trees, path: _Exit, lists: SinkLists, at: int, skim: int) -> float:
    total = sources.skims[path.source, path.entry, skim] + lists.skims[at, skim]
    return total if path.arc == NONE else total + skims[path.arc, skim]


@step
def _offer(
    skims: Floats, margins: Floats, sources: Trees, path: _Exit, lists: SinkLists, at: int, patches: Patches
) -> None:
    """Take the path that goes on by the listing `at`, if it comes before the pair's best in the order of ties."""
    source, sink, total = path.source, lists.tree[at], path.cost + lists.cost[at]
    values = patches.values
    order, skim = compare(margins, 0, total, values[0, source, sink]), 0
    while order == 0 and skim < skims.shape[1]:
        order = compare(margins, 1 + skim, _skim(skims, sources, path, lists, at, skim), values[1 + skim, source, sink])
        skim += 1
    values[0, source, sink] = min(total, values[0, source, sink])
    if order < 0:
        patches.exit[source, sink], patches.arc[source, sink], patches.listing[source, sink] = path.entry, path.arc, at
        for skim in range(skims.shape[1]):
            values[1 + skim, source, sink] = _skim(skims, sources, path, lists, at, skim)


@step
def _extend(
    skims: Floats | None, margins: Floats, sources: Trees, path: _Exit, lists: SinkLists, level: int, patches: Patches
) -> int:
    """Extend a path along each sink tree that holds its node at `level` or higher.

    Return the number of trees tried, which the paper calls potential updates.
    """
    source, entry, arc, node, cost = path
    updates = 0
    for at in range(lists.first[node], lists.first[node + 1]):
        if lists.level[at] < level:
            break
        sink, total = lists.tree[at], cost + lists.cost[at]
        updates += 1
        if skims is not None:
            if total * (1 - TIED) <= patches.values[0, source, sink]:
                _offer(skims, margins, sources, path, lists, at, patches)
        elif total < patches.values[0, source, sink]:
            patches.values[0, source, sink] = total
            patches.exit[source, sink], patches.arc[source, sink], patches.listing[source, sink] = entry, arc, at
    return updates


@kernel
def _patch(
    arcs: ActiveArcs,
    skims: Floats | None,
    margins: Floats,
    sources: Trees,
    lists: SinkLists,
    all_active_arcs: bool,
    patches: Patches,
) -> None:
    widening = 1.0 if skims is None else 1 + TIED
    for source in range(uint32(len(sources.size))):
        # λ₁, over the nodes that the trees share.
        for entry in range(sources.size[source]):
            path = _Exit(source, entry, uint32(NONE), sources.node[source, entry], sources.cost[source, entry])
            patches.updates[0] += _extend(skims, margins, sources, path, lists, uint8(0), patches)

        # λ₁ covers any arc that ends within the radius, as it was revealed. Any other arc must give a path that
        # beats L and can be proven. That requires its cost, less its head's slack, to be under `threshold`.
        lower, upper, threshold = sources.radius[source], 0.0, -INF
        for sink in range(len(lists.radius)):
            if lists.radius[sink] < INF:  # Otherwise λ₁ is exact.
                bound = widening * min(patches.values[0, source, sink], patches.proven_to[source, sink])
                upper = max(upper, bound)
                threshold = max(threshold, bound - lists.max_cost[sink] + ROUNDING * (bound + lists.max_cost[sink]))
        if all_active_arcs:
            lower, upper, threshold = 0.0, INF, INF

        # λ₂, over the active arcs.
        for entry in range(sources.size[source]):
            node = sources.node[source, entry]
            for at in range(arcs.first[node], arcs.end[node]):
                head, cost = arcs.head[at], sources.cost[source, entry] + arcs.weight[at]
                if cost > upper:
                    break
                level = _level(lists, cost - threshold)
                if (cost >= lower) & (lists.top_level[head] >= level):
                    path = _Exit(source, entry, arcs.arc[at], head, cost)
                    patches.updates[1] += _extend(skims, margins, sources, path, lists, level, patches)
