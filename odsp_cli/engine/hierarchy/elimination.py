"""The kernels of one round of contraction: choose nodes, bypass them, and drop the arcs that no path needs.

They work on the graph that remains: a Side with all its arcs, whose nodes are numbered afresh each round.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Ids, Mask
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.hierarchy.index import HierarchyArcs

MAX_WAYS = 0xFFFF  # Sixteen bits get NumPy's radix sort.
_NO_ARC = -1.0
_HUB = 1024  # Detours through a node with more arcs are not tried: each neighbour would scan them all.


class Retired(NamedTuple):
    """The arcs out of and into one round's chosen nodes. Their heads are the Graph's nodes until ranks are known."""

    up: HierarchyArcs
    down: HierarchyArcs
    first_up: int  # How many arcs earlier rounds have given each side.
    first_down: int


def new_direct(nodes: int) -> Floats:
    return np.full(nodes, _NO_ARC)


@kernel
def count_ways(graph: HierarchyArcs, in_degree: Ids, ways: NDArray[np.uint16]) -> None:
    for node in range(len(ways)):
        ways[node] = min((graph.first_out[node + 1] - graph.first_out[node]) * in_degree[node], MAX_WAYS)


@kernel
def choose(graph: HierarchyArcs, candidates: NDArray[np.intp], chosen: Mask, barred: Mask) -> int:
    """Take each candidate in turn, unless an arc joins it to one that is taken. Those taken move to the front."""
    count = 0
    for index in range(len(candidates)):
        node = uint32(candidates[index])
        free = not barred[node]
        if free:
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                free &= not chosen[graph.head[at]]
        if free:
            chosen[node] = True
            candidates[count] = node
            count += 1
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                barred[graph.head[at]] = True
    return count


@kernel
def renumber(
    graph: HierarchyArcs, in_degree: Ids, gone: Ids, chosen: Mask, number: Ids, first_up: Ids, first_down: Ids
) -> int:
    """Number the chosen and the kept apart, lay out the arcs that retire, and count the shortcuts to come."""
    kept = shortcuts = 0
    for node in range(len(chosen)):
        number[node] = kept
        kept += not chosen[node]
    first_up[0] = first_down[0] = first_down[1] = 0
    for index in range(len(gone)):
        node = gone[index]
        out_degree = int64(graph.first_out[node + 1] - graph.first_out[node])
        number[node] = index
        first_up[index + 1] = first_up[index] + out_degree
        first_down[index + 2] = first_down[index + 1] + in_degree[node]
        shortcuts += out_degree * in_degree[node]
    return shortcuts


@step
def _write(side: HierarchyArcs, at: int, head: int, weight: float, left: int, right: int) -> None:
    side.head[at] = head
    side.weight[at] = weight
    side.left[at] = left
    side.right[at] = right


@step
def _offer(
    out: HierarchyArcs, start: int, size: int, place: Ids, head: int, weight: float, left: int, right: int
) -> int:
    """Add an arc to the list that begins at `start`, unless that holds one as cheap to the same head."""
    at = int64(place[head]) - 1
    if at < start:
        _write(out, uint32(size), head, weight, left, right)
        place[head] = size + 1
        return size + 1
    if weight < out.weight[at]:
        _write(out, uint32(at), head, weight, left, right)
    return size


@kernel
def bypass(
    graph: HierarchyArcs,
    name: Ids,
    chosen: Mask,
    number: Ids,
    retired: Retired,
    out: HierarchyArcs,
    changed: Mask,
    place: Ids,
) -> int:
    """Retire the chosen nodes' arcs, and write the others to `out` with a shortcut for each way through.

    `name` is each node's number in the Graph, and `number` its position among the chosen or among the kept.
    `retired.down.first_out` comes in shifted by one, and is moved into place as each node's arcs arrive.
    """
    size = int64(0)
    for node in range(len(chosen)):
        first, end = graph.first_out[node], graph.first_out[node + 1]
        if chosen[node]:
            up = retired.up.first_out[number[node]]
            for at in range(first, end):
                _write(retired.up, up, name[graph.head[at]], graph.weight[at], graph.left[at], graph.right[at])
                up = uint32(up + 1)
            continue
        start = size
        out.first_out[number[node]] = start
        for at in range(first, end):
            via, weight = graph.head[at], graph.weight[at]
            if not chosen[via]:
                size = _offer(out, start, size, place, number[via], weight, graph.left[at], graph.right[at])
                continue
            down = retired.down.first_out[number[via] + 1]
            retired.down.first_out[number[via] + 1] = down + 1
            _write(retired.down, down, name[node], weight, graph.left[at], graph.right[at])
            left = uint32(retired.first_down + down)
            right = uint32(retired.first_up + retired.up.first_out[number[via]])
            for onward in range(graph.first_out[via], graph.first_out[via + 1]):
                head = graph.head[onward]
                if head != node:
                    size = _offer(out, start, size, place, number[head], weight + graph.weight[onward], left, right)
                    changed[number[node]] = True
                right = uint32(right + 1)
    out.first_out[len(changed)] = size
    return size


@kernel
def find_needless(graph: HierarchyArcs, tails: Ids, needless: Mask, direct: Floats) -> None:
    """Mark each arc from `tails` for which a detour of two arcs is no dearer.

    Both arcs of the detour must be strictly cheaper than the one that they replace. By induction on weight,
    all marked arcs can then go at once, so threads need not agree on anything.
    """
    for tail in tails:
        first, end = graph.first_out[tail], graph.first_out[tail + 1]
        dearest = 0.0
        for at in range(first, end):
            direct[graph.head[at]] = graph.weight[at]
            dearest = max(dearest, graph.weight[at])
        for at in range(first, end):
            via, so_far = graph.head[at], graph.weight[at]
            start, stop = graph.first_out[via], graph.first_out[via + 1]
            if so_far < dearest and stop < start + _HUB:
                for onward in range(start, stop):
                    head, weight = graph.head[onward], graph.weight[onward]
                    if so_far + weight <= direct[head] and max(so_far, weight) < direct[head]:
                        direct[head] = _NO_ARC
        for at in range(first, end):
            needless[at] = direct[graph.head[at]] == _NO_ARC
            direct[graph.head[at]] = _NO_ARC


@kernel
def drop(graph: HierarchyArcs, needless: Mask, in_degree: Ids) -> int:
    """Close the gaps that needless arcs leave, and count the arcs into each node."""
    size, start = uint32(0), uint32(0)
    for node in range(len(in_degree)):
        end = graph.first_out[node + 1]
        for at in range(start, end):
            _write(graph, size, graph.head[at], graph.weight[at], graph.left[at], graph.right[at])
            in_degree[graph.head[at]] += not needless[at]
            size = uint32(size + (not needless[at]))
        graph.first_out[node + 1] = size
        start = end
    return size
