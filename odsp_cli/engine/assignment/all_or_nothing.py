"""All-or-nothing loading: every trip takes its cheapest path.

On a contraction hierarchy this is the PHAST sweep run backwards. The trips of LANES origins are put on their
destinations and pushed back along the arcs that won, and each shortcut's flow is unpacked once, for all origins.
No path is ever listed (compare Buchhold, Sanders and Wagner, 2018).
"""

from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, NONE, Floats, Ids, Mask, spans
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Job, Scratch, Workers
from odsp_cli.engine.assignment.batches import BatchScratch, OriginBatch
from odsp_cli.engine.assignment.origin_flows import add_up
from odsp_cli.engine.assignment.problem import AssignmentProblem, Loading, Trips
from odsp_cli.engine.assignment.tracing import add_selected
from odsp_cli.engine.assignment.trees import TreeGrower, least_cost, phast, typical_cost
from odsp_cli.engine.graph import Adjacency
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs
from odsp_cli.engine.lanes import LANES, add, filled, less, load, new_labels, store, where

_ORIGINS_PER_TASK = 8 * LANES
_TIE_BREAK = 1e-11  # Of a typical arc's cost. Adding up to this much makes both ways of loading take the same paths.


def all_or_nothing(problem: AssignmentProblem, selected: Mask | None, workers: Workers) -> Loading:
    """Load the trips at free-flow costs. `selected` is by link."""
    graph, trips = problem.graph, problem.trips
    costs = graph.arc_costs(problem.delay.free_flow + problem.delay.fixed)
    costs += _TIE_BREAK * typical_cost(costs) * graph.share * (np.sqrt(graph.link + 2.5) * 1000 % 1)
    search, has_path = TreeGrower(graph, costs, problem.is_worth_contracting, workers), np.ones(len(trips.amount), bool)
    hierarchy = search.hierarchy if selected is None else None
    if hierarchy:
        load_some = partial(
            _load_hierarchy, hierarchy, search.ranks_above(trips.ends), Scratch(_new_sweep, graph.node_count), has_path
        )
    else:
        arcs = None if selected is None else graph.arcs_of(selected)
        load_some = partial(_load_trees, search, arcs, Scratch(BatchScratch, graph), has_path)
    origins = spans(len(trips.source), _ORIGINS_PER_TASK)
    jobs = (Job([partial(load_some, trips.of(span))], itemgetter(0)) for span in origins)
    total = np.zeros(len(hierarchy.up.head) + len(hierarchy.down.head) if hierarchy else (2, len(graph.tail)))
    with events.task("Loading", len(origins)) as advance:
        for flows in workers.in_order(jobs, 2 * workers.threads):
            total += flows
            advance(1)
    if hierarchy:
        by_shortcut, total = total, np.zeros((2, len(graph.tail)))
        _unpack(hierarchy, by_shortcut, total[0])
    flow, selected_flow = (graph.link_flows(flows, problem.link_count) for flows in total)
    return Loading(flow, graph.penalties(total[0]), has_path, None if selected is None else selected_flow)


def _load_trees(
    search: TreeGrower, selected: Mask | None, scratches: Scratch[BatchScratch], has_path: Mask, trips: Trips
) -> Floats:
    """Return the flow and the selected flow, by arc."""
    with scratches.borrow() as scratch:
        total, by_node = np.zeros((2, len(scratch.graph.tail))), np.zeros((scratch.graph.node_count, 3))
        for span in spans(len(trips.source), LANES):
            batch = OriginBatch(trips.of(span), has_path)
            batch.load(search, scratch)
            add_up(batch.flows, total[0])
            if selected is not None:
                add_selected(scratch.graph, batch.flows, selected, by_node, total[1])
    return total


def _new_sweep(nodes: int) -> tuple[Mask, Floats, Floats]:
    through = new_labels(nodes + 1, 1)
    through[:] = 0.0
    return np.zeros(nodes, np.bool_), new_labels(nodes, 1), through


def _load_hierarchy(hierarchy: Hierarchy, ranks: Ids, sweeps: Scratch[Any], has_path: Mask, trips: Trips) -> Floats:
    """Return the flow on each upward arc, and then on each downward arc."""
    up, down = hierarchy.up.adjacency(), hierarchy.down.adjacency()
    total, won = np.zeros(len(up.head) + len(down.head)), np.empty(len(up.head) + len(down.head), np.uint16)
    with sweeps.borrow() as (reached, labels, through):
        for span in spans(len(trips.source), LANES):
            some = trips.of(span)
            phast(up, down, hierarchy.rank[some.source], ranks, reached, labels, won)
            if not _push_back(up, down, hierarchy.rank, ranks, some, reached, labels, won, through, total):
                least_cost(some, hierarchy.rank, labels, has_path)
    return total


@step
def _sum_lanes(flow: Any, through: Floats) -> float:
    spare = len(through) - 1
    store(through, spare, 0, flow)
    first = second = third = fourth = 0.0
    for lane in range(0, LANES, 4):
        first, second = first + through[spare, 0, lane], second + through[spare, 0, lane + 1]
        third, fourth = third + through[spare, 0, lane + 2], fourth + through[spare, 0, lane + 3]
    return (first + second) + (third + fourth)


@kernel
def _push_back(
    up: Adjacency,
    down: Adjacency,
    rank: Ids,
    ranks: Ids,
    trips: Trips,
    reached: Mask,
    labels: Floats,
    won: Any,
    through: Floats,
    total: Floats,
) -> bool:
    """Undo the steps of `phast` in reverse order, so that each node's flow takes the last arc that improved it.

    Return whether every trip has a path. `through` must be zero, and is left so.
    """
    for lane in range(len(trips.source)):
        for pair in range(np.uint64(trips.first[lane]), np.uint64(trips.first[lane + 1])):
            through[rank[trips.target[pair]], 0, lane] += trips.amount[pair]
    none, first_down, lost = filled(0.0), uint32(len(up.head)), int64(0)
    for index in range(len(ranks) - 1, -1, -1):
        node = ranks[index]
        flow = load(through, node, 0)
        lanes, at = int64(less(none, flow)), down.first_out[node + 1]
        if lanes:
            while lanes and at > down.first_out[node]:
                at = uint32(at - 1)
                taken = won[first_down + at] & lanes
                if taken:
                    lanes ^= taken
                    part = where(taken, flow, none)
                    store(through, down.head[at], 0, add(load(through, down.head[at], 0), part))
                    total[first_down + at] += _sum_lanes(part, through)
            if lanes:
                lost |= lanes & ~less(load(labels, node, 0), filled(INF))
            store(through, node, 0, where(lanes, flow, none) if reached[node] else none)
    for node in range(len(rank) - 1, -1, -1):
        if reached[node]:
            for at in range(int64(up.first_out[node + 1]) - 1, int64(up.first_out[node]) - 1, -1):
                flow = load(through, up.head[at], 0)
                taken = won[at] & less(none, flow)
                if taken:
                    part = where(taken, flow, none)
                    store(through, up.head[at], 0, where(taken, none, flow))
                    store(through, node, 0, add(load(through, node, 0), part))
                    total[at] += _sum_lanes(part, through)
    for node in range(len(rank)):
        if reached[node]:
            store(through, node, 0, none)
    return lost == 0


@step
def _unpack_arcs(side: HierarchyArcs, node: int, offset: int, first_down: int, flows: Floats, by_arc: Floats) -> None:
    for at in range(side.first_out[node], side.first_out[node + 1]):
        if side.second_arc[at] == NONE:
            by_arc[side.first_arc[at]] += flows[offset + at]
        else:
            flows[first_down + side.first_arc[at]] += flows[offset + at]
            flows[side.second_arc[at]] += flows[offset + at]


@kernel
def _unpack(hierarchy: Hierarchy, flows: Floats, by_arc: Floats) -> None:
    """Hand each shortcut's flow to its two arcs, which belong to a lower rank."""
    first_down = len(hierarchy.up.head)
    for node in range(len(hierarchy.rank) - 1, -1, -1):
        _unpack_arcs(hierarchy.up, node, int64(0), first_down, flows, by_arc)
        _unpack_arcs(hierarchy.down, node, first_down, first_down, flows, by_arc)
