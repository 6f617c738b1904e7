"""The `hierarchy` method: which query serves which question."""

from functools import partial
from typing import NamedTuple

import numpy as np

from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Costs, Graph, Ids, ids, new_ids, reachable
from odsp_cli.engine.hierarchy import sweep
from odsp_cli.engine.hierarchy.contraction import contract
from odsp_cli.engine.hierarchy.index import Hierarchy, Side, shortcut_skims, unpack
from odsp_cli.engine.lanes import LANES, new_labels
from odsp_cli.engine.method import Method, Question, Rows, Task, spread_sample
from odsp_cli.errors import OdspError
from odsp_cli.workers import Scratch, Workers, spans

KEY = "hierarchy"
_SWEPT_ARCS_A_TASK = 1 << 19
_SWEPT_ARCS_A_SEARCHED_NODE = 250  # What a heap's work on one node would buy in the sweep, for one source.


def hierarchy_of(graph: Graph, workers: Workers) -> Hierarchy:
    return graph.keep(KEY, lambda: contract(graph, workers))


def _above(side: Side, ranks: Ids) -> Ids:
    return np.sort(reachable(side.adjacency(), ranks))


class _Corridor(NamedTuple):
    """The arcs above some sources and above some targets, as a small graph of their own for Dijkstra."""

    search: Dijkstra
    node: Ids  # By node of the Graph.
    arc: Ids  # The hierarchy's number for each arc, as `unpack` takes it.


class HierarchyMethod(Method):
    def __init__(self, question: Question, workers: Workers) -> None:
        self.question = question
        self._hierarchy = hierarchy_of(question.graph, workers)
        self._up_skims, self._down_skims = shortcut_skims(self._hierarchy, question.skims)

    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> Rows:
        hierarchy = self._hierarchy
        if hierarchy.core_size:  # It has cycles, so no order of its nodes lets one sweep settle them.
            remark = f"a dense core of {hierarchy.core_size:,} nodes is searched, not contracted"
            return _SearchedRows(self._corridor(sources, targets), sources, targets, remark)
        selection = self._select(hierarchy.rank[targets])
        if self.question.cutoff.applies():
            corridor = self._corridor(sources, targets)
            trials = [
                corridor.search.reach(s, corridor.node[targets]) for s in corridor.node[spread_sample(sources, 8)]
            ]
            if np.mean(trials) * _SWEPT_ARCS_A_SEARCHED_NODE < len(selection.tail):
                return _SearchedRows(corridor, sources, targets, "each search stops at the cut-off")
        return _SweptRows(hierarchy, self._up_skims, selection, self._climbs(hierarchy.up, sources))

    def pairs(self, sources: Ids, targets: Ids, out: Costs) -> list[Task]:
        hierarchy = self._hierarchy
        if hierarchy.core_size:
            corridor = self._corridor(sources, targets)
            return corridor.search.pairs(corridor.node[sources], corridor.node[targets], out)
        forward, backward = self._climbs(hierarchy.up, sources), self._climbs(hierarchy.down, targets)
        order = np.lexsort((targets, sources))  # Lanes that share a root share their climb.
        starts, ends = hierarchy.rank[sources[order]], hierarchy.rank[targets[order]]

        def task(span: slice) -> int:
            met = new_labels(-(-(span.stop - span.start) // LANES), len(out))
            with forward.borrow() as here, backward.borrow() as there:
                for slot, lanes in enumerate(spans(span.stop - span.start, LANES)):
                    above_start = sweep.ascend(hierarchy.up, self._up_skims, starts[span][lanes], here)
                    above_end = sweep.ascend(hierarchy.down, self._down_skims, ends[span][lanes], there)
                    sweep.meet(here, above_start, there, above_end, met[slot : slot + 1])
            out[:, order[span]] = met.transpose(1, 0, 2).reshape(len(out), -1)[:, : span.stop - span.start]
            return 0

        return [partial(task, span) for span in spans(len(order), 64 * LANES)]

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        corridor = self._corridor(ids([source]), targets)
        arcs = new_ids(2 * self.question.graph.node_count + 2)

        def unpacked(path: Ids) -> Ids:
            count = unpack(self._hierarchy, corridor.arc[path], arcs)
            if count < 0:
                raise OdspError("The hierarchy holds a path that runs in circles. Prepare the network again.")
            return arcs[:count].copy()

        found = corridor.search.paths(corridor.node[source], corridor.node[targets])
        return [None if path is None else unpacked(path) for path in found]

    def _climbs(self, side: Side, roots: Ids) -> Scratch[sweep.Climb]:
        most_above = len(reachable(side.adjacency(), self._hierarchy.rank[roots]))
        return Scratch(sweep.new_climb, len(self._hierarchy.rank), most_above, self.question.layers)

    def _select(self, ranks: Ids) -> sweep.Selection:
        down = self._hierarchy.down
        nodes = ids(_above(down, ranks)[::-1])
        slot = new_ids(len(self._hierarchy.rank))
        slot[nodes] = np.arange(len(nodes))
        first_in, at = down.adjacency().positions(nodes)
        return sweep.Selection(nodes, first_in, slot[down.head[at]], down.weight[at], self._down_skims[at], slot[ranks])

    def _corridor(self, sources: Ids, targets: Ids) -> _Corridor:
        rank, _, up, down = self._hierarchy
        rising, falling = _above(up, rank[sources]), _above(down, rank[targets])
        nodes = np.union1d(rising, falling)
        (first_up, ups), (first_down, downs) = up.adjacency().positions(rising), down.adjacency().positions(falling)
        tail = np.concatenate([np.repeat(rising, np.diff(first_up)), down.head[downs]])
        head = np.concatenate([up.head[ups], np.repeat(falling, np.diff(first_down))])
        number = new_ids(len(rank))
        number[nodes] = np.arange(len(nodes))
        graph = Graph(len(nodes), number[tail], number[head], np.concatenate([up.weight[ups], down.weight[downs]]))
        skims = np.concatenate([self._up_skims[ups], self._down_skims[downs]])
        node = new_ids(len(rank))
        for ends in (sources, targets):
            node[ends] = number[rank[ends]]
        search = Dijkstra(Question(graph, skims, self.question.cutoff))
        return _Corridor(search, node, ids(np.concatenate([ups, len(up.head) + downs])))


class _SweptRows(Rows):
    band = LANES

    def __init__(
        self, hierarchy: Hierarchy, up_skims: Costs, selection: sweep.Selection, climbs: Scratch[sweep.Climb]
    ) -> None:
        self._rank, self._up, self._up_skims = hierarchy.rank, hierarchy.up, up_skims
        self._selection, self._climbs = selection, climbs
        self._labels = Scratch(new_labels, len(selection.nodes), 1 + up_skims.shape[1])

    def tasks(self, sources: Ids, out: Costs) -> list[Task]:
        sweeps = min(16, max(1, _SWEPT_ARCS_A_TASK // (len(self._selection.tail) + 1)))
        ranks = self._rank[sources]
        return [partial(self._fill, ranks[span], out, span.start) for span in spans(len(sources), sweeps * LANES)]

    def _fill(self, ranks: Ids, out: Costs, row: int) -> int:
        with self._climbs.borrow() as climb, self._labels.borrow() as labels:
            for lanes in spans(len(ranks), LANES):
                count = sweep.ascend(self._up, self._up_skims, ranks[lanes], climb)
                sweep.descend(self._selection, climb, count, labels)
                sweep.read_off(labels, self._selection.targets, out, row + lanes.start, lanes.stop - lanes.start)
        return 0


class _SearchedRows(Rows):
    def __init__(self, corridor: _Corridor, sources: Ids, targets: Ids, remark: str) -> None:
        self._node = corridor.node
        self._rows = corridor.search.rows(corridor.node[sources], corridor.node[targets])
        self.band, self.remark = self._rows.band, remark

    def tasks(self, sources: Ids, out: Costs) -> list[Task]:
        return self._rows.tasks(self._node[sources], out)
