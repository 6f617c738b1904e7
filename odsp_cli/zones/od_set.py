"""The origins and destinations of a run, placed on the network, and the pairs of them that are wanted."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import text_array
from odsp_cli.core.labels import alike, locate
from odsp_cli.core.wording import did_you_mean, plural, quote
from odsp_cli.errors import InputError, UsageError, require_flag, require_non_negative
from odsp_cli.network.model import NO_NODES, NetworkData, input_paths
from odsp_cli.network.zones import Zones
from odsp_cli.readers.lists.pairs import PairList, read_pairs
from odsp_cli.readers.lists.zones import read_zones
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.table import Table
from odsp_cli.zones.places import Places, number_places
from odsp_cli.zones.snapping import DEFAULT_MAX_SNAP, Snapper


@dataclass(frozen=True)
class ZoneOptions:
    """The options that define the zones and pairs. Each list is a path, a table or a sequence."""

    origins: Any = None
    destinations: Any = None
    pairs: Any = None
    id_col: str | None = None
    node_col: str | None = None
    max_snap: float | None = None
    block_centroids: bool | None = None
    encoding: str | None = None
    decimal_mark: str | None = None
    zones_crs: str | None = None
    snap: str | None = None
    snap_where: str | None = None
    unsnapped: str = "error"

    def __post_init__(self) -> None:
        require_non_negative("--max-snap", self.max_snap, finite=False)
        require_flag("--block-centroids", self.block_centroids)
        if not self.has_zones and (self.id_col or self.node_col):
            raise UsageError("--id-col and --node-col name columns of a zone list, so they need --origins or --dest.")

    @property
    def has_zones(self) -> bool:
        return self.origins is not None or self.destinations is not None

    @property
    def file_options(self) -> FileOptions:
        return FileOptions(encoding=self.encoding, decimal_mark=self.decimal_mark)


class SinglePair(NamedTuple):
    """`--from` and `--to`, in place of a list of pairs."""

    origin: str
    destination: str


class ODSet(NamedTuple):
    """Origins and destinations on the network. If `pairs` is None, every combination is wanted."""

    origins: Zones
    destinations: Zones
    pairs: tuple[Positions, Positions] | None  # Positions among the origins and the destinations.
    blocked: Positions  # The nodes that no path passes through.
    summary_lines: dict[str, str]
    files: tuple[Path, ...] = ()
    has_zones: bool = True  # False if the origins and destinations are only the nodes that the pairs name, if any.

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0]) if self.pairs else len(self.origins.node) * len(self.destinations.node)

    def numbered_places(self) -> Places:
        return number_places(self.origins, self.destinations)

    def places(self) -> tuple[Positions, Positions]:
        """A number for each origin and each destination. Zones with the same number are at one place."""
        places = self.numbered_places()
        return places.origins, places.destinations

    def own_destinations(self) -> Positions:
        """For each origin, the destination that is the same zone (same label, place and point), or -1."""
        origins, destinations, (start, end) = self.origins, self.destinations, self.places()
        own_destination = locate(origins.labels, destinations.labels)
        same = end[own_destination] == start
        if origins.xy is not None and destinations.xy is not None:
            same &= (destinations.xy[own_destination] == origins.xy).all(axis=1)
        return np.where(same, own_destination, -1)


def read_od_set(network: NetworkData, zone_options: ZoneOptions, prefer_zones: bool = False) -> ODSet:
    """Read the zone lists and pairs, and place them on the network.

    Without a zone list, pairs are node ids. They name the network's own zones instead if `prefer_zones` is set and it
    has any, or if it was prepared with labelled zones.
    """
    summary_lines: dict[str, str] = {}
    listed = _read_pairs(zone_options)
    pairs = None
    has_zones = bool(
        not listed or zone_options.has_zones or (prefer_zones and network.zones) or _has_labelled_zones(network)
    )
    if listed and not has_zones:
        ends = _locate_pairs(listed, (network.nodes.labels,) * 2, f"is not a node of {network.name}")
        (origin_nodes, origin), (destination_nodes, destination) = (np.unique(e, return_inverse=True) for e in ends)
        origins, destinations = Zones.at(network.nodes, origin_nodes), Zones.at(network.nodes, destination_nodes)
        pairs = origin, destination
    else:
        origins, destinations = _read_zones(network, zone_options, summary_lines)
        if listed:
            pairs = _locate_pairs(listed, (origins.labels, destinations.labels), "is not in the zone list")
    if listed:
        summary_lines["Pairs"] = (
            f"{len(listed.origins):,} from {listed.table.name}, as {'zones' if has_zones else 'node ids'}"
        )
    _check_max_snap(origins, destinations, zone_options.max_snap)

    blocked = network.blocked_nodes(zone_options.block_centroids, np.concatenate([origins.node, destinations.node]))
    summary_lines["Centroids"] = describe_blocking(network, blocked, zone_options.block_centroids)
    if origins.labels.type != destinations.labels.type:
        first, second = alike(origins.labels, destinations.labels)
        origins, destinations = origins._replace(labels=first), destinations._replace(labels=second)
    files = input_paths(zone_options.origins, zone_options.destinations, zone_options.pairs)
    return ODSet(origins, destinations, pairs, blocked, summary_lines, files, has_zones)


def read_optional_od_set(network: NetworkData, zone_options: ZoneOptions) -> ODSet:
    """Like `read_od_set`, but give an empty set if there are no zones, for commands that need none."""
    if zone_options.has_zones or zone_options.pairs is not None or network.zones:
        return read_od_set(network, zone_options)
    if zone_options.block_centroids and not len(network.centroids.declared):
        raise UsageError(f"{network.name} declares no centroids, so --block-centroids needs --origins to name them.")
    no_zones, blocked = Zones.at(network.nodes, NO_NODES), network.blocked_nodes(zone_options.block_centroids, NO_NODES)
    _check_max_snap(no_zones, no_zones, zone_options.max_snap)
    summary_lines = {
        "Zones": "none declared or given",
        "Centroids": describe_blocking(network, blocked, zone_options.block_centroids),
    }
    return ODSet(no_zones, no_zones, None, blocked, summary_lines, has_zones=False)


def _read_pairs(zone_options: ZoneOptions) -> PairList | None:
    if not isinstance(zone_options.pairs, SinglePair):
        return None if zone_options.pairs is None else read_pairs(zone_options.pairs, zone_options.file_options)
    cells = {"--from": text_array([zone_options.pairs.origin]), "--to": text_array([zone_options.pairs.destination])}
    table = _CommandLineTable.of("the command line", cells)
    return PairList(table, table.labels("--from"), table.labels("--to"), ("--from", "--to"))


class _CommandLineTable(Table):
    """A one-row table of `--from` and `--to`, whose errors name the option instead of a line."""

    def cell(self, column: str | None, row: int) -> str:
        return f"{column} {quote(self.text(str(column))[row].as_py() or '')}"


def _check_max_snap(origins: Zones, destinations: Zones, max_snap: float | None) -> None:
    if max_snap is None:
        return
    if origins.snap is None and destinations.snap is None:
        raise UsageError("--max-snap limits the distance from a point to its node, but no zone list has coordinates.")
    for zones in (origins, destinations):  # Only a prepared network's zones can fail: others were just snapped.
        if zones.snap is not None and zones.snap.max() > max_snap:
            zone = quote(zones.labels[int(zones.snap.argmax())].as_py())
            raise InputError(
                f"Zone {zone} of the prepared network is {zones.snap.max():,.1f} from its node, beyond --max-snap."
            )


def describe_blocking(network: NetworkData, blocked: Positions, block_centroids: bool | None) -> str:
    if not len(blocked):
        return "not blocked, so paths may pass through zones"
    why = (
        "--block-centroids"
        if block_centroids
        else "as prepared"
        if network.centroids.prepared
        else "as the network asks"
    )
    return f"{len(blocked):,} blocked to through paths ({why})"


def _has_labelled_zones(network: NetworkData) -> bool:
    """Whether the network was prepared with zones whose labels are not simply their node ids."""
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

    zone_lists = [origins] if destinations is origins else [origins, destinations]
    if snaps := [zones.snap for zones in zone_lists if zones.snap is not None]:
        distances = np.concatenate(snaps)
        unit = (
            "m on the sphere" if (snapper.lonlat if snapper else network.nodes.lonlat) else "in the coordinates' units"
        )
        summary_lines["Snapping"] = f"median {np.median(distances):,.1f}, worst {distances.max():,.1f} {unit}"
    return origins, destinations


def _locate_pairs(listed: PairList, known: tuple[pa.Array, pa.Array], complaint: str) -> tuple[Positions, Positions]:
    found = [NO_NODES, NO_NODES]
    for side, labels in enumerate((listed.origins, listed.destinations)):
        found[side] = locate(labels, known[side])
        unknown = np.flatnonzero(found[side] < 0)
        if len(unknown):
            texts = known[side].cast(pa.string()).to_pylist() if len(known[side]) <= 20_000 else []
            hint = did_you_mean(str(labels[int(unknown[0])].as_py()), texts)
            remedy = f"Pairs name zones if a zone list is given, and nodes otherwise.{hint}"
            listed.table.refuse(listed.columns[side], unknown, complaint, remedy)
    if not len(found[0]):
        raise InputError(f"{listed.table.name} lists no pairs.")
    return found[0], found[1]
