"""Dijkstra's algorithm. Searches start from the smaller of the two sets, and stop once their targets are settled."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, Floats, Ids, distinct, ids, new_ids, spans
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.graph import Adjacency
from odsp_cli.engine.heap import Heap, new_heap, pop_min, push
from odsp_cli.engine.method import TIE_TOLERANCE, Cutoff, Method, PreparedMethod, Query, Task, even_sample
from odsp_cli.engine.ties import (
    MARGIN,
    MAX_CORRECTIONS,
    LabelQueue,
    compare,
    dequeue,
    enqueue,
    improves,
    margin,
    new_label_queue,
)

# A backward search gives a column, but output is written by rows. So memory holds a band of rows with this many cells,
# and the searches are repeated for each band.
_BAND_CELLS = 1 << 23
_ARCS_PER_TASK = 1 << 21
_MAX_SPEEDUP = 16  # Keeps tasks short: a search may run far longer than usual, and Ctrl-C waits for it.
_TRIALS = 8


class Searches(NamedTuple):
    """Search i runs from `root[i]` to `targets[first[i]:last[i]]`. Its k-th answer goes to `cell[i] + k * stride`.

    There is at least one search. The target ranges of consecutive searches are either identical or disjoint.
    """

    root: Ids
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    cell: NDArray[np.int64]
    targets: Ids
    stride: int

    def subset(self, span: slice) -> "Searches":
        return self._replace(root=self.root[span], first=self.first[span], last=self.last[span], cell=self.cell[span])


class SearchTree(NamedTuple):
    """Scratch arrays indexed by node. They hold the latest search until the next one begins."""

    cost: Floats
    parent: Ids
    via: Ids  # The position in the Adjacency of the arc from the parent.
    skims: Floats
    target_count: Ids  # How many times the node is listed as a target.
    touched: Ids  # A list of the nodes with a finite cost. Element 0 is its length.
    heap: Heap
    corrections: LabelQueue


def _new_tree(nodes: int, arcs: int, skims: int) -> SearchTree:
    target_count, touched = np.zeros(nodes, np.uint32), np.zeros(nodes + 2, np.uint32)
    path = new_ids(nodes), new_ids(nodes), np.empty((nodes, skims))
    queue = new_label_queue(nodes if skims else 0)
    return SearchTree(np.full(nodes, INF), *path, target_count, touched, new_heap(arcs + 1), queue)


@step
def _start(tree: SearchTree, root: int) -> int:
    """Clear the last search, and return the size of the heap."""
    for index in range(1, tree.touched[0] + 1):
        tree.cost[tree.touched[index]] = INF
    tree.cost[root] = 0.0
    tree.touched[1] = root
    return push(tree.heap, int64(0), 0.0, root)


@step
def _search(graph: Adjacency, root: int, target_count: int, cutoff: Cutoff, tree: SearchTree) -> float:
    """Settle nodes until they include `target_count` targets. Costs up to the returned limit are exact."""
    size, touched, found, limit = _start(tree, root), 1, 0, cutoff.limit
    while size and tree.heap.key[1] <= limit:
        cost, node = tree.heap.key[1], tree.heap.item[1]
        size = pop_min(tree.heap, size)
        if cost > tree.cost[node]:
            continue  # A stale heap entry: the node is already settled.
        if tree.target_count[node]:
            found += tree.target_count[node]
            if found == target_count:
                break
            if 0 < cutoff.nearest <= found:
                limit = min(limit, (cost + cutoff.slack) * (1 + TIE_TOLERANCE))
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            head, total = graph.head[at], cost + graph.weight[at]
            if total < tree.cost[head] and total <= limit:
                tree.touched[touched + 1] = head
                touched += tree.cost[head] == INF
                tree.cost[head] = total
                tree.parent[head] = node
                tree.via[head] = at
                size = push(tree.heap, size, total, head)
    tree.touched[0] = touched
    return limit


@step
def _adopt(graph: Adjacency, skims: Floats, tail: int, at: int, tree: SearchTree) -> None:
    """Reach the head of the arc at position `at` by that arc."""
    head, arc = graph.head[at], graph.arc[at]
    tree.parent[head] = tail
    tree.via[head] = at
    for skim in range(skims.shape[1]):
        tree.skims[head, skim] = tree.skims[tail, skim] + skims[arc, skim]


@step
def _sum_skims(graph: Adjacency, skims: Floats, node: int, tree: SearchTree) -> None:
    """Sum a node's skims if that was put off. Most labels are replaced before anything asks for them."""
    if np.isnan(tree.skims[node, 0]):
        _adopt(graph, skims, tree.parent[node], tree.via[node], tree)


@step
def _break_tie(
    graph: Adjacency, skims: Floats, margins: Floats, tail: int, at: int, settled: float, tree: SearchTree
) -> None:
    """Take an arc that ties with its head's cost, if it gives lesser skims. Costs up to `settled` may be scanned."""
    head = graph.head[at]
    _sum_skims(graph, skims, head, tree)
    if improves(margins, tree.skims, tail, skims, graph.arc[at], head):
        _adopt(graph, skims, tail, at, tree)
        if tree.cost[head] <= settled:
            enqueue(tree.corrections, margins, tree.cost, tree.skims, head)


@step
def _correct(graph: Adjacency, skims: Floats, margins: Floats, settled: float, tree: SearchTree) -> None:
    """Pass on the skims that improved after their nodes were scanned."""
    allowed = MAX_CORRECTIONS * len(tree.cost)
    while tree.corrections.label[0]:
        node = dequeue(tree.corrections, margins, tree.cost, tree.skims)
        allowed -= 1
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            if allowed > 0 and compare(margins, 0, tree.cost[node] + graph.weight[at], tree.cost[graph.head[at]]) == 0:
                _break_tie(graph, skims, margins, node, at, settled, tree)


@step
def _search_with_skims(
    graph: Adjacency, skims: Floats, margins: Floats, root: int, target_count: int, cutoff: Cutoff, tree: SearchTree
) -> float:
    """As `_search`, but of the paths that tie in cost each node keeps the first by its skims.

    An arc of no cost can improve the skims of a node that has been scanned. Such nodes are corrected together once
    every node of that cost is settled. For the same reason the search goes on until the last target's cost is passed.
    """
    size, touched, found, limit, settled = _start(tree, root), 1, 0, cutoff.limit, 0.0
    for skim in range(skims.shape[1]):
        tree.skims[root, skim] = 0.0
    while True:
        is_done = size == 0 or tree.heap.key[1] > limit
        if tree.corrections.label[0] and (is_done or compare(margins, 0, settled, tree.heap.key[1]) < 0):
            _correct(graph, skims, margins, settled, tree)
        if is_done:
            break
        cost, node = tree.heap.key[1], tree.heap.item[1]
        size = pop_min(tree.heap, size)
        if cost > tree.cost[node]:
            continue
        settled = cost
        _sum_skims(graph, skims, node, tree)
        if tree.target_count[node]:
            found += tree.target_count[node]
            if found == target_count:
                limit = min(limit, cost + margin(margins, 0, cost))
            if 0 < cutoff.nearest <= found:
                limit = min(limit, (cost + cutoff.slack) * (1 + TIE_TOLERANCE))
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            head, total = graph.head[at], cost + graph.weight[at]
            if total * (1 - 2 * MARGIN) <= tree.cost[head] and total <= limit:
                order = compare(margins, 0, total, tree.cost[head])
                if order < 0:
                    tree.parent[head], tree.via[head], tree.skims[head, 0] = node, at, np.nan
                elif order == 0:
                    _break_tie(graph, skims, margins, node, at, settled, tree)
                if total < tree.cost[head]:
                    tree.touched[touched + 1] = head
                    touched += tree.cost[head] == INF
                    tree.cost[head] = total
                    size = push(tree.heap, size, total, head)
    tree.touched[0] = touched
    return limit


@step
def _mark_targets(searches: Searches, index: int, change: int, tree: SearchTree) -> None:
    for at in range(uint32(searches.first[index]), uint32(searches.last[index])):
        tree.target_count[searches.targets[at]] += change


@kernel
def _solve(
    graph: Adjacency,
    skims: Floats | None,
    margins: Floats,
    searches: Searches,
    cutoff: Cutoff,
    tree: SearchTree,
    out: Floats,
) -> None:
    _mark_targets(searches, int64(0), int64(1), tree)
    for index in range(len(searches.root)):
        first, last = searches.first[index], searches.last[index]
        if index and first != searches.first[index - 1]:
            _mark_targets(searches, index - 1, int64(-1), tree)
            _mark_targets(searches, index, int64(1), tree)
        if skims is None:
            limit = _search(graph, searches.root[index], last - first, cutoff, tree)
        else:
            limit = _search_with_skims(graph, skims, margins, searches.root[index], last - first, cutoff, tree)
        cell = searches.cell[index]
        for at in range(uint32(first), uint32(last)):
            cost = tree.cost[searches.targets[at]]
            out[0, np.uint64(cell)] = cost if cost <= limit else INF
            cell += searches.stride
        for skim in range(len(out) - 1):
            for at in range(first, last):
                cell = searches.cell[index] + (at - first) * searches.stride
                out[1 + skim, cell] = tree.skims[searches.targets[at], skim] if out[0, cell] < INF else INF
    _mark_targets(searches, len(searches.root) - 1, int64(-1), tree)


@kernel
def _trace(graph: Adjacency, tree: SearchTree, root: int, node: int, arcs: Ids) -> int:
    """Write the arcs from `node` back to `root`, and return their number."""
    count = 0
    while node != root and count < len(arcs):
        arcs[count] = graph.arc[tree.via[node]]
        node = tree.parent[node]
        count += 1
    return count


class Dijkstra(Method):
    def __init__(self, query: Query, workers: Workers | None = None, margins: Floats | None = None) -> None:
        """`margins` replace the query's own, for a graph that stands for part of another."""
        self.query = query
        graph = query.graph
        self._ties = query.skims if query.layers > 1 else None, query.margins if margins is None else margins
        self._trees = Scratch(_new_tree, graph.node_count, graph.arc_count, query.layers - 1)

    def rows(self, sources: Ids, targets: Ids, workers: Workers | None = None) -> PreparedMethod:
        band = min(len(sources), _BAND_CELLS // max(1, len(targets) * self.query.layers))
        backward = band > len(targets) and not self.query.cutoff.nearest
        if backward:
            return _BackwardRows(self, targets, band)
        if not self.query.cutoff.applies():
            return _ForwardRows(self, targets, 1)
        speedup = self.query.graph.node_count // (self.mean_reach(sources, targets) + len(targets) // 32 + 1)
        return _ForwardRows(self, targets, min(max(speedup, 1), _MAX_SPEEDUP))

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        backward = len(distinct(targets)) < len(distinct(sources))
        roots, ends = (targets, sources) if backward else (sources, targets)
        order = np.argsort(roots, kind="stable")
        root, first, count = np.unique(roots[order], return_index=True, return_counts=True)
        searches = Searches(root, first, first + count, first, ends[order], 1)
        answers = np.empty(out.shape)

        def task(span: slice) -> int:
            batch = searches.subset(span)
            self.run(batch, answers, backward, self.query.cutoff._replace(nearest=0))
            cells = slice(batch.first[0], batch.last[-1])
            out[:, order[cells]] = answers[:, cells]
            return 0

        return [partial(task, span) for span in self.task_spans(len(root))]

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        graph, found = self.query.graph.forward(), np.empty((self.query.layers, len(targets)))
        arcs = new_ids(self.query.graph.node_count)
        with self._trees.borrow() as tree:
            _solve(graph, *self._ties, _each_to_all(ids([source]), targets), Cutoff(), tree, found)
            return [
                arcs[: _trace(graph, tree, int(source), target, arcs)][::-1].copy() if cost < INF else None
                for target, cost in zip(targets.tolist(), found[0], strict=True)
            ]

    def mean_reach(self, sources: Ids, targets: Ids) -> int:
        """The mean number of nodes that a search reaches in a few trials, as a measure of its work."""
        query, touched = self.query, []
        found = np.empty((query.layers, len(targets)))
        with self._trees.borrow() as tree:
            for root in even_sample(sources, min(_TRIALS, 1 + len(sources) // 32)):
                searches = _each_to_all(ids([root]), targets)
                _solve(query.graph.forward(), *self._ties, searches, query.cutoff, tree, found)
                touched.append(int(tree.touched[0]))
        return sum(touched) // max(len(touched), 1)

    def task_spans(self, count: int, speedup: int = 1) -> list[slice]:
        """Split `count` searches into tasks. Each search is `speedup` times as fast as one of the whole graph."""
        graph = self.query.graph
        return spans(count, min(speedup * _ARCS_PER_TASK // (graph.arc_count + 8 * graph.node_count + 1), count // 8))

    def run(self, searches: Searches, out: Floats, backward: bool, cutoff: Cutoff) -> int:
        graph = self.query.graph.backward() if backward else self.query.graph.forward()
        with self._trees.borrow() as tree:
            _solve(graph, *self._ties, searches, cutoff, tree, out.reshape(len(out), -1))
        return 0

    def tasks(self, searches: Searches, out: Floats, backward: bool, speedup: int = 1) -> list[Task]:
        batches = [searches.subset(span) for span in self.task_spans(len(searches.root), speedup)]
        return [partial(self.run, batch, out, backward, self.query.cutoff) for batch in batches]


def _each_to_all(roots: Ids, targets: Ids, transposed: bool = False) -> Searches:
    """Searches from each root to all targets. Each fills a row of the output, or a column if `transposed`."""
    index = np.arange(len(roots), dtype=np.int64)
    first, last = np.zeros_like(index), np.full_like(index, len(targets))
    cell, stride = (index, len(roots)) if transposed else (index * len(targets), 1)
    return Searches(roots, first, last, cell, targets, stride)


class _ForwardRows(PreparedMethod):
    def __init__(self, method: Dijkstra, targets: Ids, speedup: int) -> None:
        self._method, self._targets, self._speedup = method, targets, speedup

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._method.tasks(_each_to_all(sources, self._targets), out, False, self._speedup)


class _BackwardRows(PreparedMethod):
    remark = "searching backward from the destinations"

    def __init__(self, method: Dijkstra, targets: Ids, band: int) -> None:
        self._method, self._targets, self.band = method, targets, band

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._method.tasks(_each_to_all(self._targets, sources, transposed=True), out, backward=True)
