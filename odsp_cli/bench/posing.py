"""Problems to time: a user's own, or two that are generated."""

from collections.abc import Iterator

import numpy as np

from odsp_cli.api.network import read_network
from odsp_cli.bench.problem import Problem
from odsp_cli.core.arrays import INF, Floats
from odsp_cli.generate.networks import random_links, road_network, sample_zones
from odsp_cli.skims.plan import Plan
from odsp_cli.skims.result import Matrix, solve

RANDOM_NODES = 4_000
ROAD_NODES = 30_000
ZONES = 300


def problem_of(matrix: Matrix) -> Problem:
    plan = matrix._plan
    query, graph = plan.query, plan.query.graph
    sources, targets, own_zone, pairs = plan.sources, plan.targets, plan.od.own_destinations(), None
    if plan.od.pairs:  # Zones that no pair names would only dilute a sample.
        (origins, origin), (ends, end) = (np.unique(side, return_inverse=True) for side in plan.od.pairs)
        own_zone = np.where(np.isin(own_zone[origins], ends), np.searchsorted(ends, own_zone[origins]), -1)
        sources, targets, pairs = sources[origins], targets[ends], (origin, end)
    arcs = graph.node_count, graph.tail, graph.head, graph.weight, query.skims
    sizes = query.tree_size, query.active_arcs
    limit = plan.options.max_cost if plan.options.max_cost is not None and query.cutoff.applies() else INF
    return Problem(*arcs, sources, targets, own_zone, _places(plan), *sizes, limit, pairs)


def generated_problems(tree_size: int | None = None, active_arcs: int | None = None) -> Iterator[tuple[str, Problem]]:
    """A graph on which the paper's trees pay, and one on which a hierarchy does."""
    roads = road_network(ROAD_NODES)
    for title, nodes, network in (
        ("Random graph", RANDOM_NODES, read_network(random_links(RANDOM_NODES))),
        ("Road-like network", ROAD_NODES, read_network(roads.links, weight="time", nodes=roads.nodes)),
    ):
        zones = sample_zones(np.arange(nodes), ZONES)
        yield title, problem_of(solve(network, zones, tree_size=tree_size, active_arcs=active_arcs))


def _places(plan: Plan) -> Floats | None:
    """Coordinates for the graph's nodes, some of which are copies of a centroid or of a junction."""
    xy, arcs, routing = plan.network.nodes.xy, plan.network.arcs, plan.routing
    if xy is None:
        return None
    xy = np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)
    places = np.empty((routing.graph.node_count, 2))
    places[: len(xy)] = places[routing.end] = xy
    places[routing.graph.head[: len(arcs.head)]] = xy[arcs.head]
    return places
