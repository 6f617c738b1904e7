"""Each node's active arcs: its A shortest, in rising order."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, ids, new_ids, spans
from odsp_cli.core.jit import kernel, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph, degrees

_MOVES_PER_CALL = 1 << 26
_SAMPLE = 20_000


class ActiveArcs(NamedTuple):
    """Those of node v stand at `first[v]` up to `end[v]`."""

    first: Ids
    end: Ids
    head: Ids
    weight: Floats
    arc: Ids
    gamma: Floats  # γ(v), the weight of v's shortest inactive arc; infinite if it has none.


def active_arcs(graph: Graph, count: int, workers: Workers) -> tuple[ActiveArcs, ActiveArcs]:
    """The active arcs out of each node, and into it."""

    def select() -> tuple[ActiveArcs, ActiveArcs]:
        ends = graph.tail, graph.head
        lists = workers.each(lambda tail: _empty_lists(graph, tail, count), ends)

        def insert(span: slice, lightest: float, heaviest: float, side: int) -> None:
            _keep_shortest(ends[side], graph.weight, span.start, span.stop, lightest, heaviest, lists[side])

        # The light arcs go first. They fill nearly every list, so the rest are turned away at a glance.
        for weights in pairwise([0.0, *_light_enough(graph, count), INF]):
            for span in spans(graph.arc_count, _MOVES_PER_CALL // min(count, 1 + graph.arc_count // graph.node_count)):
                workers.each(partial(insert, span, *weights), [0, 1])
        for arcs, head in zip(lists, ends[::-1], strict=True):
            head.take(arcs.arc, out=arcs.head)
            has_inactive = np.diff(arcs.first) > count
            arcs.gamma[~has_inactive] = INF
            arcs.end[has_inactive] -= 1
        return lists[0], lists[1]

    return graph.keep(("active arcs", count), select)


def _empty_lists(graph: Graph, tail: Ids, count: int) -> ActiveArcs:
    degree = degrees(graph.node_count, tail)
    room = np.minimum(degree, min(count, graph.arc_count) + 1).astype(np.int64)  # One more, to learn γ.
    first = ids(np.concatenate([[0], np.cumsum(room)]))
    size = int(first[-1])
    return ActiveArcs(first, first[:-1].copy(), new_ids(size), np.empty(size), new_ids(size), np.full(len(room), INF))


def _light_enough(graph: Graph, count: int) -> list[float]:
    """A weight that somewhat more than `count` arcs a node are under, unless that is most of them."""
    share = 1.2 * (count + 1) * graph.node_count / (graph.arc_count + 1)
    sample = np.sort(graph.weight[:: graph.arc_count // _SAMPLE + 1])
    return [float(sample[int(share * len(sample))])] if share < 0.5 else []


@kernel
def _keep_shortest(
    tail: Ids, weight: Floats, start: int, stop: int, lightest: float, heaviest: float, arcs: ActiveArcs
) -> None:
    """Insert each arc in its node's sorted list. Once a list is full, `gamma` is the weight of its last arc."""
    for arc in range(uint32(start), uint32(stop)):
        node = tail[arc]
        if (weight[arc] < lightest) | (weight[arc] >= min(heaviest, arcs.gamma[node])):
            continue
        first, full = arcs.first[node], arcs.first[node + 1]
        arcs.end[node] = min(arcs.end[node] + 1, full)
        at = uint32(arcs.end[node] - 1)
        while at > first and arcs.weight[uint32(at - 1)] > weight[arc]:
            before = uint32(at - 1)
            arcs.weight[at], arcs.arc[at] = arcs.weight[before], arcs.arc[before]
            at = before
        arcs.weight[at], arcs.arc[at] = weight[arc], arc
        if arcs.end[node] == full:
            arcs.gamma[node] = arcs.weight[full - 1]
