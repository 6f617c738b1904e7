"""The methods by name, and the rules of `auto`. It uses the graph's size and shape, never a measured time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from odsp_cli.core.workers import Workers
from odsp_cli.engine import estimates
from odsp_cli.engine.bidirectional.solver import Bidirectional, Rounds, default_active_arcs, default_tree_sizes
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.hierarchy.cache import kept_hierarchy
from odsp_cli.engine.hierarchy.queries import HierarchyMethod
from odsp_cli.engine.method import Method, Query
from odsp_cli.engine.negative_skims import build_method, without_negative_cycles
from odsp_cli.engine.terminals import base_of

METHODS: dict[str, Callable[[Query, Workers], Method]] = {
    "dijkstra": partial(build_method, Dijkstra),
    "bidirectional": partial(build_method, Bidirectional),
    "rounds": partial(build_method, Rounds),
    "hierarchy": partial(build_method, HierarchyMethod),
}

_SMALL_JOB = 1 << 19  # Searches × arcs. Less takes milliseconds, and is not worth compiling more kernels.
_MIN_SEARCHES = 4
_SORT_TIME_PER_ARC = 22  # Nanoseconds per arc to select the active arcs, beyond Dijkstra's own set-up.


class Choice(NamedTuple):
    method: str
    reason: str


def choose(query: Query, sources: int, targets: int) -> Choice:
    """Choose the method for this many distinct sources and targets."""
    graph = base_of(query.graph)
    searches = sources if query.cutoff.nearest else min(sources, targets)
    kept = kept_hierarchy(graph) and kept_hierarchy(graph, without_negative_cycles(graph, query.matrix_skims)[0])
    if kept and not kept.core_size:
        return Choice("hierarchy", "the network is already contracted")
    if searches * graph.arc_count < _SMALL_JOB:
        return Choice("dijkstra", "the job is too small to gain from preprocessing")
    if searches < _MIN_SEARCHES:
        return Choice("dijkstra", "there are too few searches to gain from preprocessing")
    if estimates.is_road_like(graph):
        if searches < estimates.searches_per_contraction(graph):
            return Choice("dijkstra", f"{searches} searches are quicker than building a hierarchy")
        return Choice("hierarchy", f"the network is road-like, so contracting it beats {searches:,} searches")
    is_sorted = ("active arcs", default_active_arcs(graph.node_count)) in query.graph.cache
    tree_time = default_tree_sizes(graph.node_count, sources, targets).time(sources, targets, sources * targets)
    if tree_time + (0 if is_sorted else _SORT_TIME_PER_ARC * graph.arc_count) < estimates.search_time(graph, searches):
        return Choice("bidirectional", "the network is dense or random, so small search trees meet")
    return Choice("dijkstra", "the network is not road-like, and plain searches are quicker than growing trees")
