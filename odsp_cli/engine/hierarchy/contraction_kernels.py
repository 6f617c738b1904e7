"""The kernels of one round of contraction: select nodes, contract them, and drop the arcs that have a witness.

They work on the remaining graph of uncontracted nodes, which are renumbered in each round. It is stored as
HierarchyArcs, but grouped by tail whatever the direction.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Ids, Mask, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.hierarchy.index import HierarchyArcs
from odsp_cli.engine.ties import MARGIN, compare, margin

MAX_PRIORITY = 0xFFFF  # Priorities are 16-bit, so that NumPy sorts them by radix sort.
_NO_ARC = -1.0
_HUB_DEGREE = 1024  # Witness searches skip nodes with this many arcs: every neighbour would scan them all.
_ROUNDING = MARGIN / 32  # A witness that wins on skims may cost this much more, which no printed cost shows.


class ContractedArcs(NamedTuple):
    """The arcs out of and into the nodes contracted in a round. Heads are Graph nodes until ranks are known."""

    up: HierarchyArcs
    down: HierarchyArcs
    first_up: int  # The number of upward arcs from earlier rounds; likewise for downward arcs.
    first_down: int


class ArcSkims(NamedTuple):
    """The skims of the remaining graph. Without any, kernels take None and are compiled without the code for ties."""

    values: Floats  # Arcs × skims.
    margins: Floats


class DirectArcs(NamedTuple):
    """Scratch for `witness_search`. By node: the arc to it from the current tail."""

    weight: Floats
    position: Ids
    skim_bound: Floats  # The highest value that ties with its first skim.


def new_direct_arcs(nodes: int) -> DirectArcs:
    return DirectArcs(np.full(nodes, _NO_ARC), new_ids(nodes), np.zeros(nodes))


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
    out: HierarchyArcs,
    start: int,
    size: int,
    place: Ids,
    head: int,
    weight: float,
    first: int,
    second: int,
    skims: ArcSkims | None,
) -> int:
    """Add an arc to the list at `out[start:size]`, keeping the better of parallel arcs. Return the new size.

    `place[head]` is one more than the position of the last arc written to that head. The new arc's skims are already
    at `skims.values[size]`.
    """
    if place[head] <= start:
        _set_arc(out, uint32(size), head, weight, first, second)
        place[head] = size + 1
        return size + 1
    at = uint32(place[head] - 1)
    if skims is None:
        if weight < out.weight[at]:
            _set_arc(out, at, head, weight, first, second)
    elif weight * (1 - 2 * MARGIN) <= out.weight[at]:
        values, order, skim = skims.values, compare(skims.margins, 0, weight, out.weight[at]), 0
        while order == 0 and skim < values.shape[1]:
            order = compare(skims.margins, 1 + skim, values[size, skim], values[at, skim])
            skim += 1
        if order < 0:
            out.first_arc[at], out.second_arc[at] = first, second
            _copy_skims(skims, uint32(size), skims, at)
        out.weight[at] = min(weight, out.weight[at])
    return size


@step
def _copy_skims(skims: ArcSkims | None, at: int, out: Any, to: int) -> None:
    if skims is not None:
        for skim in range(skims.values.shape[1]):
            out.values[to, skim] = skims.values[at, skim]


@step
def _sum_skims(skims: ArcSkims | None, at: int, onward: int, out: Any, to: int) -> None:
    if skims is not None:
        for skim in range(skims.values.shape[1]):
            out.values[to, skim] = skims.values[at, skim] + skims.values[onward, skim]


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
    skims: ArcSkims | None,
    out_skims: ArcSkims | None,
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
                first, second = graph.first_arc[at], graph.second_arc[at]
                _copy_skims(skims, at, out_skims, uint32(size))
                size = _add_arc(out, start, size, place, number[via], weight, first, second, out_skims)
                continue
            down = moved.down.first_out[number[via] + 1]
            moved.down.first_out[number[via] + 1] = down + 1
            _set_arc(moved.down, down, node_id[node], weight, graph.first_arc[at], graph.second_arc[at])
            first = uint32(moved.first_down + down)
            second = uint32(moved.first_up + moved.up.first_out[number[via]])
            for onward in range(graph.first_out[via], graph.first_out[via + 1]):
                head = graph.head[onward]
                if head != node:
                    total = weight + graph.weight[onward]
                    _sum_skims(skims, at, onward, out_skims, uint32(size))
                    size = _add_arc(out, start, size, place, number[head], total, first, second, out_skims)
                    changed[number[node]] = True
                second = uint32(second + 1)
    out.first_out[len(changed)] = size
    return size


@step
def _is_no_worse(
    graph: HierarchyArcs, skims: ArcSkims | None, at: int, onward: int, total: float, direct: DirectArcs
) -> bool:
    """Whether the path of the arcs `at` and `onward`, which costs `total`, is no worse than the direct arc."""
    head = graph.head[onward]
    if skims is None:
        return total <= direct.weight[head]
    if total * (1 - _ROUNDING) > direct.weight[head]:
        return False
    values = skims.values
    may_tie = total >= direct.weight[head] * (1 - _ROUNDING)
    if may_tie & (values[at, 0] + values[onward, 0] > direct.skim_bound[head]):
        return False
    order, skim = compare(skims.margins, 0, total, direct.weight[head]), 0
    while order == 0 and skim < values.shape[1]:
        both = values[at, skim] + values[onward, skim]
        order = compare(skims.margins, 1 + skim, both, values[direct.position[head], skim])
        skim += 1
    return order <= 0


@kernel
def witness_search(
    graph: HierarchyArcs, skims: ArcSkims | None, tails: Ids, has_witness: Mask, arcs: DirectArcs
) -> None:
    """Mark each arc out of `tails` that has a witness: a path of two arcs that is no worse.

    This is the witness search of Geisberger et al., limited to two hops. Both arcs of the witness must be strictly
    cheaper than the arc that they replace. By induction on weight, all marked arcs can then be dropped at once,
    so threads need no coordination.
    """
    direct = arcs.weight
    for tail in tails:
        begin, end = graph.first_out[tail], graph.first_out[tail + 1]
        max_weight = 0.0
        for at in range(begin, end):
            direct[graph.head[at]] = graph.weight[at]
            max_weight = max(max_weight, graph.weight[at])
            if skims is not None:
                arcs.position[graph.head[at]] = at
                arcs.skim_bound[graph.head[at]] = skims.values[at, 0] + margin(skims.margins, 1, skims.values[at, 0])
        for at in range(begin, end):
            via, to_via = graph.head[at], graph.weight[at]
            start, stop = graph.first_out[via], graph.first_out[via + 1]
            if to_via < max_weight and stop < start + _HUB_DEGREE:
                for onward in range(start, stop):
                    head, weight = graph.head[onward], graph.weight[onward]
                    if (
                        _is_no_worse(graph, skims, at, onward, to_via + weight, arcs)
                        and max(to_via, weight) < direct[head]
                    ):
                        direct[head] = _NO_ARC
        for at in range(begin, end):
            has_witness[at] = direct[graph.head[at]] == _NO_ARC
            direct[graph.head[at]] = _NO_ARC


@kernel
def drop_arcs(graph: HierarchyArcs, skims: ArcSkims | None, has_witness: Mask, in_degree: Ids) -> int:
    """Remove the marked arcs in place, and recount the in-degrees. Return the number of arcs left."""
    size, start = uint32(0), uint32(0)
    for node in range(len(in_degree)):
        end = graph.first_out[node + 1]
        for at in range(start, end):
            _set_arc(graph, size, graph.head[at], graph.weight[at], graph.first_arc[at], graph.second_arc[at])
            _copy_skims(skims, at, skims, size)
            in_degree[graph.head[at]] += not has_witness[at]
            size = uint32(size + (not has_witness[at]))
        graph.first_out[node + 1] = size
        start = end
    return size
