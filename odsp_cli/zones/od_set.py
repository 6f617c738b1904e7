"""What is asked for: origins and destinations on the network, and perhaps only some pairs of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import text_array
from odsp_cli.core.labels import alike, locate
from odsp_cli.core.wording import did_you_mean, plural, quote
from odsp_cli.errors import InputError, UsageError, require_amount, require_flag
from odsp_cli.network.model import NO_NODES, NetworkData, Zones, paths_among
from odsp_cli.readers.lists.pairs import PairList, read_pairs
from odsp_cli.readers.lists.zones import read_zones
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.table import Table
from odsp_cli.zones.snapping import DEFAULT_MAX_SNAP, Snapper


@dataclass(frozen=True)
class ZoneOptions:
    """The options that name zones. Each source is a path, a table or a sequence."""

    origins: Any = None
    destinations: Any = None
    pairs: Any = None
    id_col: str | None = None
    node_col: str | None = None
    max_snap: float | None = None
    block_centroids: bool | None = None
    encoding: str | None = None
    decimal_mark: str | None = None

    def __post_init__(self) -> None:
        require_amount("--max-snap", self.max_snap, finite=False)
        require_flag("--block-centroids", self.block_centroids)
        if not self.has_zones and (self.id_col or self.node_col):
            raise UsageError("--id-col and --node-col name columns of a zone list, so they need --origins or --dest.")

    @property
    def has_zones(self) -> bool:
        return self.origins is not None or self.destinations is not None

    @property
    def file_options(self) -> FileOptions:
        return FileOptions(encoding=self.encoding, decimal_mark=self.decimal_mark)


class OnePair(NamedTuple):
    """`--from` and `--to`, in place of a list of pairs."""

    origin: str
    destination: str


class ODSet(NamedTuple):
    origins: Zones
    destinations: Zones
    pairs: tuple[Positions, Positions] | None  # Positions among the origins and the destinations.
    blocked: Positions  # The nodes that no path passes through.
    summary_lines: dict[str, str]
    files: tuple[Path, ...] = ()
    has_zones: bool = True  # If not, the origins and destinations are just the nodes that the pairs name.

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0]) if self.pairs else len(self.origins.node) * len(self.destinations.node)

    def own_destinations(self) -> Positions:
        """For each origin, the destination that is the same zone (one label, one place), or -1."""
        origins, destinations = self.origins, self.destinations
        own_destination = locate(origins.labels, destinations.labels)
        same = destinations.node[own_destination] == origins.node
        if origins.xy is not None and destinations.xy is not None:
            same &= (destinations.xy[own_destination] == origins.xy).all(axis=1)
        return np.where(same, own_destination, -1)


def read_od_set(network: NetworkData, zone_options: ZoneOptions, wants_zones: bool = False) -> ODSet:
    """If it `wants_zones`, listed pairs are taken among the network's own zones, where it has any."""
    summary_lines: dict[str, str] = {}
    listed = _read_pairs(zone_options)
    pairs = None
    has_zones = bool(
        not listed or zone_options.has_zones or (wants_zones and network.zones) or _has_labelled_zones(network)
    )
    if listed and not has_zones:
        ends = _positions(listed, (network.nodes.labels,) * 2, f"is not a node of {network.name}")
        (origin_nodes, origin), (destination_nodes, destination) = (np.unique(e, return_inverse=True) for e in ends)
        origins, destinations = Zones.at(network.nodes, origin_nodes), Zones.at(network.nodes, destination_nodes)
        pairs = origin, destination
    else:
        origins, destinations = _read_zones(network, zone_options, summary_lines)
        if listed:
            pairs = _positions(listed, (origins.labels, destinations.labels), "is not in the zone list")
    if listed:
        summary_lines["Pairs"] = (
            f"{len(listed.origins):,} from {listed.table.name}, as {'zones' if has_zones else 'node ids'}"
        )
    _check_max_snap(origins, destinations, zone_options.max_snap)

    blocked = network.to_block(zone_options.block_centroids, np.concatenate([origins.node, destinations.node]))
    summary_lines["Centroids"] = describe_blocking(network, blocked, zone_options.block_centroids)
    if origins.labels.type != destinations.labels.type:
        first, second = alike(origins.labels, destinations.labels)
        origins, destinations = origins._replace(labels=first), destinations._replace(labels=second)
    files = paths_among(zone_options.origins, zone_options.destinations, zone_options.pairs)
    return ODSet(origins, destinations, pairs, blocked, summary_lines, files, has_zones)


def read_od_set_if_any(network: NetworkData, zone_options: ZoneOptions) -> ODSet:
    """For the commands that can do without zones."""
    if zone_options.has_zones or zone_options.pairs is not None or network.zones:
        return read_od_set(network, zone_options)
    if zone_options.block_centroids and not len(network.centroids.declared):
        raise UsageError(f"{network.name} declares no centroids, so --block-centroids needs --origins to name them.")
    nowhere, blocked = Zones.at(network.nodes, NO_NODES), network.to_block(zone_options.block_centroids, NO_NODES)
    _check_max_snap(nowhere, nowhere, zone_options.max_snap)
    summary_lines = {
        "Zones": "none declared or given",
        "Centroids": describe_blocking(network, blocked, zone_options.block_centroids),
    }
    return ODSet(nowhere, nowhere, None, blocked, summary_lines, has_zones=False)


def _read_pairs(zone_options: ZoneOptions) -> PairList | None:
    if not isinstance(zone_options.pairs, OnePair):
        return None if zone_options.pairs is None else read_pairs(zone_options.pairs, zone_options.file_options)
    cells = {"--from": text_array([zone_options.pairs.origin]), "--to": text_array([zone_options.pairs.destination])}
    table = _CommandLine.of("the command line", cells)
    return PairList(table, table.labels("--from"), table.labels("--to"), ("--from", "--to"))


class _CommandLine(Table):
    def cell(self, column: str | None, row: int) -> str:
        return f"{column} {quote(self.text(str(column))[row].as_py() or '')}"


def _check_max_snap(origins: Zones, destinations: Zones, max_snap: float | None) -> None:
    if max_snap is None:
        return
    if origins.snap is None and destinations.snap is None:
        raise UsageError("--max-snap limits the way from a point to its node, but no zone list has coordinates.")
    for zones in (origins, destinations):  # Only those of a prepared network can be further off.
        if zones.snap is not None and zones.snap.max() > max_snap:
            zone = quote(zones.labels[int(zones.snap.argmax())].as_py())
            raise InputError(
                f"Zone {zone} was prepared {zones.snap.max():,.1f} from its node, which is past --max-snap."
            )


def describe_blocking(network: NetworkData, blocked: Positions, asked: bool | None) -> str:
    if not len(blocked):
        return "not blocked, so paths may pass through zones"
    why = "--block-centroids" if asked else "as prepared" if network.centroids.fixed else "as the network asks"
    return f"{len(blocked):,} blocked to through paths ({why})"


def _has_labelled_zones(network: NetworkData) -> bool:
    """Whether the network was prepared with zones that are not just nodes. They then stand for the zone lists."""
    nodes = network.nodes.labels
    return any(not np.array_equal(locate(zones.labels, nodes), zones.node) for zones in network.zones or ())


def _read_zones(network: NetworkData, zone_options: ZoneOptions, summary_lines: dict[str, str]) -> tuple[Zones, Zones]:
    snapper = None

    def read(source: Any, title: str) -> Zones:
        nonlocal snapper
        labels = network.nodes.labels
        listed = read_zones(
            source,
            zone_options.file_options,
            zone_options.id_col,
            zone_options.node_col,
            lambda ids: locate(ids, labels) >= 0,
        )
        if not len(listed.labels):
            raise InputError(f"{listed.table.name} lists no zones.")
        summary_lines[title] = f"{len(listed.labels):,} from {listed.table.name}: {listed.reading}"
        if listed.nodes is not None:
            return Zones(listed.labels, locate(listed.nodes, labels))
        snapper = snapper or Snapper(network)
        return snapper.snap(listed, DEFAULT_MAX_SNAP if zone_options.max_snap is None else zone_options.max_snap)

    if zone_options.origins is not None:
        origins = destinations = read(zone_options.origins, "Origins")
    elif network.zones:
        origins, destinations = network.zones
        summary_lines["Origins"] = f"the {plural(len(origins.node), 'zone')} of the network"
    else:
        raise UsageError(f"{network.name} declares no zones. List them with --origins, or give --pairs.")
    if zone_options.destinations is not None:
        destinations = read(zone_options.destinations, "Destinations")
    else:
        same = destinations is origins
        summary_lines["Destinations"] = "the origins" if same else f"the {len(destinations.node):,} that were prepared"

    sides = [origins] if destinations is origins else [origins, destinations]
    if snaps := [zones.snap for zones in sides if zones.snap is not None]:
        distances = np.concatenate(snaps)
        unit = (
            "m on the sphere" if (snapper.lonlat if snapper else network.nodes.lonlat) else "in the coordinates' units"
        )
        summary_lines["Snapping"] = f"median {np.median(distances):,.1f}, worst {distances.max():,.1f} {unit}"
    return origins, destinations


def _positions(listed: PairList, known: tuple[pa.Array, pa.Array], complaint: str) -> tuple[Positions, Positions]:
    found = [NO_NODES, NO_NODES]
    for side, labels in enumerate((listed.origins, listed.destinations)):
        found[side] = locate(labels, known[side])
        unknown = np.flatnonzero(found[side] < 0)
        if len(unknown):
            texts = known[side].cast(pa.string()).to_pylist() if len(known[side]) <= 20_000 else []
            hint = did_you_mean(str(labels[int(unknown[0])].as_py()), texts)
            remedy = f"Pairs are zone labels where zone lists are given, else node ids.{hint}"
            listed.table.refuse(listed.columns[side], unknown, complaint, remedy)
    if not len(found[0]):
        raise InputError(f"{listed.table.name} lists no pairs.")
    return found[0], found[1]
