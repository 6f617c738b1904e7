"""Phase 1: grow a tree of the K nodes nearest each root (Kodialam and Orlin, sections 3.2 and 4.1).

A source tree follows the arcs out of each node, and a sink tree follows the arcs into it.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, Mask, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.bidirectional.active import ActiveArcs
from odsp_cli.engine.heap import Heap, new_heap, pop_min, push, replace_min
from odsp_cli.engine.ties import (
    MARGIN,
    MAX_CORRECTIONS,
    LabelQueue,
    compare,
    dequeue,
    enqueue,
    improves,
    margin,
    new_label_queue,
)


class Trees(NamedTuple):
    """A batch of source or sink trees. Arrays are trees × entries, where an entry is a tree node and 0 is the root."""

    node: Ids
    cost: Floats
    parent: Ids  # The parent's entry.
    arc: Ids  # The Graph's arc between the entry and its parent.
    skims: Floats  # Trees × entries × skims.
    # By tree:
    size: Ids
    radius: Floats  # Every node that is nearer than this is in the tree, with its exact cost.
    gamma_bound: Floats  # No path that leaves the tree by an inactive arc costs less.
    work: Ids  # The number of arcs revealed, or of rounds run.
    may_tie: Mask  # False if no entry has a second path of the same cost.

    def subset(self, span: slice) -> "Trees":
        return Trees(*(array[span] for array in self))  # type: ignore[arg-type]

    def arcs_to_root(self, tree: int, entry: int) -> list[int]:
        arcs: list[int] = []
        while entry and len(arcs) < self.size[tree]:
            arcs.append(self.arc[tree, entry])
            entry = self.parent[tree, entry]
        return arcs


def new_trees(count: int, size: int, skims: int) -> Trees:
    shape = (count, size)
    entries = new_ids(shape), np.empty(shape), new_ids(shape), new_ids(shape), np.empty((*shape, skims))
    return Trees(*entries, new_ids(count), np.empty(count), np.empty(count), new_ids(count), np.ones(count, np.bool_))


class Frontier(NamedTuple):
    """Scratch for `grow`. The heap is the paper's priority queue Q."""

    labelled: Mask  # By node.
    current_arc: Ids  # By entry: the shortest arc that is not yet revealed.
    heap: Heap  # Entries, keyed by the cost at the head of their current arc.


def new_frontier(nodes: int) -> Frontier:
    return Frontier(np.zeros(nodes, np.bool_), new_ids(nodes), new_heap(nodes))


@kernel
def grow(arcs: ActiveArcs, roots: Ids, limit: float, trees: Trees, frontier: Frontier) -> None:
    """Reveal arcs in order of cost. A tree stops at K nodes, past `limit`, or where an inactive arc would be next."""
    labelled, current_arc, heap = frontier
    for tree in range(len(roots)):
        node, cost, gamma_bound = roots[tree], 0.0, INF
        size = queued = revealed = int64(0)
        may_tie, highest_tie = (
            False,
            0.0,
        )  # Arcs come in order of cost, so one can tie only if it ties with the last node.
        while True:
            may_tie |= labelled[node] & (cost <= highest_tie)
            if not labelled[node]:
                highest_tie = cost * (1 + 2 * MARGIN)
                labelled[node] = True
                trees.node[tree, size], trees.cost[tree, size] = node, cost
                gamma_bound = min(gamma_bound, cost + arcs.gamma[node])
                current_arc[size] = arcs.first[node]
                if arcs.first[node] < arcs.end[node]:
                    queued = push(heap, queued, cost + arcs.weight[arcs.first[node]], uint32(size))
                size += 1
            if size == trees.node.shape[1] or queued == 0 or heap.key[1] > min(gamma_bound, limit):
                break
            cost, entry = heap.key[1], heap.item[1]
            at = current_arc[entry]
            node = arcs.head[at]
            trees.parent[tree, size], trees.arc[tree, size] = entry, arcs.arc[at]
            revealed += 1
            current_arc[entry] = at + 1
            if at + 1 < arcs.end[trees.node[tree, entry]]:
                replace_min(heap, queued, trees.cost[tree, entry] + arcs.weight[at + 1], entry)
            else:
                queued = pop_min(heap, queued)
        trees.size[tree], trees.work[tree], trees.gamma_bound[tree] = size, revealed, gamma_bound
        trees.radius[tree] = min(gamma_bound, heap.key[1] if queued else INF)
        trees.may_tie[tree] = may_tie or (queued > 0 and heap.key[1] <= highest_tie)
        for index in range(size):
            labelled[trees.node[tree, index]] = False


class TieScratch(NamedTuple):
    """Scratch for `sum_skims`."""

    entry: Ids  # By node: its entry in the current tree, or 0.
    corrections: LabelQueue


def new_tie_scratch(nodes: int) -> TieScratch:
    return TieScratch(np.zeros(nodes, np.uint32), new_label_queue(nodes))


@step
def _sum_along_parents(skims: Floats, trees: Trees, tree: int) -> None:
    for skim in range(skims.shape[1]):
        trees.skims[tree, 0, skim] = 0.0
        for entry in range(1, trees.size[tree]):
            total, at = 0.0, int64(entry)
            while at >= entry:  # Earlier entries are done. Only `rounds` puts a parent after its child.
                total += skims[trees.arc[tree, at], skim]
                at = int64(trees.parent[tree, at])
            trees.skims[tree, entry, skim] = trees.skims[tree, at, skim] + total


@step
def _break_ties(arcs: ActiveArcs, skims: Floats, margins: Floats, trees: Trees, tree: int, scratch: TieScratch) -> None:
    """Scan each entry for arcs that tie with their head's cost. Scan an entry again if its skims improve afterwards."""
    cost, sums, size = trees.cost[tree], trees.skims[tree], int64(trees.size[tree])
    furthest, scans, changed = 0.0, int64(0), False
    for index in range(size):
        furthest = max(furthest, cost[index])
    furthest += margin(margins, 0, furthest)
    while scans < size or scratch.corrections.label[0]:
        entry = scans if scans < size else int64(dequeue(scratch.corrections, margins, cost, sums))
        node = trees.node[tree, entry]
        scans += 1
        for at in range(arcs.first[node], arcs.end[node]):
            total, arc = cost[entry] + arcs.weight[at], arcs.arc[at]
            if total > furthest or scans > MAX_CORRECTIONS * size:
                break
            head = scratch.entry[arcs.head[at]]
            is_news = (head != 0) & (changed | (arc != trees.arc[tree, head]))
            is_tied = is_news & (compare(margins, 0, total, cost[head]) == 0)
            if is_tied and improves(margins, sums, entry, skims, arc, head):
                changed = True
                trees.parent[tree, head], trees.arc[tree, head] = entry, arc
                for skim in range(skims.shape[1]):
                    sums[head, skim] = sums[entry, skim] + skims[arc, skim]
                if head < scans:
                    enqueue(scratch.corrections, margins, cost, sums, head)


@kernel
def sum_skims(arcs: ActiveArcs, skims: Floats, margins: Floats, trees: Trees, scratch: TieScratch) -> None:
    """Give each entry the first of its cheapest paths within the tree, in the order of ties, and that path's skims."""
    for tree in range(len(trees.size)):
        _sum_along_parents(skims, trees, tree)
        if trees.may_tie[tree]:
            for entry in range(trees.size[tree]):
                scratch.entry[trees.node[tree, entry]] = entry
            _break_ties(arcs, skims, margins, trees, tree, scratch)
            for entry in range(trees.size[tree]):
                scratch.entry[trees.node[tree, entry]] = 0
