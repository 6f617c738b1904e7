"""The `hierarchy` method: which query serves which question."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, distinct, ids, new_ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.buckets import bucket_rows
from odsp_cli.engine.hierarchy.contraction import contract
from odsp_cli.engine.hierarchy.index import Hierarchy, shortcut_skims, unpack
from odsp_cli.engine.hierarchy.pairs import pair_tasks
from odsp_cli.engine.hierarchy.swept import Half, swept_rows
from odsp_cli.engine.method import Method, Query, Rows, Task
from odsp_cli.errors import OdspError

HIERARCHY_KEY = "hierarchy"
_SWEPT_ARCS_PER_SEARCHED_NODE = 300  # What a heap's work on one node would buy in the sweep, for one source.


def hierarchy_of(graph: Graph, workers: Workers) -> Hierarchy:
    return graph.keep(HIERARCHY_KEY, lambda: contract(graph, workers))


class _Corridor(NamedTuple):
    """The arcs above some sources and above some targets, as a small graph of their own for Dijkstra."""

    search: Dijkstra
    node: Ids  # By node of the Graph.
    arc: Ids  # The hierarchy's number for each arc, as `unpack` takes it.


class HierarchyMethod(Method):
    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query
        hierarchy = self._hierarchy = hierarchy_of(query.graph, workers)
        up_skims, down_skims = shortcut_skims(hierarchy, query.skims)
        self._up = Half(hierarchy.rank, hierarchy.up, up_skims)
        self._down = Half(hierarchy.rank, hierarchy.down, down_skims)

    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> Rows:
        if self._hierarchy.core_size:  # It has cycles, so no order of its nodes lets one sweep settle them.
            remark = f"a dense core of {self._hierarchy.core_size:,} nodes is searched, not contracted"
            return _SearchedRows(self._corridor(sources, targets), sources, targets, remark)
        if self.query.cutoff.applies():
            if rows := bucket_rows(self._up, self._down, sources, targets, self.query.cutoff.limit, workers):
                return rows
            corridor = self._corridor(sources, targets)
            reach = corridor.search.usual_reach(corridor.node[sources], corridor.node[targets])
            if reach * _SWEPT_ARCS_PER_SEARCHED_NODE < corridor.search.query.graph.arc_count:
                return _SearchedRows(corridor, sources, targets, "each search stops at the cut-off")
        return swept_rows(self._up, self._down, sources, targets)

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        if self._hierarchy.core_size:
            corridor = self._corridor(sources, targets)
            return corridor.search.pairs(corridor.node[sources], corridor.node[targets], out)
        return pair_tasks(self._up, self._down, sources, targets, out)

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        corridor = self._corridor(ids([source]), targets)
        arcs = new_ids(2 * self.query.graph.node_count + 2)

        def unpacked(path: Ids) -> Ids:
            count = unpack(self._hierarchy, corridor.arc[path], arcs)
            if count < 0:
                raise OdspError("The hierarchy holds a path that runs in circles. Prepare the network again.")
            return arcs[:count].copy()

        found = corridor.search.paths(corridor.node[source], corridor.node[targets])
        return [None if path is None else unpacked(path) for path in found]

    def _corridor(self, sources: Ids, targets: Ids) -> _Corridor:
        rank, _, up, down = self._hierarchy
        rising, falling = self._up.above(sources), self._down.above(targets)
        nodes = distinct(rising, falling)
        (first_up, ups), (first_down, downs) = up.adjacency().positions(rising), down.adjacency().positions(falling)
        tail = np.concatenate([np.repeat(rising, np.diff(first_up)), down.head[downs]])
        head = np.concatenate([up.head[ups], np.repeat(falling, np.diff(first_down))])
        number = new_ids(len(rank))
        number[nodes] = np.arange(len(nodes))
        graph = Graph(len(nodes), number[tail], number[head], np.concatenate([up.weight[ups], down.weight[downs]]))
        skims = np.concatenate([self._up.skims[ups], self._down.skims[downs]])
        node = new_ids(len(rank))
        for ends in (sources, targets):
            node[ends] = number[rank[ends]]
        search = Dijkstra(Query(graph, skims, self.query.cutoff))
        return _Corridor(search, node, ids(np.concatenate([ups, len(up.head) + downs])))


class _SearchedRows(Rows):
    def __init__(self, corridor: _Corridor, sources: Ids, targets: Ids, remark: str) -> None:
        self._node = corridor.node
        self._rows = corridor.search.rows(corridor.node[sources], corridor.node[targets])
        self.band, self.remark = self._rows.band, remark

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._rows.tasks(self._node[sources], out)
