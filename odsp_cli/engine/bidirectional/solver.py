"""Kodialam and Orlin's composite algorithm: grow trees, patch them, verify each pair, and fall back to Dijkstra."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, NONE, Floats, Ids, Mask, distinct, ids, spans
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.bidirectional import rounds, trees
from odsp_cli.engine.bidirectional.active import ActiveArcs, active_arcs
from odsp_cli.engine.bidirectional.patching import ROUNDING, TIED, Patches, SinkLists, patch, sink_lists
from odsp_cli.engine.bidirectional.trees import Trees
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.estimates import is_road_like, search_time, tree_time
from odsp_cli.engine.method import TIE_TOLERANCE, Method, PreparedMethod, Query, Task, even_sample
from odsp_cli.errors import UsageError

_ENTRIES_PER_TASK = 1 << 15
_MAX_SINK_ENTRIES = 1 << 22  # With more entries than this in total, sink trees shrink and source trees grow instead.
_PAIRS_PER_TASK = 64
_FEW_ARCS = 10_000  # With fewer arcs any method is fast, so trees are tried whatever the graph's shape.


class TreeSizes(NamedTuple):
    source: int
    sink: int

    def time(self, sources: int, sinks: int, pairs: int) -> float:
        return tree_time(sources * self.source + sinks * self.sink, pairs)


def default_active_arcs(nodes: int) -> int:
    """4 ln n. The paper's 20 ln n is for its proofs: its shortest paths use about the first ln n arcs of a node."""
    return max(16, math.ceil(4 * math.log(nodes)))


def default_tree_sizes(nodes: int, sources: int, sinks: int, scale: float = 1.25) -> TreeSizes:
    """K = `scale` √(n ln n), where the paper's scale is 4.

    Only the product of the two sizes decides whether trees meet, so the larger set of roots gets the smaller trees.
    """
    size = scale * math.sqrt(nodes * math.log(nodes))
    shrink = min(math.sqrt(sources / sinks), max(0.25, _MAX_SINK_ENTRIES / (sinks * size + 1)))
    shrink = min(max(shrink, 0.125), 8)
    return TreeSizes(*(min(nodes, math.ceil(size * factor) + 1) for factor in (1 / shrink, shrink)))


class Bidirectional(Method):
    _grow: Callable[..., None] = staticmethod(trees.grow)
    _new_scratch: Callable[[int], Any] = staticmethod(trees.new_frontier)

    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query
        graph = query.graph
        self.active_count = query.active_arcs or default_active_arcs(graph.node_count)
        self._scratch = Scratch(self._new_scratch, graph.node_count)
        self._tie_scratch = Scratch(trees.new_tie_scratch, graph.node_count)
        self._backup = Dijkstra(query)
        self._forced = bool(query.tree_size or query.active_arcs)
        # On roads a tree covers a small disc, so the trees of distant pairs never meet.
        self._skip_trees = not self._forced and graph.arc_count >= _FEW_ARCS and is_road_like(graph)
        if not self._skip_trees:
            self.out_of, self.into = active_arcs(graph, self.active_count, workers)
            self._margin = graph.cached(("margin", self.active_count), lambda: _margin(self.out_of, self.into))

    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> PreparedMethod:
        sizes = self._choose_sizes(sources, targets)
        if sizes is None:
            return _BackupRows(self._backup.rows(sources, targets))
        sinks = self._new_trees(len(targets), sizes.sink)
        with events.task("Growing sink trees", len(targets)) as advance:

            def grow(span: slice) -> None:
                self._fill_trees(self.into, targets[span], sinks.subset(span))
                advance(span.stop - span.start)

            workers.each(grow, spans(len(targets), _ENTRIES_PER_TASK // sizes.sink))
        return _PatchedRows(self, sizes, len(sources), targets, sink_lists(sinks, self.query.graph.node_count))

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        sizes = self._choose_sizes(sources, targets, listed=True)
        if sizes is None:
            return _as_fallbacks(self._backup.pairs(sources, targets, out), len(sources))

        def task(chunk: Any) -> int:
            starts, row = np.unique(sources[chunk], return_inverse=True)
            ends, column = np.unique(targets[chunk], return_inverse=True)
            patches = self.join(starts, ends, sizes)[-1]
            out[:, chunk] = self.proven(patches)[:, row, column]
            failed = chunk[self.unproven(patches)[row, column]]
            out[:, failed] = self.fall_back(sources[failed], targets[failed])
            return len(failed)

        order = np.lexsort((targets, sources))
        return [partial(task, order[span]) for span in spans(len(order), _PAIRS_PER_TASK)]

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        if not len(targets):
            return []
        if self._skip_trees:
            return self._backup.paths(source, targets)
        start = ids([source])
        source_tree, sinks, lists, patches = self.join(start, targets, self._sizes(1, len(targets)))
        failed = self.unproven(patches)[0]
        backups = iter(self._backup.paths(source, targets[failed]) if failed.any() else ())

        def patched(sink: int) -> Ids | None:
            if patches.values[0, 0, sink] == INF:
                return None
            arc = patches.arc[0, sink]
            before = source_tree.arcs_to_root(0, patches.exit[0, sink])[::-1]
            after = sinks.arcs_to_root(sink, lists.entry[patches.listing[0, sink]])
            return ids([*before, *([] if arc == NONE else [arc]), *after])

        return [next(backups) if failed[sink] else patched(sink) for sink in range(len(targets))]

    def grow(self, arcs: ActiveArcs, roots: Ids, size: int) -> Trees:
        grown = self._new_trees(len(roots), size)
        self._fill_trees(arcs, roots, grown)
        return grown

    def join(
        self, sources: Ids, targets: Ids, sizes: TreeSizes, all_active_arcs: bool = False
    ) -> tuple[Trees, Trees, SinkLists, Patches]:
        """Run both phases for a few sources and targets."""
        grown, sinks = self.grow(self.out_of, sources, sizes.source), self.grow(self.into, targets, sizes.sink)
        lists = sink_lists(sinks, self.query.graph.node_count)
        return grown, sinks, lists, patch(self.out_of, self.query, grown, lists, all_active_arcs)

    def proven(self, patches: Patches) -> Floats:
        """The values of the pairs that are proven exact, and infinity for the others."""
        return np.where(patches.values[0] <= self._proven_to(patches), patches.values, INF)

    def unproven(self, patches: Patches, nearest: int = 0) -> Mask:
        """The pairs that need the backup: neither proven exact nor proven to lie beyond the cut-off."""
        cutoff, costs = self.query.cutoff, patches.values[0]
        limit: Any = cutoff.limit
        if 0 < nearest < costs.shape[1]:
            last = np.partition(costs, nearest - 1, axis=1)[:, nearest - 1 : nearest]
            limit = np.minimum(limit, (last + cutoff.slack) * (1 + TIE_TOLERANCE))
        proven_to = self._proven_to(patches)
        return (costs > proven_to) & (proven_to <= limit)

    def fall_back(self, sources: Ids, targets: Ids) -> Floats:
        values = np.empty((self.query.layers, len(sources)))
        for task in self._backup.pairs(sources, targets, values) if len(sources) else ():
            task()
        return values

    def _proven_to(self, patches: Patches) -> Floats:
        """The highest cost that is proven. A path at the bound may have been missed, and may have the lesser skims."""
        if self.query.layers == 1:
            return patches.proven_to * self._margin
        return np.where(patches.proven_to > 0, patches.proven_to * (1 - TIED), -1.0)

    def _new_trees(self, count: int, size: int) -> Trees:
        try:
            return trees.new_trees(count, size, self.query.layers - 1)
        except MemoryError:
            raise UsageError(f"{count:,} trees of {size:,} nodes do not fit in memory. Lower --tree-size.") from None

    def _fill_trees(self, arcs: ActiveArcs, roots: Ids, grown: Trees) -> None:
        with self._scratch.borrow() as scratch:
            self._grow(arcs, roots, self.query.cutoff.limit, grown, scratch)
        if self.query.layers > 1:
            with self._tie_scratch.borrow() as ties:
                trees.sum_skims(arcs, self.query.skims, self.query.margins, grown, ties)

    def _sizes(self, sources: int, sinks: int, **scale: float) -> TreeSizes:
        nodes, given = self.query.graph.node_count, self.query.tree_size
        if given:
            return TreeSizes(min(given, nodes), min(given, nodes))
        return default_tree_sizes(nodes, sources, sinks, **scale)

    def _choose_sizes(self, sources: Ids, targets: Ids, listed: bool = False) -> TreeSizes | None:
        """Choose tree sizes by trying a few pairs. Return None if Dijkstra would be faster.

        One failed pair costs its root a whole Dijkstra search, so the trees must almost always succeed.
        """
        counts = len(distinct(sources)), len(distinct(targets))
        if 0 in counts or self._skip_trees:
            return None
        if self._forced:
            return self._sizes(*counts)
        graph, pairs = self.query.graph, len(sources) if listed else counts[0] * counts[1]
        few = max(1, min(8, min(counts) // 4))
        tried = (few, min(256 // few, 4 * few * max(counts) // min(counts)))[:: 1 if counts[0] <= counts[1] else -1]
        starts, ends = even_sample(sources, tried[0]), even_sample(targets[::-1], tried[1])
        for sizes in (self._sizes(*counts), self._sizes(*counts, scale=4))[: 1 + (few > 1)]:
            if graph.arc_count >= _FEW_ARCS and sizes.time(*counts, pairs) > 2 * search_time(graph, min(counts)):
                break
            patches = self.join(starts, ends, sizes)[-1]
            nearest = -(-self.query.cutoff.nearest * len(ends) // len(targets))
            if (1 - self.unproven(patches, nearest).mean()) ** (pairs / min(counts)) > 0.5:
                return sizes
        return None


def _margin(*sides: ActiveArcs) -> float:
    """A factor on the proven bound that sends pairs within rounding error to the backup. Integer sums need none."""
    return 1.0 if all(np.array_equal(arcs.weight, np.rint(arcs.weight)) for arcs in sides) else 1 - ROUNDING


class Rounds(Bidirectional):
    """The same algorithm, with trees grown by rounds of Bellman-Ford (section 7.1)."""

    _grow = staticmethod(rounds.grow)
    _new_scratch = staticmethod(rounds.new_round_labels)


class _PatchedRows(PreparedMethod):
    def __init__(self, method: Bidirectional, sizes: TreeSizes, sources: int, targets: Ids, lists: SinkLists) -> None:
        self._method, self._size, self._targets, self._lists = method, sizes.source, targets, lists
        # A task's rows share backup searches, whose direction affects rounding, so tasks must not vary in size.
        self.band = 1 << (max(1, min(32, _ENTRIES_PER_TASK // sizes.source, sources // 4)).bit_length() - 1)
        self.remark = f"trees of {sizes.source:,} and {sizes.sink:,} nodes, {method.active_count:,} active arcs/node"

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return [partial(self._fill, sources[span], out[:, span]) for span in spans(len(sources), self.band)]

    def _fill(self, sources: Ids, out: Floats) -> int:
        method = self._method
        grown = method.grow(method.out_of, sources, self._size)
        patches = patch(method.out_of, method.query, grown, self._lists)
        out[...] = method.proven(patches)
        row, column = np.nonzero(method.unproven(patches, method.query.cutoff.nearest))
        out[:, row, column] = method.fall_back(sources[row], self._targets[column])
        return len(row)


class _BackupRows(PreparedMethod):
    remark = "Dijkstra is faster than growing trees here"

    def __init__(self, rows: PreparedMethod) -> None:
        self._rows, self.band = rows, rows.band

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return _as_fallbacks(self._rows.tasks(sources, out), out[0].size)


def _as_fallbacks(backup: list[Task], pairs: int) -> list[Task]:
    """Add a task that reports all `pairs` as fallbacks."""
    return [*backup, lambda: pairs]
