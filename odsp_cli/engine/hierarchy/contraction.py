"""Build a contraction hierarchy in rounds. Each contracts an independent set of nodes, and compacts what is left.

Geisberger et al. (2008) simulate a node's contraction to find its priority, and search for a witness before adding
a shortcut. Here the priority is in-degree × out-degree and every shortcut is added. Arcs with a witness are dropped
after the round, so the next round sees accurate degrees. The result does not depend on the number of threads.
With skims, parallel arcs and witnesses are compared in the order of ties.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import NONE, Floats, Ids, Mask, ids, new_ids, spans
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.estimates import is_road_like
from odsp_cli.engine.graph import Graph, adjacency, degrees
from odsp_cli.engine.hierarchy import contraction_kernels as kernels
from odsp_cli.engine.hierarchy.contraction_kernels import ArcSkims, DirectArcs
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs, new_arcs
from odsp_cli.engine.ties import tie_margins

_CANDIDATE_SHARE = 0.3  # Each round selects among this share of the nodes, those with the lowest priority.
_SMALL_GRAPH = 200  # A remaining graph this small is contracted however dense it is.
_DENSE_DEGREE = 32  # Arcs per node.
_MAX_GROWTH, _MAX_GROWTH_ON_ROADS = 1.25, 4
_STEPS_PER_TASK = 1 << 24
_MIN_PARALLEL_STEPS = 1 << 18


class _Remaining(NamedTuple):
    arcs: HierarchyArcs
    skims: ArcSkims | None
    node_id: Ids  # Each node's number in the Graph.
    in_degree: Ids


def contract(graph: Graph, workers: Workers, skims: Floats | None = None) -> Hierarchy:
    """Of the paths that tie in cost, the hierarchy keeps the first by `skims`; with none, it keeps any."""
    remaining = _initial_graph(graph, skims)
    direct = Scratch(kernels.new_direct_arcs, graph.node_count)
    order: list[Ids] = []
    ups: list[HierarchyArcs] = []
    downs: list[HierarchyArcs] = []
    first_up = first_down = 0
    min_arcs = 0  # Zero until the first round, so a graph that starts dense is not contracted.
    with events.task("Contracting", graph.node_count) as advance:
        while len(remaining.node_id) and not _too_dense(graph, remaining, min_arcs):
            batch, selected = _select_nodes(remaining)
            if len(batch) * 1000 < len(selected):
                break  # Only hubs are left, or cliques that would lose one node per round.
            min_arcs = min(min_arcs or graph.arc_count, len(remaining.arcs.head))
            order.append(remaining.node_id[batch])
            moved, arcs, arc_skims, changed = _contract_round(remaining, batch, selected, first_up, first_down)
            remaining = _prune(arcs, arc_skims, remaining.node_id.compress(~selected), changed, direct, workers)
            ups.append(moved.up)
            downs.append(moved.down)
            first_up, first_down = first_up + len(moved.up.head), first_down + len(moved.down.head)
            advance(len(order[-1]))
    core = remaining.node_id
    ups.append(remaining.arcs._replace(head=core[remaining.arcs.head]))
    downs.append(new_arcs(np.zeros(len(core) + 1, np.uint32), 0))
    rank = new_ids(graph.node_count)
    rank[np.concatenate([*order, core])] = np.arange(graph.node_count)
    up, down = workers.each(lambda sides: _concatenate(sides, rank), [ups, downs])
    return Hierarchy(rank, graph.node_count - len(core), up, down)


def _initial_graph(graph: Graph, skims: Floats | None) -> _Remaining:
    forward = graph.forward()
    kept = np.flatnonzero(graph.tail != graph.head)
    if len(kept) < graph.arc_count:  # Drop self-loops, which would make a node its own neighbour.
        forward = adjacency(graph.node_count, graph.tail[kept], graph.head[kept], graph.weight[kept])
        forward = forward._replace(arc=ids(kept[forward.arc]))
    arcs = HierarchyArcs(*forward, second_arc=np.full(len(kept), NONE, np.uint32))
    in_degree = degrees(graph.node_count, forward.head)
    arc_skims = None if skims is None else ArcSkims(skims.take(forward.arc, axis=0), tie_margins(graph, skims))
    return _Remaining(arcs, arc_skims, np.arange(graph.node_count, dtype=np.uint32), in_degree)


def _too_dense(graph: Graph, remaining: _Remaining, min_arcs: int) -> bool:
    """Whether shortcuts are multiplying, as on a random graph, so that contraction must stop and leave a core.

    On roads the arcs shrink with the nodes, although they first grow for a while if every junction has turn rules.
    """
    nodes, arcs = len(remaining.node_id), len(remaining.arcs.head)
    if nodes <= _SMALL_GRAPH or arcs <= _DENSE_DEGREE * nodes or arcs <= _MAX_GROWTH * min_arcs:
        return False
    return arcs > _MAX_GROWTH_ON_ROADS * min_arcs or not is_road_like(graph)


def _select_nodes(remaining: _Remaining) -> tuple[Ids, Mask]:
    """Select this round's nodes, and return them as a list and as a mask.

    The list is sorted by priority, so that the lengths of a sweep's inner loops suit the branch predictor.
    """
    priority = np.empty(len(remaining.node_id), np.uint16)
    kernels.compute_priorities(remaining.arcs, remaining.in_degree, priority)
    order = priority.argsort(kind="stable")
    threshold = min(priority[order[int(_CANDIDATE_SHARE * len(order))]], kernels.MAX_PRIORITY - 1)
    selected, blocked = np.zeros((2, len(order)), np.bool_)
    candidates = order[: np.count_nonzero(priority <= threshold)]
    count = kernels.select_independent_set(remaining.arcs, candidates, selected, blocked)
    return order[:count].astype(np.uint32), selected


def _contract_round(
    remaining: _Remaining, nodes: Ids, selected: Mask, first_up: int, first_down: int
) -> tuple[kernels.ContractedArcs, HierarchyArcs, ArcSkims | None, Mask]:
    """Return the contracted nodes' arcs, the remaining graph's arcs and skims, and which nodes gained a shortcut."""
    arcs, skims, node_id, in_degree = remaining
    number, ups, downs = new_ids(len(selected)), new_ids(len(nodes) + 1), new_ids(len(nodes) + 2)
    shortcuts = kernels.renumber(arcs, in_degree, nodes, selected, number, ups, downs)
    moved = kernels.ContractedArcs(new_arcs(ups, ups[-1]), new_arcs(downs[:-1], downs[-1]), first_up, first_down)
    kept = len(selected) - len(nodes)
    out = new_arcs(new_ids(kept + 1), len(arcs.head) + shortcuts)
    changed, place = np.zeros(kept, np.bool_), np.zeros(kept, np.uint32)
    out_skims = skims and skims._replace(values=np.empty((len(out.head), skims.values.shape[1])))
    size = kernels.contract_nodes(arcs, node_id, selected, number, moved, out, changed, place, skims, out_skims)
    return moved, _truncate(out, size), out_skims, changed


def _prune(
    arcs: HierarchyArcs,
    skims: ArcSkims | None,
    node_id: Ids,
    changed: Mask,
    direct: Scratch[DirectArcs],
    workers: Workers,
) -> _Remaining:
    """Run witness searches from the nodes that gained a shortcut, and drop the arcs that have a witness."""
    tails, has_witness = changed.nonzero()[0].astype(np.uint32), np.zeros(len(arcs.head), np.bool_)

    def search(span: slice) -> None:
        with direct.borrow() as scratch:
            kernels.witness_search(arcs, skims, tails[span], has_witness, scratch)

    steps = len(tails) * (len(arcs.head) / max(len(node_id), 1) + 3) ** 2
    tasks = 1 if steps < _MIN_PARALLEL_STEPS else max(workers.threads, int(steps / _STEPS_PER_TASK))
    workers.each(search, spans(len(tails), -(-len(tails) // tasks)))
    in_degree = np.zeros(len(node_id), np.uint32)
    return _Remaining(
        _truncate(arcs, kernels.drop_arcs(arcs, skims, has_witness, in_degree)), skims, node_id, in_degree
    )


def _truncate(side: HierarchyArcs, count: int) -> HierarchyArcs:
    return HierarchyArcs(side.first_out, *(array[:count] for array in side[1:]))  # type: ignore[arg-type]


def _concatenate(sides: list[HierarchyArcs], rank: Ids) -> HierarchyArcs:
    """Concatenate the arcs of all rounds, and convert their heads to ranks."""
    degree = np.concatenate([ids([0]), *(side.first_out[1:] - side.first_out[:-1] for side in sides)])
    head, weight, first_arc, second_arc = map(np.concatenate, list(zip(*sides, strict=True))[1:])
    return HierarchyArcs(np.cumsum(degree, dtype=np.uint32), rank.take(head), weight, first_arc, second_arc)
