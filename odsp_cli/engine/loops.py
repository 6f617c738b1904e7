"""Keep zero-cost cycles out of paths.

A path that goes round such a cycle is as cheap as one that does not, so a method that joins a path from pieces
may take it. The cost would be right, but a skim or a route would be wrong.
"""

import numpy as np

from odsp_cli.core.arrays import Mask
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.tarjan import strong_components

_PERTURBATION = 1e-10  # Relative to the median weight: far above rounding error, and below the digits shown.


def perturb_zero_cost_cycles(graph: Graph, matters: Mask) -> Graph:
    """Return a copy in which the arcs on zero-cost cycles have a tiny positive weight.

    If none of those arcs is marked in `matters`, return the graph itself.
    """
    epsilon, on_cycle = graph.cached("zero-cost cycles", lambda: _zero_cost_cycles(graph))
    if not (on_cycle & matters).any():
        return graph
    return graph.cached(
        "perturbed", lambda: Graph(graph.node_count, graph.tail, graph.head, np.where(on_cycle, epsilon, graph.weight))
    )


def _zero_cost_cycles(graph: Graph) -> tuple[float, Mask]:
    """Return the perturbed weight, and which arcs lie on a cycle of zero or negligible cost."""
    positive = graph.weight[graph.weight > 0]
    epsilon = _PERTURBATION * float(np.median(positive[:: len(positive) // 10_000 + 1])) if len(positive) else 1.0
    zero_cost = np.flatnonzero(graph.weight < epsilon / 1000)
    tail, head = graph.tail[zero_cost], graph.head[zero_cost]
    on_cycle = np.zeros(graph.arc_count, np.bool_)
    if np.isin(tail, head).any():
        component = strong_components(graph.node_count, tail, head)
        on_cycle[zero_cost] = component[tail] == component[head]
    return epsilon, on_cycle
