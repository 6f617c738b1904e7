"""A network's strongly connected components."""

import numpy as np

from odsp_cli.core.arrays import Ids, Mask, Positions, distinct, ids, pair_keys
from odsp_cli.engine.graph import Graph, reachable
from odsp_cli.engine.tarjan import strong_components
from odsp_cli.network.model import NetworkData
from odsp_cli.network.routing_graph import RoutingGraph


class Components:
    """A routing graph's strongly connected components, and the condensed graph of the arcs between them."""

    def __init__(self, graph: Graph, starts: Ids | Positions, ends: Ids) -> None:
        """`starts` and `ends` are the graph's nodes at which paths from and to some places start and end."""
        component = graph.cached("components", lambda: strong_components(graph.node_count, graph.tail, graph.head))
        self.sizes = np.bincount(component)
        # By place: the component in which paths from it start, and the one in which paths to it end.
        self.of_node = component[starts], component[ends]
        tail, head = component[graph.tail], component[graph.head]
        crossing = distinct(pair_keys(tail, head)[tail != head])
        self._condensed = Graph(len(self.sizes), crossing >> 32, crossing & 0xFFFFFFFF, np.zeros(len(crossing)))
        degree = np.minimum(
            *(np.bincount(ends, minlength=len(self.sizes)) for ends in (self._condensed.tail, self._condensed.head))
        )
        # The main component is the largest. A tie goes to the best connected: the greatest min(in-degree, out-degree).
        self.main = int(np.where(self.sizes == self.sizes.max(), degree, -1).argmax())
        self.reaches_main = self.search(self.main, backward=True)[self.of_node[0]]
        self.reached_from_main = self.search(self.main, backward=False)[self.of_node[1]]

    @classmethod
    def of_nodes(cls, routing: RoutingGraph) -> "Components":
        """With the network's nodes as the places."""
        return cls(routing.graph, np.arange(len(routing.end_node)), routing.end_node)

    def search(self, component: int, backward: bool) -> Mask:
        """The components that this one reaches or, searching backward, those that reach it."""
        found = np.zeros(len(self.sizes), np.bool_)
        found[reachable(self._condensed.backward() if backward else self._condensed.forward(), ids([component]))] = True
        return found


ONE_WAY_HINT = "The links look as if each was listed one way only. If they run both ways, add --undirected."


def looks_one_way(network: NetworkData) -> bool:
    """Whether almost no arc in a sample has a reverse arc. In a real street network most do."""
    tail, head, _ = network.arcs
    sample = slice(None, None, len(tail) // 2000 + 1)
    candidates = np.isin(tail, head[sample])
    has_reverse = np.isin(pair_keys(head[sample], tail[sample]), pair_keys(tail[candidates], head[candidates]))
    return len(tail) > 0 and float(has_reverse.mean()) < 0.05
