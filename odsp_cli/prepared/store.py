"""Write a network with its zones, skims and hierarchy to one file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, distinct
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.cache import hierarchy_of, skim_digests
from odsp_cli.engine.method import no_skims
from odsp_cli.engine.negative_skims import without_negative_cycles
from odsp_cli.errors import UsageError
from odsp_cli.network.model import NetworkData
from odsp_cli.network.routing_graph import RoutingGraph
from odsp_cli.network.tie_breakers import route_skims
from odsp_cli.prepared.contents import serialise_network
from odsp_cli.writers.files import Target, atomic_output, check_output, is_folder
from odsp_cli.zones.od_set import ZoneOptions, read_optional_od_set

_FEW_COSTS = 16


def _order_of_ties(network: NetworkData, routing: RoutingGraph, skims: Floats) -> Floats:
    """The skims to contract for. They serve `route` too, unless the links have only a few different costs.

    Nearly all paths then tie, and breaking every tie would make the hierarchy larger and every matrix slower.
    """
    weight = network.arcs.weight
    if len(weight) > 1000 and len(distinct(weight[:: len(weight) // 10_000 + 1])) < _FEW_COSTS:
        return without_negative_cycles(routing.graph, skims)[0]
    return route_skims(network, routing.graph, skims, routing.to_graph_arcs)


def store(
    network: NetworkData, target: Target, zone_options: ZoneOptions, skim: Sequence[str], threads: int
) -> dict[str, str]:
    """Contract the network, write the file, and return the summary."""
    if is_folder(target):
        raise UsageError(f"A prepared network is one file, and {target} is a folder. Name it as in -o network.odsp.")
    od = read_optional_od_set(network, zone_options)
    check_output(target, (*network.files, *od.files))
    skims = network.attributes.skims(skim)
    zones = (od.origins, od.destinations) if od.has_zones else None
    network = replace(network, zones=zones, centroids=network.centroids._replace(blocked=od.blocked))
    routing = network.routing_graph(od.blocked)
    values = np.column_stack([no_skims(routing.graph), *(routing.to_graph_arcs(skim.values) for skim in skims)])
    order = _order_of_ties(network, routing, values)
    with Workers(threads) as workers:
        hierarchy = hierarchy_of(routing.graph, workers, order)
    if hierarchy.core_size:
        events.warn(f"The network is too dense to contract in full: {hierarchy.core_size:,} nodes are left to search.")
    with events.task("Writing"), atomic_output(target) as file:
        for piece in serialise_network(network, skims, hierarchy, skim_digests(routing.graph, order)):
            file.write(piece)
    arcs = len(hierarchy.up.head) + len(hierarchy.down.head)
    own = {"Skims": ", ".join(skim.name for skim in skims) or "none", "Hierarchy": f"{arcs:,} arcs and shortcuts"}
    return {**network.summary_lines, **od.summary_lines, **own}
