"""Test graphs for the engine, their true costs from NetworkX, and helpers that run a method."""

from dataclasses import replace

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from odsp_cli.core.arrays import ids, spans
from odsp_cli.core.workers import Workers
from odsp_cli.engine.choice import METHODS
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import Cutoff, Query, no_skims

# Every method with its defaults, then with trees too small to meet and with too few active arcs.
SETTINGS = [
    *((name, {}) for name in METHODS),
    *((name, {"tree_size": 3}) for name in ("bidirectional", "rounds")),
    *((name, {"tree_size": 8, "active_arcs": 2}) for name in ("bidirectional", "rounds")),
    ("bidirectional", {"tree_size": 1, "active_arcs": 1}),
    ("rounds", {"tree_size": 1}),
]
WEIGHTS = {
    "real": lambda rng, count: rng.exponential(size=count),
    "ties": lambda rng, count: rng.integers(1, 4, count),
    "tenths": lambda rng, count: rng.integers(0, 5, count) / 10,
    "mostly zero": lambda rng, count: rng.integers(0, 3, count) // 2,
    "zero": lambda rng, count: np.zeros(count),
    "far apart": lambda rng, count: 10.0 ** rng.integers(-20, 20, count),
}


def random_graph(nodes, arcs, weights="real", seed=0):
    """May contain self-loops and parallel arcs."""
    rng = np.random.default_rng(seed)
    return Graph(nodes, rng.integers(0, nodes, arcs), rng.integers(0, nodes, arcs), WEIGHTS[weights](rng, arcs))


def grid(side, weights="real", seed=0):
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    here, there = np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:])
    tail, head = np.append(here, there), np.append(there, here)
    return Graph(side * side, tail, head, WEIGHTS[weights](rng, len(tail)))


@st.composite
def cases(draw, weights=tuple(WEIGHTS)):
    """A graph, its sources and its targets. Sources and targets may repeat and overlap."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kind, shape = draw(st.sampled_from(weights)), draw(st.sampled_from([0, 0.7, 1.5, 2.5, 4, 9, "grid"]))
    if shape == "grid":
        graph = grid(int(rng.integers(1, 8)), kind, rng)
    else:
        nodes = int(rng.choice([1, 2, 5, 12, 25, 40]))
        graph = random_graph(nodes, int(shape * nodes), kind, rng)
    return graph, *(ids(rng.integers(0, graph.node_count, rng.choice([1, 3, 9, 20]))) for _ in range(2))


def true_costs(graph, sources, targets):
    oracle = nx.DiGraph()
    oracle.add_nodes_from(range(graph.node_count))
    arcs = zip(graph.tail.tolist(), graph.head.tolist(), graph.weight.tolist(), strict=True)
    oracle.add_weighted_edges_from(sorted(arcs, key=lambda arc: -arc[2]))  # The cheapest of parallel arcs comes last.
    found = {source: nx.single_source_dijkstra_path_length(oracle, source) for source in set(sources.tolist())}
    return np.array([[found[source].get(target, np.inf) for target in targets.tolist()] for source in sources.tolist()])


def make_query(graph, skims=None, cutoff=None, **sizes):
    return Query(graph, no_skims(graph) if skims is None else skims, cutoff or Cutoff(), **sizes)


def fill(rows, sources, shape, workers, bands=None):
    """Return the values (layers × sources × targets) and the number of pairs that fell back to Dijkstra."""
    blocks, fallbacks = [], 0
    for span in spans(len(sources), bands * rows.band if bands else len(sources)):
        blocks.append(np.full((shape[0], span.stop - span.start, shape[1]), np.nan))
        fallbacks += sum(workers.each(lambda task: task(), rows.tasks(sources[span], blocks[-1])))
    return np.concatenate(blocks, axis=1), fallbacks


def solve(name, query, sources, targets, threads=1, bands=None):
    with Workers(threads) as workers:
        rows = METHODS[name](query, workers).rows(sources, targets, workers)
        return fill(rows, sources, (query.layers, len(targets)), workers, bands)


def solve_pairs(name, query, sources, targets, threads=1):
    """Solve the whole matrix as a shuffled list of pairs, and return it as a matrix."""
    order = np.random.default_rng(0).permutation(len(sources) * len(targets))
    row, column = np.divmod(order, len(targets))
    out = np.full((query.layers, len(order)), np.nan)
    with Workers(threads) as workers:
        workers.each(lambda task: task(), METHODS[name](query, workers).pairs(sources[row], targets[column], out))
    return out[:, np.argsort(order)].reshape(-1, len(sources), len(targets))


def find_paths(name, query, source, targets):
    with Workers(1) as workers:
        return METHODS[name](replace(query, paths_only=True), workers).paths(int(source), targets)


def assert_close(found, expected, *context):
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=0, err_msg=repr(context))


def assert_is_path(graph, path, source, target):
    """Check that the arcs form a path from source to target, and return its nodes."""
    nodes = [source, *graph.head[path].tolist()]
    assert [*graph.tail[path].tolist(), target] == nodes
    return nodes
