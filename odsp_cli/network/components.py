"""A network's strong components."""

import numpy as np

from odsp_cli.core.arrays import Mask, distinct, ids, pair_keys
from odsp_cli.engine.graph import Graph, reachable, strong_components
from odsp_cli.network.model import NetworkData
from odsp_cli.network.routing_graph import RoutingGraph


class Components:
    """A graph's strong components, and the arcs between them."""

    def __init__(self, routing: RoutingGraph, node_count: int) -> None:
        graph = routing.graph
        component = graph.keep("components", lambda: strong_components(graph.node_count, graph.tail, graph.head))
        self.sizes = np.bincount(component)
        self.at = component[:node_count], component[routing.end]  # Where paths from a node start, and paths to it end.
        tail, head = component[graph.tail], component[graph.head]
        between = distinct(pair_keys(tail, head)[tail != head])
        self._graph = Graph(len(self.sizes), between >> 32, between & 0xFFFFFFFF, np.zeros(len(between)))
        ways = np.minimum(
            *(np.bincount(ends, minlength=len(self.sizes)) for ends in (self._graph.tail, self._graph.head))
        )
        self.main = int(np.where(self.sizes == self.sizes.max(), ways, -1).argmax())  # Of equals, the best joined.
        self.leaves, self.arrives = self.spread(1, self.main)[self.at[0]], self.spread(0, self.main)[self.at[1]]

    def spread(self, side: int, component: int) -> Mask:
        """The components that this one leads to (side 0), or that lead to it (side 1)."""
        found = np.zeros(len(self.sizes), np.bool_)
        found[reachable(self._graph.backward() if side else self._graph.forward(), ids([component]))] = True
        return found


ONE_WAY_HINT = "The links look as if each was listed one way only. If they run both ways, add --undirected."


def looks_one_way(network: NetworkData) -> bool:
    """Whether hardly any link has a reverse. On real streets most do."""
    tail, head, _ = network.arcs
    sample = slice(None, None, len(tail) // 2000 + 1)
    near = np.isin(tail, head[sample])
    reversed_too = np.isin(pair_keys(head[sample], tail[sample]), pair_keys(tail[near], head[near]))
    return len(tail) > 0 and float(reversed_too.mean()) < 0.05
