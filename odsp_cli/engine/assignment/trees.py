"""Shortest-path trees, for LANES origins at a time.

A PHAST sweep (Delling, Goldberg, Nowatzyk and Werneck, 2011) gives every node's cost, and each node then takes the arc
that reaches it most cheaply. Where that could close a cycle, or the graph has no full hierarchy, Dijkstra's algorithm
grows the tree instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, NONE, Floats, Ids, Mask, ids, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.assignment.problem import LinkGraph, Trips
from odsp_cli.engine.graph import Adjacency, Graph, reachable
from odsp_cli.engine.heap import Heap, new_heap, pop_min, push
from odsp_cli.engine.hierarchy.contraction import contract
from odsp_cli.engine.lanes import LANES, add, filled, less, load, new_labels, store, where

LaneMasks = NDArray[np.uint16]

_TILE = 64  # Nodes whose lanes are copied out together, from the L1 cache.
_MIN_WEIGHT = 1e-14  # Of a typical path's cost: far below any gap, and above the rounding of a sum.


class PathTrees(NamedTuple):
    """Scratch that holds a tree in each lane."""

    parent: Ids  # Lanes × nodes: the arc into each node, or NONE.
    distance: NDArray[np.float32]  # Lanes × nodes: rounded costs, which never fall along a path of the tree.
    labels: Floats  # By rank: the exact costs.
    reached: Mask  # By rank.
    tile: Floats
    heap: Heap


def new_trees(nodes: int, arcs: int) -> PathTrees:
    parent, distance = new_ids((LANES, nodes)), np.empty((LANES, nodes), np.float32)
    return PathTrees(
        parent, distance, new_labels(nodes, 1), np.zeros(nodes, np.bool_), new_labels(_TILE, 2), new_heap(arcs)
    )


class TreeGrower:
    """Grows trees at one set of costs. If `hierarchy` is false, or contraction leaves a core, Dijkstra does it all."""

    def __init__(self, graph: LinkGraph, costs: Floats, hierarchy: bool, workers: Workers, exact: bool = False) -> None:
        """Unless `exact`, an arc of no cost is given a tiny one, which spares most trees from Dijkstra."""
        least = 0.0 if exact else _MIN_WEIGHT * typical_cost(costs) * graph.node_count**0.5
        self._graph, self.costs = graph, np.maximum(costs, least)
        self._weighted = Graph(graph.node_count, graph.tail, graph.head, self.costs)
        with events.listening(events.Listener()):  # A bar for each of many contractions would only flicker.
            contracted = contract(self._weighted, workers) if hierarchy else None
        self.hierarchy = None if contracted is None or contracted.core_size else contracted
        self.rank = self.hierarchy.rank if self.hierarchy else np.arange(graph.node_count, dtype=np.uint32)
        self._tail_rank, self._every_rank = self.rank[graph.tail], ids(np.arange(graph.node_count)[::-1])

    def ranks_above(self, targets: Ids) -> Ids:
        """The ranks that a sweep must visit to label these nodes, from the top down (RPHAST's target selection)."""
        if not self.hierarchy:
            return self._every_rank
        return ids(np.sort(reachable(self.hierarchy.down.adjacency(), self.rank[targets]))[::-1])

    def label(self, sources: Ids, ranks: Ids, trees: PathTrees) -> None:
        """Fill `trees.labels` alone, for at least the `ranks` from `ranks_above`."""
        if self.hierarchy:
            up, down = self.hierarchy.up.adjacency(), self.hierarchy.down.adjacency()
            phast(up, down, self.rank[sources], ranks, trees.reached, trees.labels, None)
        else:
            self.grow(sources, trees)

    def grow(self, sources: Ids, trees: PathTrees) -> None:
        unsafe = -1
        if self.hierarchy:
            self.label(sources, self._every_rank, trees)
            unsafe = _choose_parents(self._graph.first_in, self._tail_rank, self.costs, self.rank, trees)
        for lane, source in enumerate(sources.tolist()):
            if unsafe >> lane & 1:
                _dijkstra(self._weighted.forward(), self.rank, source, lane, trees)
            trees.parent[lane, source] = NONE


def typical_cost(costs: Floats) -> float:
    """About the median of the costs that are not zero."""
    sample = costs[:: len(costs) // 1000 + 1]
    sample = np.sort(sample[sample > 0])
    return float(sample[len(sample) // 2] if len(sample) else costs.max(initial=0.0) or 1.0)


@kernel
def phast(
    up: Adjacency, down: Adjacency, roots: Ids, ranks: Ids, reached: Mask, labels: Floats, won: LaneMasks | None
) -> None:
    """Label the nodes of these `ranks`, and mark those that the upward search reached.

    `won` gets the lanes in which each upward arc, and then each downward arc, improved a label.
    """
    for node in range(len(reached)):
        reached[node] = False
    for lane in range(len(roots)):
        _reach(roots[lane], reached, labels)
        labels[roots[lane], 0, lane] = 0.0
    for node in range(len(reached)):
        if reached[node]:
            cost = load(labels, node, 0)
            for at in range(up.first_out[node], up.first_out[node + 1]):
                _reach(up.head[at], reached, labels)
                total, best = add(cost, filled(up.weight[at])), load(labels, up.head[at], 0)
                if won is not None:
                    won[at] = less(total, best)
                store(labels, up.head[at], 0, where(less(total, best), total, best))
    for node in ranks:
        best = load(labels, node, 0) if reached[node] else filled(INF)
        for at in range(down.first_out[node], down.first_out[node + 1]):
            total = add(load(labels, down.head[at], 0), filled(down.weight[at]))
            if won is not None:
                won[uint32(len(up.head) + at)] = less(total, best)
            best = where(less(total, best), total, best)
        store(labels, node, 0, best)


@step
def _reach(node: int, reached: Mask, labels: Floats) -> None:
    if not reached[node]:
        reached[node] = True
        store(labels, node, 0, filled(INF))


@kernel
def _choose_parents(first_in: Ids, tail_rank: Ids, costs: Floats, rank: Ids, trees: PathTrees) -> int:
    """Give each node its cheapest arc. Return a bit for each lane in which some parent is no nearer than its child."""
    labels, tile, unsafe = trees.labels, trees.tile, int64(0)
    for start in range(0, len(rank), _TILE):
        count = min(_TILE, len(rank) - start)
        for index in range(count):
            node = uint32(start + index)
            best, arc, before = filled(INF), filled(float(NONE)), filled(INF)
            for at in range(first_in[node], first_in[node + 1]):
                label = load(labels, tail_rank[at], 0)
                total = add(label, filled(costs[at]))
                better = less(total, best)
                best, arc = where(better, total, best), where(better, filled(float(at)), arc)
                before = where(better, label, before)
            own = load(labels, rank[node], 0)
            unsafe |= less(filled(0.0), own) & less(own, filled(INF)) & ~less(before, own)
            store(tile, index, 0, arc)
            store(tile, index, 1, own)
        for lane in range(uint32(LANES)):
            parent, distance = trees.parent[lane, start:], trees.distance[lane, start:]
            for index in range(uint32(count)):
                parent[index], distance[index] = int64(tile[index, 0, lane]), tile[index, 1, lane]
    return unsafe


@kernel
def _dijkstra(forward: Adjacency, rank: Ids, source: int, lane: int, trees: PathTrees) -> None:
    labels, heap = trees.labels, trees.heap
    for node in range(len(rank)):
        labels[node, 0, lane], trees.parent[lane, node], trees.distance[lane, node] = INF, NONE, INF
    labels[rank[source], 0, lane] = 0.0
    size = push(heap, int64(0), 0.0, uint32(source))
    while size:
        cost, node = heap.key[1], heap.item[1]
        size = pop_min(heap, size)
        if cost > labels[rank[node], 0, lane]:
            continue
        trees.distance[lane, node] = cost
        for at in range(forward.first_out[node], forward.first_out[node + 1]):
            head, total = forward.head[at], cost + forward.weight[at]
            if total < labels[rank[head], 0, lane]:
                labels[rank[head], 0, lane], trees.parent[lane, head] = total, forward.arc[at]
                size = push(heap, size, total, head)


@kernel
def least_cost(trips: Trips, rank: Ids, labels: Floats, has_path: Mask) -> float:
    """The sum of trips × least cost, for the origins in the lanes. Pairs with no path are marked, and left out."""
    total = 0.0
    for lane in range(len(trips.source)):
        subtotal = 0.0
        for pair in range(np.uint64(trips.first[lane]), np.uint64(trips.first[lane + 1])):
            cost = labels[rank[trips.target[pair]], 0, lane]
            if cost < INF:
                subtotal += trips.amount[pair] * cost
            else:
                has_path[pair] = False
        total += subtotal
    return total
