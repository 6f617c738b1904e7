"""Queries for LANES roots at a time, one root a lane (RPHAST). Roots are sources, or targets if the sides swap.

Labels are slots × layers × lanes: layer 0 is the cost, and the skims follow. A label changes only for
a strictly lower cost, and arcs are tried in a fixed order, so a tie ends the same way in any company.
Where there are no skims they are None, so that the kernels are compiled without them and keep to registers.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.engine.graph import INF, NONE, Costs, Ids, new_ids
from odsp_cli.engine.lanes import LANES, add, all_less, filled, load, lowest_bit, new_labels, store, where_less
from odsp_cli.jit import int64, kernel, step, uint32

_ENDS_AT_ONCE = 64  # Their labels stay in the fastest cache while each lane is read.


class Slope(NamedTuple):
    """Arcs grouped by their lower end, as in a Side."""

    first_out: Ids
    head: Ids
    weight: Costs
    skims: Costs | None


class Selection(NamedTuple):
    """The nodes above the far ends, in falling rank. A node's slot is its position."""

    nodes: Ids
    arcs: Slope  # Between slots.
    ends: Ids  # Slots.


class Cells(NamedTuple):
    """The answer for root i and end k goes to `out[:, first + i * root_stride + k * end_stride]`."""

    out: Costs
    first: int
    root_stride: int
    end_stride: int


class Climb(NamedTuple):
    """Scratch: the nodes above a few roots, with their labels."""

    slot: Ids  # By rank; NONE for a node that is not above a root.
    waiting: NDArray[np.uint64]  # A bit for each rank: labelled, but its arcs not yet followed.
    nodes: Ids  # In rising rank.
    labels: Costs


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
def _push_skims(skims: Costs | None, arc: int, labels: Costs, tail: int, head: int, offer: Any, best: Any) -> None:
    """In the lanes where `offer` beats `best`, the head takes the tail's skims plus the arc's."""
    if skims is not None:
        for skim in range(skims.shape[1]):
            carried = add(load(labels, tail, 1 + skim), filled(skims[arc, skim]))
            store(labels, head, 1 + skim, where_less(offer, best, carried, load(labels, head, 1 + skim)))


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
            if all_less(filled(limit), cost):
                continue
            for at in range(arcs.first_out[node], arcs.first_out[node + 1]):
                used = _admit(climb, arcs.head[at], used)
                head = climb.slot[arcs.head[at]]
                offer, best = add(cost, filled(arcs.weight[at])), load(labels, head, 0)
                _push_skims(arcs.skims, at, labels, tail, head, offer, best)
                store(labels, head, 0, where_less(offer, best, offer, best))
    return count


@step
def _pull_skims(skims: Costs | None, arcs: Slope, slot: int, start: Any, labels: Costs) -> None:
    """Give each lane the skims that come with its best offer, if that beats `start`."""
    if skims is not None:
        for skim in range(skims.shape[1]):
            best, value = start, load(labels, slot, 1 + skim)
            for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
                offer = add(load(labels, arcs.head[at], 0), filled(arcs.weight[at]))
                carried = add(load(labels, arcs.head[at], 1 + skim), filled(skims[at, skim]))
                value, best = where_less(offer, best, carried, value), where_less(offer, best, offer, best)
            store(labels, slot, 1 + skim, value)


@step
def _descend(selection: Selection, climb: Climb, count: int, labels: Costs) -> None:
    """Label the selection from the top down, starting from the `count` nodes of the climb."""
    arcs, above = selection.arcs, uint32(count - 1)
    for slot in range(len(selection.nodes)):
        node, best = selection.nodes[slot], filled(INF)
        if node <= climb.nodes[above]:
            while above > 0 and climb.nodes[above] >= node:
                above = uint32(above - 1)
            if climb.slot[node] != NONE:
                best = load(climb.labels, climb.slot[node], 0)
                for layer in range(1, labels.shape[1]):
                    store(labels, slot, layer, load(climb.labels, climb.slot[node], layer))
        _pull_skims(arcs.skims, arcs, slot, best, labels)
        for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
            offer = add(load(labels, arcs.head[at], 0), filled(arcs.weight[at]))
            best = where_less(offer, best, offer, best)
        store(labels, slot, 0, best)


@step
def _read_off(labels: Costs, ends: Ids, first: int, lanes: int, cells: Cells) -> None:
    for start in range(0, len(ends), _ENDS_AT_ONCE):
        stop = min(start + _ENDS_AT_ONCE, len(ends))
        for layer in range(labels.shape[1]):
            for lane in range(lanes):
                row = cells.first + (first + lane) * cells.root_stride
                for end in range(uint32(start), uint32(stop)):
                    cells.out[layer, np.uint64(row + end * cells.end_stride)] = labels[ends[end], layer, lane]


@step
def forget(climb: Climb, count: int) -> None:
    for index in range(count):
        climb.slot[climb.nodes[index]] = NONE


@kernel
def sweep(rising: Slope, roots: Ids, selection: Selection, climb: Climb, labels: Costs, cells: Cells) -> None:
    for first in range(0, len(roots), LANES):
        count = ascend(rising, roots, first, INF, climb)
        _descend(selection, climb, count, labels)
        _read_off(labels, selection.ends, first, min(LANES, len(roots) - first), cells)
        forget(climb, count)
