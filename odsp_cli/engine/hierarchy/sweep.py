"""Queries for LANES sources at a time, one source a lane (RPHAST).

Labels are slots × layers × lanes: layer 0 is the cost, and the skims follow. A label changes only for
a strictly lower cost, and arcs are tried in a fixed order, so a tie ends the same way in any company.
"""

from typing import Any, NamedTuple

import numpy as np

from odsp_cli.engine.graph import INF, NONE, Costs, Ids, new_ids
from odsp_cli.engine.heap import Heap, drop_least, new_heap, push
from odsp_cli.engine.hierarchy.index import Side
from odsp_cli.engine.lanes import add, filled, load, new_labels, store, where_less
from odsp_cli.jit import kernel, step


class Climb(NamedTuple):
    """Scratch: the nodes above a few roots, with their labels."""

    slot: Ids  # By rank; NONE for a node that is not above a root.
    nodes: Ids  # In rising rank.
    labels: Costs
    heap: Heap


def new_climb(nodes: int, most_above: int, layers: int) -> Climb:
    slot = np.full(nodes, NONE, np.uint32)
    return Climb(slot, new_ids(most_above), new_labels(most_above, layers), new_heap(most_above))


class Selection(NamedTuple):
    """The nodes above the targets, in falling rank, with the downward arcs into each. A node's slot is its position."""

    nodes: Ids
    first_in: Ids
    tail: Ids  # A slot.
    weight: Costs
    skims: Costs
    targets: Ids  # Slots.


@step
def _slot_for(climb: Climb, node: int, used: int, size: int) -> tuple[int, int]:
    if climb.slot[node] != NONE:
        return used, size
    climb.slot[node] = used
    store(climb.labels, used, 0, filled(INF))
    return used + 1, push(climb.heap, size, np.float64(node), node)


@step
def _carry(into: Costs, slot: int, source: Costs, tail: int, skims: Costs, arc: int, offer: Any, best: Any) -> None:
    """In the lanes where `offer` beats `best`, take the tail's skims plus the arc's."""
    for skim in range(skims.shape[1]):
        carried = add(load(source, tail, 1 + skim), filled(skims[arc, skim]))
        store(into, slot, 1 + skim, where_less(offer, best, carried, load(into, slot, 1 + skim)))


@kernel
def ascend(side: Side, skims: Costs, roots: Ids, climb: Climb) -> int:
    """Label the nodes above `roots`, lowest first, and return their number."""
    labels = climb.labels
    used = size = np.int64(0)
    for lane in range(len(roots)):
        used, size = _slot_for(climb, roots[lane], used, size)
        for layer in range(labels.shape[1]):
            labels[climb.slot[roots[lane]], layer, lane] = 0.0
    count = 0
    while size:
        node = climb.heap.item[1]
        size = drop_least(climb.heap, size)
        climb.nodes[count] = node
        count += 1
        tail = climb.slot[node]
        cost = load(labels, tail, 0)
        for at in range(side.first_out[node], side.first_out[node + 1]):
            used, size = _slot_for(climb, side.head[at], used, size)
            slot = climb.slot[side.head[at]]
            offer, best = add(cost, filled(side.weight[at])), load(labels, slot, 0)
            _carry(labels, slot, labels, tail, skims, at, offer, best)
            store(labels, slot, 0, where_less(offer, best, offer, best))
    return count


@step
def _forget(climb: Climb, count: int) -> None:
    for index in range(count):
        climb.slot[climb.nodes[index]] = NONE


@kernel
def descend(selection: Selection, climb: Climb, count: int, labels: Costs) -> None:
    """Label the selection from the top down, starting from the `count` nodes that `ascend` labelled."""
    above = count - 1
    for slot in range(len(selection.nodes)):
        node = selection.nodes[slot]
        while above > 0 and climb.nodes[above] > node:
            above -= 1
        best = filled(INF)
        if climb.nodes[above] == node:
            best = load(climb.labels, climb.slot[node], 0)
            for layer in range(1, labels.shape[1]):
                store(labels, slot, layer, load(climb.labels, climb.slot[node], layer))
        for at in range(selection.first_in[slot], selection.first_in[slot + 1]):
            tail = selection.tail[at]
            offer = add(load(labels, tail, 0), filled(selection.weight[at]))
            _carry(labels, np.uint32(slot), labels, tail, selection.skims, at, offer, best)
            best = where_less(offer, best, offer, best)
        store(labels, slot, 0, best)
    _forget(climb, count)


@kernel
def read_off(labels: Costs, targets: Ids, out: Costs, row: int, rows: int) -> None:
    """Copy the targets' labels to `out[:, row : row + rows]`, a few cache lines of each row at a time."""
    for start in range(0, len(targets), 64):
        stop = min(start + 64, len(targets))
        for layer in range(labels.shape[1]):
            for lane in range(rows):
                for column in range(np.uint32(start), np.uint32(stop)):
                    out[layer, np.uint32(row + lane), column] = labels[targets[column], layer, lane]


@kernel
def meet(sources: Climb, source_count: int, targets: Climb, target_count: int, out: Costs) -> None:
    """For each lane, the best node that is above both its source and its target. `out` has one slot."""
    best = filled(INF)
    for index in range(source_count):
        node = sources.nodes[index]
        here, there = sources.slot[node], targets.slot[node]
        if there != NONE:
            offer = add(load(sources.labels, here, 0), load(targets.labels, there, 0))
            for layer in range(1, out.shape[1]):
                carried = add(load(sources.labels, here, layer), load(targets.labels, there, layer))
                store(out, 0, layer, where_less(offer, best, carried, load(out, 0, layer)))
            best = where_less(offer, best, offer, best)
    store(out, 0, 0, best)
    _forget(sources, source_count)
    _forget(targets, target_count)
