"""Pairs of alternative segments (Bar-Gera, 2010): two ways between the same two nodes, between which flow can move.

Wherever an origin's flow enters a node by an arc that is not in its tree, that flow is traced back until it meets the
tree's path to the node. The way that it took is the pair's costly segment, and the tree's way is the cheap one. Flow
that is traced round a cycle makes a pair with no cheap segment.

Each pair reserves the flow that it may move, in either direction, and no flow is reserved twice. So every pair can
be shifted independently of the others, and the origins that share a pair can be shifted as one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, Positions, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.assignment.origin_flows import OriginFlows, collect, spread
from odsp_cli.engine.assignment.problem import LinkGraph
from odsp_cli.engine.assignment.trees import PathTrees
from odsp_cli.engine.heap import Heap, new_heap, pop_min, push
from odsp_cli.engine.lanes import LANES

Keys = NDArray[np.uint64]

_MAX_TRACES = 8  # For one arc. The flow that is left waits for the next iteration.
_LITTLE = 0.01  # Of the flow being traced. A trace keeps to the tree only where the tree carries more than this.
_EMPTIED = -1e-300
_MIX = np.uint64(0x9E3779B97F4A7C15)


class SegmentPairs(NamedTuple):
    """The distinct pairs of a batch of origins.

    Pair p's costly segment is `arc[bounds[2p]:bounds[2p + 1]]`, and its cheap one runs on to `bounds[2p + 2]`.
    """

    bounds: Ids
    arc: Ids
    key: Keys  # A hash of the arcs. If two pairs shared one, a shift would be poorly chosen, but flows would be valid.
    forward: Floats  # The flow that may move to the cheap segment, summed over the origins.
    backward: Floats  # The flow that may move from it.


class Reservations(NamedTuple):
    """Each origin's part in the pairs. Those of lane i are at `first[i]:first[i + 1]`."""

    first: Positions
    pair: Ids
    forward: Floats
    backward: Floats


class SegmentScratch(NamedTuple):
    free: Floats  # By arc: the origin's flow that is not yet reserved. Zero between uses.
    wanted: Floats  # By arc: the flow that may move onto it. Zero between uses.
    mark: Positions  # By node: the last trace that came to it, plus its position in the cheap or the costly segment.
    cheap: Ids
    heap: Heap
    slots: Ids  # A hash table of the pairs.
    pairs: SegmentPairs
    reservations: Reservations


def new_segment_scratch(nodes: int, arcs: int, room: int) -> SegmentScratch:
    """Scratch for `room` reservations, which must be a power of two."""
    pairs = SegmentPairs(
        new_ids(2 * room + 1), new_ids(32 * room + 2 * nodes), np.empty(room, np.uint64), *np.empty((2, room))
    )
    reservations = Reservations(np.zeros(LANES + 1, np.int64), new_ids(room), *np.empty((2, room)))
    free, wanted = np.zeros((2, arcs))
    mark = np.zeros(nodes, np.int64)
    return SegmentScratch(free, wanted, mark, new_ids(nodes), new_heap(arcs), new_ids(2 * room), pairs, reservations)


def found_pairs(scratch: SegmentScratch, count: int) -> tuple[SegmentPairs, Reservations]:
    """Copy the results of `find_pairs` out of the scratch."""
    pairs, reserved = scratch.pairs, scratch.reservations
    bounds, size = pairs.bounds[: 2 * count + 1], reserved.first[-1]
    by_pair = bounds, pairs.arc[: bounds[-1]], pairs.key[:count], pairs.forward[:count], pairs.backward[:count]
    by_origin = reserved.first, reserved.pair[:size], reserved.forward[:size], reserved.backward[:size]
    return SegmentPairs._make(map(np.array, by_pair)), Reservations._make(map(np.array, by_origin))


@step
def find_slot(slots: Ids, keys: Keys, key: np.uint64) -> int:
    """The slot of a hash table that holds this key's number, or NONE if it is new. Its size is a power of two."""
    mask = uint32(len(slots) - 1)
    slot = uint32((key >> np.uint64(32)) & mask)
    while slots[slot] != NONE and keys[slots[slot]] != key:
        slot = uint32((slot + 1) & mask)
    return slot


@step
def _fullest_arc(first_in: Ids, node: int, free: Floats) -> int:
    best, most = uint32(NONE), 0.0
    for arc in range(first_in[node], first_in[node + 1]):
        if free[arc] > most:
            best, most = uint32(arc), free[arc]
    return best


@step
def _trace(
    graph: LinkGraph, parent: Ids, distance: Floats, crumb: float, arc: int, base: int, start: int, s: SegmentScratch
) -> tuple[int, int]:
    """Write the pair that ends with `arc` at `pairs.arc[start:]`, and return the lengths of its two segments.

    Both are zero if the trace meets a dead end, where the flow that leads on is all reserved or is only left over from
    rounding. The next trace will not go that way. `base` must exceed every mark so far.
    """
    out, mark, nodes = s.pairs.arc, s.mark, len(s.mark)
    on_tree, costly, cheap = graph.head[arc], int64(0), int64(0)
    little = max(crumb, _LITTLE * s.free[arc])
    mark[on_tree] = base  # Marks from `base` are on the tree's path, and those from `base + nodes` on the flow's.
    while True:
        out[np.uint64(start + costly)] = arc
        costly += 1
        node = graph.tail[arc]
        while mark[node] < base and distance[on_tree] >= distance[node] and parent[on_tree] != NONE:
            s.cheap[np.uint64(cheap)] = parent[on_tree]
            cheap += 1
            on_tree = graph.tail[parent[on_tree]]
            mark[on_tree] = base + cheap
        position = mark[node] - base
        if position >= nodes:  # A cycle, which began at this position.
            for index in range(position - nodes, costly):
                out[start + index - (position - nodes)] = out[start + index]
            return costly - (position - nodes), int64(0)
        if position >= 0:
            for index in range(position):
                out[np.uint64(start + costly + index)] = s.cheap[index]
            return costly, position
        mark[node] = base + nodes + costly
        arc = parent[node]
        if arc == NONE or s.free[arc] <= little:
            arc = _fullest_arc(graph.first_in, node, s.free)
            if arc == NONE or s.free[arc] <= crumb:
                s.free[out[np.uint64(start + costly - 1)]] = 0.0
                return int64(0), int64(0)


@step
def _reserve_forward(s: SegmentScratch, count: int, costly: int, cheap: int, at: int) -> int:
    """Reserve all that the pair just traced can move, as reservation `at`. Return the new number of pairs."""
    pairs, start = s.pairs, s.pairs.bounds[2 * count]
    middle, end = uint32(start + costly), uint32(start + costly + cheap)
    amount, key = INF, np.uint64(costly) * _MIX
    for index in range(start, middle):
        amount = min(amount, s.free[pairs.arc[index]])
    for index in range(start, middle):
        s.free[pairs.arc[index]] -= amount
    for index in range(start, end):
        key = (key ^ (key >> np.uint64(29)) ^ pairs.arc[index]) * _MIX
    slot = find_slot(s.slots, pairs.key, key)
    if s.slots[slot] == NONE or not _same_arcs(pairs, s.slots[slot], start, middle, end):
        s.slots[slot] = count
        pairs.bounds[2 * count + 1], pairs.bounds[2 * count + 2] = middle, end
        pairs.key[count], pairs.forward[count], pairs.backward[count] = key, 0.0, 0.0
        count += 1
    pairs.forward[s.slots[slot]] += amount
    s.reservations.pair[at], s.reservations.forward[at] = s.slots[slot], amount
    return count


@step
def _same_arcs(pairs: SegmentPairs, pair: int, start: int, middle: int, end: int) -> bool:
    other = pairs.bounds[2 * pair]
    if pairs.bounds[2 * pair + 1] - other != middle - start or pairs.bounds[2 * pair + 2] - other != end - start:
        return False
    same = True
    for index in range(uint32(end - start)):
        same &= pairs.arc[uint32(other + index)] == pairs.arc[uint32(start + index)]
    return same


@step
def _reserve_backward(s: SegmentScratch, first: int, last: int, crumb: float) -> None:
    """Share the flow that is still free among the cheap segments, in proportion to what they may gain."""
    pairs, reserved = s.pairs, s.reservations
    for at in range(first, last):
        begin, end = pairs.bounds[2 * reserved.pair[at] + 1], pairs.bounds[2 * reserved.pair[at] + 2]
        used = begin < end
        for index in range(begin, end):
            if s.free[pairs.arc[index]] <= crumb:
                used = False
                break
        reserved.backward[at] = used
        if used:
            for index in range(begin, end):
                s.wanted[pairs.arc[index]] += reserved.forward[at]
    for at in range(first, last):
        if reserved.backward[at]:
            pair, ratio = reserved.pair[at], INF
            for index in range(pairs.bounds[2 * pair + 1], pairs.bounds[2 * pair + 2]):
                ratio = min(ratio, s.free[pairs.arc[index]] / s.wanted[pairs.arc[index]])
            reserved.backward[at] = ratio * reserved.forward[at]
            pairs.backward[pair] += reserved.backward[at]
    for at in range(first, last):
        if reserved.backward[at]:
            for index in range(pairs.bounds[2 * reserved.pair[at] + 1], pairs.bounds[2 * reserved.pair[at] + 2]):
                s.wanted[pairs.arc[index]] = 0.0


@kernel
def find_pairs(
    graph: LinkGraph,
    flows: OriginFlows,
    trees: PathTrees,
    costs: Floats,
    rank: Ids,
    by_saving: bool,
    least_saving: float,
    s: SegmentScratch,
) -> int:
    """Find the pairs of each lane's origin. Return their number, or -1 if the scratch is too small and now spoilt.

    The farthest arc is traced first, while the flow that feeds it is still free. That gives short pairs, which many
    origins share, but can leave no flow for an arc that leads back towards the origin. `by_saving` starts instead
    with the arc whose flow would save most, and so always makes progress. An arc whose flow would save less than
    `least_saving` in all is skipped.
    """
    nodes, heap = len(s.mark), s.heap
    for slot in range(len(s.slots)):
        s.slots[slot] = NONE
    for node in range(nodes):
        s.mark[node] = 0
    count = size = base = int64(0)
    s.pairs.bounds[0] = 0
    for lane in range(LANES):
        parent, distance, crumb, queued = trees.parent[lane], trees.distance[lane], flows.crumb[lane], int64(0)
        for at in range(np.uint64(flows.first[lane]), np.uint64(flows.first[lane + 1])):
            arc = flows.arc[at]
            s.free[arc] = flows.flow[at]
            if parent[graph.head[arc]] != arc:
                at_head, at_tail = rank[graph.head[arc]], rank[graph.tail[arc]]
                saving = trees.labels[at_tail, 0, lane] + costs[arc] - trees.labels[at_head, 0, lane]
                if not least_saving or saving * flows.flow[at] >= least_saving:
                    queued = push(heap, queued, -saving if by_saving else -float(distance[graph.head[arc]]), arc)
        while queued:
            arc = heap.item[1]
            queued = pop_min(heap, queued)
            for _ in range(_MAX_TRACES):
                start = int64(s.pairs.bounds[2 * count])
                if s.free[arc] <= crumb:
                    break
                if size == len(s.reservations.pair) or start + 2 * nodes > len(s.pairs.arc):
                    return -1
                base += 2 * nodes + 1
                costly, cheap = _trace(graph, parent, distance, crumb, arc, base, start, s)
                if costly:
                    count = _reserve_forward(s, count, costly, cheap, size)
                    size += 1
        _reserve_backward(s, s.reservations.first[lane], size, crumb)
        s.reservations.first[lane + 1] = size
        for at in range(np.uint64(flows.first[lane]), np.uint64(flows.first[lane + 1])):
            s.free[flows.arc[at]] = 0.0
    return count


@kernel
def move_flows(
    flows: OriginFlows,
    pairs: SegmentPairs,
    reserved: Reservations,
    fraction: Floats,
    by_arc: Floats,
    gained: Ids,
    out: OriginFlows,
) -> None:
    """Move `fraction[p]` of each reservation in pair p: forward if it is positive, and backward if it is negative.

    `by_arc` must be zero, and is left so. `gained` has room for every arc and one more.
    """
    size = int64(0)
    for lane in range(LANES):
        spread(flows, lane, by_arc)
        count, crumb = uint32(0), flows.crumb[lane]
        for at in range(reserved.first[lane], reserved.first[lane + 1]):
            pair = reserved.pair[at]
            amount = fraction[pair] * (reserved.forward[at] if fraction[pair] > 0 else reserved.backward[at])
            if amount == 0:
                continue
            for index in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 1]):
                left = by_arc[pairs.arc[index]] - amount
                by_arc[pairs.arc[index]] = left if left else _EMPTIED  # Zero would pass for an arc that is not listed.
            for index in range(pairs.bounds[2 * pair + 1], pairs.bounds[2 * pair + 2]):
                arc = pairs.arc[index]
                gained[count] = arc
                count = uint32(count + (by_arc[arc] == 0))
                by_arc[arc] = by_arc[arc] + amount if by_arc[arc] + amount else _EMPTIED
        for at in range(np.uint64(flows.first[lane]), np.uint64(flows.first[lane + 1])):
            size = collect(flows.arc[at], by_arc, crumb, out, size)
        for index in range(count):
            size = collect(gained[index], by_arc, crumb, out, size)
        out.first[lane + 1], out.crumb[lane] = size, crumb
