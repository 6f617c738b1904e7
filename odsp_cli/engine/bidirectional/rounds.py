"""Grow a tree by rounds of Bellman-Ford that keep the K best labels, the set B (Kodialam and Orlin, section 7.1)."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, Mask, new_ids
from odsp_cli.core.jit import int64, kernel, step
from odsp_cli.engine.bidirectional.active import ActiveArcs
from odsp_cli.engine.bidirectional.trees import Trees
from odsp_cli.engine.heap import Heap, new_heap, pop_min, push


class RoundLabels(NamedTuple):
    """Scratch for `grow`."""

    # By node:
    cost: Floats
    parent: Ids
    arc: Ids
    improved: Mask
    entry: Ids
    # Lists:
    best: Ids  # B. During a round it also holds the newly labelled nodes.
    changed: Ids  # The nodes of B whose label changed in the last round.
    changed_cost: Floats  # Their new labels. A round reads only these, so it is one parallel step.
    heap: Heap


def new_round_labels(nodes: int) -> RoundLabels:
    by_node = np.full(nodes, INF), new_ids(nodes), new_ids(nodes), np.zeros(nodes, np.bool_), new_ids(nodes)
    return RoundLabels(*by_node, new_ids(nodes), new_ids(nodes), np.empty(nodes), new_heap(nodes))


@step
def _relax(arcs: ActiveArcs, labels: RoundLabels, size: int, changed: int, bound: float) -> int:
    """Relax the arcs out of the changed nodes, and return the new size of B."""
    for index in range(changed):
        node = labels.changed[index]
        for at in range(arcs.first[node], arcs.end[node]):
            head, cost = arcs.head[at], labels.changed_cost[index] + arcs.weight[at]
            if cost >= bound:
                break
            if cost < labels.cost[head]:
                if labels.cost[head] == INF:
                    labels.best[size] = head
                    size += 1
                labels.cost[head], labels.parent[head], labels.arc[head] = cost, node, arcs.arc[at]
                labels.improved[head] = True
    return size


@step
def _first_excluded_label(labels: RoundLabels, size: int, max_size: int) -> float:
    """The lowest label that is not among the `max_size` best."""
    queued = int64(0)
    for index in range(size):
        key = -labels.cost[labels.best[index]]
        if queued <= max_size or key > labels.heap.key[1]:
            queued = push(labels.heap, queued, key, labels.best[index])
            if queued > max_size + 1:
                queued = pop_min(labels.heap, queued)
    return -labels.heap.key[1]


@step
def _keep_best(labels: RoundLabels, size: int, bound: float) -> tuple[int, int]:
    """Keep the root and the labels below `bound`. Return how many nodes were kept, and how many of them changed.

    All labels equal to `bound` are dropped, so that a node is never kept without its parent.
    """
    kept, changed = 1, 0
    for index in range(1, size):
        node = labels.best[index]
        if labels.cost[node] < bound:
            labels.best[kept] = node
            kept += 1
            if labels.improved[node]:
                labels.changed[changed], labels.changed_cost[changed] = node, labels.cost[node]
                changed += 1
        else:
            labels.cost[node] = INF
        labels.improved[node] = False
    return kept, changed


@kernel
def grow(arcs: ActiveArcs, roots: Ids, limit: float, trees: Trees, labels: RoundLabels) -> None:
    """Run rounds until neither B nor a label changes. `bound` is the paper's g."""
    max_size = trees.node.shape[1]
    for tree in range(len(roots)):
        root, bound, gamma_bound = roots[tree], np.nextafter(limit, INF), INF
        labels.best[0], labels.changed[0], labels.changed_cost[0] = root, root, 0.0
        labels.cost[root], labels.parent[root] = 0.0, root
        size, changed, rounds = int64(1), int64(1), 0
        while changed:
            size = _relax(arcs, labels, size, changed, bound)
            if size > max_size:
                bound = _first_excluded_label(labels, size, max_size)
            size, changed = _keep_best(labels, size, bound)
            rounds += 1
        for entry in range(size):
            labels.entry[labels.best[entry]] = entry
        for entry in range(size):
            node = labels.best[entry]
            trees.node[tree, entry], trees.cost[tree, entry] = node, labels.cost[node]
            trees.parent[tree, entry], trees.arc[tree, entry] = labels.entry[labels.parent[node]], labels.arc[node]
            gamma_bound = min(gamma_bound, labels.cost[node] + arcs.gamma[node])
            labels.cost[node] = INF
        trees.size[tree], trees.work[tree] = size, rounds
        trees.radius[tree], trees.gamma_bound[tree] = min(bound, gamma_bound), gamma_bound
