"""The kernels of one round of contraction: select nodes, contract them, and drop the arcs that have a witness.

They work on the remaining graph of uncontracted nodes, which are renumbered in each round. It is stored as
HierarchyArcs, but grouped by tail whatever the direction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Ids, Mask
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.hierarchy.index import HierarchyArcs

MAX_PRIORITY = 0xFFFF  # Priorities are 16-bit, so that NumPy sorts them by radix sort.
_NO_ARC = -1.0
_HUB_DEGREE = 1024  # Witness searches skip nodes with this many arcs: every neighbour would scan them all.


class ContractedArcs(NamedTuple):
    """The arcs out of and into the nodes contracted in a round. Heads are Graph nodes until ranks are known."""

    up: HierarchyArcs
    down: HierarchyArcs
    first_up: int  # The number of upward arcs from earlier rounds; likewise for downward arcs.
    first_down: int


def new_witness_scratch(nodes: int) -> Floats:
    """Scratch for `witness_search`: the weight of the direct arc from the current tail to each node."""
    return np.full(nodes, _NO_ARC)


@kernel
def compute_priorities(graph: HierarchyArcs, in_degree: Ids, priority: NDArray[np.uint16]) -> None:
    """A node's priority is in-degree × out-degree, the most shortcuts it can need. The lowest go first."""
    for node in range(len(priority)):
        priority[node] = min((graph.first_out[node + 1] - graph.first_out[node]) * in_degree[node], MAX_PRIORITY)


@kernel
def select_independent_set(graph: HierarchyArcs, candidates: NDArray[np.intp], selected: Mask, blocked: Mask) -> int:
    """Greedily select candidates that are not adjacent. Move them to the front, and return their number."""
    count = 0
    for index in range(len(candidates)):
        node = uint32(candidates[index])
        independent = not blocked[node]
        if independent:
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                independent &= not selected[graph.head[at]]
        if independent:
            selected[node] = True
            candidates[count] = node
            count += 1
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                blocked[graph.head[at]] = True
    return count


@kernel
def renumber(
    graph: HierarchyArcs, in_degree: Ids, nodes: Ids, selected: Mask, number: Ids, first_up: Ids, first_down: Ids
) -> int:
    """Number the contracted and the remaining nodes separately, and lay out the contracted nodes' arcs.

    Return an upper bound on the number of new shortcuts.
    """
    kept = shortcuts = 0
    for node in range(len(selected)):
        number[node] = kept
        kept += not selected[node]
    first_up[0] = first_down[0] = first_down[1] = 0
    for index in range(len(nodes)):
        node = nodes[index]
        out_degree = int64(graph.first_out[node + 1] - graph.first_out[node])
        number[node] = index
        first_up[index + 1] = first_up[index] + out_degree
        first_down[index + 2] = first_down[index + 1] + in_degree[node]
        shortcuts += out_degree * in_degree[node]
    return shortcuts


@step
def _set_arc(side: HierarchyArcs, at: int, head: int, weight: float, first: int, second: int) -> None:
    side.head[at] = head
    side.weight[at] = weight
    side.first_arc[at] = first
    side.second_arc[at] = second


@step
def _add_arc(
    out: HierarchyArcs, start: int, size: int, place: Ids, head: int, weight: float, first: int, second: int
) -> int:
    """Add an arc to the list at `out[start:size]`, keeping the cheaper of parallel arcs. Return the new size.

    `place[head]` is one more than the position of the last arc written to that head.
    """
    at = int64(place[head]) - 1
    if at < start:
        _set_arc(out, uint32(size), head, weight, first, second)
        place[head] = size + 1
        return size + 1
    if weight < out.weight[at]:
        _set_arc(out, uint32(at), head, weight, first, second)
    return size


@kernel
def contract_nodes(
    graph: HierarchyArcs,
    node_id: Ids,
    selected: Mask,
    number: Ids,
    moved: ContractedArcs,
    out: HierarchyArcs,
    changed: Mask,
    place: Ids,
) -> int:
    """Move the selected nodes' arcs to `moved`, and write the other arcs to `out`. Return the size of `out`.

    Each path u → v → w through a selected node v becomes a shortcut u → w, and marks u as `changed`.
    `node_id` is each node's number in the Graph, and `number` is the one that `renumber` gave it.
    `moved.down.first_out` starts shifted by one node, and is correct once all arcs are placed.
    """
    size = int64(0)
    for node in range(len(selected)):
        begin, end = graph.first_out[node], graph.first_out[node + 1]
        if selected[node]:
            up = moved.up.first_out[number[node]]
            for at in range(begin, end):
                head_id = node_id[graph.head[at]]
                _set_arc(moved.up, up, head_id, graph.weight[at], graph.first_arc[at], graph.second_arc[at])
                up = uint32(up + 1)
            continue
        start = size
        out.first_out[number[node]] = start
        for at in range(begin, end):
            via, weight = graph.head[at], graph.weight[at]
            if not selected[via]:
                size = _add_arc(out, start, size, place, number[via], weight, graph.first_arc[at], graph.second_arc[at])
                continue
            down = moved.down.first_out[number[via] + 1]
            moved.down.first_out[number[via] + 1] = down + 1
            _set_arc(moved.down, down, node_id[node], weight, graph.first_arc[at], graph.second_arc[at])
            first = uint32(moved.first_down + down)
            second = uint32(moved.first_up + moved.up.first_out[number[via]])
            for onward in range(graph.first_out[via], graph.first_out[via + 1]):
                head = graph.head[onward]
                if head != node:
                    size = _add_arc(out, start, size, place, number[head], weight + graph.weight[onward], first, second)
                    changed[number[node]] = True
                second = uint32(second + 1)
    out.first_out[len(changed)] = size
    return size


@kernel
def witness_search(graph: HierarchyArcs, tails: Ids, has_witness: Mask, direct: Floats) -> None:
    """Mark each arc out of `tails` that has a witness: a path of two arcs that costs no more.

    This is the witness search of Geisberger et al., limited to two hops. Both arcs of the witness must be strictly
    cheaper than the arc that they replace. By induction on weight, all marked arcs can then be dropped at once,
    so threads need no coordination.
    """
    for tail in tails:
        begin, end = graph.first_out[tail], graph.first_out[tail + 1]
        max_weight = 0.0
        for at in range(begin, end):
            direct[graph.head[at]] = graph.weight[at]
            max_weight = max(max_weight, graph.weight[at])
        for at in range(begin, end):
            via, to_via = graph.head[at], graph.weight[at]
            start, stop = graph.first_out[via], graph.first_out[via + 1]
            if to_via < max_weight and stop < start + _HUB_DEGREE:
                for onward in range(start, stop):
                    head, weight = graph.head[onward], graph.weight[onward]
                    if to_via + weight <= direct[head] and max(to_via, weight) < direct[head]:
                        direct[head] = _NO_ARC
        for at in range(begin, end):
            has_witness[at] = direct[graph.head[at]] == _NO_ARC
            direct[graph.head[at]] = _NO_ARC


@kernel
def drop_arcs(graph: HierarchyArcs, has_witness: Mask, in_degree: Ids) -> int:
    """Remove the marked arcs in place, and recount the in-degrees. Return the number of arcs left."""
    size, start = uint32(0), uint32(0)
    for node in range(len(in_degree)):
        end = graph.first_out[node + 1]
        for at in range(start, end):
            _set_arc(graph, size, graph.head[at], graph.weight[at], graph.first_arc[at], graph.second_arc[at])
            in_degree[graph.head[at]] += not has_witness[at]
            size = uint32(size + (not has_witness[at]))
        graph.first_out[node + 1] = size
        start = end
    return size
