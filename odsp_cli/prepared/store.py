"""Write a network with its zones, skims and hierarchy to one file."""

from collections.abc import Sequence
from dataclasses import replace

from odsp_cli.core import events
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.queries import hierarchy_of
from odsp_cli.errors import UsageError
from odsp_cli.network.model import NetworkData
from odsp_cli.prepared.contents import serialise_network
from odsp_cli.writers.files import Target, atomic_output, check_output, is_folder
from odsp_cli.zones.od_set import ZoneOptions, read_optional_od_set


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
    with Workers(threads) as workers:
        hierarchy = hierarchy_of(network.routing_graph(od.blocked).graph, workers)
    if hierarchy.core_size:
        events.warn(f"The network is too dense to contract in full: {hierarchy.core_size:,} nodes are left to search.")
    with events.task("Writing"), atomic_output(target) as file:
        for piece in serialise_network(network, skims, hierarchy):
            file.write(piece)
    arcs = len(hierarchy.up.head) + len(hierarchy.down.head)
    own = {"Skims": ", ".join(skim.name for skim in skims) or "none", "Hierarchy": f"{arcs:,} arcs and shortcuts"}
    return {**network.summary_lines, **od.summary_lines, **own}
