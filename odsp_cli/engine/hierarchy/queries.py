"""The `hierarchy` method, which chooses the query algorithm for each request."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, distinct, ids, new_ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.buckets import bucket_rows
from odsp_cli.engine.hierarchy.cache import hierarchy_of
from odsp_cli.engine.hierarchy.index import shortcut_skims, unpack
from odsp_cli.engine.hierarchy.pairs import pair_tasks
from odsp_cli.engine.hierarchy.rphast import rphast_rows
from odsp_cli.engine.hierarchy.upward import SearchGraph
from odsp_cli.engine.method import Method, PreparedMethod, Query, Task
from odsp_cli.errors import OdspError

_SWEPT_ARCS_PER_SEARCHED_NODE = 300  # A sweep relaxes this many arcs per source while Dijkstra settles one node.


class _Subgraph(NamedTuple):
    """The search spaces of some sources and targets, as a small graph of their own for Dijkstra."""

    dijkstra: Dijkstra
    node: Ids  # Maps the Graph's sources and targets to nodes of this graph.
    arc: Ids  # The hierarchy's number for each arc, as `unpack` takes it.


class HierarchyMethod(Method):
    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query
        hierarchy = self._hierarchy = hierarchy_of(query.graph, workers, query.skims)
        up_skims, down_skims = shortcut_skims(hierarchy, query.skims)
        self._up = SearchGraph(hierarchy.rank, hierarchy.up, up_skims, query.margins)
        self._down = SearchGraph(hierarchy.rank, hierarchy.down, down_skims, query.margins)

    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> PreparedMethod:
        if self._hierarchy.core_size:  # The core has cycles, so a single sweep cannot settle it.
            remark = f"Dijkstra searches an uncontracted core of {self._hierarchy.core_size:,} nodes"
            return _SubgraphRows(self._subgraph(sources, targets), sources, targets, remark)
        if self.query.cutoff.applies():
            if rows := bucket_rows(self._up, self._down, sources, targets, self.query.cutoff.limit, workers):
                return rows
            subgraph = self._subgraph(sources, targets)
            reach = subgraph.dijkstra.mean_reach(subgraph.node[sources], subgraph.node[targets])
            if reach * _SWEPT_ARCS_PER_SEARCHED_NODE < subgraph.dijkstra.query.graph.arc_count:
                return _SubgraphRows(subgraph, sources, targets, "each search stops at the cut-off")
        return rphast_rows(self._up, self._down, sources, targets)

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        if self._hierarchy.core_size:
            subgraph = self._subgraph(sources, targets)
            return subgraph.dijkstra.pairs(subgraph.node[sources], subgraph.node[targets], out)
        return pair_tasks(self._up, self._down, sources, targets, out)

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        subgraph = self._subgraph(ids([source]), targets)
        arcs = new_ids(2 * self.query.graph.node_count + 2)

        def unpacked(path: Ids) -> Ids:
            count = unpack(self._hierarchy, subgraph.arc[path], arcs)
            if count < 0:
                raise OdspError("The hierarchy is damaged: a path contains a cycle. Prepare the network again.")
            return arcs[:count].copy()

        found = subgraph.dijkstra.paths(subgraph.node[source], subgraph.node[targets])
        return [None if path is None else unpacked(path) for path in found]

    def _subgraph(self, sources: Ids, targets: Ids) -> _Subgraph:
        rank, _, up, down = self._hierarchy
        forward, backward = self._up.reachable_ranks(sources), self._down.reachable_ranks(targets)
        nodes = distinct(forward, backward)
        (first_up, ups), (first_down, downs) = up.adjacency().positions(forward), down.adjacency().positions(backward)
        tail = np.concatenate([np.repeat(forward, np.diff(first_up)), down.head[downs]])
        head = np.concatenate([up.head[ups], np.repeat(backward, np.diff(first_down))])
        number = new_ids(len(rank))
        number[nodes] = np.arange(len(nodes))
        graph = Graph(len(nodes), number[tail], number[head], np.concatenate([up.weight[ups], down.weight[downs]]))
        skims = np.concatenate([self._up.skims[ups], self._down.skims[downs]])
        node = new_ids(len(rank))
        for ends in (sources, targets):
            node[ends] = number[rank[ends]]
        dijkstra = Dijkstra(Query(graph, skims, self.query.cutoff), margins=self.query.margins)
        return _Subgraph(dijkstra, node, ids(np.concatenate([ups, len(up.head) + downs])))


class _SubgraphRows(PreparedMethod):
    def __init__(self, subgraph: _Subgraph, sources: Ids, targets: Ids, remark: str) -> None:
        self._node = subgraph.node
        self._rows = subgraph.dijkstra.rows(subgraph.node[sources], subgraph.node[targets])
        self.band, self.remark = self._rows.band, remark

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._rows.tasks(self._node[sources], out)
