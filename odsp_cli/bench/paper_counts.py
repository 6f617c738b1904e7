"""Run the paper's algorithm once, with the paper's constants, and count its operations."""

import math
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, ids
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.workers import Workers
from odsp_cli.engine.bidirectional.solver import Bidirectional, Rounds, TreeSizes
from odsp_cli.engine.bidirectional.trees import Trees
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import TIE_TOLERANCE, Query, no_skims
from odsp_cli.generate.networks import complete_links, random_links, sample_zones

ROOTS = 16  # The number of origins, and of destinations.


class GraphFamily(NamedTuple):
    shape: str  # "complete", or "sparse" for section 6's graphs of degree 35 ln n.
    costs: str

    def __str__(self) -> str:
        return f"{self.shape}, {self.costs}"

    @property
    def c_b(self) -> int:
        """The paper's constant c_b for this cost distribution (Lemmas 19 and 20)."""
        return 1 if self.costs == "exponential" else 2


class OperationCounts(NamedTuple):
    """The counts from one graph. A step is one arc scanned, or one potential update."""

    family: GraphFamily
    nodes: int
    seed: int
    disjoint_pairs: int  # Pairs whose trees share no node.
    revealed: float  # Arcs revealed per tree.
    depth: int  # Of the deepest tree.
    shared: float  # Shared nodes per pair: the potential updates to λ₁.
    patches: float  # Potential updates to λ₂ per pair.
    unverified: int  # Pairs that fail the per-pair verification test.
    matrix_test_failed: bool  # Section 4.2's single test of the whole matrix.
    wrong_costs: int  # Verified pairs that differ from Dijkstra.
    rounds: float  # Rounds per tree.
    pair_steps: float
    matrix_steps: int
    dijkstra_steps: int


def count_operations(family: GraphFamily, nodes: int, seed: int, workers: Workers) -> OperationCounts:
    graph = _graph(family, nodes, seed)
    sources, targets = np.split(ids(sample_zones(np.arange(nodes), 2 * ROOTS, seed)), 2)
    size = min(nodes, math.ceil(4 * math.sqrt(family.c_b * nodes * math.log(nodes))))
    query = Query(graph, no_skims(graph), active_arcs=math.ceil(20 * math.log(nodes)))
    method = Bidirectional(query, workers)
    source_trees, sink_trees, _, patches = method.join(sources, targets, TreeSizes(size, size), all_active_arcs=True)
    found, unverified = patches.values[0], method.unproven(patches)
    exact, dijkstra_steps = _by_dijkstra(query, sources, targets, workers)

    in_source, in_sink = _membership(source_trees, nodes), _membership(sink_trees, nodes)
    arcs = method.out_of
    revealed = int(source_trees.work.sum() + sink_trees.work.sum())
    tree_steps = revealed + int((in_source @ (arcs.end - arcs.first[:-1])).sum())
    updates = int(patches.updates.sum())
    return OperationCounts(
        family,
        nodes,
        seed,
        disjoint_pairs=int((in_source @ in_sink.T == 0).sum()),
        revealed=revealed / (2 * ROOTS),
        depth=max(_max_depth(source_trees), _max_depth(sink_trees)),
        shared=int(patches.updates[0]) / found.size,
        patches=int(patches.updates[1]) / found.size,
        unverified=int(unverified.sum()),
        matrix_test_failed=bool(found.max() > arcs.gamma[in_source.any(axis=0)].min()),
        wrong_costs=int((~np.isclose(found, exact, rtol=TIE_TOLERANCE, atol=0) & ~unverified).sum()),
        rounds=float(Rounds(query, workers).grow(arcs, sources, size).work.mean()),
        pair_steps=tree_steps / ROOTS + updates / found.size,
        matrix_steps=tree_steps + updates,
        dijkstra_steps=dijkstra_steps,
    )


def _graph(family: GraphFamily, nodes: int, seed: int) -> Graph:
    make = complete_links if family.shape == "complete" else random_links
    links = make(nodes, costs=family.costs, seed=seed)
    return Graph(nodes, *(to_numpy(links[name]) for name in ("from", "to", "cost")))


def _by_dijkstra(query: Query, sources: Ids, targets: Ids, workers: Workers) -> tuple[Floats, int]:
    """Return the exact costs, and the number of arcs that the searches scan before settling their last target."""
    graph = query.graph
    costs = np.empty((1, len(sources), graph.node_count))
    rows = Dijkstra(query).rows(sources, ids(np.arange(graph.node_count)))
    workers.each(lambda task: task(), rows.tasks(sources, costs))
    exact = costs[0][:, targets]
    scanned = costs[0] < exact.max(axis=1, keepdims=True)
    return exact, int(scanned.sum(axis=0) @ np.diff(graph.forward().first_out))


def _membership(trees: Trees, nodes: int) -> Floats:
    """Trees × nodes: 1 where the tree holds the node."""
    member = np.zeros((len(trees.size), nodes))
    for tree, size in enumerate(trees.size):
        member[tree, trees.node[tree, :size]] = 1
    return member


def _max_depth(trees: Trees) -> int:
    deepest = 0
    for parent, size in zip(trees.parent, trees.size, strict=True):
        entries, depth = np.arange(1, size), 0
        while len(entries):
            entries, depth = parent[entries][parent[entries] > 0], depth + 1
        deepest = max(deepest, depth)
    return deepest
