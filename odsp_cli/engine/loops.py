"""Keep free loops out of paths.

Where links of zero cost form a cycle, a path that goes round it is as cheap as one that does not, and a
method that joins a path from pieces may take it. The cost is right, but a skim or a route would not be.
"""

import numpy as np

from odsp_cli.core.arrays import Mask
from odsp_cli.engine.graph import Graph, strong_components

_NUDGE = 1e-10  # Of the median weight: far above rounding, and below the digits that a path's cost shows.


def without_free_loops(graph: Graph, matters: Mask) -> Graph:
    """The graph itself; or, if an arc that `matters` lies on a free cycle, a copy whose free cycles cost a trifle."""
    nudge, on_cycle = graph.keep("free cycles", lambda: _free_cycles(graph))
    if not (on_cycle & matters).any():
        return graph
    return graph.keep(
        "nudged", lambda: Graph(graph.node_count, graph.tail, graph.head, np.where(on_cycle, nudge, graph.weight))
    )


def _free_cycles(graph: Graph) -> tuple[float, Mask]:
    paid = graph.weight[graph.weight > 0]
    nudge = _NUDGE * float(np.median(paid[:: len(paid) // 10_000 + 1])) if len(paid) else 1.0
    free = np.flatnonzero(graph.weight < nudge / 1000)
    tail, head = graph.tail[free], graph.head[free]
    on_cycle = np.zeros(graph.arc_count, np.bool_)
    if np.isin(tail, head).any():
        component = strong_components(graph.node_count, tail, head)
        on_cycle[free] = component[tail] == component[head]
    return nudge, on_cycle
