"""Select each node's active arcs: its shortest few, sorted by weight (Kodialam and Orlin, section 3.1)."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, ids, new_ids, spans
from odsp_cli.core.jit import kernel, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph, degrees

_MOVES_PER_CALL = 1 << 26
_SAMPLE_SIZE = 20_000


class ActiveArcs(NamedTuple):
    """The active arcs of node v are at `first[v]:end[v]`."""

    first: Ids
    end: Ids
    head: Ids
    weight: Floats
    arc: Ids
    gamma: Floats  # γ(v), the weight of v's shortest inactive arc; infinite if it has none.


def active_arcs(graph: Graph, count: int, workers: Workers) -> tuple[ActiveArcs, ActiveArcs]:
    """Return the `count` shortest arcs out of each node, and the `count` shortest into it."""

    def select() -> tuple[ActiveArcs, ActiveArcs]:
        ends = graph.tail, graph.head
        lists = workers.each(lambda tail: _empty_lists(graph, tail, count), ends)

        def insert(span: slice, low: float, high: float, side: int) -> None:
            _keep_shortest(ends[side], graph.weight, span.start, span.stop, low, high, lists[side])

        # Insert the shortest arcs first. They fill nearly every list, so one comparison rejects most of the rest.
        for weights in pairwise([0.0, *_first_pass_threshold(graph, count), INF]):
            for span in spans(graph.arc_count, _MOVES_PER_CALL // min(count, 1 + graph.arc_count // graph.node_count)):
                workers.each(partial(insert, span, *weights), [0, 1])
        for arcs, head in zip(lists, ends[::-1], strict=True):
            head.take(arcs.arc, out=arcs.head)
            has_inactive = np.diff(arcs.first) > count
            arcs.gamma[~has_inactive] = INF
            arcs.end[has_inactive] -= 1
        return lists[0], lists[1]

    return graph.cached(("active arcs", count), select)


def _empty_lists(graph: Graph, tail: Ids, count: int) -> ActiveArcs:
    degree = degrees(graph.node_count, tail)
    capacity = np.minimum(degree, min(count, graph.arc_count) + 1).astype(np.int64)  # One extra, for γ.
    first = ids(np.concatenate([[0], np.cumsum(capacity)]))
    size = int(first[-1])
    return ActiveArcs(
        first, first[:-1].copy(), new_ids(size), np.empty(size), new_ids(size), np.full(len(capacity), INF)
    )


def _first_pass_threshold(graph: Graph, count: int) -> list[float]:
    """A weight below which lie somewhat more than `count` arcs per node. Empty if that is most of the arcs."""
    share = 1.2 * (count + 1) * graph.node_count / (graph.arc_count + 1)
    sample = np.sort(graph.weight[:: graph.arc_count // _SAMPLE_SIZE + 1])
    return [float(sample[int(share * len(sample))])] if share < 0.5 else []


@kernel
def _keep_shortest(tail: Ids, weight: Floats, start: int, stop: int, low: float, high: float, arcs: ActiveArcs) -> None:
    """Insert the arcs with `low` ≤ weight < `high` into sorted lists. A full list's `gamma` is its last weight."""
    for arc in range(uint32(start), uint32(stop)):
        node = tail[arc]
        if (weight[arc] < low) | (weight[arc] >= min(high, arcs.gamma[node])):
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
