"""Each node's active arcs: its A shortest, in rising order."""

from typing import NamedTuple

import numpy as np

from odsp_cli.engine.graph import INF, Costs, Graph, Ids, ids, new_ids
from odsp_cli.jit import kernel
from odsp_cli.workers import Workers, spans

_ARCS_A_CALL = 1 << 21


class ActiveArcs(NamedTuple):
    """Those of node v stand at `first[v]` up to `end[v]`."""

    first: Ids
    end: Ids
    head: Ids
    weight: Costs
    arc: Ids
    gamma: Costs  # γ(v), the weight of v's shortest inactive arc; infinite if it has none.


def active_arcs(graph: Graph, count: int, workers: Workers) -> tuple[ActiveArcs, ActiveArcs]:
    """The active arcs out of each node, and into it."""

    def select() -> tuple[ActiveArcs, ActiveArcs]:
        ends = [(graph.tail, graph.head), (graph.head, graph.tail)]
        out_of, into = workers.each(lambda pair: _select(graph, pair[0], pair[1], count), ends)
        return out_of, into

    return graph.keep(("active arcs", count), select)


def _select(graph: Graph, tail: Ids, head: Ids, count: int) -> ActiveArcs:
    degree = np.zeros(graph.node_count, np.uint32)
    _count(tail, degree)
    room = np.minimum(degree, min(count, graph.arc_count) + 1).astype(np.int64)  # One more, to learn γ.
    first = ids(np.concatenate([[0], np.cumsum(room)]))
    size = int(first[-1])
    arcs = ActiveArcs(first, first[:-1].copy(), new_ids(size), np.empty(size), new_ids(size), np.full(len(room), INF))
    for span in spans(graph.arc_count, _ARCS_A_CALL):
        _keep_shortest(tail, graph.weight, span.start, span.stop, arcs)
    arcs.head[:] = head[arcs.arc]
    has_inactive = room > count
    arcs.gamma[~has_inactive] = INF
    arcs.end[has_inactive] -= 1
    return arcs


@kernel
def _count(tail: Ids, degree: Ids) -> None:
    for node in tail:
        degree[node] += 1


@kernel
def _keep_shortest(tail: Ids, weight: Costs, start: int, stop: int, arcs: ActiveArcs) -> None:
    """Insert each arc in its node's sorted list. Once a list is full, `gamma` is the weight of its last arc."""
    for arc in range(np.uint32(start), np.uint32(stop)):
        node = tail[arc]
        if weight[arc] >= arcs.gamma[node]:
            continue
        first, full = arcs.first[node], arcs.first[node + 1]
        arcs.end[node] = min(arcs.end[node] + 1, full)
        at = np.uint32(arcs.end[node] - 1)
        while at > first and arcs.weight[np.uint32(at - 1)] > weight[arc]:
            before = np.uint32(at - 1)
            arcs.weight[at], arcs.arc[at] = arcs.weight[before], arcs.arc[before]
            at = before
        arcs.weight[at], arcs.arc[at] = weight[arc], arc
        if arcs.end[node] == full:
            arcs.gamma[node] = arcs.weight[full - 1]
