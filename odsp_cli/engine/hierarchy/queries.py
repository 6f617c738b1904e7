"""The `hierarchy` method, which chooses the query algorithm for each request."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, distinct, ids, new_ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.buckets import bucket_rows
from odsp_cli.engine.hierarchy.cache import hierarchy_of
from odsp_cli.engine.hierarchy.index import shortcut_skims
from odsp_cli.engine.hierarchy.pairs import pair_tasks
from odsp_cli.engine.hierarchy.paths import tight_arcs
from odsp_cli.engine.hierarchy.rphast import rphast_rows
from odsp_cli.engine.hierarchy.upward import SearchGraph
from odsp_cli.engine.method import Method, PreparedMethod, Query, Task

_SWEPT_ARCS_PER_SEARCHED_NODE = 300  # A sweep relaxes this many arcs per source while Dijkstra settles one node.


class _Subgraph(NamedTuple):
    """The search spaces of some sources and targets, as a small graph of their own for Dijkstra."""

    dijkstra: Dijkstra
    node: Ids  # Maps the Graph's sources and targets to nodes of this graph.


class HierarchyMethod(Method):
    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query
        hierarchy = self._hierarchy = hierarchy_of(query.graph, workers, query.matrix_skims)
        up_skims, down_skims = shortcut_skims(hierarchy, query.matrix_skims)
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
        graph, skims, margins = self.query.graph, self.query.skims, self.query.margins
        if self._hierarchy.core_size:
            return Dijkstra(self.query).paths(source, targets)
        arcs = tight_arcs(graph, self._hierarchy, source, targets)
        ends = np.concatenate([ids([source]), targets, graph.tail[arcs], graph.head[arcs]])
        nodes, number = np.unique(ends, return_inverse=True)
        tail, head = np.split(number[1 + len(targets) :], 2)
        tight = Graph(len(nodes), tail, head, graph.weight[arcs])
        found = Dijkstra(Query(tight, skims[arcs]), margins=margins).paths(number[0], ids(number[1 : 1 + len(targets)]))
        return [None if path is None else arcs[path] for path in found]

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
        return _Subgraph(dijkstra, node)


class _SubgraphRows(PreparedMethod):
    def __init__(self, subgraph: _Subgraph, sources: Ids, targets: Ids, remark: str) -> None:
        self._node = subgraph.node
        self._rows = subgraph.dijkstra.rows(subgraph.node[sources], subgraph.node[targets])
        self.band, self.remark = self._rows.band, remark

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self._rows.tasks(self._node[sources], out)
