"""Build a hierarchy in rounds. Each removes many nodes, no two of them neighbours, and compacts what is left.

A node's priority is the number of ways through it. Nothing is simulated: every shortcut is added, and
those that a detour makes needless are dropped after the round, so degrees stay true. The result does not
depend on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import NONE, Floats, Ids, Mask, ids, new_ids, spans
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.graph import Graph, adjacency, degrees
from odsp_cli.engine.hierarchy import elimination
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs, new_arcs
from odsp_cli.engine.shape import is_road_like

_CANDIDATE_SHARE = 0.3  # A round chooses among this share of the nodes, those with the fewest ways through.
_SMALL = 200  # So few nodes are contracted however dense they are.
_DENSE = 32  # Arcs a node.
_GROWTH, _GROWTH_ON_ROADS = 1.25, 4
_STEPS_PER_TASK = 1 << 24
_STEPS_WORTH_THREADS = 1 << 18


class _Remaining(NamedTuple):
    arcs: HierarchyArcs
    name: Ids  # Each node's number in the Graph.
    in_degree: Ids


def contract(graph: Graph, workers: Workers) -> Hierarchy:
    remaining = _start(graph)
    direct = Scratch(elimination.new_direct, graph.node_count)
    order: list[Ids] = []
    ups: list[HierarchyArcs] = []
    downs: list[HierarchyArcs] = []
    first_up = first_down = 0
    fewest_arcs = 0  # None seen yet, so a graph that starts dense is left alone.
    with events.task("Contracting", graph.node_count) as advance:
        while len(remaining.name) and not _filling_in(graph, remaining, fewest_arcs):
            gone, chosen = _choose(remaining)
            if len(gone) * 1000 < len(chosen):
                break  # Only hubs are left, or cliques that would go one node a round.
            fewest_arcs = min(fewest_arcs or graph.arc_count, len(remaining.arcs.head))
            order.append(remaining.name[gone])
            retired, arcs, changed = _bypass(remaining, gone, chosen, first_up, first_down)
            remaining = _prune(arcs, remaining.name.compress(~chosen), changed, direct, workers)
            ups.append(retired.up)
            downs.append(retired.down)
            first_up, first_down = first_up + len(retired.up.head), first_down + len(retired.down.head)
            advance(len(order[-1]))
    core = remaining.name
    ups.append(remaining.arcs._replace(head=core[remaining.arcs.head]))
    downs.append(new_arcs(np.zeros(len(core) + 1, np.uint32), 0))
    rank = new_ids(graph.node_count)
    rank[np.concatenate([*order, core])] = np.arange(graph.node_count)
    up, down = workers.each(lambda sides: _join(sides, rank), [ups, downs])
    return Hierarchy(rank, graph.node_count - len(core), up, down)


def _start(graph: Graph) -> _Remaining:
    forward = graph.forward()
    kept = np.flatnonzero(graph.tail != graph.head)
    if len(kept) < graph.arc_count:  # A loop would make a node its own neighbour.
        forward = adjacency(graph.node_count, graph.tail[kept], graph.head[kept], graph.weight[kept])
        forward = forward._replace(arc=ids(kept[forward.arc]))
    arcs = HierarchyArcs(*forward, right=np.full(len(kept), NONE, np.uint32))
    in_degree = degrees(graph.node_count, forward.head)
    return _Remaining(arcs, np.arange(graph.node_count, dtype=np.uint32), in_degree)


def _filling_in(graph: Graph, remaining: _Remaining, fewest_arcs: int) -> bool:
    """On a random graph arcs multiply without end, and contraction must stop.

    On roads they dwindle with the nodes, though where every junction has turn rules they first grow for a while.
    """
    nodes, arcs = len(remaining.name), len(remaining.arcs.head)
    if nodes <= _SMALL or arcs <= _DENSE * nodes or arcs <= _GROWTH * fewest_arcs:
        return False
    return arcs > _GROWTH_ON_ROADS * fewest_arcs or not is_road_like(graph)


def _choose(remaining: _Remaining) -> tuple[Ids, Mask]:
    """As a list and as flags. The list goes by degree, so the processor can foresee the length of a sweep's loops."""
    ways = np.empty(len(remaining.name), np.uint16)
    elimination.count_ways(remaining.arcs, remaining.in_degree, ways)
    order = ways.argsort(kind="stable")
    most = min(ways[order[int(_CANDIDATE_SHARE * len(order))]], elimination.MAX_WAYS - 1)
    chosen, barred = np.zeros((2, len(order)), np.bool_)
    count = elimination.choose(remaining.arcs, order[: np.count_nonzero(ways <= most)], chosen, barred)
    return order[:count].astype(np.uint32), chosen


def _bypass(
    remaining: _Remaining, gone: Ids, chosen: Mask, first_up: int, first_down: int
) -> tuple[elimination.Retired, HierarchyArcs, Mask]:
    """The chosen nodes' arcs, the kept nodes' arcs, and which of the kept gained a shortcut."""
    arcs, name, in_degree = remaining
    number, ups, downs = new_ids(len(chosen)), new_ids(len(gone) + 1), new_ids(len(gone) + 2)
    shortcuts = elimination.renumber(arcs, in_degree, gone, chosen, number, ups, downs)
    retired = elimination.Retired(new_arcs(ups, ups[-1]), new_arcs(downs[:-1], downs[-1]), first_up, first_down)
    kept = len(chosen) - len(gone)
    out = new_arcs(new_ids(kept + 1), len(arcs.head) + shortcuts)
    changed, place = np.zeros(kept, np.bool_), np.zeros(kept, np.uint32)
    size = elimination.bypass(arcs, name, chosen, number, retired, out, changed, place)
    return retired, _first_arcs(out, size), changed


def _prune(arcs: HierarchyArcs, name: Ids, changed: Mask, direct: Scratch[Floats], workers: Workers) -> _Remaining:
    tails, needless = changed.nonzero()[0].astype(np.uint32), np.zeros(len(arcs.head), np.bool_)

    def search(span: slice) -> None:
        with direct.borrow() as scratch:
            elimination.find_needless(arcs, tails[span], needless, scratch)

    steps = len(tails) * (len(arcs.head) / max(len(name), 1) + 3) ** 2
    tasks = 1 if steps < _STEPS_WORTH_THREADS else max(workers.threads, int(steps / _STEPS_PER_TASK))
    workers.each(search, spans(len(tails), -(-len(tails) // tasks)))
    in_degree = np.zeros(len(name), np.uint32)
    return _Remaining(_first_arcs(arcs, elimination.drop(arcs, needless, in_degree)), name, in_degree)


def _first_arcs(side: HierarchyArcs, count: int) -> HierarchyArcs:
    return HierarchyArcs(side.first_out, side.head[:count], side.weight[:count], side.left[:count], side.right[:count])


def _join(sides: list[HierarchyArcs], rank: Ids) -> HierarchyArcs:
    degree = np.concatenate([ids([0]), *(side.first_out[1:] - side.first_out[:-1] for side in sides)])
    head, weight, left, right = map(np.concatenate, list(zip(*sides, strict=True))[1:])
    return HierarchyArcs(np.cumsum(degree, dtype=np.uint32), rank.take(head), weight, left, right)
