"""The order of paths: by cost, then by the first skim, then by the second, and so on.

Each method adds a path's values in its own order, so sums that are equal on paper can differ in their last bits. Two
sums therefore tie if they are within a margin. The margin only chooses between skims: a cost is always the least sum.

A label is a path's cost and skims. Every method needs that no cycle comes before the empty path in this order, which
`engine/negative_skims.py` ensures.
"""

from typing import Any, NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, new_ids
from odsp_cli.core.jit import int64, step
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.lanes import absolute, add, at_most, filled, less, load, minimum, multiply, store, where
from odsp_cli.engine.terminals import base_of

MARGIN = 1e-12  # Relative. Sums this close print alike, and rounding over 10,000 links is a sixth of it.
MAX_FLOAT = float(np.finfo(np.float64).max)

# A label is corrected about once. Values that differ by about one margin have no consistent order, so a search allows
# only this many corrections per node, to be sure of ending.
MAX_CORRECTIONS = 64

_MAX_DECIMALS = 6
_SAMPLE_SIZE = 1000
_OFFSET, _CAP = 0, 1


def tie_margins(graph: Graph, skims: Floats) -> Floats:
    """Layers × (offset, cap). The margin of a sum x in a layer is min(MARGIN × (|x| + offset), cap).

    The offset allows for values of both signs, which cancel. The cap keeps sums of short decimals apart, however large.
    Terminals have no say, so that adding one changes no other pair.
    """
    base = base_of(graph)
    if not skims.shape[1]:
        return np.zeros((1, 2))
    return np.array([layer_margin(base, values) for values in (base.weight, *skims[: base.arc_count].T)])


def layer_margin(graph: Graph, values: Floats) -> tuple[float, float]:
    lowest = float(values.min(initial=0))
    largest = max(float(values.max(initial=0)), -lowest)
    offset = largest if lowest < 0 else 0.0
    for decimals in range(_MAX_DECIMALS + 1):
        cap = 0.5 / 10**decimals
        if cap < MARGIN * largest * (graph.node_count + 1) and all(
            _have_decimals(some, decimals) for some in (values[:: len(values) // _SAMPLE_SIZE + 1], values)
        ):
            return offset, cap
    return offset, INF


def _have_decimals(values: Floats, decimals: int) -> bool:
    if not decimals:
        return np.array_equal(values, np.rint(values))
    scaled = np.minimum(np.abs(values), 2.0**53) * 10**decimals
    return bool((np.abs(scaled - np.rint(scaled)) <= np.minimum(2e-15 * scaled, 1e-3)).all())


@step
def margin(margins: Floats, layer: int, value: float) -> float:
    return min(MARGIN * (abs(value) + margins[layer, _OFFSET]), margins[layer, _CAP])


@step
def compare(margins: Floats, layer: int, value: float, other: float) -> int:
    """-1 if `value` comes first, 1 if `other` does, and 0 for a tie. `value` must be finite."""
    within = margin(margins, layer, value)
    return int64(other + within < value) - int64(value + within < other)


@step
def join_skims(margins: Floats, first: Floats, second: Floats, label: Floats) -> None:
    """Give `label` the skims of two labels joined, if that path comes before it. Its cost is left as it is."""
    order = layer = 0
    while order == 0 and layer < len(label):
        order = compare(margins, layer, first[layer] + second[layer], label[layer])
        layer += 1
    if order < 0:
        for layer in range(1, len(label)):
            label[layer] = first[layer] + second[layer]


@step
def highest_tie(margins: Floats, layer: int, lanes: Any) -> Any:
    """In each lane, the highest value that ties with this one. It is finite, so infinity ties with nothing."""
    within = multiply(add(absolute(lanes), filled(margins[layer, _OFFSET])), filled(MARGIN))
    return minimum(add(lanes, minimum(within, filled(margins[layer, _CAP]))), filled(MAX_FLOAT))


@step
def highest_cost_tie(margins: Floats, lanes: Any) -> Any:
    """`highest_tie` for the cost, in fewer instructions. Infinity stays infinite."""
    return minimum(multiply(lanes, filled(1 + MARGIN)), add(lanes, filled(margins[0, _CAP])))


@step
def compare_lanes(margins: Floats, layer: int, value: Any, other: Any) -> tuple[int, int]:
    """The lanes in which `value` comes before `other`, and those in which they tie."""
    no_later = at_most(value, highest_tie(margins, layer, other))
    earlier = less(highest_tie(margins, layer, value), other)
    return no_later & earlier, no_later & ~earlier


@step
def offer_skim(margins: Floats, labels: Floats, slot: int, layer: int, value: Any, wins: int, tied: int) -> Any:
    """Take one skim of a new path in the lanes where it wins. Call it for each layer in turn, after `compare_lanes`.

    Return the lanes in which the path has now won, and those in which it is still tied.
    """
    old = load(labels, slot, layer)
    if tied:
        earlier, equal = compare_lanes(margins, layer, value, old)
        wins, tied = wins | (tied & earlier), tied & equal
    store(labels, slot, layer, where(wins, value, old))
    return wins, tied


class LabelQueue(NamedTuple):
    """A min-heap of labels in the order of paths. It holds those whose skims improved after their arcs were scanned.

    Only an arc of no cost can do that, so the queue is usually empty.
    """

    label: Ids  # Element 0 is the size.
    place: Ids  # By label: its position in the heap, or 0.


def new_label_queue(labels: int) -> LabelQueue:
    label = new_ids(labels + 1)
    label[0] = 0
    return LabelQueue(label, np.zeros(labels, np.uint32))


@step
def improves(margins: Floats, sums: Floats, tail: int, skims: Floats, arc: int, head: int) -> bool:
    """Whether the skims of the label `tail`, with those of `arc` added, come before those of the label `head`."""
    for skim in range(skims.shape[1]):
        order = compare(margins, 1 + skim, sums[tail, skim] + skims[arc, skim], sums[head, skim])
        if order:
            return order < 0
    return False


@step
def _precedes(margins: Floats, cost: Floats, sums: Floats, label: int, other: int) -> bool:
    order, skim = compare(margins, 0, cost[label], cost[other]), 0
    while order == 0 and skim < sums.shape[1]:
        order = compare(margins, 1 + skim, sums[label, skim], sums[other, skim])
        skim += 1
    return order < 0


@step
def enqueue(queue: LabelQueue, margins: Floats, cost: Floats, sums: Floats, label: int) -> None:
    """Add a label, or move it up after it improved."""
    at = int64(queue.place[label])
    if at == 0:
        queue.label[0] += 1
        at = int64(queue.label[0])
    while at > 1 and _precedes(margins, cost, sums, label, queue.label[at >> 1]):
        queue.label[at] = queue.label[at >> 1]
        queue.place[queue.label[at]] = at
        at >>= 1
    queue.label[at], queue.place[label] = label, at


@step
def dequeue(queue: LabelQueue, margins: Floats, cost: Floats, sums: Floats) -> int:
    first, last, size, at = queue.label[1], queue.label[queue.label[0]], int64(queue.label[0]) - 1, int64(1)
    while 2 * at <= size:
        child = 2 * at
        child += child < size and _precedes(margins, cost, sums, queue.label[child + 1], queue.label[child])
        if not _precedes(margins, cost, sums, queue.label[child], last):
            break
        queue.label[at] = queue.label[child]
        queue.place[queue.label[at]] = at
        at = child
    queue.label[at], queue.place[last] = last, at
    queue.label[0], queue.place[first] = size, 0
    return first
