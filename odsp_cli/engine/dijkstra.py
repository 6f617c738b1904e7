"""Dijkstra's algorithm: one search a root, from the smaller of the two sets, stopped once its targets are settled."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, Floats, Ids, distinct, ids, new_ids, spans
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.graph import Adjacency
from odsp_cli.engine.heap import Heap, drop_least, new_heap, push
from odsp_cli.engine.method import TIE, Cutoff, Method, Query, Rows, Task, spread_sample

# A backward search gives a column, but output goes by rows. So memory holds a band of this many cells,
# and the searches are run again for each band.
BAND_CELLS = 1 << 23
_ARCS_PER_TASK = 1 << 21
_MAX_SHORTER = 16  # A search may still run far past the usual cut-off, and Ctrl-C waits for its task.
_TRIALS = 8


class Searches(NamedTuple):
    """Search i runs from `root[i]` to `targets[first[i]:last[i]]`. Its k-th answer goes to `cell[i] + k * stride`.

    There is at least one search. Neighbours have the same stretch of targets, or stretches that do not overlap.
    """

    root: Ids
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    cell: NDArray[np.int64]
    targets: Ids
    stride: int

    def part(self, span: slice) -> "Searches":
        return Searches(self.root[span], self.first[span], self.last[span], self.cell[span], self.targets, self.stride)


class Tree(NamedTuple):
    """Scratch, by node. It holds the latest search until the next begins."""

    cost: Floats
    parent: Ids
    via: Ids  # The position in the Adjacency of the arc from the parent.
    skims: Floats
    wanted: Ids  # How many of the targets are this node.
    touched: Ids  # Its length, and then the nodes with a finite cost.
    heap: Heap


def _new_tree(nodes: int, arcs: int, skims: int) -> Tree:
    wanted, touched = np.zeros(nodes, np.uint32), np.zeros(nodes + 2, np.uint32)
    path = new_ids(nodes), new_ids(nodes), np.empty((nodes, skims))
    return Tree(np.full(nodes, INF), *path, wanted, touched, new_heap(arcs + 1))


@step
def _search(graph: Adjacency, skims: Floats, root: int, wanted: int, cutoff: Cutoff, tree: Tree) -> float:
    """Settle nodes until `wanted` targets are among them. Costs up to the returned limit are exact."""
    for index in range(1, tree.touched[0] + 1):
        tree.cost[tree.touched[index]] = INF
    tree.cost[root] = 0.0
    tree.touched[1] = root
    touched, found, limit = 1, 0, cutoff.limit
    size = push(tree.heap, int64(0), 0.0, root)
    while size and tree.heap.key[1] <= limit:
        cost, node = tree.heap.key[1], tree.heap.item[1]
        size = drop_least(tree.heap, size)
        if cost > tree.cost[node]:
            continue  # A cheaper entry has settled it.
        for skim in range(skims.shape[1]):
            tree.skims[node, skim] = (
                0.0 if node == root else tree.skims[tree.parent[node], skim] + skims[graph.arc[tree.via[node]], skim]
            )
        if tree.wanted[node]:
            found += tree.wanted[node]
            if found == wanted:
                break
            if 0 < cutoff.nearest <= found:
                limit = min(limit, (cost + cutoff.slack) * (1 + TIE))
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
def _want(searches: Searches, index: int, change: int, tree: Tree) -> None:
    for at in range(uint32(searches.first[index]), uint32(searches.last[index])):
        tree.wanted[searches.targets[at]] += change


@kernel
def _answer(graph: Adjacency, skims: Floats, searches: Searches, cutoff: Cutoff, tree: Tree, out: Floats) -> None:
    _want(searches, int64(0), int64(1), tree)
    for index in range(len(searches.root)):
        first, last = searches.first[index], searches.last[index]
        if index and first != searches.first[index - 1]:
            _want(searches, index - 1, int64(-1), tree)
            _want(searches, index, int64(1), tree)
        limit = _search(graph, skims, searches.root[index], last - first, cutoff, tree)
        cell = searches.cell[index]
        for at in range(uint32(first), uint32(last)):
            cost = tree.cost[searches.targets[at]]
            out[0, np.uint64(cell)] = cost if cost <= limit else INF
            cell += searches.stride
        for skim in range(skims.shape[1]):
            for at in range(first, last):
                cell = searches.cell[index] + (at - first) * searches.stride
                out[1 + skim, cell] = tree.skims[searches.targets[at], skim] if out[0, cell] < INF else INF
    _want(searches, len(searches.root) - 1, int64(-1), tree)


@kernel
def _trace(graph: Adjacency, tree: Tree, root: int, node: int, arcs: Ids) -> int:
    count = 0
    while node != root:
        arcs[count] = graph.arc[tree.via[node]]
        node = tree.parent[node]
        count += 1
    return count


class Dijkstra(Method):
    def __init__(self, query: Query, workers: Workers | None = None) -> None:
        self.query = query
        graph = query.graph
        self._trees = Scratch(_new_tree, graph.node_count, graph.arc_count, query.layers - 1)

    def rows(self, sources: Ids, targets: Ids, workers: Workers | None = None) -> Rows:
        band = min(len(sources), BAND_CELLS // max(1, len(targets) * self.query.layers))
        backward = band > len(targets) and not self.query.cutoff.nearest
        if backward:
            return _Columns(self, targets, band)
        if not self.query.cutoff.applies():
            return _Rows(self, targets, 1)
        shorter = self.query.graph.node_count // (self.usual_reach(sources, targets) + len(targets) // 32 + 1)
        return _Rows(self, targets, min(max(shorter, 1), _MAX_SHORTER))

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        backward = len(distinct(targets)) < len(distinct(sources))
        roots, ends = (targets, sources) if backward else (sources, targets)
        order = np.argsort(roots, kind="stable")
        root, first, count = np.unique(roots[order], return_index=True, return_counts=True)
        searches = Searches(root, first, first + count, first, ends[order], 1)
        answers = np.empty(out.shape)

        def task(span: slice) -> int:
            part = searches.part(span)
            self.run(part, answers, backward, self.query.cutoff._replace(nearest=0))
            cells = slice(part.first[0], part.last[-1])
            out[:, order[cells]] = answers[:, cells]
            return 0

        return [partial(task, span) for span in self.task_spans(len(root))]

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        graph, found = self.query.graph.forward(), np.empty((self.query.layers, len(targets)))
        arcs = new_ids(self.query.graph.node_count)
        with self._trees.borrow() as tree:
            _answer(graph, self.query.skims, each_to_all(ids([source]), targets), Cutoff(), tree, found)
            return [
                arcs[: _trace(graph, tree, int(source), target, arcs)][::-1].copy() if cost < INF else None
                for target, cost in zip(targets.tolist(), found[0], strict=True)
            ]

    def usual_reach(self, sources: Ids, targets: Ids) -> int:
        """How many nodes a search touches, by a few trials: a measure of its work."""
        query, touched = self.query, []
        found = np.empty((query.layers, len(targets)))
        with self._trees.borrow() as tree:
            for root in spread_sample(sources, min(_TRIALS, 1 + len(sources) // 32)):
                searches = each_to_all(ids([root]), targets)
                _answer(query.graph.forward(), query.skims, searches, query.cutoff, tree, found)
                touched.append(int(tree.touched[0]))
        return sum(touched) // max(len(touched), 1)

    def task_spans(self, count: int, shorter: int = 1) -> list[slice]:
        """For searches that are `shorter` times as quick as one of the whole graph."""
        graph = self.query.graph
        return spans(count, min(shorter * _ARCS_PER_TASK // (graph.arc_count + 8 * graph.node_count + 1), count // 8))

    def run(self, searches: Searches, out: Floats, backward: bool, cutoff: Cutoff) -> int:
        graph = self.query.graph.backward() if backward else self.query.graph.forward()
        with self._trees.borrow() as tree:
            _answer(graph, self.query.skims, searches, cutoff, tree, out.reshape(len(out), -1))
        return 0

    def tasks(self, searches: Searches, out: Floats, backward: bool, shorter: int = 1) -> list[Task]:
        parts = [searches.part(span) for span in self.task_spans(len(searches.root), shorter)]
        return [partial(self.run, part, out, backward, self.query.cutoff) for part in parts]


def each_to_all(roots: Ids, targets: Ids, transposed: bool = False) -> Searches:
    """Searches that fill a row for each root, or a column."""
    index = np.arange(len(roots), dtype=np.int64)
    first, last = np.zeros_like(index), np.full_like(index, len(targets))
    cell, stride = (index, len(roots)) if transposed else (index * len(targets), 1)
    return Searches(roots, first, last, cell, targets, stride)


class _Rows(Rows):
    def __init__(self, method: Dijkstra, targets: Ids, shorter: int) -> None:
        self._method, self._targets, self._shorter = method, targets, shorter

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._method.tasks(each_to_all(sources, self._targets), out, False, self._shorter)


class _Columns(Rows):
    remark = "searching backward from the destinations"

    def __init__(self, method: Dijkstra, targets: Ids, band: int) -> None:
        self._method, self._targets, self.band = method, targets, band

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._method.tasks(each_to_all(self._targets, sources, transposed=True), out, backward=True)
