"""The tie rule in exact arithmetic, and graphs full of ties to try it on."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from odsp_cli.core.arrays import ids
from tests.support.engine_cases import grid, random_graph

# Whole numbers are multiplied by one of these before odsp sees them, so its sums are rounded and the oracle's are not.
UNITS = (1.0, 0.1, 1 / 3, np.pi * 1e7, np.e * 1e-9)


def least_labels(node_count, tail, head, values, source):
    """Bellman-Ford on tuples of integers: for each node the least (cost, skim, ...) of any path, or None."""
    arcs = list(zip(tail.tolist(), head.tolist(), values.tolist(), strict=True))
    labels = [None] * node_count
    labels[source] = (0,) * values.shape[1]
    for _ in range(node_count + 1):
        before = list(labels)
        for start, end, added in arcs:
            if labels[start] is not None:
                label = tuple(map(sum, zip(labels[start], added, strict=True)))
                labels[end] = label if labels[end] is None else min(label, labels[end])
        if labels == before:
            return labels
    raise AssertionError("a cycle is negative")


def exact_matrix(graph, values, sources, targets):
    """Layers × sources × targets. `values` are arcs × layers."""
    rows = {s: least_labels(graph.node_count, graph.tail, graph.head, values, s) for s in set(sources.tolist())}
    none = (np.inf,) * values.shape[1]
    return np.array([[rows[s][t] or none for t in targets.tolist()] for s in sources.tolist()]).transpose(2, 0, 1)


def on_cycles(graph, chosen):
    """Which of the chosen arcs lie on a cycle of chosen arcs."""
    arcs = nx.DiGraph(list(zip(graph.tail[chosen].tolist(), graph.head[chosen].tolist(), strict=True)))
    component = np.arange(graph.node_count)
    for nodes in nx.strongly_connected_components(arcs):
        component[list(nodes)] = min(nodes)
    return chosen & (component[graph.tail] == component[graph.head])


@st.composite
def tied_cases(draw, signed=False):
    """A graph's shape, whole costs and skims by arc, a unit for each layer, sources and targets."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    if rng.random() < 0.4:
        graph = grid(int(rng.integers(2, 7)))
    else:
        nodes = int(rng.choice([2, 5, 12, 30]))
        graph = random_graph(nodes, int(rng.choice([1.5, 2.5, 4, 9]) * nodes), seed=rng)
    pools = [0], [1], [0, 0, 1], [0, 1, 2, 3], [1, 2, 3], range(20)
    values = np.column_stack(
        [rng.choice(pools[rng.integers(len(pools))], graph.arc_count) for _ in range(rng.integers(2, 5))]
    )
    if signed:
        values[:, 1:] *= rng.choice([1, 1, -1], values[:, 1:].shape)
    ends = (ids(rng.integers(0, graph.node_count, rng.choice([1, 4, 18]))) for _ in range(2))
    return graph, values, rng.choice(UNITS, values.shape[1]), *ends
