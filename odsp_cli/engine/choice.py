"""The methods by name, and how `auto` chooses: from the graph's size and shape, never from a clock."""

from typing import NamedTuple

from odsp_cli.engine import shape
from odsp_cli.engine.bidirectional.solver import Bidirectional, Rounds, default_active_arcs, default_tree_sizes
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.engine.hierarchy import queries
from odsp_cli.engine.method import Method, Query

METHODS: dict[str, type[Method]] = {
    "dijkstra": Dijkstra,
    "bidirectional": Bidirectional,
    "rounds": Rounds,
    "hierarchy": queries.HierarchyMethod,
}

_TRIFLE = 1 << 19  # Searches × arcs that end in milliseconds, and are not worth compiling more kernels for.
_FEWEST_SEARCHES = 4
_SORTING_TIME = 22  # An arc: what choosing the active arcs takes, beyond what Dijkstra needs to start.


class Choice(NamedTuple):
    method: str
    reason: str


def choose(query: Query, sources: int, targets: int) -> Choice:
    """The method for so many distinct sources and targets."""
    graph = query.graph
    searches = sources if query.cutoff.nearest else min(sources, targets)
    if queries.HIERARCHY_KEY in graph.derived and not graph.derived[queries.HIERARCHY_KEY].core_size:
        return Choice("hierarchy", "the network already has one")
    if searches * graph.arc_count < _TRIFLE:
        return Choice("dijkstra", "the job is too small to repay any preparation")
    if searches < _FEWEST_SEARCHES:
        return Choice("dijkstra", "so few searches would not repay any preparation")
    if shape.is_road_like(graph):
        if searches < shape.searches_per_contraction(graph):
            return Choice("dijkstra", f"{searches} searches would not repay a hierarchy")
        return Choice("hierarchy", f"the network is road-like, and {searches:,} searches repay contracting it")
    is_sorted = ("active arcs", default_active_arcs(graph.node_count)) in graph.derived
    trees = default_tree_sizes(graph.node_count, sources, targets).time(sources, targets, sources * targets)
    if trees + (0 if is_sorted else _SORTING_TIME * graph.arc_count) < shape.search_time(graph, searches):
        return Choice("bidirectional", "the network is dense or random, so small trees meet")
    return Choice("dijkstra", "the network would not contract, and trees would take longer than searches")
