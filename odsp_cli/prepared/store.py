"""Write a network with its zones, skims and hierarchy to one file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.cache import hierarchy_of, skim_digests
from odsp_cli.engine.method import no_skims
from odsp_cli.engine.negative_skims import without_negative_cycles
from odsp_cli.errors import UsageError
from odsp_cli.network.attributes import require_distinct_names
from odsp_cli.network.model import NetworkData
from odsp_cli.prepared.attributes import StoredAttributes, StoredSkim
from odsp_cli.prepared.saving import Preparation, serialise_network
from odsp_cli.readers.networks.source import ZoneKind
from odsp_cli.writers.files import Target, atomic_output, check_output, is_folder
from odsp_cli.zones.od_set import ODSet, ZoneOptions, read_optional_od_set


def store(
    network: NetworkData,
    target: Target,
    zone_options: ZoneOptions,
    skim: Sequence[str],
    threads: int,
    warnings: Sequence[str] = (),
) -> dict[str, str]:
    """Contract the network, write the file, and return the summary. `warnings` are those that reading it gave."""
    if is_folder(target):
        raise UsageError(f"A prepared network is one file, and {target} is a folder. Name it as in -o network.odsp.")
    snap_where = zone_options.snap_where
    if snap_where is None and isinstance(network.attributes, StoredAttributes):
        snap_where = network.attributes.snap_where
    network.attributes.takes_points(snap_where)  # Report a bad expression before the long work.
    with events.recording(zone_warnings := list[str]()):
        od = read_optional_od_set(network, replace(zone_options, for_later_points=True))
    check_output(target, (*network.files, *od.files))
    skims = _evaluate_skims(network, skim)
    network = replace(_with_zones(network, od), snap=zone_options.snap or network.snap, zone_warnings=(*zone_warnings,))
    routing = network.routing_graph(od.blocked)
    values = np.column_stack([no_skims(routing.graph), *(routing.to_graph_arcs(skim.values) for skim, _ in skims)])
    order = without_negative_cycles(routing.graph, values)[0]
    with Workers(threads) as workers:
        hierarchy = hierarchy_of(routing.graph, workers, order)
    if hierarchy.core_size:
        events.warn(f"The network is too dense to contract in full: {hierarchy.core_size:,} nodes are left to search.")
    preparation = Preparation(skims, hierarchy, skim_digests(routing.graph, order), snap_where, od.crs, warnings)
    with events.task("Writing"), atomic_output(target) as file:
        for piece in serialise_network(network, preparation):
            file.write(piece)
    arcs = len(hierarchy.up.head) + len(hierarchy.down.head)
    own = {"Skims": ", ".join(skim.name for skim, _ in skims) or "none", "Hierarchy": f"{arcs:,} arcs and shortcuts"}
    return {**network.summary_lines, **od.summary_lines, **own}


def _evaluate_skims(network: NetworkData, requests: Sequence[str]) -> list[StoredSkim]:
    attributes, skims = network.attributes, []
    if not requests:
        return list(attributes.stored_skims) if isinstance(attributes, StoredAttributes) else []
    for request in requests:
        with events.recording(warnings := list[str]()):
            skims += [StoredSkim(skim, warnings) for skim in attributes.skims([request])]
    require_distinct_names([skim.name for skim, _ in skims])
    return skims


def _with_zones(network: NetworkData, od: ODSet) -> NetworkData:
    """Make this run's zones and blocking the defaults. Ids in later lists still name a model's own zones."""
    kind, replaced = network.zone_kind, network.replaced_zones
    if any(od.lists) and kind is ZoneKind.INFERRED:
        kind = ZoneKind.NODES
    elif any(od.lists) and kind is ZoneKind.SEPARATE and network.zones:
        replaced = replaced or network.zones[0]
    zones = (od.origins, od.destinations) if od.has_zones else None
    centroids = network.centroids._replace(blocked=od.blocked)
    return replace(network, zones=zones, centroids=centroids, zone_kind=kind, replaced_zones=replaced)
