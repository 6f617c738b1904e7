"""What a graph's size and shape foretell of each method's work. No clock is read, so the answer never varies.

Times are nanoseconds of one core, and only their ratios matter.
"""

import math

import numpy as np

from odsp_cli.core.arrays import ids
from odsp_cli.engine.graph import Graph, reachable
from odsp_cli.engine.method import spread_sample

_ROAD_DEGREE = 12
_BALL = 2000
_BALLS = 7


def is_road_like(graph: Graph) -> bool:
    """Whether a ball of nodes has a thin rim. On a random graph the rim rivals the ball."""
    if graph.arc_count > _ROAD_DEGREE * graph.node_count:
        return False
    return _rim(graph) <= 4 + 0.3 * math.sqrt(_ball(graph))


def _ball(graph: Graph) -> int:
    return max(1, min(_BALL, graph.node_count // 8))


def _rim(graph: Graph) -> float:
    """The nodes next to a typical ball, over the square root of those in it. On roads, from 2 to 5."""

    def measure() -> float:
        forward, size = graph.forward(), _ball(graph)
        reached = (len(reachable(forward, ids([root]), size)) for root in spread_sample(graph.tail, _BALLS))
        rims = sorted(count - size for count in reached if count >= size)
        return rims[len(rims) // 2] / math.sqrt(size) if rims else 0.0

    return graph.keep("rim", measure)


def searches_per_contraction(graph: Graph) -> float:
    """How many searches of a road-like graph take as long as contracting it.

    Chains and T-junctions contract almost for free, and a grid of crossroads does not. A wide rim, as from turn
    rules at every junction, foretells a dense top. Searches slow down as the graph outgrows the processor's caches.
    """
    sample = slice(None, None, graph.node_count // 10_000 + 1)
    first_out = graph.forward().first_out
    ways = np.minimum(first_out[1:][sample] - first_out[:-1][sample], 6) ** 2
    crossroads, top = min(float(ways.mean()), 11) ** 2 / 2.5, max(1, _rim(graph) / 5) ** 4
    return crossroads * top * (40_000 / graph.node_count) ** 0.25


def search_time(graph: Graph, searches: int) -> float:
    return searches * (4 * graph.arc_count + 120 * graph.node_count)


def tree_time(tree_nodes: int, pairs: int) -> float:
    return 170 * tree_nodes + 250 * pairs
