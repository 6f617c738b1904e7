"""The peers: other shortest-path libraries, each called in the fastest way that its documentation describes."""

import math
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.bench.problem import Answer, PreparedSolver, Problem
from odsp_cli.core.arrays import INF, Floats, Positions, spans
from odsp_cli.core.memory import usable_memory

if TYPE_CHECKING:
    import pandas as pd

_MAX_CELLS = 1 << 24  # SciPy returns a column for every node, so it is asked for a few rows at a time.
_MAX_TOTAL_WEIGHT = 2**30  # Peers that add 32-bit integers must not overflow on any path.
_PANDANA_SCALE = 1000
_PANDANA_NO_PATH = 2**32 - 1
_MAX_ROAD_DEGREE = 12


class Peer(NamedTuple):
    package: str
    modules: tuple[str, ...]  # Imported before the clock starts.
    prepare: Callable[[Problem, int], PreparedSolver]
    threaded: bool = False
    skims: bool = False
    integer_weights: bool = False  # Needs integer weights: see `with_rounded_weights`.
    uses_contraction: bool = False
    can_sample: bool = True  # Can solve a subset of the origins.

    def skip_reason(self, problem: Problem) -> str | None:
        if problem.layers > 1 and not self.skims:
            return "does not support skims"
        if self.uses_contraction and len(problem.tail) > _MAX_ROAD_DEGREE * problem.node_count:
            return "is meant for road networks, and this network is too dense"
        if not self.can_sample and _full_matrix_bytes(problem) > usable_memory() / 2:
            return "always computes the full zone-to-zone matrix, which would not fit in memory"
        return None


def _full_matrix_bytes(problem: Problem) -> int:
    zones = len(problem.sources) + len(problem.targets) - int((problem.same_zone >= 0).sum())
    return 8 * problem.layers * zones**2


def integer_unit(weight: Floats) -> float:
    """The smallest unit in which the total weight fits a 32-bit integer. It is a power of two, so sums are exact."""
    return 2.0 ** math.ceil(math.log2((float(weight.sum()) or 1) / _MAX_TOTAL_WEIGHT))


def _integer_weights(problem: Problem) -> tuple[NDArray[np.int64], float]:
    unit = integer_unit(problem.weight)
    return np.maximum(np.rint(problem.weight / unit), 1).astype(np.int64), unit  # Pandana cannot take zero.


def with_rounded_weights(problem: Problem) -> Problem:
    """The problem that a peer with integer weights really solves."""
    steps, unit = _integer_weights(problem)
    return problem._replace(weight=np.multiply(steps, unit, dtype=np.float64))


def _by_rows(
    problem: Problem, whole_rows: Callable[[Positions], Floats], max_cells: int = _MAX_CELLS
) -> PreparedSolver:
    """Adapt a peer that returns complete rows (layers × sources × targets). Listed pairs are picked from the rows."""

    def answer(rows: Positions) -> Answer:
        if not problem.pairs:
            return Answer(whole_rows(rows))
        listed = problem.cells(rows)[1]
        origin, destination = problem.pairs[0][listed], problem.pairs[1][listed]
        values, rows = np.empty((problem.layers, 1, len(listed))), np.sort(rows)
        for span in spans(len(rows), max_cells // len(problem.targets)):
            here = np.flatnonzero(np.isin(origin, rows[span]))
            values[:, 0, here] = whole_rows(rows[span])[:, np.searchsorted(rows[span], origin[here]), destination[here]]
        return Answer(values)

    return PreparedSolver(answer)


def _scipy(problem: Problem, threads: int) -> PreparedSolver:
    from scipy.sparse import csgraph, csr_matrix

    # Build the CSR arrays directly: from COO input, SciPy would sum parallel arcs.
    order, size = np.argsort(problem.tail, kind="stable"), problem.node_count
    first_out = np.concatenate([[0], np.cumsum(np.bincount(problem.tail, minlength=size))]).astype(np.int32)
    graph = csr_matrix((problem.weight[order], problem.head[order].astype(np.int32), first_out), shape=(size, size))

    def whole_rows(rows: Positions) -> Floats:
        values = np.empty((1, len(rows), len(problem.targets)))
        for span in spans(len(rows), _MAX_CELLS // size):
            costs = csgraph.dijkstra(graph, indices=problem.sources[rows[span]], limit=problem.limit)
            values[0, span] = costs[:, problem.targets]
        return values

    return _by_rows(problem, whole_rows)


def _networkx(problem: Problem, threads: int) -> PreparedSolver:
    import networkx

    order = np.argsort(-problem.weight)  # Of parallel arcs, NetworkX keeps the last: make that the cheapest.
    graph = networkx.DiGraph()
    graph.add_nodes_from(range(problem.node_count))
    arcs = (column[order].tolist() for column in (problem.tail, problem.head, problem.weight))
    graph.add_weighted_edges_from(zip(*arcs, strict=True))
    targets, cutoff = problem.targets.tolist(), problem.limit if problem.limit < INF else None

    def row(source: int) -> list[float]:
        costs = networkx.single_source_dijkstra_path_length(graph, source, cutoff)
        return [costs.get(target, INF) for target in targets]

    return _by_rows(problem, lambda rows: np.array([[row(source) for source in problem.sources[rows].tolist()]], float))


def _igraph(problem: Problem, threads: int) -> PreparedSolver:
    import igraph

    arcs = zip(problem.tail.tolist(), problem.head.tolist(), strict=True)
    graph = igraph.Graph(problem.node_count, list(arcs), directed=True)
    weights = problem.weight.tolist()
    targets, column = np.unique(problem.targets, return_inverse=True)  # igraph rejects repeated targets.

    def whole_rows(rows: Positions) -> Floats:
        costs = graph.distances(problem.sources[rows].tolist(), targets.tolist(), weights, algorithm="dijkstra")
        return np.array([costs], float)[:, :, column]

    return _by_rows(problem, whole_rows)


def _pandana(problem: Problem, threads: int) -> PreparedSolver:
    """Pandana takes its thread count from OMP_NUM_THREADS."""
    import pandana
    import pandas as pd

    steps, unit = _integer_weights(problem)
    weights = pd.DataFrame({"cost": (steps + 0.5) / _PANDANA_SCALE})  # Pandana scales up and truncates.
    zeros = pd.Series(np.zeros(problem.node_count))
    tail, head = (pd.Series(ends.astype(np.int64)) for ends in (problem.tail, problem.head))
    network = pandana.Network(zeros, zeros, tail, head, weights, twoway=False)

    def answer(rows: Positions) -> Answer:
        costs = network.shortest_path_lengths(*(nodes.astype(np.int64) for nodes in problem.ends(rows)))
        steps = np.rint(np.array(costs) * _PANDANA_SCALE).reshape(1, *map(len, problem.cells(rows)))
        return Answer(np.where(steps == _PANDANA_NO_PATH, INF, steps * unit))

    return PreparedSolver(answer)


def _routingkit(problem: Problem, threads: int) -> PreparedSolver:
    """Its Python binding holds the GIL, and has no parallel customisation."""
    import routingkit_cch as kit

    steps, unit = _integer_weights(problem)
    tail, head = problem.tail.tolist(), problem.head.tolist()
    if problem.coordinates is None:
        order = kit.compute_order_degree(problem.node_count, tail, head)
    else:
        x, y = problem.coordinates.T.tolist()
        order = kit.compute_order_inertial(problem.node_count, tail, head, y, x)
    metric = kit.CCHMetric(kit.CCH(order, tail, head, False), steps.tolist())
    query = kit.CCHQuery(metric) if problem.pairs else kit.CCHOneToMany(metric, problem.targets.tolist())

    def answer(rows: Positions) -> Answer:
        values = np.empty((1, *map(len, problem.cells(rows))))
        if problem.pairs:
            ends = zip(*(nodes.tolist() for nodes in problem.ends(rows)), strict=True)
            values[0, 0] = [query.run(source, target).distance for source, target in ends]
        else:
            for row, source in enumerate(problem.sources[rows].tolist()):
                values[0, row] = query.distances_from(source)
        values[np.isnan(values)] = INF
        return Answer(values * unit)

    return PreparedSolver(answer)


def _are_split_centroids(problem: Problem) -> bool:
    """Whether each zone is split into a source node with no incoming arcs and a target node with no outgoing arcs."""
    return (
        np.array_equal(problem.same_zone, np.arange(len(problem.targets)))
        and len(np.union1d(problem.sources, problem.targets)) == 2 * len(problem.targets)
        and not np.isin(problem.sources, problem.head).any()
        and not np.isin(problem.targets, problem.tail).any()
    )


def _aequilibrae(problem: Problem, threads: int) -> PreparedSolver:
    """AequilibraE skims between all centroids and blocks them itself, so split centroids are merged again."""
    import pandas as pd

    node = np.arange(1, problem.node_count + 1)
    blocked = _are_split_centroids(problem)
    if blocked:
        node[problem.targets] = node[problem.sources]
    centroids = np.union1d(node[problem.sources], node[problem.targets])
    fields = {"cost": problem.weight, **{f"skim{index}": skim for index, skim in enumerate(problem.skims.T)}}
    ends = {"a_node": node[problem.tail], "b_node": node[problem.head]}
    links = pd.DataFrame({"link_id": np.arange(1, len(problem.tail) + 1), **ends, "direction": 1, **fields})
    skim = _aequilibrae_skimmer(links, centroids, list(fields), blocked)
    sources, targets = (np.searchsorted(centroids, node[side]) for side in (problem.sources, problem.targets))

    def whole_rows(rows: Positions) -> Floats:
        values = np.stack([layer[np.ix_(sources[rows], targets)] for layer in skim(threads)])
        values[np.isnan(values)] = INF
        return values

    return _by_rows(problem, whole_rows, max_cells=len(sources) * len(targets))


def _aequilibrae_skimmer(
    links: "pd.DataFrame", centroids: Positions, fields: list[str], blocked: bool
) -> Callable[[int], Iterable[Floats]]:
    """Build the graph, and return a function of the threads that gives a matrix for each field."""
    if find_spec("aequilibrae.routing"):
        from aequilibrae.routing import Network

        graph = Network(links, centroids=centroids).build_graph(
            "c", "cost", skimming=fields, compact=True, remove_dead_ends=True, block_centroid_flows=blocked
        )
        return lambda threads: map(graph.compute_skims(threads).results.skims.__getitem__, fields)

    from aequilibrae.paths import Graph  # Before version 2, which needs Python 3.11.

    graph = Graph()
    graph.network = links
    graph.prepare_graph(centroids)
    graph.set_graph("cost")
    graph.set_skimming(fields)
    graph.set_blocked_centroid_flows(blocked)
    return lambda threads: np.moveaxis(np.asarray(graph.compute_skims(threads).results.skims.matrix_view), 2, 0)


PEERS = {
    "SciPy": Peer("scipy", ("scipy.sparse.csgraph",), _scipy),
    "NetworkX": Peer("networkx", ("networkx",), _networkx),
    "igraph": Peer("igraph", ("igraph",), _igraph),
    "Pandana": Peer("pandana", ("pandana",), _pandana, threaded=True, integer_weights=True, uses_contraction=True),
    "AequilibraE": Peer("aequilibrae", ("aequilibrae",), _aequilibrae, threaded=True, skims=True, can_sample=False),
    "routingkit-cch": Peer(
        "routingkit-cch", ("routingkit_cch",), _routingkit, integer_weights=True, uses_contraction=True
    ),
}
