"""Estimate each method's running time from a graph's size and shape. Nothing is timed, so estimates never vary.

Times are nanoseconds on one core, and only their ratios matter.
"""

import math

import numpy as np

from odsp_cli.core.arrays import ids
from odsp_cli.engine.graph import Adjacency, Graph, adjacency, reachable
from odsp_cli.engine.method import even_sample

_MAX_ROAD_DEGREE = 12
_MAX_BALL_SIZE = 2000
_SAMPLE_BALLS = 7
_HUB_DEGREE = 64
_MAX_HUBS = 100


def is_road_like(graph: Graph) -> bool:
    """Whether the graph is sparse and its breadth-first balls have small boundaries.

    A ball is the set of nodes fewest arcs away from a root. In a random graph its boundary is about as large as itself.
    """
    if graph.arc_count > _MAX_ROAD_DEGREE * graph.node_count:
        return False
    return _boundary_ratio(graph) <= 4 + 0.3 * math.sqrt(_ball_size(graph))


def _ball_size(graph: Graph) -> int:
    return max(1, min(_MAX_BALL_SIZE, graph.node_count // 8))


def _boundary_ratio(graph: Graph) -> float:
    """The median of (nodes on a ball's boundary) / √(nodes in the ball). On roads it is from 2 to 5."""

    def measure() -> float:
        forward, size = _without_hubs(graph), _ball_size(graph)
        roots = forward.head if len(forward.head) < graph.arc_count else graph.tail
        reached = (len(reachable(forward, ids([root]), size)) for root in even_sample(roots, _SAMPLE_BALLS))
        boundaries = sorted(count - size for count in reached if count >= size)
        return boundaries[len(boundaries) // 2] / math.sqrt(size) if boundaries else 0.0

    return graph.cached("boundary ratio", measure)


def _without_hubs(graph: Graph) -> Adjacency:
    """The arcs that touch no hub, if hubs are few. They put every node in one ball, but are simply contracted last."""
    forward = graph.forward()
    is_hub = np.diff(forward.first_out) > _HUB_DEGREE
    if not 0 < np.count_nonzero(is_hub) <= _MAX_HUBS:
        return forward
    kept = ~(is_hub[graph.tail] | is_hub[graph.head])
    return adjacency(graph.node_count, graph.tail[kept], graph.head[kept], graph.weight[kept])


def searches_per_contraction(graph: Graph) -> float:
    """How many Dijkstra searches of a road-like graph take as long as contracting it.

    Chains and T-junctions contract almost for free, but a grid of crossroads does not. Large boundaries, as with
    turn rules at every junction, predict that the top of the hierarchy will be dense. Searches slow down as the
    graph outgrows the processor's caches.
    """
    sample = slice(None, None, graph.node_count // 10_000 + 1)
    first_out = graph.forward().first_out
    in_out_pairs = np.minimum(first_out[1:][sample] - first_out[:-1][sample], 6) ** 2
    crossroads, dense_top = min(float(in_out_pairs.mean()), 11) ** 2 / 2.5, max(1, _boundary_ratio(graph) / 5) ** 4
    return crossroads * dense_top * (40_000 / graph.node_count) ** 0.25


def search_time(graph: Graph, searches: int) -> float:
    return searches * (4 * graph.arc_count + 120 * graph.node_count)


def tree_time(tree_nodes: int, pairs: int) -> float:
    return 170 * tree_nodes + 250 * pairs
