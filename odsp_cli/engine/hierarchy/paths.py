"""The arcs of all the cheapest paths from a source to some targets, from a hierarchy with no core.

Unpacking shortcuts would give only the path that contraction happened to keep. Instead the search walks back from the
targets in the original graph, along the arcs that are tight. It asks the hierarchy for a node's cost only when it
meets the node. So a hierarchy for the cost alone serves any skims.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, Floats, Ids, Mask, ids, new_ids
from odsp_cli.core.jit import int64, kernel, step
from odsp_cli.engine.graph import Adjacency, Graph, reachable
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs
from odsp_cli.engine.ties import MARGIN

_UPWARD, _FINAL = 1, 2  # What a node's cost is. Until then its state is 0, and its cost is not set.
_TIGHT = 1 + 4 * MARGIN  # More than any tie, so that the search on these arcs decides what ties.


class _LazyCosts(NamedTuple):
    """Costs from the source, by rank."""

    cost: Floats
    state: NDArray[np.uint8]
    stack: Ids


def tight_arcs(graph: Graph, hierarchy: Hierarchy, source: int, targets: Ids) -> Ids:
    nodes, root = graph.node_count, hierarchy.rank[source]
    costs = _LazyCosts(np.empty(nodes), np.zeros(nodes, np.uint8), new_ids(len(hierarchy.down.head) + 1))
    _search_upward(hierarchy.up, np.sort(reachable(hierarchy.up.adjacency(), ids([root]))), costs)
    seen, queue, arcs = np.zeros(nodes, np.bool_), new_ids(nodes), new_ids(graph.arc_count)
    return arcs[: _walk_back(graph.backward(), hierarchy.rank, hierarchy.down, targets, costs, seen, queue, arcs)]


@kernel
def _search_upward(up: HierarchyArcs, space: Ids, costs: _LazyCosts) -> None:
    """`space` is the source's search space, in increasing rank, so the source is first."""
    for node in space:
        costs.cost[node], costs.state[node] = INF, _UPWARD
    costs.cost[space[0]] = 0.0
    for node in space:
        for at in range(up.first_out[node], up.first_out[node + 1]):
            costs.cost[up.head[at]] = min(costs.cost[up.head[at]], costs.cost[node] + up.weight[at])


@step
def _cost_to(down: HierarchyArcs, wanted: int, costs: _LazyCosts) -> float:
    """A node's cost is final once those of the higher nodes with arcs down to it are."""
    cost, state, stack = costs
    stack[0], size = wanted, int64(1)
    while size:
        node, waiting = stack[size - 1], size
        if state[node] != _FINAL:
            best = cost[node] if state[node] == _UPWARD else INF
            for at in range(down.first_out[node], down.first_out[node + 1]):
                if state[down.head[at]] == _FINAL:
                    best = min(best, cost[down.head[at]] + down.weight[at])
                else:
                    stack[size] = down.head[at]
                    size += 1
            if size == waiting:
                cost[node], state[node] = best, _FINAL
        size -= size == waiting
    return cost[wanted]


@kernel
def _walk_back(
    into: Adjacency, rank: Ids, down: HierarchyArcs, targets: Ids, costs: _LazyCosts, seen: Mask, queue: Ids, arcs: Ids
) -> int:
    queued = done = count = 0
    for target in targets:
        if not seen[target]:
            seen[target], queue[queued] = True, target
            queued += 1
    while done < queued:
        node = queue[done]
        done += 1
        bound = _cost_to(down, rank[node], costs) * _TIGHT
        for at in range(into.first_out[node], into.first_out[node + 1]):
            tail = into.head[at]
            if bound < INF and _cost_to(down, rank[tail], costs) + into.weight[at] <= bound:
                arcs[count] = into.arc[at]
                count += 1
                if not seen[tail]:
                    seen[tail], queue[queued] = True, tail
                    queued += 1
    return count
