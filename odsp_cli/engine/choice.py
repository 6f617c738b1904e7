"""The methods by name, and how `auto` chooses: from the graph's size and shape, never from a clock."""

import math
from typing import NamedTuple

import numpy as np

from odsp_cli.engine.bidirectional.solver import Bidirectional, Rounds, default_active_arcs, default_tree_sizes
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.graph import Graph, ids, reachable
from odsp_cli.engine.hierarchy import queries
from odsp_cli.engine.method import Method, Question, spread_sample

METHODS: dict[str, type[Method]] = {
    "dijkstra": Dijkstra,
    "bidirectional": Bidirectional,
    "rounds": Rounds,
    "hierarchy": queries.HierarchyMethod,
}

_SEARCHES_A_CONTRACTION = 24  # On roads, a hierarchy costs about as much as this many searches.
_TRIFLE = 1 << 19  # Searches × arcs that end in milliseconds, and are not worth compiling more kernels for.
_ROAD_DEGREE = 12
_BALL = 2000


class Choice(NamedTuple):
    method: str
    reason: str


def choose(question: Question, sources: int, targets: int) -> Choice:
    """The method for so many distinct sources and targets."""
    graph = question.graph
    searches = sources if question.cutoff.nearest else min(sources, targets)
    if queries.KEY in graph.derived and not graph.derived[queries.KEY].core_size:
        return Choice("hierarchy", "the network already has one")
    if searches * graph.arc_count < _TRIFLE:
        return Choice("dijkstra", "the job is too small to repay any preparation")
    if graph.arc_count <= _ROAD_DEGREE * graph.node_count:
        if searches < _SEARCHES_A_CONTRACTION // 4:
            return Choice("dijkstra", "so few searches would not repay any preparation")
        if not _spreads_fast(graph):
            if searches < _SEARCHES_A_CONTRACTION:
                return Choice("dijkstra", f"{searches} searches would not repay a hierarchy")
            return Choice("hierarchy", f"the network is road-like, and {searches:,} searches repay contracting it")
    if _tree_nanoseconds(graph, sources, targets) < _search_nanoseconds(graph, searches):
        return Choice("bidirectional", "the network is dense or random, so small trees meet")
    return Choice("dijkstra", "the network would not contract, and so few searches would not repay trees")


def _spreads_fast(graph: Graph) -> bool:
    """Whether a ball of nodes has a wide rim. On roads the rim is a thin ring; on a random graph it rivals the ball."""
    forward, size = graph.forward(), min(_BALL, graph.node_count // 8)
    rims = []
    for root in spread_sample(graph.tail, 7):
        ball = reachable(forward, ids([root]), size)
        if len(ball) == size > 0:
            rims.append(len(np.setdiff1d(forward.head[forward.positions(ball)[1]], ball)) / size)
    return bool(rims) and float(np.median(rims)) > 0.3 + 4 / math.sqrt(size)


def _search_nanoseconds(graph: Graph, searches: int) -> float:
    return 8 * graph.arc_count + searches * (1.5 * graph.arc_count + 150 * graph.node_count) / 2


def _tree_nanoseconds(graph: Graph, sources: int, targets: int) -> float:
    nodes = graph.node_count
    sizes = default_tree_sizes(nodes, sources, targets)
    sorting = 0 if ("active arcs", default_active_arcs(nodes)) in graph.derived else 20 * graph.arc_count
    return sorting + (120 * (sources * sizes.source + targets * sizes.sink) + 300 * sources * targets) / 2
