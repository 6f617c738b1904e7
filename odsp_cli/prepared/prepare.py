"""`prepare`: a network with its zones, skims and hierarchy, in one file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, BinaryIO

from odsp_cli.core import events
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.queries import hierarchy_of
from odsp_cli.errors import UsageError
from odsp_cli.network.model import NetworkData
from odsp_cli.prepared.contents import stored_bytes
from odsp_cli.skims.options import SolveOptions, skim_requests
from odsp_cli.skims.request import as_network
from odsp_cli.writers.files import check_output, is_folder, replacing
from odsp_cli.zones.od_set import ZoneOptions, read_od_set_if_any


def prepare(
    network: Any,
    path: str | PathLike[str] | BinaryIO,
    origins: Any = None,
    destinations: Any = None,
    *,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    skim: str | Sequence[str] = (),
    threads: int | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> None:
    """Store a network for `read_network` to open. The keywords are the options of `odsp prepare`."""
    zone_options = ZoneOptions(
        origins, destinations, None, id_col, node_col, max_snap, block_centroids, encoding, decimal_mark
    )
    store(as_network(network)._data, path, zone_options, SolveOptions(skim_requests(skim), threads=threads))


def store(network: NetworkData, target: Any, zone_options: ZoneOptions, options: SolveOptions) -> dict[str, str]:
    """Returns the summary."""
    if is_folder(target):
        raise UsageError(f"A prepared network is one file, and {target} is a folder. Name it as in -o network.odsp.")
    od = read_od_set_if_any(network, zone_options)
    check_output(target, (*network.files, *od.files))
    skims = network.attributes.skims(options.skim)
    zones = (od.origins, od.destinations) if od.has_zones else None
    network = replace(network, zones=zones, centroids=network.centroids._replace(blocked=od.blocked))
    with Workers(options.thread_count) as workers:
        hierarchy = hierarchy_of(network.routing_graph(od.blocked).graph, workers)
    if hierarchy.core_size:
        events.warn(f"The network is too dense to contract in full: {hierarchy.core_size:,} nodes are left to search.")
    with events.task("Writing"), replacing(target) as file:
        for piece in stored_bytes(network, skims, hierarchy):
            file.write(piece)
    arcs = len(hierarchy.up.head) + len(hierarchy.down.head)
    own = {"Skims": ", ".join(skim.name for skim in skims) or "none", "Hierarchy": f"{arcs:,} arcs and shortcuts"}
    return {**network.summary_lines, **od.summary_lines, **own}
