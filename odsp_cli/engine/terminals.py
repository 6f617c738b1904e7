"""A graph with terminals added: extra nodes at which paths only start or end.

No path between two nodes of the base graph passes through an added node. So whatever was derived from the base, such
as its hierarchy, still holds, and only has to be extended.
"""

from typing import Any

import numpy as np

from odsp_cli.engine.graph import Graph


class ExtendedGraph(Graph):
    """The nodes and arcs of `base`, in the same order, followed by the added ones.

    The added nodes are numbered so that a path never dips: no added node has both an arc in from, and an arc out to,
    a node of the base or an added node of a higher number.
    """

    def __init__(self, base: Graph, added_nodes: int, tail: Any, head: Any, weight: Any) -> None:
        """`tail`, `head` and `weight` are those of the added arcs."""
        super().__init__(
            base.node_count + added_nodes,
            np.concatenate([base.tail, tail], dtype=np.uint32, casting="unsafe"),
            np.concatenate([base.head, head], dtype=np.uint32, casting="unsafe"),
            np.concatenate([base.weight, weight]),
        )
        self.base = base


def base_of(graph: Graph) -> Graph:
    return graph.base if isinstance(graph, ExtendedGraph) else graph
