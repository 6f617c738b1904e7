"""Strongly connected components, by Tarjan's algorithm. SciPy has it too, but takes longer to import than most runs."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import NONE, Ids, ids, new_ids
from odsp_cli.core.jit import int64, kernel
from odsp_cli.engine.graph import adjacency


class _TarjanSearch(NamedTuple):
    order: Ids  # By node: when it was reached, from 1. Zero until then.
    low: Ids  # By node: the least order that it is known to reach, among the nodes with no component yet.
    next_arc: Ids  # By node.
    path: Ids  # The nodes from the root to the present one.
    waiting: Ids  # The nodes that have been reached and have no component yet.


def strong_components(node_count: int, tail: Ids, head: Ids) -> Ids:
    """Label each node with the number of its strongly connected component."""
    graph = adjacency(node_count, ids(tail), ids(head), np.zeros(len(tail)))
    order, next_arc = np.zeros(node_count, np.uint32), graph.first_out.copy()
    search = _TarjanSearch(order, new_ids(node_count), next_arc, new_ids(node_count), new_ids(node_count))
    component = np.full(node_count, NONE, np.uint32)
    _label_components(graph.first_out, graph.head, search, component)
    return component


@kernel
def _label_components(first_out: Ids, head: Ids, search: _TarjanSearch, component: Ids) -> None:
    order, low, next_arc, path, waiting = search
    reached = found = waiting_count = 0
    for root in range(len(component)):
        path[0] = root
        depth = 0 if order[root] else 1
        while depth:
            node = path[depth - 1]
            if not order[node]:
                reached += 1
                order[node] = low[node] = reached
                waiting[waiting_count] = node
                waiting_count += 1
            arc = int64(next_arc[node])
            while arc < first_out[node + 1] and order[head[arc]]:  # An arc that was followed is seen again here.
                if component[head[arc]] == NONE:
                    low[node] = min(low[node], low[head[arc]])
                arc += 1
            next_arc[node] = arc
            if arc < first_out[node + 1]:
                path[depth] = head[arc]
                depth += 1
                continue
            depth -= 1
            if low[node] == order[node]:
                while component[node] == NONE:
                    waiting_count -= 1
                    component[waiting[waiting_count]] = found
                found += 1
