"""Queries for LANES roots at a time, one root a lane (RPHAST). Roots are sources, or targets if the sides swap.

A climb's labels are slots × layers × lanes: layer 0 is the cost, and the skims follow. A label changes
only for a strictly lower cost, and arcs are tried in a fixed order, so a tie ends the same way in any company.
Where there are no skims they are None, so that the kernels are compiled without them and keep to registers.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.lanes import ALL_LANES, LANES, add, filled, less, load, lowest_bit, new_labels, store, where

Bits = NDArray[np.uint16]

_ENDS_AT_ONCE = 64  # Their labels stay in the fastest cache while each lane is read.


class Slope(NamedTuple):
    """Arcs grouped by their lower end, as in a Side."""

    first_out: Ids
    head: Ids
    weight: Floats
    skims: Floats | None


class Selection(NamedTuple):
    """The nodes above the far ends, in falling rank. A node's slot is its position."""

    nodes: Ids
    arcs: Slope  # Between slots.
    ends: Ids  # Slots.


class Cells(NamedTuple):
    """The answer for root i and end k goes to `out[:, first + i * root_stride + k * end_stride]`."""

    out: Floats
    first: int
    root_stride: int
    end_stride: int


class Climb(NamedTuple):
    """Scratch: the nodes above a few roots, with their labels."""

    slot: Ids  # By rank; NONE for a node that is not above a root.
    waiting: NDArray[np.uint64]  # A bit for each rank: labelled, but its arcs not yet followed.
    nodes: Ids  # In rising rank.
    labels: Floats


def new_climb(nodes: int, most_above: int, layers: int) -> Climb:
    slot, waiting = np.full(nodes, NONE, np.uint32), np.zeros(nodes // 64 + 1, np.uint64)
    return Climb(slot, waiting, new_ids(most_above), new_labels(most_above, layers))


@step
def _admit(climb: Climb, node: int, used: int) -> int:
    if climb.slot[node] != NONE:
        return used
    climb.slot[node] = used
    climb.waiting[uint32(node >> 6)] |= np.uint64(1) << np.uint64(node & 63)
    store(climb.labels, used, 0, filled(INF))
    return used + 1


@step
def _push_skims(skims: Floats | None, arc: int, labels: Floats, tail: int, head: int, offer: Any, best: Any) -> None:
    """In the lanes where `offer` beats `best`, the head takes the tail's skims plus the arc's."""
    if skims is not None:
        for skim in range(skims.shape[1]):
            carried = add(load(labels, tail, 1 + skim), filled(skims[arc, skim]))
            store(labels, head, 1 + skim, where(less(offer, best), carried, load(labels, head, 1 + skim)))


@step
def ascend(arcs: Slope, roots: Ids, first: int, limit: float, climb: Climb) -> int:
    """Label the nodes above the roots from `first` on, lowest node first, and return their number.

    Only labels up to `limit` are exact.
    """
    labels, waiting = climb.labels, climb.waiting
    used = count = int64(0)
    for lane in range(min(LANES, len(roots) - first)):
        root = roots[first + lane]
        used = _admit(climb, root, used)
        for layer in range(labels.shape[1]):
            labels[climb.slot[root], layer, lane] = 0.0
    for word in range(len(waiting)):
        while waiting[word]:
            node = uint32(64 * word + lowest_bit(waiting[word]))
            waiting[word] &= waiting[word] - np.uint64(1)
            climb.nodes[count] = node
            count += 1
            tail = climb.slot[node]
            cost = load(labels, tail, 0)
            if less(filled(limit), cost) == ALL_LANES:
                continue
            for at in range(arcs.first_out[node], arcs.first_out[node + 1]):
                used = _admit(climb, arcs.head[at], used)
                head = climb.slot[arcs.head[at]]
                offer, best = add(cost, filled(arcs.weight[at])), load(labels, head, 0)
                _push_skims(arcs.skims, at, labels, tail, head, offer, best)
                store(labels, head, 0, where(less(offer, best), offer, best))
    return count


@step
def _climbed(climb: Climb, node: int, above: int, layer: int) -> tuple[Any, int]:
    """A node's label from the climb. Nodes come in falling rank, and `above` is the climb's next one."""
    if node <= climb.nodes[above]:
        while above > 0 and climb.nodes[above] >= node:
            above = uint32(above - 1)
        if climb.slot[node] != NONE:
            return load(climb.labels, climb.slot[node], layer), above
    return filled(INF), above


@step
def _descend(selection: Selection, climb: Climb, count: int, labels: Floats, won: Bits | None) -> None:
    """Cost the selection from the top down, and note the lanes in which each arc improved a label."""
    arcs, above = selection.arcs, uint32(count - 1)
    for slot in range(len(selection.nodes)):
        best, above = _climbed(climb, selection.nodes[slot], above, 0)
        for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
            offer = add(load(labels, arcs.head[at], 0), filled(arcs.weight[at]))
            if won is not None:
                won[at] = less(offer, best)
            best = where(less(offer, best), offer, best)
        store(labels, slot, 0, best)


@step
def _retrace(selection: Selection, skims: Any, skim: int, climb: Climb, count: int, labels: Floats, won: Bits) -> None:
    """Sum one skim along the arcs that won. It takes the costs' place, so skims need no more of the cache."""
    arcs, above = selection.arcs, uint32(count - 1)
    for slot in range(len(selection.nodes)):
        value, above = _climbed(climb, selection.nodes[slot], above, 1 + skim)
        for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
            value = where(won[at], add(load(labels, arcs.head[at], 0), filled(skims[at, skim])), value)
        store(labels, slot, 0, value)


@step
def _read_off(labels: Floats, ends: Ids, first: int, lanes: int, cells: Cells, layer: int) -> None:
    for start in range(0, len(ends), _ENDS_AT_ONCE):
        stop = min(start + _ENDS_AT_ONCE, len(ends))
        for lane in range(lanes):
            row = cells.first + (first + lane) * cells.root_stride
            for end in range(uint32(start), uint32(stop)):
                cells.out[layer, np.uint64(row + end * cells.end_stride)] = labels[ends[end], 0, lane]


@step
def forget(climb: Climb, count: int) -> None:
    for index in range(count):
        climb.slot[climb.nodes[index]] = NONE


@kernel
def sweep(
    rising: Slope, roots: Ids, selection: Selection, climb: Climb, labels: Floats, won: Bits | None, cells: Cells
) -> None:
    for first in range(0, len(roots), LANES):
        count, lanes = ascend(rising, roots, first, INF, climb), min(LANES, len(roots) - first)
        _descend(selection, climb, count, labels, won)
        _read_off(labels, selection.ends, first, lanes, cells, int64(0))
        if won is not None:
            for skim in range(len(cells.out) - 1):
                _retrace(selection, selection.arcs.skims, skim, climb, count, labels, won)
                _read_off(labels, selection.ends, first, lanes, cells, 1 + skim)
        forget(climb, count)
