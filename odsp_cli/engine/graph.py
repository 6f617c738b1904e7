"""A graph as plain arrays.

Nodes and arcs are numbered from zero, as uint32. The compiler then knows that an index is not negative, and omits
Python's wrap-around check. In a kernel, cast them to `int64` before subtracting.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Ids, Mask, ids, new_ids, spans
from odsp_cli.core.jit import kernel, uint32

T = TypeVar("T")

_ARCS_PER_CALL = 1 << 21


class Adjacency(NamedTuple):
    """An adjacency array (forward star): the arcs out of node v are at `first_out[v]:first_out[v + 1]`."""

    first_out: Ids
    head: Ids
    weight: Floats
    arc: Ids  # Each arc's number in the Graph.

    def positions(self, nodes: Ids) -> tuple[Ids, NDArray[np.int64]]:
        """Select the arcs out of `nodes`, in that order. Return the selection's `first_out` and their positions."""
        start = self.first_out[nodes].astype(np.int64)
        degree = self.first_out[nodes + 1] - start
        first_out = np.concatenate([[0], np.cumsum(degree)])
        return ids(first_out), np.repeat(start - first_out[:-1], degree) + np.arange(first_out[-1])


class Graph:
    """Arcs with finite, non-negative weights, and a cache of the structures that methods derive from them."""

    def __init__(self, node_count: int, tail: Any, head: Any, weight: Any) -> None:
        self.node_count = int(node_count)
        self.tail, self.head = ids(tail), ids(head)
        self.weight: Floats = np.require(weight, np.float64, ["C", "W"])
        self.arc_count = len(self.tail)
        self.cache: dict[Any, Any] = {}
        self.lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.node_count, self.tail, self.head, self.weight)

    def cached(self, key: Any, derive: Callable[[], T]) -> T:
        """Return the value cached under `key`. `derive` runs only once, however many threads ask."""
        if key not in self.cache:
            with self.lock:
                if key not in self.cache:
                    self.cache[key] = derive()
        return self.cache[key]

    def forward(self) -> Adjacency:
        return self.cached("forward", lambda: adjacency(self.node_count, self.tail, self.head, self.weight))

    def backward(self) -> Adjacency:
        return self.cached("backward", lambda: adjacency(self.node_count, self.head, self.tail, self.weight))


def adjacency(node_count: int, tail: Ids, head: Ids, weight: Floats) -> Adjacency:
    """Group arcs by tail, keeping their order otherwise."""
    count, first_out = len(tail), np.zeros(node_count + 2, np.uint32)
    degrees(node_count, tail).cumsum(dtype=np.uint32, out=first_out[2:])
    grouped = Adjacency(first_out, new_ids(count), np.empty(count), new_ids(count))
    for span in spans(count, _ARCS_PER_CALL):
        _place_arcs(tail, head, weight, span.start, span.stop, grouped)
    return grouped._replace(first_out=first_out[:-1])


def degrees(node_count: int, ends: Ids) -> Ids:
    degree = np.zeros(node_count, np.uint32)
    _count_degrees(ends, degree)
    return degree


@kernel
def _count_degrees(ends: Ids, degree: Ids) -> None:
    for node in ends:
        degree[node] += 1


@kernel
def _place_arcs(tail: Ids, head: Ids, weight: Floats, start: int, stop: int, grouped: Adjacency) -> None:
    """One pass of a counting sort. `first_out` starts shifted by one node, and is correct once all arcs are placed."""
    for arc in range(uint32(start), uint32(stop)):
        at = grouped.first_out[tail[arc] + 1]
        grouped.first_out[tail[arc] + 1] = at + 1
        grouped.head[at] = head[arc]
        grouped.weight[at] = weight[arc]
        grouped.arc[at] = arc


def reachable(graph: Adjacency, roots: Ids, max_scanned: int | None = None) -> Ids:
    """The nodes reachable from `roots`, in breadth-first order. At most `max_scanned` have their arcs followed."""
    node_count = len(graph.first_out) - 1
    found, seen = new_ids(node_count), np.zeros(node_count, np.bool_)
    count = _breadth_first(graph, ids(roots), node_count if max_scanned is None else max_scanned, seen, found)
    return found[:count]


@kernel
def _breadth_first(graph: Adjacency, roots: Ids, max_scanned: int, seen: Mask, found: Ids) -> int:
    count = 0
    for root in roots:
        if not seen[root]:
            seen[root] = True
            found[count] = root
            count += 1
    done = 0
    while done < min(count, max_scanned):
        node = found[done]
        done += 1
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            head = graph.head[at]
            if not seen[head]:
                seen[head] = True
                found[count] = head
                count += 1
    return count
