"""Build benchmark problems, from a user's network or from two generated ones."""

from collections.abc import Iterator

import numpy as np

import odsp_cli as odsp
from odsp_cli.bench.problem import Problem
from odsp_cli.core.arrays import INF, Floats
from odsp_cli.core.arrow import take
from odsp_cli.generate.networks import random_links, road_network, sample_zones
from odsp_cli.skims.plan import Plan

RANDOM_NODES = 4_000
ROAD_NODES = 30_000
ZONES = 300


def problem_from_matrix(matrix: odsp.Matrix) -> Problem:
    plan = matrix._plan
    query, graph = plan.query, plan.query.graph
    sources, targets, same_zone, pairs = plan.sources, plan.targets, plan.od.own_destinations(), None
    if plan.od.pairs:  # Drop zones that are in no pair: they would dilute a sample of origins.
        (origins, origin), (ends, end) = (np.unique(side, return_inverse=True) for side in plan.od.pairs)
        same_zone = np.where(np.isin(same_zone[origins], ends), np.searchsorted(ends, same_zone[origins]), -1)
        sources, targets, pairs = sources[origins], targets[ends], (origin, end)
    arcs = graph.node_count, graph.tail, graph.head, graph.weight, query.skims
    sizes = query.tree_size, query.active_arcs
    limit = plan.options.max_cost if plan.options.max_cost is not None and query.cutoff.applies() else INF
    return Problem(*arcs, sources, targets, same_zone, _node_coordinates(plan), *sizes, limit, pairs)


def sample_origins(network: odsp.Network) -> list[int] | list[str] | None:
    """Random nodes to stand for the zones of a network that declares none."""
    if network._data.zones:
        return None
    labels = network._data.nodes.labels
    return take(labels, np.sort(sample_zones(np.arange(len(labels)), min(ZONES, len(labels))))).to_pylist()


def generated_problems(tree_size: int | None = None, active_arcs: int | None = None) -> Iterator[tuple[str, Problem]]:
    """A random graph, which suits the bidirectional method, and a road network, which suits contraction hierarchies."""
    roads = road_network(ROAD_NODES)
    for title, nodes, network in (
        ("Random graph", RANDOM_NODES, odsp.read_network(random_links(RANDOM_NODES))),
        ("Road-like network", ROAD_NODES, odsp.read_network(roads.links, weight="time", nodes=roads.nodes)),
    ):
        zones = sample_zones(np.arange(nodes), ZONES)
        yield title, problem_from_matrix(odsp.solve(network, zones, tree_size=tree_size, active_arcs=active_arcs))


def _node_coordinates(plan: Plan) -> Floats | None:
    """Coordinates for the routing graph's nodes, including the copies made for centroids and for turns."""
    xy, arcs, routing = plan.network.nodes.xy, plan.network.arcs, plan.routing
    if xy is None:
        return None
    xy = np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)
    graph = routing.graph
    coordinates = np.full((graph.node_count, 2), np.nan)
    coordinates[: len(xy)] = coordinates[routing.base.end_node] = xy
    coordinates[graph.head[: len(arcs.head)]] = xy[arcs.head]
    for near, far in ((graph.tail, graph.head), (graph.head, graph.tail)):  # Other nodes take a neighbour's place.
        unplaced = np.isnan(coordinates[near, 0]) & ~np.isnan(coordinates[far, 0])
        coordinates[near[unplaced]] = coordinates[far[unplaced]]
    return np.where(np.isnan(coordinates), xy.mean(axis=0), coordinates)
